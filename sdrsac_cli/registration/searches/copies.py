"""Samples for a pair in which one cloud is the other, moved.

The points themselves then tell what no surface could, however few or shapeless they are.
"""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import kabsch, move
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.sdrsac.sampling import sample_of
from sdrsac_cli.registration.searches.protocol import Candidate


class CopySampler:
    exhausted = "max_iter"  # it never runs out

    def __init__(self, pairs: np.ndarray, settings: Settings) -> None:
        self._pairs, self._lead = pairs, kabsch(pairs[:, :3], pairs[:, 3:])
        self._size, self._rng = settings.n_sample, np.random.default_rng(settings.seed)

    def draw(self) -> Iterator[Sample]:
        while True:
            yield sample_of(self._pairs, self._lead, self._size, self._rng)

    def saw(self, candidate: Candidate) -> bool:
        return self._fits(candidate.pose)

    def stop_reason(self, best: Candidate, tries: int) -> str | None:
        return "decisive" if self._fits(best.pose) else None

    def _fits(self, pose: np.ndarray) -> bool:
        return bool(np.abs(move(self._pairs[:, :3], pose) - self._pairs[:, 3:]).max() < 0.1)
