"""Two poses, compared only where they disagree: a small feature would be lost in their totals."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.scoring.agreement import Testimony
from sdrsac_cli.registration.scoring.tuning import SCORING


class Side(NamedTuple):
    """One pose's part in a duel, in probes."""

    wins: float  # agree with it, and speak against the other pose
    agreeing: float
    against: float
    is_possible: bool
    features: float  # standard deviations by which it agrees better on what resists the slack


class Duel(NamedTuple):
    own: Side
    other: Side

    @property
    def is_won(self) -> bool:
        """The first of the grounds on which either pose leads decides."""
        return _grounds(self.own, self.other) > _grounds(self.other, self.own)

    @property
    def sigmas(self) -> float:
        """How far the lead is beyond luck."""
        ruled_out = 0.0 if self.other.is_possible else math.sqrt(self.other.against)
        return max(_sigmas(self.own, self.other), self.own.features, ruled_out)

    def reversed(self) -> "Duel":
        return Duel(self.other, self.own)


def _grounds(own: Side, other: Side) -> tuple[bool, ...]:
    has_lead = own.wins >= SCORING.fewest_wins and _sigmas(own, other) > SCORING.sigmas
    return (
        own.is_possible,
        has_lead and own.wins > max(SCORING.plain_majority * other.wins, own.against),
        own.agreeing > SCORING.far_more * other.agreeing,
        has_lead and own.wins > SCORING.majority * other.wins,
        own.features > SCORING.feature_sigmas,
    )


def _sigmas(own: Side, other: Side) -> float:
    return (own.wins - other.wins) / math.sqrt(own.wins + other.wins + 1)


def duels(testimony: Testimony, resisting: np.ndarray) -> list[list[Duel]]:
    """Of each pose against each. `resisting` are the columns of the probes that resist the slack."""
    leads = testimony.agreeing[:, None, resisting] - testimony.agreeing[None, :, resisting]
    features = (leads.sum(axis=2) / np.sqrt((leads**2).sum(axis=2) + 1)).tolist()
    against = testimony.against
    wins = [(row & against).sum(axis=1).tolist() for row in testimony.agreeing > 0.3]
    totals = np.stack([testimony.agreeing.sum(axis=1), against.sum(axis=1)], axis=1).tolist()
    poses, possible = range(len(wins)), testimony.is_possible.tolist()
    sides = [
        [Side(wins[a][b], totals[a][0], totals[a][1], possible[a], features[a][b]) for b in poses]
        for a in poses
    ]
    return [[Duel(sides[a][b], sides[b][a]) for b in poses] for a in poses]


def order_by_duels(totals: np.ndarray, table: list[list[Duel]]) -> np.ndarray:
    """The poses that lose the fewest duels first; and of those, the ones with the larger total."""
    defeats = [sum(duel.reversed().is_won for duel in row) for row in table]
    return np.lexsort((-totals, np.array(defeats)))


def net_agreement(testimony: Testimony) -> np.ndarray:
    """A total for screening. A scene may change, but no scanner sees through walls."""
    return (testimony.agreeing - SCORING.impossible * testimony.impossible).sum(axis=-1)
