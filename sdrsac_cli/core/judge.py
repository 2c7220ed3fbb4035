"""How sure we can be of a pose, given the other poses that were seen."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.core.evidence import gather
from sdrsac_cli.core.leads import Leads
from sdrsac_cli.core.workspace import Workspace

OTHER_POSE = 3.0  # voxels RMS; a nearer lead is the same answer, less well settled


class Standing(NamedTuple):
    merit: float
    margin: float  # over the best different pose
    rival: np.ndarray | None

    @property
    def confidence(self) -> float:
        return probability(0.3 * self.merit + 0.4 * min(self.margin, 15) - 5)


def standing(work: Workspace, leads: Leads, pose: np.ndarray) -> Standing:
    merit = float(leads.merit_of(pose[None])[0])
    others = np.flatnonzero(work.ruler.distance(leads.poses, pose) > OTHER_POSE)
    if not len(others):
        return Standing(merit, math.inf, None)
    return Standing(merit, merit - float(leads.merit[others[0]]), leads.poses[others[0]])


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
