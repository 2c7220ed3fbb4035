"""How sure we can be of a pose, given the other poses that were seen."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.hypotheses.ranking import Ranking
from sdrsac_cli.registration.preprocess.level import Workspace

SAME_PEAK = 0.6  # voxels RMS
OTHER_POSE = 3.0  # voxels RMS; a nearer lead is the same answer, less well settled
CHANCE = 2.0  # a merit that some pose reaches by luck, whether or not the search came across it
CLEAR_MERIT = 22.0  # a higher one adds nothing: a perfect fit with a perfect rival is a coin toss
CLEAR_MARGIN = 10.0  # a wider one adds nothing: the doubt left is whether the scans overlap at all


class Standing(NamedTuple):
    merit: float
    margin: float  # over the best different pose
    rival: np.ndarray | None

    @property
    def confidence(self) -> float:
        """A logistic fit of whether the pose is right. docs/method.md says to what."""
        luck = max(self.merit - self.margin - CLEAR_MERIT, 0) / 2  # all that parts two near-perfect fits
        return probability(
            0.3 * min(self.merit, CLEAR_MERIT) + 0.7 * min(self.margin - luck, CLEAR_MARGIN) - 6.5
        )


def standing(work: Workspace, ranking: Ranking, pose: np.ndarray) -> Standing:
    apart = work.ruler.distance(ranking.poses, pose)
    # The rivals sit at their own peaks of merit, and the final ICP ends a little off its own.
    merit = float(ranking.merit[apart < SAME_PEAK].max(initial=ranking.merit_of(pose[None])[0]))
    others = np.flatnonzero((apart > OTHER_POSE) & (ranking.merit > CHANCE))
    if not len(others):
        return Standing(merit, merit - CHANCE, None)
    return Standing(merit, merit - float(ranking.merit[others[0]]), ranking.poses[others[0]])


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
