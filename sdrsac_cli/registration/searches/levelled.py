"""The search for levelled scans: forests, land, maps and 2D sweeps. Poses are those of preprocess/plan.py."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.hypotheses.duplicates import COINCIDING
from sdrsac_cli.registration.hypotheses.plan_ranking import PLAN_RANKING, PlanRanker
from sdrsac_cli.registration.hypotheses.pool import NO_POSES, Pool, Proposal, stack
from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.motion import in_plan, planar_poses
from sdrsac_cli.registration.preprocess.plan import Plan
from sdrsac_cli.registration.refine.image_alignment import align_images
from sdrsac_cli.registration.refine.weighted_icp import FEWEST
from sdrsac_cli.registration.sdrsac.sampling import sample_of
from sdrsac_cli.registration.sdrsac.tuning import MATCHING
from sdrsac_cli.registration.searches.protocol import Draw, Search
from sdrsac_cli.registration.verify.levelled import (
    LEVELLED,
    decide,
    lead_in_sight,
    lead_over,
    score_of,
    standing,
)
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import NO_FIT, Verdict

ROUNDING = 1e-7  # fine cells


@dataclass(frozen=True)
class Searching:
    """Lengths are in fine cells."""

    rounds: int = 2  # sizes of cell that are tried at the least effort, the coarsest first
    sampled: int = 3  # of the best hypotheses, besides the one that leaves the scans where they are
    final_probes: int = 2500
    final_slacks: tuple[float, ...] = (0.1, 0.0)
    reached: float = 0.6  # RMS; a fitted pose this near its hypothesis needs no other sample
    barely: float = 8.0  # RMS; a pose that moves a scan less leaves it about where it was
    unchanged: float = 0.3  # RMS; a pose nearer to the user's must prove itself better


SEARCHING = Searching()


class LevelledSearch(Search):
    def __init__(self, job: Job, plan: Plan, settings: Settings, earlier: Finding | None) -> None:
        assert settings.gamma
        self.job, self.plan, self.settings, self.gamma = job, plan, settings, settings.gamma / plan.cell
        self.ranker, self.rng = PlanRanker(plan), np.random.default_rng(settings.seed)
        self.earlier = earlier
        self.given = np.eye(4) if job.init is None else job.init
        self.start = plan.from_files(self.given)
        self.exhausted = "exhausted" if job.init is None else "init"

    def propose(self, pool: Pool) -> Proposal | None:
        """Finer images, once the hypotheses of the coarser ones have been sampled and have not decided."""
        rounds = SEARCHING.rounds + self.settings.effort - 1 if self.job.init is None else 1
        if pool.rounds >= min(rounds, len(self.plan.layers)) or self._untried(pool) is not None:
            return None
        is_tied = np.count_nonzero(pool.ranked.scores > LEVELLED.believable) > 1
        if is_tied and self.earlier is not None and self.settings.effort == 1:
            return None  # finer images seldom add to poses that plainly fit
        return self.ranker.search(self.plan.layers[pool.rounds])

    def rank(self, pool: Pool, proposal: Proposal) -> Pool:
        ranker = self.ranker
        ranked = ranker.joined(pool.coarse, *ranker.screen(proposal, self.plan.layers, pool.rounds))
        if not pool.rounds:
            ranked = ranker.joined(ranked, *self._from_start())
        ranked = ranker.joined(ranked, *ranker.repeats_of(ranked.poses[0]))
        return replace(pool, coarse=ranked, rounds=pool.rounds + 1)

    def draw(self, pool: Pool) -> Draw | None:
        if self.job.init is not None or (hypothesis := self._untried(pool)) is None:
            return None
        placed, icp = self.ranker.placed(hypothesis), self.ranker.icp
        contact = icp.contact(placed, self.ranker.overlapping(placed)[: PLAN_RANKING.rough_probes])
        count = max(len(contact.rows) // 2, self.settings.n_sample)
        nearest = np.argsort(contact.distances, kind="stable")[:count]
        pairs = np.hstack([icp.probes[contact.rows], contact.partners])[nearest]
        samples = (sample_of(pairs, placed, self.settings.n_sample, self.rng) for _ in itertools.count())
        return Draw(samples, hypothesis)

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        return self.ranker.fit(self._in_plane(pose))

    def score(self, pool: Pool, pose: np.ndarray) -> Pool:
        is_best = pool.best is None or self._beats(pool, pose, pool.best)
        return replace(pool, best=pose) if is_best else pool

    def confirms(self, draw: Draw, pose: np.ndarray) -> bool:
        assert draw.hypothesis is not None
        return self._reaches(pose, draw.hypothesis)

    def stop_reason(self, pool: Pool) -> str | None:
        assert pool.best is not None
        confidence = standing(self.ranker, pool.ranked, pool.best).confidence
        return "decisive" if confidence >= self.settings.p_s else None

    def finish(self, pool: Pool) -> np.ndarray | None:
        pose = pool.best if self.job.init is None else self.start
        if pose is None:
            return None
        if self.settings.refine == "none":
            return self.plan.to_files(self._in_plane(pose)) if self.job.init is None else self.given
        if self.job.init is not None:
            pose = self.ranker.placed(self._from_start()[0][0])
        rows = self.ranker.overlapping(pose)[: SEARCHING.final_probes]
        if self.settings.refine in ("auto", "plane"):
            pose = self.ranker.icp.run(pose, rows, SEARCHING.final_slacks)
        else:
            pose = self._in_plane(self.ranker.icp.run_on_points(pose, rows, self.settings.refine))
        return self.plan.to_files(pose) if self._improves_on_start(pose, rows) else self.given

    def verify(self, pool: Pool, transform: np.ndarray | None) -> Verdict:
        pose = None if transform is None else self.plan.from_files(transform)
        if pose is not None and self._matches_noise(pose):
            return NO_FIT
        return decide(self.ranker, pool.ranked, pose, seek_mirror=self.earlier is None)

    def rivals(self, pool: Pool) -> np.ndarray:
        """Those of the search that did not decide: images cannot tell what the detail must."""
        if self.earlier is None or self.earlier.transform is None:
            return NO_POSES
        return np.concatenate([[self.earlier.transform], self.earlier.rivals])

    def _beats(self, pool: Pool, pose: np.ndarray, best: np.ndarray) -> bool:
        """Of poses that fit about as well, the one that leaves the scans where they are wins."""
        ranker = self.ranker
        new, old = (score_of(ranker, pool.ranked, each) + 1e-9 for each in (pose, best))
        for this, that, ratio in ((pose, best, new / old), (best, pose, old / new)):
            lead = max(lead_over(ranker, this, that, ratio), lead_in_sight(ranker, this, that))
            own_count, other_count = (ranker.explained(each).touches.sum() for each in (this, that))
            is_sliver = ratio < 1 and 2 * own_count < other_count  # which is easily free of faults
            if lead >= 1 and ratio > 1 / LEVELLED.clear_lead and not is_sliver:
                return this is pose
        own, other = (
            (self._barely_moves(each), score, ranker.explained(each).share)
            for each, score in ((pose, new), (best, old))
        )
        return own > other

    def _matches_noise(self, pose: np.ndarray) -> bool:
        """Where the shape left a choice, points that were copied from the other scan do not settle it."""
        if self.earlier is None or self.earlier.verdict.cause == "no_fit":
            return False
        distances = self.ranker.icp.contact(pose, self.ranker.overlapping(pose)[:300]).distances
        coinciding = distances * self.plan.cell < COINCIDING * self.plan.large.scan.spacing
        return bool(coinciding.sum() > VERIFY.sharing * len(distances))

    def _from_start(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the images settle from where the user has the scans, and its score."""
        poses = self.start[None]
        for layer in self.plan.layers[:-1]:
            poses = align_images(layer, poses, 4, PLAN_RANKING.cells[0])[0]
        return self.ranker.scored(self.plan.layers, poses, steps=4)

    def _untried(self, pool: Pool) -> np.ndarray | None:
        """The next that could win and has no sample; or the best, if no sample has reached it."""
        poses, scores = pool.ranked
        if not len(poses):
            return None
        is_placed = self.plan.metric.distance(poses, self.start) < SEARCHING.barely
        is_ahead = (np.arange(len(poses)) < SEARCHING.sampled) & (scores > LEVELLED.least_score)
        contends = (is_placed | is_ahead) & (scores > scores[0] / LEVELLED.clear_lead)
        contends[: self.settings.min_iter] = True
        metric, sampled = self.plan.metric, stack(pool.sampled)
        untried = metric.apart(poses, sampled, PLAN_RANKING.same_pose)
        attempts = np.count_nonzero(metric.distance(sampled, poses[0]) < PLAN_RANKING.same_pose)
        if 0 < attempts < MATCHING.attempts and scores[0] > LEVELLED.least_score:
            untried[0] = not any(self._reaches(pose, poses[0]) for pose in pool.fitted)
        contends &= untried
        return poses[contends.argmax()] if contends.any() else None

    def _reaches(self, pose: np.ndarray, hypothesis: np.ndarray) -> bool:
        return bool(self.plan.metric.distance(pose, self.ranker.placed(hypothesis)) < SEARCHING.reached)

    def _barely_moves(self, pose: np.ndarray) -> bool:
        return bool(self.plan.metric.distance(pose, self.start) < SEARCHING.barely)

    def _improves_on_start(self, pose: np.ndarray, rows: np.ndarray) -> bool:
        """False if the pose is within the scans' roughness of the start, and brings them no closer."""
        if (apart := self.plan.metric.distance(pose, self.start)) > SEARCHING.unchanged:
            return True
        before, after = (self.ranker.icp.contact(each, rows) for each in (self.start, pose))
        if (
            min(len(before.rows), len(after.rows)) < FEWEST
            or apart > np.median(np.abs(after.gaps)) + ROUNDING
        ):
            return True
        return bool(after.distances.mean() + ROUNDING < before.distances.mean())

    def _in_plane(self, pose: np.ndarray) -> np.ndarray:
        return planar_poses(in_plan(pose[None]))[0] if self.plan.flat else pose
