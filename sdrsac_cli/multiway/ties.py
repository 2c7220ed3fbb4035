"""Ties: links between two groups of scans that agree on how the groups fit, and what that is worth.

Near-identical scans give the same wrong pose again and again, and so close cycles that prove nothing.
A link therefore confirms others only as far as it touches surface that they do not.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sdrsac_cli.geometry.transforms import invert, kabsch
from sdrsac_cli.multiway.links import CONTACT_POINTS, TOLERANCE, Links, move_each, rms_apart
from sdrsac_cli.registration.verify.tuning import VERIFY

JUST_ALIGNED = -math.log(1 - VERIFY.aligned)  # the support of such a link
SUREST = 0.97  # some links are wrong whatever their confidence
CONFIRMATION = 0.7  # the support that independent agreement adds to a link's own
REPEAT = 0.5  # the share of its support that an aligned link keeps where it touches nothing new
FEW_PARTNERS, MANY_PARTNERS = 4, 8  # between these, the support that a join needs rises
MOST_PROPOSALS = 12
MOST_COUNTED = 10


class Tie(NamedTuple):
    rows: np.ndarray  # the strongest link first
    support: float
    motion: np.ndarray  # for the scans on the chosen side, to meet the others


def strength(links: Links) -> np.ndarray:
    """Minus the logarithm of each link's chance to be wrong, which adds up over independent links."""
    own = -np.log1p(-np.minimum(links.confidence, SUREST))
    return np.where(links.is_aligned, np.maximum(own, JUST_ALIGNED), np.minimum(own, 0.99 * JUST_ALIGNED))


class Scales:
    """Weighs sets of links among `count` scans. A join needs `enough` support."""

    def __init__(self, links: Links, count: int) -> None:
        self.links, self.strength = links, strength(links)
        # Each partner that a scan is tried against is one more chance of a false fit.
        partners = min(max(count - 1, FEW_PARTNERS), MANY_PARTNERS)
        self.enough = JUST_ALIGNED + math.log(partners / FEW_PARTNERS)

    def best_tie(self, rows: np.ndarray, poses: np.ndarray, leaving: np.ndarray) -> Tie:
        """The best supported fit that `rows` offer. `leaving` marks those whose source is to move."""
        links, order = self.links, self._strongest_first(rows)
        rows, leaving = rows[order], leaving[order, None, None]
        proposals = poses[links.target[rows]] @ links.pose[rows] @ invert(poses[links.source[rows]])
        proposals = np.where(leaving, proposals, invert(proposals))
        if len(rows) == 1:
            return Tie(rows, float(self.strength[rows[0]]), proposals[0])
        by_source, by_target = links.ends(poses, rows)
        here, there = np.where(leaving, by_source, by_target), np.where(leaving, by_target, by_source)
        limits = TOLERANCE * links.voxel[rows]
        ties: list[Tie] = []
        tried = np.zeros(len(rows), dtype=bool)
        while not tried.all() and len(ties) < MOST_PROPOSALS:
            seed = int(tried.argmin())
            motion = proposals[seed]
            agree = rms_apart(move_each(here, motion), there) <= limits
            if 1 < agree.sum() < len(rows):  # one link's small turn is a wide gap at a distant contact
                fitted = kabsch(here[agree].reshape(-1, 3), there[agree].reshape(-1, 3))
                wider = rms_apart(move_each(here, fitted), there) <= limits
                motion, agree = (fitted, wider) if wider.sum() > agree.sum() else (motion, agree)
            tried |= agree
            tried[seed] = True
            ties.append(Tie(rows[agree], self._support(rows[agree], there[agree]), motion))
        return max(ties, key=lambda tie: tie.support)

    def support(self, rows: np.ndarray, poses: np.ndarray) -> float:
        """Of links that `poses` meet already."""
        rows = rows[self._strongest_first(rows)][:MOST_COUNTED]
        return self._support(rows, self.links.ends(poses, rows)[0]) if len(rows) else 0.0

    def _strongest_first(self, rows: np.ndarray) -> np.ndarray:
        return np.argsort(-self.links.confidence[rows], kind="stable")

    def _support(self, rows: np.ndarray, contacts: np.ndarray) -> float:
        rows, links = rows[:MOST_COUNTED], self.links
        count, points = len(rows), contacts[:MOST_COUNTED].reshape(-1, 3)
        # A contact is known by a few of its points, each of which stands for the patch around it.
        reach = links.voxel[rows] * np.maximum(1.2 * np.sqrt(links.area[rows] / CONTACT_POINTS), TOLERANCE)
        nearest = cdist(points[::2], points, "sqeuclidean").reshape(count, -1, count, CONTACT_POINTS).min(3)
        covered = (nearest < reach**2) & np.tri(count, k=-1, dtype=bool)[:, None]
        news = np.clip(2 * (1 - covered.any(axis=2).mean(axis=1)) - 0.5, 0, 1)
        shares = np.maximum(news, REPEAT * links.is_aligned[rows])
        return float(shares @ self.strength[rows] + CONFIRMATION * news[1:].sum())
