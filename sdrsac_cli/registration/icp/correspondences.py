"""What ICP pairs a scan with: planes, points, or a coarse surface."""

import math
from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.nearest_grid import pair_up
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.icp.loop import Correspondences, Pairs
from sdrsac_cli.registration.scan.contact import PARALLEL, SMOOTH, Contact, DetailPair
from sdrsac_cli.registration.scan.detail import OFFSET, WIDTH
from sdrsac_cli.registration.scan.resolution import Resolution
from sdrsac_cli.runtime.jit import kernel

LEAST_REACH = 0.6  # voxels
OVER_FACE = 0.9  # the cosine between a face's normal and the way to it, below which a query is past an edge
SPREADING = 0.2  # of a neighbourhood's width, counted as noise

Way = tuple[DetailPair, np.ndarray]  # a direction, and the queries of its moving scan


def with_planes(ways: Sequence[Way], spreading: float = SPREADING) -> Correspondences:
    """From point to point along the mean of their normals: unlike a plane, that does not sag on a curve."""

    def one_way(way: DetailPair, queries: np.ndarray, pose: np.ndarray, max_distance: float) -> Pairs:
        contact = way.touch(queries, way.oriented(pose), _reach(way, max_distance))
        has_normals = way.moving.smooth_share > SMOOTH and not (way.fixed.mesh and way.fixed.roughness == 0)
        own_scale = float(has_normals * way.scale)
        offsets = float(way.fixed.is_noisy), own_scale * way.moving.is_noisy
        vectors, numbers = np.empty((3, len(queries), 3)), np.empty((3, len(queries)))
        planes = way.fixed.planes(contact.found)
        count = _pair_planes(contact, planes, queries, own_scale, offsets, spreading, vectors, numbers)
        return _in_target(way, pose, Pairs._make([*vectors[:, :count], *numbers[:, :count], 1]))

    def pair(pose: np.ndarray, max_distance: float) -> Pairs:
        if len(ways) == 1:
            return one_way(*ways[0], pose, max_distance)
        both = [one_way(way, queries, pose, max_distance)[:6] for way, queries in ways]
        return Pairs._make([*map(np.concatenate, zip(*both, strict=True)), 1])

    return pair


@kernel
def _pair_planes(
    contact: Contact,
    planes: np.ndarray,
    queries: np.ndarray,
    own_scale: float,
    offsets: tuple[float, float],
    spreading: float,
    vectors: np.ndarray,
    numbers: np.ndarray,
) -> int:
    """Write the columns of `Pairs`, and return their length.

    The queries' normals count unless `own_scale` is 0.
    `offsets` are the factors by which the points of each scan are moved onto their planes.
    """
    points, own_normals, normals, _, over, cosines, noise, found = contact
    count = 0
    for i in range(len(points)):
        if over[i] <= 0 or (own_scale and abs(cosines[i]) <= PARALLEL):
            continue
        j, residual = found[i], 0.0
        for axis in range(3):
            normal, own = normals[i, axis], own_normals[i, axis]
            step = planes[j, axis] - points[i, axis]
            step += offsets[0] * planes[j, OFFSET] * normal - offsets[1] * queries[i, OFFSET] * own
            own = (own if cosines[i] > 0 else -own) if own_scale else normal
            vectors[0, count, axis], vectors[1, count, axis] = points[i, axis], normal
            vectors[2, count, axis] = own
            residual += step * (normal + own) / 2
        # A scanner's points part as its error grows, with range and incidence.
        width = spreading * max(planes[j, WIDTH], own_scale * queries[i, WIDTH])
        numbers[0, count], numbers[1, count] = residual, math.sqrt(noise[i] ** 2 + width**2)
        numbers[2, count] = over[i]
        count += 1
    return count


def with_points(way: DetailPair, places: np.ndarray) -> Correspondences:
    """Each of the moving scan's `places` with the nearest point of the fixed one."""

    def pair(pose: np.ndarray, max_distance: float) -> Pairs:
        points, tree = move(places, way.oriented(pose)), way.fixed.whole
        found = tree.nearest(points, max(_reach(way, max_distance), 1) * way.voxel, way.thread_pool)[0]
        rows = np.flatnonzero(found >= 0)
        partners = tree.points.take(found[rows], axis=0)
        if way.is_backward:
            return between(move(partners, pose), places.take(rows, axis=0))
        return between(points.take(rows, axis=0), partners)

    return pair


def with_surface(resolution: Resolution, count: int) -> Correspondences:
    """Poses are the resolution's own, from its smaller scan onto its larger."""

    def pair(pose: np.ndarray, max_distance: float) -> Pairs:
        found = pair_up(resolution.smaller.surface.fine[:count], pose, resolution.larger.grid)
        points, own, partners, normals = np.hsplit(found, 4)
        steps, cosines = partners - points, np.einsum("ki,ki->k", own, normals)
        residuals = np.einsum("ki,ki->k", steps, normals)
        beside = (np.einsum("ki,ki->k", steps, steps) - residuals**2) / (max_distance + 0.5) ** 2
        rows = np.flatnonzero((beside < 1) & (np.abs(cosines) > PARALLEL))
        own = own[rows] * np.sign(cosines[rows, None])
        residuals = np.einsum("ki,ki->k", steps[rows], normals[rows] + own) / 2
        return Pairs(
            points[rows], normals[rows], own, residuals, np.full(len(rows), 0.02), (1 - beside[rows]) ** 2
        )

    return pair


def between(points: np.ndarray, partners: np.ndarray) -> Pairs:
    """Points that should coincide: a residual along each axis."""
    axes, ones = np.zeros((3 * len(points), 3)), np.ones(3 * len(points))
    axes.reshape(-1, 9)[:, ::4] = 1
    thrice = points.take(np.arange(len(axes)) // 3, axis=0)  # quicker than `repeat`
    return Pairs(thrice, axes, axes, (partners - points).ravel(), ones, ones, 3)


def _reach(way: DetailPair, max_distance: float) -> float:
    """In voxels. `max_distance` is in the target's unit."""
    voxel = way.voxel / way.scale if way.is_backward else way.voxel
    return max(1.5 * max_distance / voxel, LEAST_REACH, 4 * way.noise / way.voxel)


def _in_target(way: DetailPair, pose: np.ndarray, pairs: Pairs) -> Pairs:
    if not way.is_backward:
        return pairs
    scale, turn = np.cbrt(abs(np.linalg.det(pose[:3, :3]))), np.zeros((4, 4))
    turn[:3, :3] = scale * invert(pose)[:3, :3].T
    normals = move(pairs.normals, turn), move(pairs.own_normals, turn)
    return Pairs(
        move(pairs.points, pose), *normals, -scale * pairs.residuals, scale * pairs.noise, *pairs[5:]
    )
