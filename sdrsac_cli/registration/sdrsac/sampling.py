"""Samples of putative pairs, as in the paper's CSDRSAC: some are wrong and all are rough."""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.transforms import scaling
from sdrsac_cli.registration.sdrsac.matching import Sample


def samples_of(
    pairs: np.ndarray, size: int, unit: float, rng: np.random.Generator, scale: float = 1.0
) -> Iterator[Sample]:
    """Without end, of well spread `pairs` (rows of two points), whose sources are first scaled."""
    while True:
        drawn = pairs[_spread_out(pairs[:, :3], size, rng)]
        yield Sample(
            scale * drawn[:, :3], drawn[:, 3:], np.eye(len(drawn), dtype=bool), unit, 1.0, scaling(scale)
        )


def _spread_out(points: np.ndarray, count: int, rng: np.random.Generator) -> list[int]:
    """Distinct points, drawn with a preference for those far from the ones already drawn."""
    chosen: list[int] = []
    room = np.full(len(points), 1e250)
    luck = rng.uniform(0.3, 1, len(points))
    while len(chosen) < count and room.any():
        chosen.append(int((room * luck).argmax()))
        room = np.minimum(room, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
    return chosen
