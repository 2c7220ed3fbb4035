"""The search: sample, match, fit, refine, score, until the sampler has seen enough."""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.hypotheses.ranking import Ranking
from sdrsac_cli.registration.preprocess.level import Workspace
from sdrsac_cli.registration.sdrsac.matching import Matcher, Sample
from sdrsac_cli.runtime.progress import Progress

log = logging.getLogger(__name__)

TIE = 2.0  # of merit
CONSENSUS_POINTS = 10_000  # larger clouds are scored on this many; the record's count is always whole


class Candidate(NamedTuple):
    pose: np.ndarray
    score: float
    inlier_share: float | None  # of the source; counted only where something needs it


class Sampler(Protocol):
    exhausted: str  # what `stopped_by` says when `draw` has nothing left

    def draw(self) -> Iterator[Sample] | None:
        """The samples of one iteration, of which the search takes up to `inner_iters`."""

    def saw(self, candidate: Candidate) -> bool:
        """Note what the last sample led to. True ends the inner loop."""

    def stop_reason(self, best: Candidate, tries: int) -> str | None: ...


class Search:
    def __init__(
        self,
        work: Workspace,
        ranking: Ranking,
        matcher: Matcher,
        settings: Settings,
        progress: Progress,
    ) -> None:
        self._work, self._ranking, self._matcher = work, ranking, matcher
        self._settings, self._progress = settings, progress
        self.best: Candidate | None = None
        self.iterations = 0

    def run(self, sampler: Sampler, refine: Callable[[np.ndarray], np.ndarray]) -> str:
        """Returns why it stopped."""
        settings, stage = self._settings, self._progress.stage
        tries = 0
        while self.iterations < settings.max_iter:
            with stage("sample"):
                samples = sampler.draw()
            if samples is None:
                return sampler.exhausted
            self.iterations += 1
            for _ in range(settings.inner_iters):
                tries += 1
                with stage("sample"):
                    sample = next(samples)
                with stage("match"):
                    pose = self._matcher.fit(sample)
                if pose is None:
                    continue
                with stage("refine"):
                    pose = pose if settings.refine == "none" else refine(pose)
                with stage("score"):
                    candidate = self._score(pose)
                if sampler.saw(candidate):
                    break
            if self.best is not None and self.iterations >= settings.min_iter:
                with stage("score"):
                    reason = sampler.stop_reason(self.best, tries)
                if reason:
                    return reason
        return "max_iter"

    def _score(self, pose: np.ndarray) -> Candidate:
        by_consensus = self._settings.score == "consensus"
        counted = by_consensus or self._settings.sampler == "uniform" or self._progress.observer
        share = self._inlier_share(pose) if counted else None
        score = share if by_consensus and share is not None else self._constraint(pose)
        candidate = Candidate(pose, score, share)
        log.debug("iteration %d: score %.4g", self.iterations, score)
        if self.best and not by_consensus:  # a closer look may have changed the scale of merits
            self.best = self.best._replace(score=self._constraint(self.best.pose))
        if self.best is None or score > self.best.score:
            self.best = candidate
            if share is not None:
                self._progress.best_consensus = round(share * self._work.source.scan.count)
        return candidate

    def _constraint(self, pose: np.ndarray) -> float:
        """Of poses that fit about as well, the one that leaves the scans where they are wins."""
        return float(self._ranking.merit_of(pose[None])[0]) + TIE * self._work.barely_moves(pose)

    def _inlier_share(self, pose: np.ndarray) -> float:
        source, target = self._work.source.scan, self._work.target.scan
        assert self._settings.epsilon is not None
        points = move(spread(source.tree.points, CONSENSUS_POINTS), self._work.to_files(pose))
        return float(np.mean(target.tree.nearest(points, self._settings.epsilon, self._work.team)[0] >= 0))
