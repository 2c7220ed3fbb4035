"""How far apart two surfaces lie where they agree, and how much of their overlap has changed."""

import math

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.last_fit.overlap import Overlap
from sdrsac_cli.registration.last_fit.weights import pairs_of
from sdrsac_cli.registration.scan.contact import SHARP
from sdrsac_cli.registration.scan.view import View

CLEARLY = 5.0  # times the noise: a residual that is a change
AROUND, TOGETHER = 10, 1.8  # and so is a smaller one that so many neighbouring places share, as in a dent
RIM = 0.6  # of that, down to which such a patch is followed outward
CUT = 3.0  # standard deviations
KEPT = 0.9866  # a normal distribution's standard deviation within that cut, as a share of the whole one
SIDED = 0.03  # the share of changed places from which it pays to ask where the scanners stood
BEHIND = 0.1  # of the agreeing places: the most that true stations put on opposite sides


def misfit(view: View, overlap: Overlap, pose: np.ndarray, limit: float) -> tuple[float, float]:
    """The record's `residual` and `changed`, from places that are spread by area.

    Residuals beyond the `limit` are known to be no noise.
    """
    pairs, tree = pairs_of(overlap, pose), KdTree(overlap.target[:, :3])
    gaps, normals = pairs.residuals, pairs.normals
    is_within = np.abs(gaps) <= np.maximum(np.hypot(limit, 2 * overlap.scatter), np.abs(gaps).min())
    residual = agreeing_rms((gaps + overlap.bumps)[is_within])
    around = tree.rows[tree.neighbours(overlap.target[:, :3], min(AROUND, len(tree.points)))[0]]
    shared = np.sort(gaps[around] * np.einsum("kni,ki->kn", normals[around], normals), axis=1)
    shared = np.abs(shared[:, (shared.shape[1] - 1) // 2] + shared[:, shared.shape[1] // 2]) / 2
    noise = np.maximum(overlap.scatter, max(np.median(overlap.scatter), view.ways[0].least_noise))
    least = np.maximum(TOGETHER * noise, min(3.5 * agreeing_rms(shared[is_within]), 1.5 * limit))
    is_patch, is_rim = shared > least, shared > RIM * least
    for _ in range(3):
        is_patch |= is_rim & (is_patch[around].sum(axis=1) > 1)
    is_wide = is_patch | (np.abs(gaps) > CLEARLY * np.maximum(noise, residual))
    is_changed = is_wide & overlap.is_flat
    is_changed[is_changed] = ~_is_thin_part(
        view, overlap.take(np.flatnonzero(is_changed)), pose, gaps[is_changed]
    )
    if is_changed.mean() > SIDED:
        is_behind = _is_seen_from_behind(view, overlap, pose)
        if is_behind[~is_wide].sum() < BEHIND * np.sum(~is_wide):
            is_changed &= ~is_behind
    return residual, float(is_changed.mean())


def agreeing_rms(lengths: np.ndarray) -> float:
    """Grown from the smallest, so that it holds even if most of the overlap has changed."""
    sizes = np.sort(np.abs(lengths))
    sums, deviation = np.cumsum(sizes**2), 2 * float(sizes[len(sizes) // 5])
    for _ in range(12):
        count = int(sizes.searchsorted(CUT * deviation, side="right"))
        deviation = math.sqrt(sums[count - 1] / count) / KEPT
    return deviation


def _is_thin_part(view: View, overlap: Overlap, pose: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Whether the query's own scan has the surface that lies beneath it too."""
    in_source = view.source.tree.nearest(move(overlap.target, invert(pose)), view.voxel / view.scale)[1]
    in_target = view.target.tree.nearest(move(overlap.source, pose), view.voxel)[1]
    return np.where(overlap.is_backward, in_target, view.scale * in_source) < 0.7 * np.abs(gaps)


def _is_seen_from_behind(view: View, overlap: Overlap, pose: np.ndarray) -> np.ndarray:
    """Whether the scanners stood on opposite sides, as they do for the two faces of a wall."""
    way = next(way for way in view.ways if not way.is_backward)
    if way.noise > SHARP * way.voxel or way.fixed.mesh or way.moving.mesh:
        return np.zeros(len(overlap.weights), dtype=bool)
    source, target = way.sights
    if not (source and target):
        return np.zeros(len(overlap.weights), dtype=bool)
    return source.fronts(*np.hsplit(overlap.source, 2)) * target.fronts(*np.hsplit(overlap.target, 2)) < 0
