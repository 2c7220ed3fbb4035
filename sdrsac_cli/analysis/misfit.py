"""How far apart two surfaces lie where they agree, and how much of their overlap has changed."""

import math

import numpy as np

from sdrsac_cli.analysis.gaps import Gaps
from sdrsac_cli.analysis.motions import Motions
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.registration.icp.kernels import deviation_of, tight

CLEARLY = 5.0  # times the noise: a gap that is a change
AROUND, TOGETHER = 10, 1.8  # and so is a smaller one that so many neighbouring queries share, as in a dent
RIM = 0.6  # of that, down to which such a patch is followed outward
CUT = 3.0  # standard deviations
KEPT = 0.9866  # a normal distribution's standard deviation within that cut, as a share of the whole one


def misfit(gaps: Gaps, motions: Motions) -> tuple[float, float]:
    """The record's `residual` and `changed`."""
    residual, tree = agreeing_rms(gaps.lengths), KdTree(gaps.points)
    around = tree.rows[tree.neighbours(gaps.points, min(AROUND, len(tree.points)))[0]]
    shared = np.median(
        gaps.lengths[around] * np.einsum("kni,ki->kn", gaps.normals[around], gaps.normals), axis=1
    )
    pull = _pull_of_changes(shared, motions.along(gaps.points, gaps.normals))
    is_clear = np.abs(gaps.lengths) > CLEARLY * np.maximum(gaps.roughness, residual)
    least = np.maximum(TOGETHER * gaps.roughness, 3.5 * agreeing_rms(shared - pull))
    is_patch, is_rim = (np.abs(shared - pull) > share * least for share in (1, RIM))
    for _ in range(3):
        is_patch |= is_rim & (is_patch[around].sum(axis=1) > 1)
    return residual, float(np.mean((is_clear | is_patch) & gaps.is_telling))


def _pull_of_changes(gaps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A shallow dent draws the pose its way, and so hides. Smoothed gaps are sharp enough to undo that."""
    pull, ones = np.zeros(len(gaps)), np.ones(len(gaps))
    for _ in range(6):
        lengths = np.abs(gaps - pull)
        weighted = rows * tight(lengths, (0.6 * deviation_of(lengths) + 1e-150) * ones, 0)[:, None]
        system, right = np.einsum("ka,kb->ab", weighted, rows), np.einsum("ka,k->a", weighted, gaps)
        pull = np.einsum("ka,a->k", rows, np.linalg.lstsq(system, right, rcond=1e-4)[0])
    return pull


def agreeing_rms(lengths: np.ndarray) -> float:
    """Grown from the smallest gaps, so that it holds even if most of the overlap has changed."""
    sizes = np.sort(np.abs(lengths))
    sums, deviation = np.cumsum(sizes**2), 2 * float(sizes[len(sizes) // 5])
    for _ in range(12):
        count = int(sizes.searchsorted(CUT * deviation, side="right"))
        deviation = math.sqrt(sums[count - 1] / count) / KEPT
    return deviation
