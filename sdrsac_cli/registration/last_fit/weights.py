"""How much each place of the overlap counts: by its own noise, and by whether it and its patch stayed."""

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.icp.kernels import deviation_of
from sdrsac_cli.registration.icp.loop import Pairs
from sdrsac_cli.registration.last_fit.overlap import Overlap, make_turn

SHARED = 0.5  # of the usual residual, which every place has beside its own scatter, as warped scans do
SMOOTHEST = 0.002  # of a piece's width: the least noise that is believed
POINT_WIDTH = 3.5  # standard deviations, at which a residual counts a quarter
PATCH_WIDTH = 2.7  # and a patch's mean
PATCHES = 12, 96  # places
FEWEST_PATCHES = 20
CLIP = 3.0  # standard deviations: the most that one residual adds to its patch
LEAST = 0.1  # of the scatter: the least standard deviation
TIGHT = 0.5  # of the scatter: the largest standard deviation, for a pose that fits a part to the noise


def pairs_of(overlap: Overlap, pose: np.ndarray) -> Pairs:
    """With the weights of the edges alone."""
    points, own = move(overlap.source[:, :3], pose), move(overlap.source[:, 3:], make_turn(pose))
    normals = overlap.target[:, 3:]
    mean = normals + own
    residuals = np.einsum("ki,ki->k", overlap.target[:, :3] - points, mean) / np.sqrt(
        np.einsum("ki,ki->k", mean, mean) + 1e-300
    )
    return Pairs(points, normals, own, residuals, overlap.scatter, overlap.weights)


def weighed(overlap: Overlap, pose: np.ndarray, max_distance: float = 0.0, is_tight: bool = False) -> Pairs:
    """For a pose that may be off by `max_distance`. The noise of each pair is its standard deviation."""
    pairs = pairs_of(overlap, pose)
    residuals, counts = pairs.residuals, overlap.weights > 0
    lengths = np.abs(residuals)
    usual = 0.0 if is_tight else SHARED * deviation_of(lengths[counts])
    noise = np.sqrt(overlap.scatter**2 + (SMOOTHEST * overlap.widths) ** 2 + (usual**2 + max_distance**2))
    factor = max(deviation_of((lengths / noise)[counts]), LEAST)
    noise = np.hypot(noise * (min(factor, TIGHT) if is_tight else factor), max_distance)
    scores = residuals / noise
    weights = overlap.weights * geman_mcclure(scores**2, POINT_WIDTH) / noise**2
    if not max_distance:
        # A block that moved shows in a patch's mean long before it does in a point.
        pulls = (overlap.weights * scores.clip(-CLIP, CLIP))[:, None] * pairs.normals
        for size in PATCHES:
            if len(scores) >= FEWEST_PATCHES * size:
                weights *= _of_patches(pulls, overlap.weights, size)
    return pairs._replace(noise=noise, weights=weights)


def geman_mcclure(squares: np.ndarray, width: float) -> np.ndarray:
    return 1 / (1 + squares / width**2) ** 2


def _of_patches(pulls: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    starts = np.arange(0, len(pulls), size)
    sums, counts = np.add.reduceat(pulls, starts), np.add.reduceat(weights**2, starts)
    squares = np.einsum("ki,ki->k", sums, sums) / (counts + 1e-9)
    deviation = max(deviation_of(np.sqrt(squares[counts >= counts.mean() / 2])), 1.0)
    return geman_mcclure(squares, PATCH_WIDTH * deviation).repeat(size)[: len(pulls)]
