"""The signed distance from points to the target's surface."""

import functools
from typing import NamedTuple

import numpy as np

from sdrsac_cli.analysis.patches import Patches, common_plane, fit_patches
from sdrsac_cli.analysis.sides import Sides
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.record import Record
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
    fewest: int = 2 * neighbours  # points, that make a surface
    chunk: int = 1 << 14  # points at a time, so that memory does not grow with the cloud


DEVIATING = Deviating()


class Deviation:
    """Measures points that are in the target's frame already."""

    def __init__(
        self, source: PreparedScan, target: PreparedScan, record: Record, thread_pool: ThreadPool = ALONE
    ) -> None:
        self._thread_pool = thread_pool
        self._target, self._plane = target, common_plane(target, source)
        self.reach: float = DEVIATING.reach * (record["config"].get("voxel") or target.voxel)
        self._up = record["config"].get("up")

    @property
    def positive_side(self) -> str:
        """In words that follow "positive"."""
        if self._target.mesh:
            return "in front of the target's faces"
        if self._sides.station is not None:
            return "toward the target's scanner"
        return f"upward, along {self._sides.up}"

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """float32, with NaN for a row that is not finite or has no surface nearby."""
        distances = np.full(len(points), np.nan, dtype=np.float32)
        if mesh := self._target.mesh:
            from_surface = functools.partial(self._from_mesh, mesh, _rim_faces(mesh))
        elif len(self._target.tree.points) >= DEVIATING.fewest:
            from_surface = functools.partial(self._from_scan, self._sides)
        else:
            return distances

        def measure(start: int) -> None:
            rows = start + np.flatnonzero(finite_rows(points[start : start + DEVIATING.chunk]))
            distances[rows] = from_surface(points.take(rows, axis=0))

        self._thread_pool.map(measure, range(0, len(points), DEVIATING.chunk))
        return distances

    @functools.cached_property
    def _sides(self) -> Sides:
        return Sides(self._target, self._up)

    def _from_mesh(self, mesh: Mesh, is_on_rim: np.ndarray, points: np.ndarray) -> np.ndarray:
        feet = mesh.nearest(points, self.reach)
        heights = np.einsum("ki,ki->k", points - feet.points, feet.normals)
        is_past = is_on_rim[feet.faces] & (feet.distances**2 > (1 + DEVIATING.lean**2) * heights**2)
        return np.where(is_past, np.nan, feet.distances)

    def _from_scan(self, sides: Sides, points: np.ndarray) -> np.ndarray:
        distances, tree = np.full(len(points), np.nan), self._target.tree
        found = tree.nearest(points, self.reach)[0]
        rows = np.flatnonzero(found >= 0)
        distinct, slots = np.unique(found[rows], return_inverse=True)
        patches = self._patches(tree.points.take(distinct, axis=0)).take(slots)
        heights, normals, aside = patches.locate(points[rows])
        lengths = patches.spreads[:, 2]
        is_over = aside * lengths <= np.hypot(DEVIATING.patch * lengths, DEVIATING.lean * heights)
        distances[rows[is_over]] = (heights * sides.signs(patches.places, normals))[is_over]
        return distances

    def _patches(self, places: np.ndarray) -> Patches:
        """The smallest that show a surface. On an edge or in foliage none does, and the smallest stays."""
        whole, thinned = self._target.tree, self._target.detail.tree
        patches = fit_patches(whole, places, DEVIATING.neighbours, self._plane)
        for tree in (whole,) if thinned is whole else (whole, thinned):
            rows = np.flatnonzero(~_is_surface(patches))
            wider = fit_patches(tree, places[rows], DEVIATING.wider, self._plane)
            is_better = _is_surface(wider) | (_bulk(wider) < DEVIATING.flatter * _bulk(patches)[rows])
            for column, values in zip(patches, wider, strict=True):
                column[rows[is_better]] = values[is_better]
        return patches


def _rim_faces(mesh: Mesh) -> np.ndarray:
    """Which faces touch an open edge. Beside any other edge, the surface goes on round the corner."""
    starts, ends = mesh.triangles.astype(np.int64), np.roll(mesh.triangles, 1, axis=1)
    edges = np.minimum(starts, ends) * len(mesh.vertices) + np.maximum(starts, ends)
    edges, uses = np.unique(edges, return_counts=True)
    return np.isin(mesh.triangles, np.divmod(edges[uses == 1], len(mesh.vertices))).sum(axis=1) > 0


def _is_surface(patches: Patches) -> np.ndarray:
    _, width, length = patches.spreads.T
    return (_bulk(patches) < DEVIATING.flat) & (width > DEVIATING.line_like * length)


def _bulk(patches: Patches) -> np.ndarray:
    return patches.spreads[:, 0] / (patches.spreads[:, 1] + 1e-300)
