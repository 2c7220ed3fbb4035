"""The published search: uniform subsets, and a stopping rule from the share of inliers."""

import itertools

import numpy as np

from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.sdrsac.stopping import tries_needed
from sdrsac_cli.registration.searches.protocol import Draw
from sdrsac_cli.registration.searches.surfaces import SurfaceSearch


class UniformSearch(SurfaceSearch):
    def draw(self, pool: Pool) -> Draw:
        source = self._subset(self.job.source)
        return Draw(Sample(source, self._subset(self.job.target)) for _ in itertools.count())

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        """Its poses are mostly wrong, and only a wide reach draws them in."""
        return self.level.righted(self.icp.run(pose, points=500, steps=30, reach=12.0)[None])[0]

    def stop_reason(self, pool: Pool) -> str | None:
        assert pool.best is not None
        all_inliers = self.inlier_share(pool.best) ** self.settings.m
        return "p_s" if pool.samples >= tries_needed(self.settings.p_s, all_inliers) else None

    def _subset(self, scan: PreparedScan) -> np.ndarray:
        count = min(self.settings.n_sample, len(scan.sample))
        return scan.sample[self.rng.choice(len(scan.sample), count, replace=False)] / self.level.voxel
