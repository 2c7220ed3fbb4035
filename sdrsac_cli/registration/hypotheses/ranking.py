"""Ranking hypotheses on surfaces: a little ICP and a score, with more of both for those that stay ahead."""

from dataclasses import dataclass, replace

import numpy as np

from sdrsac_cli.registration.hypotheses.matches import PutativeMatches
from sdrsac_cli.registration.hypotheses.pool import Pool, Proposal, Ranked, stack
from sdrsac_cli.registration.hypotheses.tuning import HYPOTHESES
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.refine.coarse_icp import refine_closely, refine_coarsely
from sdrsac_cli.registration.scoring.model import close_score, score


@dataclass(frozen=True)
class Ranker:
    level: Level
    matches: PutativeMatches | None = None

    def score(self, pool: Pool, poses: np.ndarray) -> np.ndarray:
        """On the scale of `pool.ranked`."""
        return (score if pool.close is None else close_score)(self.level, poses, self.matches)

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        """Bring a pose that was fitted to a few pairs to where it can be compared with the pool's."""
        start = self.matches.refit(pose) if self.matches else pose
        widths = (2.0, 1.5, 1.0, 0.8, 0.6, 0.6, 0.5, 0.5, 0.4, 0.4)
        refined = refine_coarsely(self.level, start[None], widths)[0]
        if pool.close is not None:
            refined = refine_closely(self.level, refined)
        if not self.matches:
            return refined[0]
        both = np.stack([refined[0], start])  # on bare walls, ICP slides away from where the matches hold it
        return both[self.score(pool, both).argmax()]

    def screen(self, proposal: Proposal, most: int = HYPOTHESES.most_poses) -> np.ndarray:
        """The few best of the `most` strongest rough poses, refined."""
        if not len(proposal.poses):
            return proposal.poses
        level = self.level
        poses = proposal.poses[level.metric.distinct(proposal.poses, proposal.strength, 2.0, most)]
        count = len(poses)

        def best(poses: np.ndarray, scores: np.ndarray, one_in: int) -> np.ndarray:
            kept = max(HYPOTHESES.fewest_kept, count // one_in)
            return poses[level.metric.distinct(poses, scores, HYPOTHESES.same_pose, kept)]

        poses = best(*refine_coarsely(level, poses, (2.5, 1.8, 1.2, 0.8), glance=True), one_in=3)
        poses = best(poses, score(level, poses, self.matches, glance=True), one_in=8)
        poses = refine_coarsely(level, poses, (1.2, 0.8, 0.6, 0.6))[0]
        poses = best(poses, score(level, poses, self.matches), one_in=30)
        return refine_coarsely(level, poses, (0.6, 0.5, 0.5, 0.4))[0]

    def with_proposal(self, pool: Pool, proposal: Proposal) -> Pool:
        pool = replace(pool, pairs=np.vstack([pool.pairs, proposal.pairs]), rounds=pool.rounds + 1)
        return self._promote(self._with_coarse(pool, self.screen(proposal)))

    def with_matches(self, pool: Pool, gamma: float) -> Pool:
        """With the poses of groups of putative matches. The largest groups skip the screening."""
        assert self.matches
        rough = self.matches.rough_poses(gamma)
        order = -np.arange(len(rough))
        pool = self._with_coarse(pool, self.screen(Proposal(rough, order)))
        for pose in rough[self.level.metric.distinct(rough, order, HYPOTHESES.same_pose, 3)]:
            pool = self.with_refined(pool, self.refine(pool, pose))
        return pool

    def with_refined(self, pool: Pool, pose: np.ndarray) -> Pool:
        return (self._with_coarse if pool.close is None else self._with_close)(pool, pose[None])

    def looking_closer(self, pool: Pool) -> Pool:
        if pool.close is not None or self.level.closer is None:
            return pool
        return self._promote(replace(pool, close=Ranked()))

    def _promote(self, pool: Pool) -> Pool:
        """Give the finer level the contenders that it has not seen."""
        if pool.close is None:
            return pool
        poses, scores = pool.coarse
        contends = scores > scores[:1] - HYPOTHESES.trailing
        contends[:3], contends[HYPOTHESES.contenders :] = True, False
        fresh = poses[
            contends & self.level.metric.apart(poses, stack(pool.promoted), HYPOTHESES.same_pose / 2)
        ]
        if not len(fresh):
            return pool
        pool = replace(pool, promoted=(*pool.promoted, *fresh))
        return self._with_close(pool, refine_closely(self.level, fresh))

    def _with_coarse(self, pool: Pool, poses: np.ndarray) -> Pool:
        if not len(poses):
            return pool
        scores = score(self.level, poses, self.matches)
        return replace(
            pool, coarse=pool.coarse.joined(poses, scores, self.level.metric, HYPOTHESES.same_pose)
        )

    def _with_close(self, pool: Pool, poses: np.ndarray) -> Pool:
        scores = self.score(pool, poses)
        return replace(pool, close=pool.ranked.joined(poses, scores, self.level.metric, HYPOTHESES.same_pose))
