"""Placed scans as one cloud, with a scan number on each point and the fields that all of them have."""

import copy
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.io.cloud import Cloud, finite_rows
from sdrsac_cli.io.clouds import read_cloud, write_cloud
from sdrsac_cli.io.fields import COLOURS, Fields, colours_16_bit, has_colours, is_text, loose, unused

SCAN_FIELD = "scan"

log = logging.getLogger(__name__)


def write_merged(path: Path, scans: Mapping[int, tuple[str, np.ndarray]], columns: str | None) -> None:
    """`scans` has the file and the transform for each scan number. The first one's frame is the cloud's."""
    clouds = [read_cloud(file, columns).moved(transform) for file, transform in scans.values()]
    kept = [finite_rows(cloud.points) for cloud in clouds]
    shared, others = _shared_fields([cloud.fields for cloud in clouds])
    fields = {SCAN_FIELD: np.repeat(np.array(list(scans), dtype=np.uint16), [rows.sum() for rows in kept])}
    for name, parts in shared.items():
        fields[unused(name, fields)] = _joined(parts, kept)
    fields[SCAN_FIELD] = fields.pop(SCAN_FIELD)  # last, since text readers expect colours next to x, y, z
    if others := others + ["faces"] * any(cloud.faces for cloud in clouds):
        log.warning(
            "%s: holds points and the fields that all its scans have, so not %s", path, ", ".join(others)
        )
    merged = Cloud(
        _joined([cloud.points for cloud in clouds], kept),
        fields,
        is_single=all(cloud.is_single for cloud in clouds),
        las_header=_las_header(clouds, fields),
    )
    del clouds, shared
    write_cloud(merged, path)


def is_merged_cloud(path: Path) -> bool:
    try:
        return os.path.isfile(path) and SCAN_FIELD in read_cloud(path).fields
    except SdrsacError:
        return False


def _las_header(clouds: list[Cloud], fields: Fields) -> Any:
    """The first scan's, with its coordinate system, if it describes the points of all."""
    first = clouds[0].las_header
    if list(fields) != [*clouds[0].fields, SCAN_FIELD] or not all(
        cloud.las_header is not None and cloud.las_header.point_format == first.point_format
        for cloud in clouds
    ):
        return None
    import laspy

    header = copy.deepcopy(first)
    header.add_extra_dim(laspy.ExtraBytesParams(SCAN_FIELD, fields[SCAN_FIELD].dtype))
    return header


def _joined(parts: Sequence[np.ndarray], kept: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate(
        [part if rows.all() else part[rows] for part, rows in zip(parts, kept, strict=True)]
    )


def _shared_fields(scans: list[Fields]) -> tuple[dict[str, list[np.ndarray]], list[str]]:
    """Each shared field's values by scan, under the first scan's spelling; and the names of the others."""
    if all(map(has_colours, scans)) and any(each[c].dtype != np.uint8 for each in scans for c in COLOURS):
        scans = [fields | colours_16_bit(fields) for fields in scans]  # formats differ in their full scale
    spellings = [{loose(name): name for name in fields} for fields in scans]
    shared = {}
    for name in scans[0]:
        names = [
            name if name in own else spelt.get(loose(name))
            for own, spelt in zip(scans, spellings, strict=True)
        ]
        parts = [fields[own] for fields, own in zip(scans, names, strict=True) if own is not None]
        kinds = {(part.shape[1:], is_text(part), part.dtype == object) for part in parts}
        if len(parts) == len(scans) and len(kinds) == 1:
            shared[name] = parts
    present = {loose(name) for name in shared}
    return shared, sorted({name for fields in scans for name in fields if loose(name) not in present})
