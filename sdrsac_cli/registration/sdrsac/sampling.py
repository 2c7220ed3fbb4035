"""Turning a lead into a sample: the likely pairs that agree with it, well spread out."""

import numpy as np

from sdrsac_cli.geometry.nearest_grid import pair_up
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.preprocess.level import Workspace
from sdrsac_cli.registration.sdrsac.matching import Sample

PLAUSIBLE = 4.0  # points that the lead puts farther apart are not proposed as a pair


def sample_near(
    work: Workspace,
    lead: np.ndarray,
    likely: np.ndarray,
    size: int,
    agreeing: float,
    rng: np.random.Generator,
) -> Sample:
    """Draw from the `likely` pairs (rows of two points) that the lead brings within `agreeing` voxels.

    Some of them are wrong, and all are rough: choosing among them is the SDP's job.
    """
    pairs = likely[residuals(likely, lead) < agreeing]
    if len(pairs) < 2 * size:
        pairs = np.vstack([pairs, _neighbouring_pairs(work, lead, 4 * size)])
    return sample_of(pairs, lead, size, rng)


def sample_of(pairs: np.ndarray, lead: np.ndarray, size: int, rng: np.random.Generator) -> Sample:
    pairs = pairs[_spread_out(pairs[:, :3], size, rng)]
    source, target = pairs[:, :3], pairs[:, 3:]
    return Sample(source, target, np.linalg.norm(move(source, lead)[:, None] - target, axis=2) <= PLAUSIBLE)


def residuals(pairs: np.ndarray, pose: np.ndarray) -> np.ndarray:
    return np.linalg.norm(move(pairs[:, :3], pose) - pairs[:, 3:], axis=1)


def _neighbouring_pairs(work: Workspace, lead: np.ndarray, count: int) -> np.ndarray:
    """Where few likely pairs fall in the overlap, points that the lead brings together fill the sample."""
    placed = pair_up(work.source.surface.fine, lead, work.target.lookup)
    apart = np.linalg.norm(placed[:, :3] - placed[:, 6:9], axis=1)
    placed = placed[np.argsort(np.maximum(apart, 0.4), kind="stable")[:count]]
    return np.hstack([move(placed[:, :3], np.linalg.inv(lead)), placed[:, 6:9]])


def _spread_out(points: np.ndarray, count: int, rng: np.random.Generator) -> list[int]:
    """Distinct points, drawn with a preference for those far from the ones already drawn."""
    chosen: list[int] = []
    room = np.full(len(points), 1e12)
    luck = rng.uniform(0.3, 1, len(points))
    while len(chosen) < count and room.any():
        chosen.append(int((room * luck).argmax()))
        room = np.minimum(room, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
    return chosen
