"""The published sampler and its stopping rule."""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.preprocess.level import Workspace
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.sdrsac.stopping import tries_needed
from sdrsac_cli.registration.searches.protocol import Candidate


class UniformSampler:
    exhausted = "max_iter"  # it never runs out

    def __init__(self, work: Workspace, settings: Settings) -> None:
        self._work, self._settings = work, settings
        self._rng = np.random.default_rng(settings.seed)

    def draw(self) -> Iterator[Sample]:
        source = self._subset(self._work.source.scan)
        while True:
            yield Sample(source, self._subset(self._work.target.scan))

    def saw(self, candidate: Candidate) -> bool:
        return False

    def stop_reason(self, best: Candidate, tries: int) -> str | None:
        all_inliers = (best.inlier_share or 0.0) ** self._settings.m
        return "p_s" if tries >= tries_needed(self._settings.p_s, all_inliers) else None

    def _subset(self, scan: PreparedScan) -> np.ndarray:
        count = min(self._settings.n_sample, len(scan.sample))
        return scan.sample[self._rng.choice(len(scan.sample), count, replace=False)] / self._work.voxel
