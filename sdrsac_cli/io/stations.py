"""The scans inside one E57 or PTX file, as one cloud."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.points import bounds, finite_points
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import COLOURS, narrowed
from sdrsac_cli.io.files import Malformed
from sdrsac_cli.io.growing import GrowingRows
from sdrsac_cli.io.normals import joined_normals, normals_of
from sdrsac_cli.io.shade import Shading
from sdrsac_cli.io.vectors import vector_names

_NO_SHADE = 128  # of a scan that has none, beside others that do
_SCANNER_REACH = 100  # in sizes of a scan: one that is farther from the origin is not in its scanner's frame


class Station(NamedTuple):
    parts: list[Cloud]  # in the file's common frame
    pose: np.ndarray
    shade: np.ndarray | None  # its own, since each scan may have another range of colours and intensities
    normals: np.ndarray | None


def gathered_station(chunks: Iterable[Cloud], pose: np.ndarray, with_fields: bool) -> Station:
    """Joining the points as they come halves the memory."""
    rows, shading, normals, parts = GrowingRows(), Shading(), [], []
    for chunk in chunks:
        rows.append(chunk.points)
        shading.add(chunk.fields, len(chunk.points))
        normals.append(normals_of(chunk.fields))
        if with_fields:
            parts.append((len(chunk.points), chunk.fields))
    points = rows.finish()
    if not with_fields:
        parts = [(len(points), {})] if len(points) else []
    ends = itertools.accumulate(count for count, _ in parts)
    clouds = [
        Cloud(points[end - count : end], fields) for end, (count, fields) in zip(ends, parts, strict=True)
    ]
    return Station(clouds, pose, shading.finish(points), joined_normals(normals))


def check_scan_number(number: int, count: int) -> None:
    if not 1 <= number <= count:
        raise Malformed(f"has no scan {number}: it holds {count}, numbered from 1")


def joined_stations(stations: Sequence[Station]) -> Cloud:
    """One after another. A field that only some have is zero in the rest. Takes the stations' parts."""
    parts = [part for station in stations for part in station.parts]
    fields = {
        name: np.concatenate([part.fields.get(name, np.zeros(len(part.points), np.uint8)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.fields)
    }
    typed = vector_names(fields) | {name for name in COLOURS if name in fields and fields[name].itemsize < 8}
    cloud = Cloud(
        np.empty((0, 3)),
        {name: values if name in typed else narrowed(values) for name, values in fields.items()},
        piled_scans=_count_piled(stations),
        shade=_joined_shade(stations),
        normals=joined_normals([station.normals for station in stations if station.parts]),
        station=stations[0].pose[:3, 3] if len(stations) == 1 else None,
        pose=stations[0].pose if len(stations) == 1 else np.eye(4),
    )
    del parts
    return replace(cloud, points=_taken_points(stations))


def _taken_points(stations: Sequence[Station]) -> np.ndarray:
    """Each station lets go of its points as they are copied, so that they are not all held twice."""
    counts = [len(part.points) for station in stations for part in station.parts]
    if len(counts) == 1:
        return next(part.points for station in stations for part in station.parts)
    points, end = np.empty((sum(counts), 3)), 0
    for station in stations:
        while station.parts:
            own = station.parts.pop(0).points
            points[end : end + len(own)] = own
            end += len(own)
    return points


def _joined_shade(stations: Sequence[Station]) -> np.ndarray | None:
    if all(station.shade is None for station in stations):
        return None
    return np.concatenate(
        [
            np.full(sum(len(part.points) for part in each.parts), _NO_SHADE, np.uint8)
            if each.shade is None
            else each.shade
            for each in stations
        ]
    )


def _count_piled(stations: Sequence[Station]) -> int:
    unposed = [station for station in stations if station.parts and np.allclose(station.pose, np.eye(4))]
    if len(unposed) < 2:
        return 0
    samples = [finite_points(np.vstack([part.points[::7] for part in each.parts])) for each in unposed]
    boxes = [
        (low, high)
        for low, high in map(bounds, filter(len, samples))
        if np.abs(low).max() <= _SCANNER_REACH * (high - low).max()
    ]
    piled: set[int] = set()
    for (first, a), (second, b) in itertools.combinations(enumerate(boxes), 2):
        if (np.maximum(a[0], b[0]) <= np.minimum(a[1], b[1])).all():
            piled |= {first, second}
    return len(piled)
