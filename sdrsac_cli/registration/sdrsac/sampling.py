"""Turning a hypothesis into a sample: the likely pairs that agree with it, well spread out."""

import numpy as np

from sdrsac_cli.geometry.nearest_grid import pair_up
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.sdrsac.tuning import MATCHING


def sample_near(
    level: Level,
    hypothesis: np.ndarray,
    likely: np.ndarray,
    size: int,
    agreeing: float,
    rng: np.random.Generator,
) -> Sample:
    """Draw from the `likely` pairs (rows of two points) that the hypothesis brings within `agreeing` voxels.

    Some of them are wrong, and all are rough: choosing among them is the SDP's job.
    """
    pairs = likely[residuals(likely, hypothesis) < agreeing]
    if len(pairs) < 2 * size:
        pairs = np.vstack([pairs, _neighbouring_pairs(level, hypothesis, 4 * size)])
    return sample_of(pairs, hypothesis, size, rng)


def sample_of(pairs: np.ndarray, hypothesis: np.ndarray, size: int, rng: np.random.Generator) -> Sample:
    pairs = pairs[_spread_out(pairs[:, :3], size, rng)]
    source, target = pairs[:, :3], pairs[:, 3:]
    return Sample(
        source,
        target,
        np.linalg.norm(move(source, hypothesis)[:, None] - target, axis=2) <= MATCHING.plausible,
    )


def residuals(pairs: np.ndarray, pose: np.ndarray) -> np.ndarray:
    return np.linalg.norm(move(pairs[:, :3], pose) - pairs[:, 3:], axis=1)


def _neighbouring_pairs(level: Level, hypothesis: np.ndarray, count: int) -> np.ndarray:
    """Where few likely pairs fall in the overlap, points that the pose brings together fill the sample."""
    placed = pair_up(level.source.surface.fine, hypothesis, level.target.grid)
    apart = np.linalg.norm(placed[:, :3] - placed[:, 6:9], axis=1)
    placed = placed[np.argsort(np.maximum(apart, 0.4), kind="stable")[:count]]
    return np.hstack([move(placed[:, :3], np.linalg.inv(hypothesis)), placed[:, 6:9]])


def _spread_out(points: np.ndarray, count: int, rng: np.random.Generator) -> list[int]:
    """Distinct points, drawn with a preference for those far from the ones already drawn."""
    chosen: list[int] = []
    room = np.full(len(points), 1e12)
    luck = rng.uniform(0.3, 1, len(points))
    while len(chosen) < count and room.any():
        chosen.append(int((room * luck).argmax()))
        room = np.minimum(room, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
    return chosen
