"""The default sampler: subsets that do overlap, drawn around the most promising leads."""

import itertools
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.hypotheses.point_pairs import Scout
from sdrsac_cli.registration.hypotheses.pool import SAME_POSE
from sdrsac_cli.registration.hypotheses.ranking import Ranking
from sdrsac_cli.registration.preprocess.level import Workspace
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.sdrsac.sampling import sample_near
from sdrsac_cli.registration.searches.protocol import TIE, Candidate
from sdrsac_cli.registration.verify.confidence import standing

CONTENDERS = 4  # leads sampled after the last round, at most
CONTENDING = 1.0  # how far a lead's merit may trail the best sample's and still be worth one of its own
ATTEMPTS = 3
AGREEING = (1.0, 0.4)  # voxels; stricter for a lead whose first sample went elsewhere


class GuidedSampler:
    exhausted = "exhausted"

    def __init__(
        self,
        work: Workspace,
        ranking: Ranking,
        scout: Scout,
        settings: Settings,
        matches: np.ndarray | None = None,
    ) -> None:
        self._work, self._ranking, self._scout = work, ranking, scout
        self._settings, self._matches = settings, matches
        self._rng = np.random.default_rng(settings.seed)
        self._tried: list[np.ndarray] = []
        self._reached: list[np.ndarray] = []

    def draw(self) -> Iterator[Sample] | None:
        lead = self._next_lead()
        if lead is None:
            return None
        self._tried.append(lead)
        likely = self._scout.pairs if self._matches is None else self._matches
        return (
            sample_near(self._work, lead, likely, self._settings.n_sample, agreeing, self._rng)
            for agreeing in itertools.cycle(AGREEING)
        )

    def saw(self, candidate: Candidate) -> bool:
        self._reached.append(candidate.pose)
        self._ranking.add_settled(candidate.pose)
        return bool(self._work.ruler.distance(candidate.pose, self._tried[-1]) < SAME_POSE)

    def stop_reason(self, best: Candidate, tries: int) -> str | None:
        return "decisive" if self._is_decisive(best.pose) else None

    def _is_decisive(self, pose: np.ndarray) -> bool:
        return standing(self._work, self._ranking, pose).confidence >= self._settings.p_s

    def _next_lead(self) -> np.ndarray | None:
        """Vote until an untried lead looks decisive. Once the votes run out, go through the contenders."""
        ranking, wanted = self._ranking, len(self._tried) < self._settings.min_iter
        while True:
            untried = self._untried() if self._scout.voters else []
            if untried and (wanted or untried[0] == 0) and self._is_decisive(ranking.poses[0]):
                return ranking.poses[untried[0]]
            if not self._scout.advance():
                break
        if self._reached and (unmoved := self._unmoved_lead()) is not None:
            return unmoved
        if not untried:
            return None
        if wanted or not self._reached:
            return ranking.poses[untried[0]]
        to_beat = ranking.merit_of(np.array(self._reached)).max() - CONTENDING
        return (
            ranking.poses[untried[0]]
            if untried[0] < CONTENDERS and ranking.merit[untried[0]] > to_beat
            else None
        )

    def _unmoved_lead(self) -> np.ndarray | None:
        """Where the scans already lie, if that fits about as well as any lead and has not been sampled."""
        work, ranking = self._work, self._ranking
        if any(map(work.barely_moves, self._tried)):
            return None
        lead = ranking.settle(work.from_files(np.eye(4)))
        return (
            lead
            if work.barely_moves(lead) and ranking.merit_of(lead[None])[0] > ranking.merit[0] - TIE
            else None
        )

    def _untried(self) -> list[int]:
        """Leads that no sample was drawn for; and the best, if it has attempts left and none reached it."""
        ruler, poses = self._work.ruler, self._ranking.poses
        tried, reached = (np.reshape(seen, (-1, 4, 4)) for seen in (self._tried, self._reached))
        untried = ruler.apart(poses, tried, SAME_POSE)
        if (ruler.distance(tried, poses[0]) < SAME_POSE).sum() < ATTEMPTS:
            untried[0] |= ruler.apart(poses[:1], reached, SAME_POSE)[0]
        return np.flatnonzero(untried).tolist()
