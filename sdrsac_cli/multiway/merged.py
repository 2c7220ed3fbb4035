"""Placed scans as one cloud, with a scan number on each point and all their fields.

The scans are read twice, one at a time: for the few rows that decide the file's types, and to be written.
"""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.geometry.subsets import spread_rows
from sdrsac_cli.io.cloud import Cloud, LasOrigin, Series, UnlikeParts, fine_steps
from sdrsac_cli.io.clouds import (
    is_named_as_e57,
    is_named_as_las,
    read_cloud,
    read_frame,
    split_scans,
    write_cloud,
    write_scans,
)
from sdrsac_cli.io.fields import Fields, colours_16_bit, flattened, has_colours, is_text, unused
from sdrsac_cli.io.frames import Frame
from sdrsac_cli.io.moving import warn_of_dropped_system, without_fields
from sdrsac_cli.io.suspicions import unwarned
from sdrsac_cli.multiway.merged_fields import joined_fields, on_common_terms, with_whole_intensities

SCAN_FIELD = "scan"
CLOUDCOMPARE_SCAN_FIELD = "scalar_scan"  # its command line drops a PLY's fields that lack the prefix
SPREAD_ROWS = 100  # of a sample, besides its extremes

log = logging.getLogger(__name__)


def write_merged(
    path: Path,
    scans: Mapping[int, tuple[str, np.ndarray]],
    columns: str | None,
    drop: Collection[str] = (),
    frame: Frame | None = None,
) -> None:
    """`scans` has the file and the transform for each scan number. The `frame` is the first one's if None."""
    files = [file for file, _ in scans.values()]
    frame = frame or read_frame(files[0])
    if labelled := next((own for own in map(read_frame, files) if own.system), None):
        warn_of_dropped_system(labelled, frame, "the model", path)

    def placed(file: str, pose: np.ndarray) -> Cloud:
        with unwarned():
            return without_fields(read_cloud(file, columns), drop).moved(pose)

    def finite(number: int) -> Cloud:
        cloud = placed(*scans[number])
        return _rows(cloud, slice(None) if (kept := finite_rows(cloud.points)).all() else kept)

    if is_named_as_e57(path):
        named = (
            (Path(name).name, placed(name, pose))
            for file, pose in scans.values()
            for name in split_scans(file)
        )
        return write_scans(named, path, frame)
    counts, samples = zip(*((len(each.points), _sample(each)) for each in map(finite, scans)), strict=True)
    joined, partial = _joined(samples, path, frame)
    _warn_of_losses(path, dict(zip(scans, samples, strict=True)), partial)
    sample = _sample(joined)
    ends = np.resize(np.array([min(scans), max(scans)], np.uint16), len(sample.points))  # LAS states a range
    parts = (
        _numbered(_joined([sample, finite(n)], path)[0], np.r_[ends, np.full(count, n, np.uint16)], path)
        for n, count in zip(scans, counts, strict=True)
    )
    try:
        write_cloud(replace(_numbered(sample, ends, path), series=Series(sum(counts), parts)), path)
    except UnlikeParts:
        log.info("%s: its fields' types depend on all its points, so those are joined in memory", path)
        joined = _joined(list(map(finite, scans)), path, frame)[0]
        write_cloud(_numbered(joined, np.repeat(list(scans), counts), path), path)


def _rows(cloud: Cloud, rows: np.ndarray | slice) -> Cloud:
    """Without what else grows with the scan."""
    return replace(
        cloud,
        points=cloud.points[rows],
        fields={name: values[rows] for name, values in cloud.fields.items()},
        faces=cloud.faces and {"": np.empty(0)},
        las=cloud.las and replace(cloud.las, unscaled={}),
        ply_elements={},
        withheld=None,
        shade=None,
        normals=None,
        obj=None,
    )


def _sample(cloud: Cloud) -> Cloud:
    """Rows for which a writer chooses the same types and scales as for all."""
    rows = [*spread_rows(len(cloud.points), SPREAD_ROWS)]
    for values in [*cloud.points.T, *flattened(cloud.fields).values()]:
        if values.dtype.kind in "iu" and values.itemsize <= 2 and len(values) and not cloud.no_data:
            rows += [values.argmin(), values.argmax()]  # any type that holds these holds all
        elif values.dtype.kind in "fiu":
            with np.errstate(all="ignore"):
                odd = [values.astype(kind) != values for kind in (np.int64, np.float32)]
                odd += [values.astype(np.float64).astype(values.dtype) != values, ~np.isfinite(values)]
            is_plain = ~odd[-1] & ~np.isin(values, [none[0] for none in cloud.no_data.values()])
            rows += map(np.argmax, [*odd, ~is_plain])
            for each in (np.flatnonzero(is_plain), np.flatnonzero(~odd[-1])):
                rows += [each[values[each].argmin()], each[values[each].argmax()]] if len(each) else []
        elif is_text(values):
            rows += [*np.unique(values.astype(str), return_index=True)[1]]
    if has_colours(cloud.fields):  # one that is finer than 8 bits
        rows += [
            np.argmax((each % 256 > 0) & (each % 257 > 0)) for each in colours_16_bit(cloud.fields).values()
        ]
    return _rows(cloud, np.unique(rows))


def _joined(clouds: Sequence[Cloud], path: Path, frame: Frame | None = None) -> tuple[Cloud, list[str]]:
    """And the names of the fields that some lack."""
    clouds = with_whole_intensities(list(clouds)) if is_named_as_las(path) else list(clouds)
    first, *_ = clouds = on_common_terms(clouds)
    fields, partial = joined_fields(clouds, path)
    points = np.concatenate([cloud.points for cloud in clouds])
    fine = fine_steps(points)  # what suits the whole model, for scans that have no steps
    steps = [fine if cloud.steps is None else cloud.steps for cloud in clouds]
    return Cloud(
        points,
        fields,
        is_single=all(cloud.is_single for cloud in clouds),
        lacks_z=all(cloud.lacks_z for cloud in clouds),
        steps=np.min(steps, axis=0),
        left_behind=tuple(dict.fromkeys(part for cloud in clouds for part in cloud.left_behind)),
        frame=frame or first.frame,
        no_data=first.no_data,
        las=first.las and LasOrigin(first.las.header, first.las.dimensions),
        is_merged=True,
    ), partial


def _numbered(cloud: Cloud, numbers: np.ndarray, path: Path) -> Cloud:
    """The numbers go last, since text readers expect colours next to x, y, z."""
    names = [SCAN_FIELD] + [CLOUDCOMPARE_SCAN_FIELD] * (path.suffix.lower() == ".ply")
    numbering = dict.fromkeys(names, numbers.astype(np.uint16))
    fields: Fields = {}
    for name, values in cloud.fields.items():
        fields[unused(name, fields | numbering)] = values
    las = cloud.las and LasOrigin(
        cloud.las.header, {n: own for n, own in cloud.las.dimensions.items() if n in fields}
    )
    no_data = {name: none for name, none in cloud.no_data.items() if name in fields}
    return replace(cloud, fields=fields | numbering, las=las, no_data=no_data)


def _warn_of_losses(path: Path, clouds: Mapping[int, Cloud], partial: list[str]) -> None:
    if partial:
        log.warning("%s: has 0, NaN or no text for the scans that lack %s", path, ", ".join(partial))
    if any(cloud.faces for cloud in clouds.values()):
        log.warning("%s: holds the points, and not the faces. --aligned-dir keeps those", path)
    kinds = {
        number: cloud.las.header.global_encoding.gps_time_type
        for number, cloud in clouds.items()
        if cloud.las and "gps_time" in cloud.fields
    }
    if len(set(kinds.values())) > 1:
        log.warning(
            "%s: its gps_time mixes two time types: GPS week time in scan %s, and standard GPS time in the "
            "rest. The values are unchanged, so compare them only within a scan",
            path,
            ", ".join(str(number) for number, kind in kinds.items() if not kind),
        )
