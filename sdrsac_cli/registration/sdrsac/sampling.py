"""Turning pairs of points into a sample for the SDP."""

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.sdrsac.matching import Sample

PLAUSIBLE = 4.0  # units; points that a hypothesis puts farther apart are not proposed as a pair


def sample_of(
    pairs: np.ndarray, hypothesis: np.ndarray, size: int, unit: float, rng: np.random.Generator
) -> Sample:
    """Well spread `pairs` (rows of two points). Some are wrong and all are rough: the SDP chooses."""
    pairs = pairs[_spread_out(pairs[:, :3], size, rng)]
    source, target = move(pairs[:, :3], hypothesis), pairs[:, 3:]
    allowed = np.linalg.norm(source[:, None] - target, axis=2) <= PLAUSIBLE * unit
    return Sample(source, target, allowed, unit, start=hypothesis)


def _spread_out(points: np.ndarray, count: int, rng: np.random.Generator) -> list[int]:
    """Distinct points, drawn with a preference for those far from the ones already drawn."""
    chosen: list[int] = []
    room = np.full(len(points), 1e250)
    luck = rng.uniform(0.3, 1, len(points))
    while len(chosen) < count and room.any():
        chosen.append(int((room * luck).argmax()))
        room = np.minimum(room, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
    return chosen
