"""The gaps between two aligned surfaces, at queries spread over their overlap."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.analysis.patches import fit_patches
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.icp.correspondences import SMOOTH
from sdrsac_cli.registration.judge.evidence.sight import facing
from sdrsac_cli.registration.scan.contact import SHARP, DetailPair
from sdrsac_cli.registration.scan.detail import NORMAL, POINT, is_flat
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.tuning import PREPROCESS

SIDED = 0.03  # the share of wide gaps from which it pays to ask where the scanners stood
BEHIND = 0.1  # of the agreeing queries: the most that true stations put on opposite sides
NOISIER = 2.0  # times the other scan's roughness
NEIGHBOURS = 16  # for a piece of a line
OVER_LINE = 1.5  # of its length: how far the piece speaks for
OVER_FACE = 0.9  # the cosine between a face's normal and the way to it, below which a query is past an edge


class Gaps(NamedTuple):
    """One row for each query that lies over the other surface. All are in the target's frame."""

    points: np.ndarray
    normals: np.ndarray  # of the other surface
    own_normals: np.ndarray  # of the query's own, to the same side
    lengths: np.ndarray  # along the normals, from the query to the other surface
    roughness: np.ndarray  # of the two surfaces there
    is_telling: (
        np.ndarray
    )  # whether a wide gap would mean a change: not in foliage, on an edge or a thin part

    def moved(self, pose: np.ndarray) -> "Gaps":
        turn = pose[:3, :3].T
        return Gaps(move(self.points, pose), self.normals @ turn, self.own_normals @ turn, *self[3:])


def between_scans(
    pair: DetailPair, is_blurred: bool, transform: np.ndarray, reach: float, count: int
) -> Gaps:
    """From point to point, along the mean of their normals: unlike a plane, that does not sag on a curve.

    A moving scan that `is_blurred` is too noisy to have normals, and takes the other's.
    """
    pose, queries = pair.oriented(transform), pair.moving.queries(count, pair.thread_pool)
    contact = pair.touch(queries, pose, reach / pair.voxel)
    is_over, roughness = contact.over > 0.5, contact.noise
    is_surface = is_flat(queries)
    if pair.moving.roughness > NOISIER * pair.fixed.roughness:  # its noise hides where it is flat
        is_surface |= is_flat(pair.fixed.planes(contact.found)[contact.found])
    is_telling, is_wide = is_over & is_surface, is_over & (np.abs(contact.residuals) > 3 * roughness)
    is_telling[is_wide] &= ~pair.is_own_surface(contact, pose, is_wide)
    if is_wide.sum() > SIDED * is_over.sum() and pair.noise <= SHARP * pair.voxel:
        # The two faces of a wall are no change. The stations are believed if they face what agrees.
        is_behind = facing(queries, contact, *pair.sights) < 0
        if is_behind[is_over & ~is_wide].sum() < BEHIND * np.sum(is_over & ~is_wide):
            is_telling &= ~(is_behind & is_wide)
    points, normals, queries = contact.points[is_over], contact.normals[is_over], queries[is_over]
    own = normals if is_blurred else _alongside(queries[:, NORMAL] @ pose[:3, :3].T, normals)
    mean = (normals + own) / np.linalg.norm(normals + own, axis=1, keepdims=True)
    lengths = np.einsum("ki,ki->k", pair.fixed.tree.points[contact.found[is_over]] - points, mean)
    gaps = Gaps(points, normals, own, lengths, roughness[is_over], is_telling[is_over])
    return gaps.moved(transform) if pair.is_backward else gaps


def to_faces(pair: DetailPair, mesh: Mesh, transform: np.ndarray, reach: float, count: int) -> Gaps:
    """The mesh is that of the pair's fixed scan. Its normals are exact, and so serve for both."""
    pose = pair.oriented(transform)
    if pair.moving.area <= pair.fixed.area:
        queries = pair.moving.queries(count)
    else:  # few of a scene's own queries would lie on a model in it
        found = pair.moving.tree.nearest(move(pair.fixed.queries(count)[:, POINT], invert(pose)), reach)[0]
        found = np.unique(found[found >= 0])
        queries = pair.moving.planes(found)[found]
    points = move(queries[:, POINT], pose)
    projections = mesh.nearest(points, reach)
    lengths = np.einsum("ki,ki->k", projections.points - points, projections.normals)
    rows = np.flatnonzero(np.abs(lengths) >= OVER_FACE * np.abs(projections.distances) - 1e-9 * reach)
    queries, normals = queries[rows], projections.normals[rows]
    roughness = np.full(len(rows), max(pair.moving.roughness, pair.least_noise))
    # Under heavy noise nothing looks flat, edge or not.
    is_telling = is_flat(queries) | (pair.moving.smooth_share < SMOOTH)
    gaps = Gaps(points[rows], normals, normals, lengths[rows], roughness, is_telling)
    return gaps.moved(transform) if pair.is_backward else gaps


def between_lines(
    source: PreparedScan, target: PreparedScan, plane: np.ndarray, pose: np.ndarray, reach: float, count: int
) -> Gaps:
    """Of 2D scans, which lie in the `plane` of that normal."""
    places = move(spread(source.sample, count), invert(source.local_from_file))
    points = move(places, pose)
    found = target.tree.nearest(points, reach)[0]
    places, points, found = places[found >= 0], points[found >= 0], found[found >= 0]
    theirs = fit_patches(target.tree, target.tree.points[found], NEIGHBOURS, plane)
    own = fit_patches(source.tree, places, NEIGHBOURS, plane @ pose[:3, :3])
    heights, normals, aside = theirs.locate(points)
    own_normals = _alongside(own.axes[:, 2] @ pose[:3, :3].T, normals)
    roughness = np.hypot(theirs.spreads[:, 0], own.spreads[:, 0])
    is_line = own.spreads[:, 0] < PREPROCESS.surface * own.spreads[:, 1]
    gaps = Gaps(points, normals, own_normals, -heights, roughness + 1e-3 * reach, is_line)
    return Gaps(*(column[aside <= OVER_LINE] for column in gaps))


def _alongside(normals: np.ndarray, others: np.ndarray) -> np.ndarray:
    return normals * np.where(np.einsum("ki,ki->k", normals, others) < 0, -1.0, 1.0)[:, None]
