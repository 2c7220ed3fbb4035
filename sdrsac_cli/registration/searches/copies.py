"""The search for a pair in which one cloud is the other, moved.

The points themselves then tell what no surface could, however few or shapeless they are.
"""

import itertools

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import kabsch, move
from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.sdrsac.sampling import sample_of
from sdrsac_cli.registration.searches.protocol import Draw
from sdrsac_cli.registration.searches.surfaces import SurfaceSearch


class CopySearch(SurfaceSearch):
    def __init__(self, job: Job, level: Level, settings: Settings, pairs: np.ndarray) -> None:
        super().__init__(job, level, settings)
        self._pairs, self._hypothesis = pairs, kabsch(pairs[:, :3], pairs[:, 3:])

    def draw(self, pool: Pool) -> Draw:
        size = self.settings.n_sample
        return Draw(sample_of(self._pairs, self._hypothesis, size, self.rng) for _ in itertools.count())

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        return self.icp.finish(pose)

    def confirms(self, draw: Draw, pose: np.ndarray) -> bool:
        return self._fits(pose)

    def stop_reason(self, pool: Pool) -> str | None:
        return "decisive" if pool.best is not None and self._fits(pool.best) else None

    def _fits(self, pose: np.ndarray) -> bool:
        return bool(np.abs(move(self._pairs[:, :3], pose) - self._pairs[:, 3:]).max() < 0.1)
