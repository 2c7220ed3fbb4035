"""Placed scans as one cloud, with a scan number on each point and all their fields."""

import logging
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.io.cloud import Cloud, LasOrigin, fine_steps
from sdrsac_cli.io.clouds import read_cloud, write_cloud
from sdrsac_cli.io.fields import Fields, unused
from sdrsac_cli.io.moving import warn_of_dropped_system
from sdrsac_cli.multiway.merged_fields import joined_fields, on_common_terms

SCAN_FIELD = "scan"
CLOUDCOMPARE_SCAN_FIELD = "scalar_scan"  # its command line drops a PLY's fields that lack the prefix

log = logging.getLogger(__name__)


def write_merged(
    path: Path, scans: Mapping[int, tuple[str, np.ndarray]], columns: str | None, drop: Collection[str] = ()
) -> None:
    """`scans` has the file and the transform for each scan number. The first one's frame is the cloud's."""
    files = [file for file, _ in scans.values()]
    points = np.empty((0, 3))
    clouds = on_common_terms(
        [_pour(read_cloud(file, columns).moved(pose), points) for file, pose in scans.values()]
    )
    merged = _joined_cloud(points, dict(zip(scans, clouds, strict=True)), path, drop)
    labelled = next((cloud.frame for cloud in clouds if cloud.frame.system), merged.frame)
    warn_of_dropped_system(labelled, merged.frame, files[0], path)
    del clouds
    write_cloud(merged, path)


def is_merged_cloud(path: Path) -> bool:
    try:
        return os.path.isfile(path) and SCAN_FIELD in read_cloud(path).fields
    except SdrsacError:
        return False


def _pour(cloud: Cloud, points: np.ndarray) -> Cloud:
    """Grow `points` in place by the cloud's finite ones, and return the rest, so that none is held twice."""
    kept, start = finite_rows(cloud.points), len(points)
    count = np.count_nonzero(kept)
    points.resize((start + count, 3), refcheck=False)
    points[start:] = cloud.points if kept.all() else cloud.points[kept]
    return replace(
        cloud,
        points=np.broadcast_to(0.0, (int(count), 3)),  # keeps the count of rows, in no memory
        fields={name: values[kept] for name, values in cloud.fields.items()},
        las=cloud.las and replace(cloud.las, unscaled={}),
    )


def _joined_cloud(points: np.ndarray, scans: Mapping[int, Cloud], path: Path, drop: Collection[str]) -> Cloud:
    """Takes the fields out of `scans`, one at a time."""
    first, *_ = clouds = list(scans.values())
    shared, partial = joined_fields(clouds, drop, path)
    if partial:
        log.warning("%s: has 0, NaN or no text for the scans that lack %s", path, ", ".join(partial))
    if any(cloud.faces for cloud in clouds):
        log.warning("%s: holds the points, and not the faces. Move each mesh with `sdrsac apply`", path)
    if "gps_time" in shared:
        _warn_of_two_time_types(path, scans)
    numbers = np.repeat(np.array(list(scans), dtype=np.uint16), [len(cloud.points) for cloud in clouds])
    numbering = {SCAN_FIELD: numbers}
    if path.suffix.lower() == ".ply":
        numbering[CLOUDCOMPARE_SCAN_FIELD] = numbers
    fields: Fields = {}
    for cloud in clouds:
        cloud.fields.clear()
    for name in list(shared):
        fields[unused(name, fields | numbering)] = np.concatenate(shared.pop(name))
    las = first.las and LasOrigin(
        first.las.header, {name: own for name, own in first.las.dimensions.items() if name in fields}
    )
    return Cloud(
        points,
        fields | numbering,  # last, since text readers expect colours next to x, y, z
        is_single=all(cloud.is_single for cloud in clouds),
        lacks_z=all(cloud.lacks_z for cloud in clouds),
        steps=_finest_steps(points, clouds),
        left_behind=tuple(dict.fromkeys(part for cloud in clouds for part in cloud.left_behind)),
        frame=first.frame,
        no_data={name: none for name, none in first.no_data.items() if name in fields},
        las=las,
    )


def _finest_steps(points: np.ndarray, clouds: list[Cloud]) -> np.ndarray:
    """Scans that have no steps ask for those that would suit the whole model."""
    steps = [cloud.steps for cloud in clouds if cloud.steps is not None]
    if len(steps) < len(clouds):
        steps.append(fine_steps(points))
    return np.min(steps, axis=0)


def _warn_of_two_time_types(path: Path, clouds: Mapping[int, Cloud]) -> None:
    kinds = {n: cloud.las.header.global_encoding.gps_time_type for n, cloud in clouds.items() if cloud.las}
    if len(set(kinds.values())) > 1:
        log.warning(
            "%s: its gps_time mixes two time types: GPS week time in scan %s, and standard GPS time in the "
            "rest. The values are unchanged, so compare them only within a scan",
            path,
            ", ".join(str(number) for number, kind in kinds.items() if not kind),
        )
