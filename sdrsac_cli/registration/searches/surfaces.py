"""What the searches of surfaces share: all but how they sample and when they stop."""

import logging
from dataclasses import replace

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.hypotheses.matches import PutativeMatches
from sdrsac_cli.registration.hypotheses.point_pairs import PointPairs
from sdrsac_cli.registration.hypotheses.pool import Pool, Proposal
from sdrsac_cli.registration.hypotheses.ranking import Ranker
from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.refine.icp import Icp
from sdrsac_cli.registration.refine.tuning import REFINE
from sdrsac_cli.registration.scoring.consensus import inlier_share
from sdrsac_cli.registration.scoring.features import touching_share
from sdrsac_cli.registration.sdrsac.tuning import MATCHING
from sdrsac_cli.registration.searches.protocol import Search
from sdrsac_cli.registration.verify.confidence import standing
from sdrsac_cli.registration.verify.status import decide
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import Verdict

log = logging.getLogger(__name__)


class SurfaceSearch(Search):
    """Poses are between the scans' local frames, in voxels."""

    def __init__(self, job: Job, level: Level, settings: Settings) -> None:
        assert settings.gamma
        self.job, self.level, self.settings, self.gamma = job, level, settings, settings.gamma / level.voxel
        self.ranker = Ranker(level, PutativeMatches(level, *job.matches) if job.matches else None)
        self.point_pairs = PointPairs(level, settings.effort)
        self.icp = Icp(level, settings.refine)
        self.rng = np.random.default_rng(settings.seed)

    def propose(self, pool: Pool) -> Proposal | None:
        """One round, because a pose must face rivals wherever it came from."""
        return None if pool.rounds else self.point_pairs.propose(pool)

    def rank(self, pool: Pool, proposal: Proposal) -> Pool:
        return self.ranker.with_proposal(pool, proposal)

    def score(self, pool: Pool, pose: np.ndarray) -> Pool:
        score = self._preference(pool, pose)
        log.debug("sample %d: score %.4g", pool.samples, score)
        if pool.best is not None and score <= self._preference(pool, pool.best):
            return pool
        if self.job.progress.observer:
            self.job.progress.best_consensus = round(self.inlier_share(pose) * self.job.source.count)
        return replace(pool, best=pose)

    def finish(self, pool: Pool) -> np.ndarray | None:
        if pool.best is None:
            return None
        pose = self.icp.finish(pool.best)
        if not self.level.blur and self.level.metric.distance(pose, pool.best) >= REFINE.agreeing:
            before, after = self.ranker.score(pool, np.stack([pool.best, pose]))
            pose = pool.best if after < before - REFINE.astray else pose  # as ICP can on very few points
        return self.unless_as_good(np.eye(4), pose)

    def verify(self, pool: Pool, transform: np.ndarray | None) -> Verdict:
        pose = None if transform is None else self.level.from_files(transform)
        return decide(self.ranker, self.point_pairs, pool, pose, is_refined=self.settings.refine != "none")

    def rivals(self, pool: Pool) -> np.ndarray:
        return self.level.to_files(pool.coarse.poses)

    def unless_as_good(self, start: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """`pose` in the files' coordinates; or `start`, where the user had the scans, if that is as good."""
        return (
            self.level.to_files(pose) if self.icp.improves_on(self.level.from_files(start), pose) else start
        )

    def inlier_share(self, pose: np.ndarray) -> float:
        assert self.settings.epsilon
        job = self.job
        return inlier_share(
            job.source, job.target, self.level.to_files(pose), self.settings.epsilon, job.team
        )

    def _preference(self, pool: Pool, pose: np.ndarray) -> float:
        """Of poses that fit about as well, the one that leaves the scans where they are wins."""
        if self.settings.score == "consensus":
            return self.inlier_share(pose)
        return float(self.ranker.score(pool, pose[None])[0]) + self.head_start(pool, pose)

    def head_start(self, pool: Pool, pose: np.ndarray) -> float:
        """In score. Scans that already lie on each other are moved only for a convincingly better pose."""
        level = self.level
        if not level.barely_moves(pose):
            return 0.0
        if touching_share(level, pose) < MATCHING.placed or not len(pool.ranked.poses):
            return MATCHING.tie
        is_convincing = standing(self.ranker, pool, pool.ranked.poses[0]).confidence >= VERIFY.aligned
        return MATCHING.tie if is_convincing else VERIFY.beaten
