"""The signed distance from points to the target's surface."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sdrsac_cli.analysis.sides import Sides
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.geometry.quadrics import project
from sdrsac_cli.record import Record
from sdrsac_cli.registration.kind import common_planes
from sdrsac_cli.registration.scan.landmarks import are_landmarks
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.runtime.threads import ALONE, ThreadPool


class Deviating(NamedTuple):
    reach: float = 3.0  # voxels; a surface that is farther away is not nearby
    neighbours: int = 16  # for a patch
    wider: int = 64  # where those show no surface, for noise or because they lie on one scan line
    flat: float = 0.35  # a patch's roughness over its width, up to which it is a surface
    flatter: float = 0.8  # of that: noise lets a wider patch be so much flatter, and an edge does not
    line_like: float = 0.15  # a patch's width over its length
    patch: float = 1.5  # of its length: how far a patch speaks for, which keeps out points past an edge
    lean: float = 0.25  # more for each unit of distance, since a normal is never exact
    rim: float = 1.2  # as a projection's `aside`; beyond a rim the surface may have gone on unseen
    fewest: int = 2 * neighbours  # points, that make a surface
    chunk: int = 1 << 14  # points at a time, so that memory does not grow with the cloud


DEVIATING = Deviating()


class Distances(NamedTuple):
    """A row for each point, in float32. The value is NaN where there is no surface to measure to."""

    values: np.ndarray
    normals: np.ndarray  # of the target, to its positive side
    errors: np.ndarray  # the standard error of the target's surface there
    partners: np.ndarray  # the target's nearest point; for a mesh, which is exact, the row itself


class Deviation:
    """Measures points that are in the target's frame already. With `is_far`, at any distance."""

    def __init__(
        self, source: PreparedScan, target: PreparedScan, record: Record, is_far: bool = False
    ) -> None:
        self._target, self._up = target, record["config"].get("up")
        self.plane = planes[0] if (planes := common_planes(target, source)) else None
        is_many = len(target.tree.points) >= DEVIATING.fewest
        self._has_surface = is_many and not are_landmarks(source, target, planes is not None)
        self.nearby: float = DEVIATING.reach * (record["config"].get("voxel") or target.voxel)
        self.reach = np.inf if is_far else self.nearby

    @property
    def meaning(self) -> str:
        """Its sign and its reach, in words that follow "positive"."""
        if self._target.mesh:
            side = "in front of the target's faces"
        elif self._sides.station is not None:
            side = "toward the target's scanner"
        else:
            side = f"upward, along {self._sides.up}"
        return side if self.reach == np.inf else f"{side}, and measured up to {self.reach:.3g}"

    def __call__(self, points: np.ndarray, thread_pool: ThreadPool = ALONE) -> Distances:
        count = len(points)
        values, errors = np.full((2, count), np.nan, np.float32)
        all_rows = Distances(values, np.zeros((count, 3), np.float32), errors, np.arange(count))
        if mesh := self._target.mesh:
            from_surface = functools.partial(self._from_mesh, mesh, _rim_faces(mesh))
        elif self._has_surface:
            from_surface = functools.partial(self._from_scan, self._sides)
        else:
            return all_rows

        def measure(start: int) -> None:
            rows = start + np.flatnonzero(finite_rows(points[start : start + DEVIATING.chunk]))
            _put(all_rows, *from_surface(points.take(rows, axis=0), rows))

        thread_pool.map(measure, range(0, count, DEVIATING.chunk))
        return all_rows

    @functools.cached_property
    def _sides(self) -> Sides:
        return Sides(self._target, self._up)

    def _from_mesh(
        self, mesh: Mesh, is_on_rim: np.ndarray, points: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, Distances]:
        feet = mesh.nearest(points, self.reach)
        heights = _dots(points - feet.points, feet.normals)
        is_past = is_on_rim[feet.faces] & (feet.distances**2 > (1 + DEVIATING.lean**2) * heights**2)
        return rows, Distances(np.where(is_past, np.nan, feet.distances), feet.normals, 0.0 * rows, rows)

    def _from_scan(self, sides: Sides, points: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Distances]:
        whole, thinned = self._target.tree, self._target.detail.tree
        found, distances = whole.nearest(points, self.reach)
        near = np.flatnonzero(found >= 0)
        points, found, distances = points.take(near, axis=0), found[near], distances[near]
        nearest, places = whole.points.take(found, axis=0), points.copy()
        patches = project(whole, places, DEVIATING.neighbours, self.plane)
        sizes = np.full(len(points), DEVIATING.neighbours)
        # Seen from off the surface, the nearest points are those that noise has lifted.
        far = np.flatnonzero(distances > patches.spreads[:, 2])
        places[far] = nearest[far]
        _put(patches, far, project(whole, places[far], DEVIATING.neighbours, self.plane))
        # The smallest patch that shows a surface. On an edge or in foliage none does, and the smallest stays.
        for tree in (whole,) if thinned is whole else (whole, thinned):
            rough = np.flatnonzero(~is_surface(patches.spreads))
            feet = places[rough] + patches.gaps[rough, None] * patches.normals[rough]
            wider = project(tree, feet, DEVIATING.wider, self.plane)
            is_flatter = _bulk(wider.spreads) < DEVIATING.flatter * _bulk(patches.spreads[rough])
            is_better = is_surface(wider.spreads) | is_flatter
            places[rough[is_better]], sizes[rough[is_better]] = feet[is_better], DEVIATING.wider
            _put(patches, rough[is_better], [column[is_better] for column in wider])
        normals, signs = patches.normals, sides.signs(nearest, patches.normals)
        heights = _dots(points - places, normals) - patches.gaps
        aside = distances**2 - _dots(points - nearest, normals) ** 2
        is_over = aside <= (DEVIATING.patch * patches.spreads[:, 2]) ** 2 + (DEVIATING.lean * heights) ** 2
        is_over[far] &= patches.aside[far] < DEVIATING.rim
        errors = patches.scatter * np.sqrt((1 + np.minimum(patches.aside**2, sizes)) / sizes)
        values = np.where(is_over, heights * signs, np.nan)
        return rows[near], Distances(values, normals * signs[:, None], errors, found)


def is_surface(spreads: np.ndarray) -> np.ndarray:
    """Of neighbourhoods, by their standard deviations, smallest first."""
    return (_bulk(spreads) < DEVIATING.flat) & (spreads[:, 1] > DEVIATING.line_like * spreads[:, 2])


def _bulk(spreads: np.ndarray) -> np.ndarray:
    return spreads[:, 0] / (spreads[:, 1] + 1e-300)


def _put(columns: Iterable[np.ndarray], rows: np.ndarray, parts: Iterable[np.ndarray]) -> None:
    for column, part in zip(columns, parts, strict=True):
        column[rows] = part


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ki,ki->k", first, second)


def _rim_faces(mesh: Mesh) -> np.ndarray:
    """Which faces touch an open edge. Beside any other edge, the surface goes on round the corner."""
    starts, ends = mesh.triangles.astype(np.int64), np.roll(mesh.triangles, 1, axis=1)
    edges = np.minimum(starts, ends) * len(mesh.vertices) + np.maximum(starts, ends)
    edges, uses = np.unique(edges, return_counts=True)
    return np.isin(mesh.triangles, np.divmod(edges[uses == 1], len(mesh.vertices))).sum(axis=1) > 0
