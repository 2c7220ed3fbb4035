"""No search: an earlier finding's pose, under a verdict that a check of it gave."""

import numpy as np

from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.job import Finding
from sdrsac_cli.registration.searches.protocol import Draw, Search
from sdrsac_cli.registration.verify.verdict import Verdict


class Overruled(Search):
    gamma = 1.0  # nothing is sampled

    def __init__(self, earlier: Finding, verdict: Verdict) -> None:
        self.settings, self.exhausted = earlier.settings, earlier.stopped_by
        self._transform, self._verdict = earlier.transform, verdict

    def draw(self, pool: Pool) -> Draw | None:
        return None

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        return pose

    def score(self, pool: Pool, pose: np.ndarray) -> Pool:
        return pool

    def stop_reason(self, pool: Pool) -> str | None:
        return None

    def finish(self, pool: Pool) -> np.ndarray | None:
        return self._transform

    def verify(self, pool: Pool, transform: np.ndarray | None) -> Verdict:
        return self._verdict
