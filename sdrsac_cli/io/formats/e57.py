"""E57, through pye57's binding of libE57Format. All scans of a file are put in its common frame."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import Fields, named
from sdrsac_cli.io.files import Malformed, PathLike, check_count
from sdrsac_cli.io.formats.e57_colours import colour_limits, rescale_colours
from sdrsac_cli.io.frames import CoordinateSystem, Frame
from sdrsac_cli.io.normals import is_normal
from sdrsac_cli.io.shade import gives_shade
from sdrsac_cli.io.stations import check_scan_number, gathered_station, joined_stations
from sdrsac_cli.runtime.extras import require

OWN = "sdrsac"  # the prefix of the fields that the standard lacks
CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
_ROWS = 1 << 14  # at a time: too few for BLAS to wake its threads, which would spin between the reads
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")


def read(path: PathLike, with_fields: bool, number: int | None) -> Cloud:
    with _opened(path) as (libe57, image, scans):
        if number is not None:
            check_scan_number(number, len(scans))
            scans = [scans[number - 1]]
        size = os.path.getsize(path)
        stations = [
            gathered_station(_read_scan(libe57, image, scan, with_fields, size), _pose(scan), with_fields)
            for scan in scans
        ]
        if with_fields:
            rescale_colours(stations, [colour_limits(libe57, scan) for scan in scans])
        has_images = image.root().isDefined("images2D") and len(image.root()["images2D"]) > 0
        return replace(joined_stations(stations), frame=_frame(image), left_behind=("photos",) * has_images)


def read_frame(path: PathLike) -> Frame:
    with _opened(path) as (_, image, _):
        return _frame(image)


def scan_sizes(path: PathLike) -> list[int]:
    with _opened(path) as (_, _, scans):
        return [scan["points"].childCount() for scan in scans]


def scan_poses(path: PathLike) -> list[np.ndarray]:
    with _opened(path) as (_, _, scans):
        return list(map(_pose, scans))


def is_own(path: PathLike) -> bool:
    with _opened(path) as (_, image, _):
        return OWN in map(image.extensionsPrefix, range(image.extensionsCount()))


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[tuple[ModuleType, Any, list[Any]]]:
    """The library, the file and its scans."""
    libe57 = require("pye57.libe57", "e57", f"{path}: reading E57")
    try:
        image = libe57.ImageFile(os.fsencode(path), "r")
        try:
            scans = image.root()["data3D"]
            yield libe57, image, [scans[place] for place in range(len(scans))]
        finally:
            image.close()
    except (libe57.E57Exception, RuntimeError, TypeError, AttributeError, ValueError, LookupError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise Malformed(f"is truncated, damaged or not E57: {cause:.200}") from None


def _frame(image: Any) -> Frame:
    """The standard asks for WKT. Some writers put a bare EPSG code there, which LAS could not hold."""
    root = image.root()
    text = str(root["coordinateMetadata"].value()).strip() if root.isDefined("coordinateMetadata") else ""
    return Frame(CoordinateSystem(text) if re.match(r"\w+\s*\[", text) else None)


def _read_scan(libe57: ModuleType, image: Any, scan: Any, with_fields: bool, size: int) -> Iterator[Cloud]:
    records = scan["points"]
    count = records.childCount()
    if not count:
        return
    check_count(count, count // 8, size)
    prototype = libe57.StructureNode(records.prototype())
    numeric = (libe57.NodeType.E57_FLOAT, libe57.NodeType.E57_INTEGER, libe57.NodeType.E57_SCALED_INTEGER)
    nodes = [prototype.get(index) for index in range(prototype.childCount())]
    present = [node.elementName() for node in nodes if node.type() in numeric]
    axes = next((axes for axes in (CARTESIAN, _SPHERICAL) if set(axes) <= set(present)), None)
    if axes is None:
        raise Malformed("has a scan with neither Cartesian nor spherical coordinates")
    state = "cartesianInvalidState" if axes is CARTESIAN else "sphericalInvalidState"
    others = [
        name
        for name in present
        if (with_fields or gives_shade(name) or is_normal(name))
        and not name.startswith(("cartesian", "spherical"))
    ]
    # Doubles throughout: pye57's own reader keeps colours in bytes, and fails on 16-bit ones.
    chunk = {name: np.empty(min(count, _ROWS)) for name in present if name in (*axes, state, *others)}
    buffers = libe57.VectorSourceDestBuffer()
    for name, values in chunk.items():
        buffers.append(libe57.SourceDestBuffer(image, name, values, len(values), True, True))
    pose, reader, done = _pose(scan), records.reader(buffers), 0
    try:
        while done < count and (rows := reader.read()):
            done += rows
            columns = {name: values[:rows].copy() for name, values in chunk.items()}
            points = _cartesian(columns)
            if state in columns:
                points[columns[state] != 0] = np.nan
            yield Cloud(
                points, named((name.removeprefix(f"{OWN}:"), columns[name]) for name in others)
            ).moved(pose)
    finally:
        reader.close()
    if done < count:
        raise Malformed(f"is truncated: a scan claims {count:,} points, but holds {done:,}")


def _cartesian(columns: Fields) -> np.ndarray:
    if CARTESIAN[0] in columns:
        return np.column_stack([columns[name] for name in CARTESIAN])
    distance, azimuth, elevation = (columns[name] for name in _SPHERICAL)
    level = distance * np.cos(elevation)
    return np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), distance * np.sin(elevation)])


def _pose(scan: Any) -> np.ndarray:
    """Parts are taken by name, because writers differ in their order."""
    from scipy.spatial.transform import Rotation

    pose = np.eye(4)
    if scan.isDefined("pose/rotation"):
        quaternion = [scan["pose"]["rotation"][part].value() for part in "xyzw"]
        if any(quaternion):  # all zero is how some writers say "none"
            pose[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
    if scan.isDefined("pose/translation"):
        pose[:3, 3] = [scan["pose"]["translation"][part].value() for part in "xyz"]
    return pose
