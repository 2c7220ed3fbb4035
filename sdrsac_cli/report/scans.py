"""Reads scans again for a report on many pairs, and thins them so that together they fit the page."""

import logging
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.geometry.points import finite_points
from sdrsac_cli.geometry.polygons import face_spans, sample_faces, triangulate
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.report.page import points_that_fit
from sdrsac_cli.report.preview import Preview, make_preview
from sdrsac_cli.runtime.printable import printable
from sdrsac_cli.runtime.scan_names import file_of

PAGE_BYTES = 12_000_000  # for all scans together
FEWEST_POINTS, MOST_POINTS = 300, 15_000
READERS = 2  # each holds a whole scan in memory

log = logging.getLogger(__name__)


def preview_files(
    weights: Mapping[Path, float],
    columns: Mapping[Path, str | None] | str | None = None,
    most: int = MOST_POINTS,
) -> dict[Path, Preview | str]:
    """Each file's preview, or the reason why it has none. A file's share of the page follows its weight."""
    total = sum(weights.values())

    def preview(path: Path) -> Preview | str:
        count = max(min(points_that_fit(PAGE_BYTES * weights[path] / total), most), FEWEST_POINTS)
        if not os.path.isfile(file_of(path)):  # a pipe in its place would block for ever
            return printable(f"{path}: the file is no longer there")
        own = columns.get(path) if isinstance(columns, Mapping) else columns
        try:
            cloud = read_cloud(path, own, with_fields=False)
            points = _with_faces(own_points := finite_points(cloud.usable_points()), cloud, count)
        except SdrsacError as error:
            return printable(str(error))
        except MemoryError:
            return printable(f"{path}: too large to read again")
        if not len(points):
            return printable(f"{path}: no finite points")
        return replace(make_preview(points, count), total=len(own_points))

    with ThreadPoolExecutor(READERS) as pool:
        previews = dict(zip(weights, pool.map(preview, weights), strict=True))
    if faults := [fault for fault in previews.values() if isinstance(fault, str)]:
        log.warning("the report cannot draw %d of %d scans (%s)", len(faults), len(previews), faults[0])
    return previews


def _with_faces(points: np.ndarray, cloud: Cloud, count: int) -> np.ndarray:
    """With samples of the faces, if the file is a mesh: its corners alone may show nothing of it."""
    if cloud.polygons is None:
        return points
    triangles = triangulate(cloud.points, cloud.polygons)
    areas = np.linalg.norm(face_spans(cloud.points, triangles), axis=1)
    if 2 * len(np.unique(triangles)) < len(points) or not 0 < areas.sum() < np.inf:
        return points
    return np.vstack([points, sample_faces(cloud.points, triangles[areas > 0], areas[areas > 0], count)[0]])
