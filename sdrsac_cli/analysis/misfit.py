"""How far apart two surfaces lie where they agree, and how much of their overlap has changed."""

import math

import numpy as np

from sdrsac_cli.analysis.gaps import Gaps
from sdrsac_cli.geometry.kdtree import KdTree

CLEARLY = 5.0  # times the noise: a gap that is a change
AROUND, TOGETHER = 7, 2.5  # and so is a smaller one that so many neighbouring probes share, as in a dent
CUT = 3.0  # standard deviations
KEPT = 0.9866  # a normal distribution's standard deviation within that cut, as a share of the whole one


def misfit(gaps: Gaps) -> tuple[float, float]:
    """The record's `residual` and `changed`."""
    residual = agreeing_rms(gaps.lengths)
    noise, tree = np.maximum(gaps.roughness, residual), KdTree(gaps.points)
    around = tree.rows[tree.neighbours(gaps.points, min(AROUND, len(tree.points)))[0]]
    shared = np.median(
        gaps.lengths[around] * np.einsum("kni,ki->kn", gaps.normals[around], gaps.normals), axis=1
    )
    is_off = (np.abs(gaps.lengths) > CLEARLY * noise) | (np.abs(shared) > TOGETHER * noise)
    return residual, float(np.mean(is_off & gaps.is_telling))


def agreeing_rms(lengths: np.ndarray) -> float:
    """Grown from the smallest gaps, so that it holds even if most of the overlap has changed."""
    sizes = np.sort(np.abs(lengths))
    sums, deviation = np.cumsum(sizes**2), 2 * float(sizes[len(sizes) // 5])
    for _ in range(12):
        count = int(sizes.searchsorted(CUT * deviation, side="right"))
        deviation = math.sqrt(sums[count - 1] / count) / KEPT
    return deviation
