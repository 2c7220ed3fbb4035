"""E57: each scan in its scanner's frame, with its pose. Fields that the standard lacks go in an extension."""

import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from pye57 import libe57
from scipy.spatial.transform import Rotation

from sdrsac_cli.geometry.points import bounds, finite_rows
from sdrsac_cli.geometry.transforms import make_pose, scale_of
from sdrsac_cli.io.cloud import CHUNK_ROWS, Cloud
from sdrsac_cli.io.fields import (
    COLOURS,
    NORMALS,
    Fields,
    flattened,
    has_colours,
    holds,
    unused,
    viewable_colours,
)
from sdrsac_cli.io.formats.e57 import CARTESIAN, OWN
from sdrsac_cli.runtime.printable import printable

_EXTENSIONS = {
    "": libe57.E57_V1_0_URI,
    "nor": "http://www.libe57.org/E57_NOR_surface_normals.txt",
    OWN: "urn:sdrsac:fields",
}
_STANDARD = re.compile(
    r"intensity|(row|column|return)Index|returnCount|timeStamp|is(Color|Intensity|TimeStamp)Invalid"
)
_NAMES = {name: f"nor:normal{name[1].upper()}" for name in NORMALS}
_NO_POINT = 2


def write_scans(scans: Iterable[tuple[str, Cloud]], temporary: Path, system: str) -> None:
    """`scans` are named, and are asked for one at a time. `system` is WKT."""
    try:
        image = libe57.ImageFile(os.fsencode(temporary), "w")
        try:
            for prefix, address in _EXTENSIONS.items():
                image.extensionsAdd(prefix, address)
            header = {
                "formatName": "ASTM E57 3D Imaging Data File",
                "guid": f"{{{uuid.uuid4()}}}",
                "versionMajor": 1,
                "versionMinor": 0,
                "e57LibraryVersion": libe57.E57_LIBRARY_ID,
                "coordinateMetadata": system,
                "data3D": (data := libe57.VectorNode(image, True)),
                "images2D": libe57.VectorNode(image, True),
            }
            for name, value in header.items():
                image.root().set(name, _node(image, value))
            for name, cloud in scans:
                _write_scan(image, data, name, cloud)
            image.close()
        finally:
            if image.isOpen():
                image.cancel()
    except libe57.E57Exception as error:
        raise OSError(str(error).strip().partition("\n")[0]) from None


def misfits(cloud: Cloud) -> list[str]:
    """The fields that it cannot hold."""
    return [name for name, values in cloud.fields.items() if not holds(np.float64, values)]


def _write_scan(image: Any, data: Any, name: str, cloud: Cloud) -> None:
    turn = Rotation.from_matrix(cloud.pose[:3, :3] / scale_of(cloud.pose))
    pose = make_pose(turn.as_matrix(), cloud.pose[:3, 3])
    local = cloud.moved(np.linalg.inv(pose))
    is_point = finite_rows(local.points)
    local.points[~is_point] = 0
    points = local.points.astype(np.float32) if cloud.is_single and local.fits_single(1e-6) else local.points
    columns = dict(zip(CARTESIAN, points.T, strict=True)) | _named(viewable_colours(flattened(local.fields)))
    if not is_point.all():
        columns["cartesianInvalidState"] = np.where(is_point, 0, _NO_POINT)
    prototype = _node(image, {key: _kind(image, values) for key, values in columns.items()})
    rows = libe57.CompressedVectorNode(image, prototype, libe57.VectorNode(image, True))
    scan = {
        "guid": f"{{{uuid.uuid4()}}}",
        "name": printable(name),
        "pose": {
            "rotation": dict(zip("wxyz", np.roll(turn.as_quat(), 1).tolist(), strict=True)),
            "translation": dict(zip("xyz", pose[:3, 3].tolist(), strict=True)),
        },
        "cartesianBounds": _limits(
            dict(
                zip("xyz", np.transpose(bounds(points if is_point.all() else points[is_point])), strict=True)
            ),
            float,
        ),
        "points": rows,
    }
    if indices := {
        key: columns[f"{key}Index"] for key in ("row", "column", "return") if f"{key}Index" in columns
    }:
        scan["indexBounds"] = _limits(indices, int)
    if "intensity" in columns:
        scan["intensityLimits"] = _limits({"intensity": columns["intensity"]}, float)
    if has_colours(cloud.fields):
        ends = np.array([0, 255])
        scan["colorLimits"] = _limits({f"color{channel.title()}": ends for channel in COLOURS}, int)
    data.append(_node(image, scan))
    chunk, buffers = np.empty((len(columns), CHUNK_ROWS)), libe57.VectorSourceDestBuffer()
    for key, buffer in zip(columns, chunk, strict=True):
        buffers.append(libe57.SourceDestBuffer(image, key, buffer, CHUNK_ROWS, True, True))
    writer = rows.writer(buffers)
    try:
        for start in range(0, len(points), CHUNK_ROWS):
            count = min(CHUNK_ROWS, len(points) - start)
            chunk[:, :count] = [values[start : start + count] for values in columns.values()]
            writer.write(count)
    finally:
        writer.close()


def _named(fields: Fields) -> Fields:
    names = _NAMES | {name: f"color{name.title()}" for name in COLOURS if has_colours(fields)}
    named: Fields = {}
    for name, values in fields.items():
        word = re.sub(r"\W|^(?=\d)|^$", "_", name, flags=re.A)
        named[unused(name if _STANDARD.fullmatch(name) else names.get(name, f"{OWN}:{word}"), named)] = values
    return named


def _kind(image: Any, values: np.ndarray) -> Any:
    if values.dtype.kind == "f":
        return libe57.FloatNode(image, 0.0, libe57.E57_SINGLE if values.itemsize < 8 else libe57.E57_DOUBLE)
    return libe57.IntegerNode(image, 0, min(int(values.min()), 0), max(int(values.max()), 255))


def _limits(columns: Fields, kind: type) -> dict[str, float]:
    finite = {name: values[np.isfinite(values)] for name, values in columns.items()}
    return {
        name + end: kind(extreme(values) if len(values) else 0)
        for name, values in finite.items()
        for end, extreme in (("Minimum", np.min), ("Maximum", np.max))
    }


def _node(image: Any, value: Any) -> Any:
    if not isinstance(value, dict):
        kind = {str: libe57.StringNode, int: libe57.IntegerNode, float: libe57.FloatNode}.get(type(value))
        return kind(image, value) if kind else value
    node = libe57.StructureNode(image)
    for name, child in value.items():
        node.set(name, _node(image, child))
    return node
