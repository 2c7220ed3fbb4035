"""The default search of surfaces: subsets that do overlap, drawn around the best hypotheses."""

import itertools

import numpy as np

from sdrsac_cli.registration.hypotheses.pool import Pool, Proposal, stack
from sdrsac_cli.registration.hypotheses.tuning import HYPOTHESES
from sdrsac_cli.registration.sdrsac.sampling import sample_near
from sdrsac_cli.registration.sdrsac.tuning import MATCHING
from sdrsac_cli.registration.searches.protocol import Draw
from sdrsac_cli.registration.searches.surfaces import SurfaceSearch
from sdrsac_cli.registration.verify.confidence import standing


class GuidedSearch(SurfaceSearch):
    def propose(self, pool: Pool) -> Proposal | None:
        """Vote until a hypothesis that has not been sampled looks decisive."""
        return (
            None
            if pool.rounds and self._decisive_hypothesis(pool) is not None
            else self.point_pairs.propose(pool)
        )

    def rank(self, pool: Pool, proposal: Proposal) -> Pool:
        if not pool.rounds and self.ranker.matches:
            pool = self.ranker.with_matches(pool, self.gamma)
        if not pool.rounds and self.job.hint is not None:
            pool = self.ranker.with_refined(pool, self.refine(pool, self.level.from_files(self.job.hint)))
        pool = self.ranker.with_proposal(pool, proposal)
        return self.ranker.looking_closer(pool) if pool.rounds > 1 else pool

    def draw(self, pool: Pool) -> Draw | None:
        hypothesis = self._decisive_hypothesis(pool)
        if hypothesis is None and pool.fitted:
            hypothesis = self._unmoved(pool)
        if hypothesis is None and (hypothesis := self._contender(pool)) is None:
            return None
        likely = self.ranker.matches.pairs if self.ranker.matches else pool.pairs
        samples = (
            sample_near(self.level, hypothesis, likely, self.settings.n_sample, agreeing, self.rng)
            for agreeing in itertools.cycle(MATCHING.agreeing)
        )
        return Draw(samples, hypothesis)

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        return self.ranker.refine(pool, pose)

    def score(self, pool: Pool, pose: np.ndarray) -> Pool:
        return self.ranker.with_refined(super().score(pool, pose), pose)

    def confirms(self, draw: Draw, pose: np.ndarray) -> bool:
        assert draw.hypothesis is not None
        return bool(self.level.metric.distance(pose, draw.hypothesis) < HYPOTHESES.same_pose)

    def stop_reason(self, pool: Pool) -> str | None:
        return "decisive" if pool.best is not None and self._is_decisive(pool, pool.best) else None

    def _is_decisive(self, pool: Pool, pose: np.ndarray) -> bool:
        return standing(self.ranker, pool, pose).confidence >= self.settings.p_s

    def _wants_more(self, pool: Pool) -> bool:
        return len(pool.sampled) < self.settings.min_iter

    def _decisive_hypothesis(self, pool: Pool) -> np.ndarray | None:
        untried, poses = self._untried(pool), pool.ranked.poses
        if untried and (self._wants_more(pool) or untried[0] == 0) and self._is_decisive(pool, poses[0]):
            return poses[untried[0]]
        return None

    def _unmoved(self, pool: Pool) -> np.ndarray | None:
        """Where the scans already lie, if that fits about as well as any pose and has not been sampled."""
        level, ranker = self.level, self.ranker
        if any(map(level.barely_moves, pool.sampled)):
            return None
        pose = ranker.refine(pool, level.from_files(np.eye(4)))
        lead = self.head_start(pool, pose)
        return pose if lead and ranker.score(pool, pose[None])[0] + lead > pool.ranked.scores[0] else None

    def _contender(self, pool: Pool) -> np.ndarray | None:
        """Once the votes have run out: the next hypothesis that could still win."""
        untried, (poses, scores) = self._untried(pool), pool.ranked
        if not untried:
            return None
        if self._wants_more(pool) or not pool.fitted:
            return poses[untried[0]]
        to_beat = self.ranker.score(pool, stack(pool.fitted)).max() - MATCHING.contending
        return (
            poses[untried[0]] if untried[0] < MATCHING.contenders and scores[untried[0]] > to_beat else None
        )

    def _untried(self, pool: Pool) -> list[int]:
        """Hypotheses with no sample; and the best, if it has attempts left and no sample reached it."""
        metric, poses, same = self.level.metric, pool.ranked.poses, HYPOTHESES.same_pose
        untried = metric.apart(poses, stack(pool.sampled), same)
        if (metric.distance(stack(pool.sampled), poses[0]) < same).sum() < MATCHING.attempts:
            untried[0] |= metric.apart(poses[:1], stack(pool.fitted), same)[0]
        return np.flatnonzero(untried).tolist()
