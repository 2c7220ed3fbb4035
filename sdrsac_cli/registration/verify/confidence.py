"""How sure we can be of a pose, given the other poses that were seen."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.hypotheses.ranking import Ranker
from sdrsac_cli.registration.scoring.model import WEIGHTS
from sdrsac_cli.registration.verify.tuning import VERIFY


class Standing(NamedTuple):
    score: float
    margin: float  # over the best different pose
    rival: np.ndarray | None

    @property
    def terms(self) -> dict[str, float]:
        """What the weights of the confidence multiply."""
        luck = (
            max(self.score - self.margin - VERIFY.clear_score, 0) / 2
        )  # all that parts two near-perfect fits
        return {
            "score": min(self.score, VERIFY.clear_score),
            "margin": min(self.margin - luck, VERIFY.clear_margin),
        }

    @property
    def confidence(self) -> float:
        weights = WEIGHTS["confidence"]
        return probability(sum(weights[name] * term for name, term in self.terms.items()) + weights["offset"])


def standing(ranker: Ranker, pool: Pool, pose: np.ndarray, is_refined: bool = True) -> Standing:
    poses, scores = pool.ranked
    apart = ranker.level.metric.distance(poses, pose)
    # The rivals sit at their own peaks of the score, and the final ICP ends a little off its own.
    # A pose that had no ICP has no such excuse.
    score = float(
        scores[(apart < VERIFY.same_peak) & is_refined].max(initial=ranker.score(pool, pose[None])[0])
    )
    others = np.flatnonzero((apart > VERIFY.other_pose) & (scores > VERIFY.chance))
    if not len(others):
        return Standing(score, score - VERIFY.chance, None)
    return Standing(score, score - float(scores[others[0]]), poses[others[0]])


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
