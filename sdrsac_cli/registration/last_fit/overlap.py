"""Places where two scans show one surface, each as a small piece of both."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.quadrics import Projections, project
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move, scale_of
from sdrsac_cli.registration.icp.correspondences import OVER_FACE, SMOOTH
from sdrsac_cli.registration.scan.contact import HOVERING, PARALLEL, DetailPair
from sdrsac_cli.registration.scan.detail import Detail
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.registration.scan.view import View

NEIGHBOURS, CURVE_NEIGHBOURS = 16, 8
INSIDE, EDGE = 1.0, 1.5  # how far aside a query still counts in full, and no longer
SPARSER = 2.0  # times the spacing, from which a scan is not measured against
WIDER = 1.3, 1.8  # times the other's neighbourhood: between them, a query ceases to be smoothed by its own


class Overlap(NamedTuple):
    """A row for each place, near ones together. Lengths are in the target's unit."""

    source: np.ndarray  # K×6: a point of the source's surface and its normal, in the source's frame
    target: np.ndarray  # and of the target's, in its own. The normals point to one side.
    scatter: np.ndarray  # of the two scans about their surfaces
    bumps: np.ndarray  # what a point of each would add to the residual between the surfaces
    widths: np.ndarray  # of the piece that was measured against
    weights: np.ndarray  # 0 on an edge, and where the normals disagree
    is_flat: np.ndarray  # neither foliage nor a crease
    is_backward: np.ndarray  # the query was the target's

    def take(self, rows: np.ndarray) -> "Overlap":
        return Overlap(*(column.take(rows, axis=0) for column in self))


class Queries:
    """Points of one scan that lie over the other, with their own surface."""

    def __init__(self, way: DetailPair, points: np.ndarray, is_whole: bool, neighbours: int) -> None:
        """Unless `is_whole`, the surfaces are those of the thinned scans."""
        self.way, self.points, self.is_whole, self._neighbours = way, points, is_whole, neighbours
        has_normals = way.moving.smooth_share > SMOOTH and not (way.fixed.mesh and way.fixed.roughness == 0)
        self.own = self._project(way.moving, points) if has_normals else None

    def over(self, pose: np.ndarray) -> Overlap:
        way, own = self.way, self.own
        there, scale = way.oriented(pose), scale_of(way.oriented(pose))
        turn = make_turn(there)
        points = move(self.points, there)
        other = self._project(way.fixed, points)
        normals, weights = other.normals, np.clip((EDGE - other.aside) / (EDGE - INSIDE), 0, 1)
        weights[~(np.abs(other.gaps) < _reach(way))] = 0
        rows, is_flat = np.flatnonzero(weights), _is_flat(other)
        places, scatter, bumps, widths = self.points, other.scatter, other.bumps, other.spreads[:, 2]
        if way.fixed.mesh:
            scatter = scatter + scale * way.moving.roughness
        if own is None:
            own_normals = move(normals, turn.T)
        else:
            cosines = np.einsum("ki,ki->k", move(own.normals, turn), normals)
            sides = np.where(cosines < 0, -1.0, 1.0)
            own_normals = own.normals * sides[:, None]
            # Smoothing both alike cancels what it does to a curve. A sparse scan's would only add to that.
            wider = scale * own.spreads[:, 2] / (widths + 1e-300)
            share = np.clip((WIDER[1] - wider) / (WIDER[1] - WIDER[0]), 0, 1)
            places = places + (share * own.gaps)[:, None] * own.normals
            scatter = np.hypot(scatter, scale * own.scatter / np.maximum(wider / WIDER[0], 1) ** 2)
            bumps = bumps + scale * share * sides * own.gaps
            weights *= (np.abs(cosines) > PARALLEL) & (own.aside < EDGE + 1)
            is_flat = is_flat & _is_flat(own)
        ends = [
            np.hstack([places, own_normals]),
            np.hstack([points + other.gaps[:, None] * normals, normals]),
        ]
        unit = 1.0
        if way.is_backward:
            ends, unit, bumps = ends[::-1], 1 / scale, -bumps
        lengths = unit * scatter, unit * bumps, unit * widths
        return Overlap(
            ends[0], ends[1], *lengths, weights, is_flat, np.full(len(points), way.is_backward)
        ).take(rows)

    def _project(self, detail: Detail, points: np.ndarray) -> Projections:
        if detail.mesh and (detail is self.way.fixed or detail.roughness == 0):
            return _onto_faces(self.way, detail, points)
        count = CURVE_NEIGHBOURS if detail.plane is not None else max(self._neighbours, detail.neighbours)
        tree = detail.whole if self.is_whole else detail.tree
        return project(tree, points, count, detail.plane, self.way.thread_pool)


def choose_queries(
    view: View, pose: np.ndarray, count: int, is_even: bool, neighbours: int = NEIGHBOURS
) -> list[Queries]:
    """About `count` in all: spread by area over the thinned scans if `is_even`, else as their points are."""
    ways = ways_of(view)

    def of(way: DetailPair) -> Queries:
        scan = view.target if way.is_backward else view.source
        places = way.moving.places if is_even else move(scan.sample, invert(scan.local_from_file))
        return Queries(
            way, _near(way, places, way.oriented(pose), count // len(ways), is_even), not is_even, neighbours
        )

    return ways[0].thread_pool.map(of, ways)


def overlap_of(view: View, queries: list[Queries], pose: np.ndarray) -> Overlap:
    parts = view.ways[0].thread_pool.map(lambda each: each.over(pose), queries)
    overlap = Overlap(*map(np.concatenate, zip(*parts, strict=True)))
    if not len(overlap.weights):
        return overlap
    # In the scan's own axes, so that the patches do not depend on its file's.
    return overlap.take(KdTree(move(overlap.target, view.target.local_from_file)).rows)


def ways_of(view: View) -> list[DetailPair]:
    """Both, unless one scan's surface is far the better to measure against."""
    for way in view.ways:
        if way.fixed.mesh and not way.moving.mesh:
            return [way]
    for way in view.ways:
        if way.moving.smooth_share < min(SMOOTH, way.fixed.smooth_share / 2):
            return [way]
    for way in view.ways:
        moving, fixed = (view.target, view.source) if way.is_backward else (view.source, view.target)
        if way.scale * moving.spacing > SPARSER * fixed.spacing and way.fixed.smooth_share > SMOOTH:
            return [way]
    return list(view.ways)


def make_turn(pose: np.ndarray) -> np.ndarray:
    """The pose that turns normals as that one does."""
    turn = np.zeros((4, 4))
    turn[:3, :3] = pose[:3, :3] / scale_of(pose)
    return turn


def _near(way: DetailPair, places: np.ndarray, pose: np.ndarray, count: int, is_shuffled: bool) -> np.ndarray:
    """About `count` of the `places` within reach of the fixed scan: nearly the same ones for a near pose."""
    tried = count
    while True:
        some = places[:tried] if is_shuffled else spread(places, tried)
        near = some[way.fixed.tree.nearest(move(some, pose), _reach(way), way.thread_pool)[0] >= 0]
        if len(near) >= 0.7 * count or tried >= len(places):
            return near[:count] if is_shuffled else near
        tried = int(tried * 1.25 ** round(math.log(count / max(len(near), count / 8), 1.25)))


def _reach(way: DetailPair) -> float:
    return max(HOVERING * way.voxel, 5 * way.noise)


def _onto_faces(way: DetailPair, detail: Detail, points: np.ndarray) -> Projections:
    assert detail.mesh
    nearest = detail.mesh.nearest(points, _reach(way), way.thread_pool)
    gaps = np.einsum("ki,ki->k", nearest.points - points, nearest.normals)
    is_over = np.abs(gaps) >= OVER_FACE * np.abs(nearest.distances) - 1e-9 * way.voxel
    zeros, spreads = np.zeros(len(points)), np.tile([0, 1e-6 * way.voxel, 1e-6 * way.voxel], (len(points), 1))
    return Projections(nearest.normals, gaps, zeros, zeros, np.where(is_over, 0, np.inf), spreads)


def _is_flat(surface: Projections) -> np.ndarray:
    return surface.spreads[:, 0] < PREPROCESS.surface * surface.spreads[:, 1]
