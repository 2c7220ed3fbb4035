"""The default sampler: subsets that do overlap, drawn around the most promising leads."""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.core.judge import standing
from sdrsac_cli.core.leads import SAME_POSE, Leads
from sdrsac_cli.core.matching import Sample
from sdrsac_cli.core.samplers.subsets import sample_near
from sdrsac_cli.core.scout import Scout
from sdrsac_cli.core.search import Candidate
from sdrsac_cli.core.workspace import Workspace

CONTENDERS = 4  # leads sampled after the last round, at most
CONTENDING = 3.0  # how far a lead's merit may trail and still be worth a sample


class GuidedSampler:
    exhausted = "exhausted"

    def __init__(
        self,
        work: Workspace,
        leads: Leads,
        scout: Scout,
        settings: Settings,
        matches: np.ndarray | None = None,
    ) -> None:
        self._work, self._leads, self._scout, self._settings, self._matches = (
            work,
            leads,
            scout,
            settings,
            matches,
        )
        self._rng = np.random.default_rng(settings.seed)
        self._tried: list[np.ndarray] = []
        self._best_merit = -np.inf  # that a sample has reached

    def draw(self) -> Iterator[Sample] | None:
        lead = self._next_lead()
        if lead is None:
            return None
        self._tried.append(lead)
        likely = self._scout.pairs if self._matches is None else self._matches
        return iter(lambda: sample_near(self._work, lead, likely, self._settings.n_sample, self._rng), None)

    def saw(self, candidate: Candidate) -> bool:
        self._best_merit = max(self._best_merit, float(self._leads.merit_of(candidate.pose[None])[0]))
        self._leads.add_settled(candidate.pose[None])
        return bool(self._work.ruler.distance(candidate.pose, self._tried[-1]) < SAME_POSE)

    def stop_reason(self, best: Candidate, tries: int) -> str | None:
        return "decisive" if self._is_decisive(best.pose) else None

    def _is_decisive(self, pose: np.ndarray) -> bool:
        return standing(self._work, self._leads, pose).confidence >= self._settings.p_s

    def _next_lead(self) -> np.ndarray | None:
        """Vote until an untried lead looks decisive. Once the votes run out, go through the contenders."""
        leads, wanted = self._leads, len(self._tried) < self._settings.min_iter
        while True:
            untried = self._untried() if self._scout.voters else []
            if untried and self._is_decisive(leads.poses[0]) and (wanted or untried[0] == 0):
                return leads.poses[untried[0]]
            if not self._scout.advance():
                break
        if not untried:
            return None
        contends = untried[0] < CONTENDERS and leads.merit[untried[0]] > self._best_merit - CONTENDING
        return leads.poses[untried[0]] if wanted or contends or self._best_merit == -np.inf else None

    def _untried(self) -> list[int]:
        fresh = np.ones(len(self._leads.poses), dtype=bool)
        for lead in self._tried:
            fresh &= self._work.ruler.distance(self._leads.poses, lead) >= SAME_POSE
        return np.flatnonzero(fresh).tolist()
