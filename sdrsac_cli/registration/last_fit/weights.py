"""How much each place of the overlap counts: by its own noise, and by whether it and its patch stayed."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.icp.kernels import deviation_of
from sdrsac_cli.registration.icp.loop import Pairs
from sdrsac_cli.registration.last_fit.overlap import Overlap, make_turn

SMOOTHEST = 0.002  # of a piece's width: the least scatter that is believed
LEAST = 0.03  # of that noise: the least standard deviation
TERRACED = 2.0  # times that of any rounding: the least too, since a whole terrace shares its error
POINT_WIDTH = 3.5  # standard deviations, at which a residual counts a quarter
PATCH_WIDTH = 2.7  # and a patch's mean
PATCHES = 12, 96  # places
FEWEST_PATCHES = 20
CLIP = 3.0  # standard deviations: the most that one residual adds to its patch


class Weighing(NamedTuple):
    limit: float = math.inf  # where only a part fits: residuals that exceed their scatter by it do not count
    shared: float = 3.0  # times the usual residual: what every place has beside its scatter, as from a warp
    rounding: float = 0.0  # the standard deviation that rounded coordinates add to a residual


def pairs_of(overlap: Overlap, pose: np.ndarray) -> Pairs:
    """With the weights of the edges alone."""
    points, own = move(overlap.source[:, :3], pose), move(overlap.source[:, 3:], make_turn(pose))
    normals = overlap.target[:, 3:]
    mean = normals + own
    residuals = np.einsum("ki,ki->k", overlap.target[:, :3] - points, mean)
    residuals /= np.sqrt(np.einsum("ki,ki->k", mean, mean) + 1e-300)
    return Pairs(points, normals, own, residuals, overlap.scatter, overlap.weights)


def weighed(overlap: Overlap, pose: np.ndarray, weighing: Weighing) -> Pairs:
    """The noise of each pair is its standard deviation."""
    pairs, limit = pairs_of(overlap, pose), weighing.limit
    lengths, weights = np.abs(pairs.residuals), overlap.weights
    if limit < math.inf:
        within = np.maximum(1 - lengths**2 / (limit**2 + (2 * overlap.scatter) ** 2), 0) ** 2
        weights = weights * within if (weights * within).any() else weights
    counts = weights > 0
    usual = weighing.shared * deviation_of(lengths[counts])
    noise = np.sqrt(overlap.scatter**2 + (SMOOTHEST * overlap.widths) ** 2 + usual**2)
    noise *= max(deviation_of((lengths / noise)[counts]), LEAST)
    noise = np.maximum(noise, TERRACED * weighing.rounding)
    scores = pairs.residuals / noise
    weights = weights * _geman_mcclure(scores**2, POINT_WIDTH) / noise**2
    # A block that moved shows in a patch's mean long before it does in a point.
    pulls = (overlap.weights * scores.clip(-CLIP, CLIP))[:, None] * pairs.normals
    for size in PATCHES:
        if len(scores) >= FEWEST_PATCHES * size:
            weights *= _of_patches(pulls, overlap.weights, size)
    return pairs._replace(noise=noise, weights=weights)


def _geman_mcclure(squares: np.ndarray, width: float) -> np.ndarray:
    return 1 / (1 + squares / width**2) ** 2


def _of_patches(pulls: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    starts = np.arange(0, len(pulls), size)
    sums, counts = np.add.reduceat(pulls, starts), np.add.reduceat(weights**2, starts)
    squares = np.einsum("ki,ki->k", sums, sums) / (counts + 1e-9)
    deviation = max(deviation_of(np.sqrt(squares[counts >= counts.mean() / 2])), 1.0)
    return _geman_mcclure(squares, PATCH_WIDTH * deviation).repeat(size)[: len(pulls)]
