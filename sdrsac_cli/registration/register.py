"""The algorithm: propose, match, refine, judge; and go on while the judge is unsure."""

import logging
from itertools import islice
from typing import NamedTuple

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration import answers, plan
from sdrsac_cli.registration.consensus import inlier_share
from sdrsac_cli.registration.derived import derived_settings, final_settings
from sdrsac_cli.registration.judge.judge import Judge, Ranking
from sdrsac_cli.registration.judge.model import Model, load_model
from sdrsac_cli.registration.judge.verdict import CAUSES, FITTING, Verdict, decide
from sdrsac_cli.registration.last_fit.fit import Fit, last_fit
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Candidate, Draw, Hypothesis, Pool, Salient
from sdrsac_cli.registration.problem import Answer, Problem
from sdrsac_cli.registration.refine import refine
from sdrsac_cli.registration.samples import sample_around
from sdrsac_cli.registration.sdrsac.matching import Matcher, Sample

log = logging.getLogger(__name__)

ATTEMPTS = 2  # iterations that are spent on one hypothesis
UNLIKELY = 0.25  # of leaders with less confidence, only the first meets its variants
TIED = 0.8  # that one of several poses is right, from which a tie ends the search
GLANCE = 0.2  # of the doubt that may remain; a glance errs more often than a close look
MOST_CHALLENGES = 2  # of leaders, after one search


class Finding(NamedTuple):
    transform: np.ndarray | None  # target from source
    verdict: Verdict
    settings: Settings  # with nothing left to derive
    stopped_by: str
    iterations: int
    solves: int
    solver_failures: int
    others: list[Answer]  # the other poses that could be right, the likeliest first
    fit: Fit | None  # of the transform


def register(problem: Problem, model: Model | None = None) -> Finding:
    with problem.progress.stage("prepare"):
        loop = Loop(ScanPair(problem), model or load_model())
    pool, tried = loop.pool, set()
    for row in plan.STARTS:
        loop.take(row)
    for row in plan.searches(problem.settings.effort):
        if row.propose not in tried and loop.take(row):
            tried.add(row.propose)
            pool.searches += 1
            if loop.settle():
                return loop.finish("decisive")
    if not pool.searches:
        loop.settle()
    return loop.finish("exhausted")


class Loop:
    def __init__(self, pair: ScanPair, model: Model) -> None:
        self.pair, self.pool, self.settings = pair, Pool(pair), derived_settings(pair)
        self._judge, self._stage = Judge(self.pool, model), pair.problem.progress.stage
        assert self.settings.gamma
        self._matcher = Matcher(pair.problem.solver, self.settings.m, self.settings.gamma / pair.gamma)
        self._ranking: Ranking | None = None
        self._challenged: dict[int, list[np.ndarray]] = {}  # for each row, the leaders that have met it
        self._iterations = 0

    def take(self, row: plan.Row) -> bool:
        """Add what a proposer yields to the pool. False if it does not suit the pair."""
        with self._stage("sample"):
            if not row.suits(self.pool):
                return False
            proposals = iter(row.propose(self.pair, self.pool))
        while True:
            with self._stage("sample"):
                proposal = next(proposals, None)
            if isinstance(proposal, Salient):
                self.pool.salient = proposal.queries
            elif isinstance(proposal, Hypothesis):
                self._add(proposal.pose, proposal._replace(proposer=row.name))
            elif isinstance(proposal, Draw) and self._may_iterate():
                self._iterations += 1
                for sample, origin in islice(proposal.samples, self.settings.inner_iters):
                    self._match(sample, origin._replace(proposer=row.name))
            else:
                return True

    def settle(self) -> bool:
        """Judge, fit the leader, and let it meet its variants. True if that leaves the judge sure."""
        self._lead()
        for _ in range(MOST_CHALLENGES):
            if not self._challenge():
                break
            self._lead()
        pool, p_s = self.pool, self.settings.p_s
        if not pool.is_close and 1 - self._surety() > GLANCE * (1 - p_s):
            pool.is_close = True
            return self.settle()
        answers.prune(pool, self._ranking)
        # If one of several poses is sure to be right, more proposers can only add to the rivals.
        among = 0.0 if self._ranking is None else self._ranking.share_of("")
        is_tied = among >= TIED and self._surety() < FITTING and pool.searches > 2
        is_among = is_tied or (among >= p_s and pool.searches > 1)
        return (is_among or self._surety() >= p_s) and (pool.samples > 0 or self.pair.problem.is_given)

    def finish(self, stopped_by: str) -> Finding:
        pair, problem = self.pair, self.pair.problem
        while self.pool.leader and self._iterations < self.settings.min_iter and self._may_iterate():
            self._fit(self.pool.leader)
            self._lead()
        ranking = self._ranking
        with self._stage("score"):
            index = answers.reported(pair, ranking)
            verdict = decide(pair, ranking, index)
            transform, others = answers.poses(pair, ranking, index)
        fit = None
        if transform is not None:
            origin = Hypothesis(transform, None)
            if ranking and index is not None:
                origin = ranking.candidates[index].origin
            with self._stage("refine"):
                fit = last_fit(pair, transform, origin, self.settings, verdict)
            transform = fit.pose
        if problem.is_given:
            stopped_by = "init"
        elif self._iterations >= self.settings.max_iter and not (
            stopped_by == "decisive" and self.settings.sampler == "guided"
        ):
            stopped_by = "max_iter"
        elif plan.WHEN["uniform"](pair, self.pool):
            stopped_by = "p_s"
        settings = final_settings(pair, self.settings, transform, verdict)
        work = self._iterations, self._matcher.solves, self._matcher.failures
        return Finding(transform, verdict, settings, stopped_by, *work, others, fit)

    def _lead(self) -> None:
        """Rank the pool, until its leader is a polished pose that was fitted to the SDP's pairs."""
        pool = self.pool
        while pool.candidates:
            with self._stage("score"):
                self._ranking = self._judge.rank()
            if answers.drop_ruled_out(pool, self._ranking):
                continue
            pool.leader = leader = answers.leader(self.pair, self._ranking)
            if leader is None:
                return
            if not pool.is_close and self._ranking.shares.sum() < 0.5:  # a glance will not do
                pool.is_close = True
            elif not leader.is_fitted and leader.attempts < ATTEMPTS and self._may_iterate():
                self._fit(leader)
            elif not leader.is_polished and (leader.is_fitted or self.pair.problem.is_given):
                self._polish(leader)
            else:
                return

    def _challenge(self) -> bool:
        """False if the leader has met all its variants, or they add nothing."""
        leader, before = self.pool.leader, (list(self.pool.candidates), self.pool.salient)
        if leader is None or leader.role == "push":
            return False
        assert self._ranking
        is_likely = self._ranking.confidence[self._ranking.candidates.index(leader)] > UNLIKELY
        for number, row in enumerate(plan.CHALLENGES):
            met = self._challenged.setdefault(number, [])
            is_new = not met or (
                is_likely and self.pair.apart(np.stack(met), leader.pose).min() > 0.3 * len(met) ** 2
            )
            if is_new and self.take(row):
                met.append(leader.pose)
        return self.pool.candidates != before[0] or self.pool.salient is not before[1]

    def _fit(self, hypothesis: Candidate) -> None:
        """The SDP chooses m pairs of a sample around it, and the pose fitted to them takes its place."""
        self._iterations, hypothesis.attempts = self._iterations + 1, hypothesis.attempts + 1
        self.pool.candidates.remove(hypothesis)
        # In voxels. Between landmarks, a whole one can hold another answer.
        reach = min(self.pair.gamma / self.pair.voxel, 1.0)
        for inner in range(self.settings.inner_iters):
            with self._stage("sample"):
                sample = sample_around(self.pair, hypothesis, is_first=hypothesis.attempts == 1 and not inner)
            origin = hypothesis.origin._replace(centre=None, max_distance=sample.max_distance)
            fitted = self._match(sample.sample, origin)
            if fitted and self.pair.apart(fitted.pose, hypothesis.pose) < reach:
                if not fitted.is_polished:
                    self._polish(fitted)
                return
        self.pool.candidates.append(hypothesis)

    def _match(self, sample: Sample, origin: Hypothesis) -> Candidate | None:
        self.pool.samples += 1
        with self._stage("match"):
            pose = self._matcher.fit(sample)
        return None if pose is None else self._add(pose, origin, is_fitted=True)

    def _add(self, pose: np.ndarray, origin: Hypothesis, is_fitted: bool = False) -> Candidate:
        """The user's choice of ICP is for what may become the answer."""
        problem, is_own = (
            self.pair.problem,
            is_fitted or (self.pair.problem.is_given and origin.role == "start"),
        )
        with self._stage("refine"):
            pose = pose if origin.role == "start" and not is_fitted else self.pair.in_plane(pose)
            pose = refine(self.pool, pose, origin, self.settings.refine if is_own else "plane")
        with self._stage("score"):
            candidate = self.pool.add(pose, origin, is_fitted)
            if is_fitted and (
                problem.progress.observer or origin.role == "uniform" or self.settings.score == "consensus"
            ):
                assert self.settings.epsilon
                candidate.share = inlier_share(
                    problem.source, problem.target, pose, self.settings.epsilon, problem.thread_pool
                )
                problem.progress.best_consensus = max(
                    problem.progress.best_consensus or 0, round(candidate.share * problem.source.count)
                )
                answers.drop_outnumbered(self.pool, self.settings)
        return candidate

    def _polish(self, candidate: Candidate) -> None:
        with self._stage("refine"):
            pose = refine(self.pool, candidate.pose, candidate.origin, self.settings.refine, is_final=True)
        self.pool.move(candidate, pose)
        candidate.is_polished = True

    def _may_iterate(self) -> bool:
        return self._iterations < self.settings.max_iter and not self.pair.problem.is_given

    def _surety(self) -> float:
        """That the leader is right, or that the scans have a fault which no more searching can mend."""
        if (ranking := self._ranking) is None:
            return 0.0
        index = answers.reported(self.pair, ranking)
        return max(0.0 if index is None else ranking.confidence[index], *map(ranking.share_of, CAUSES))
