"""Joins: links between two components that agree on how they fit, and the support that they give.

Support is minus the logarithm of the chance to be wrong, which adds up over independent links. Near-identical
scans give the same wrong pose again and again, and so close loops that prove nothing. A link therefore
confirms others only as far as it touches surface that they do not.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sdrsac_cli.geometry.transforms import invert, kabsch
from sdrsac_cli.multiway.links import OVERLAP_POINTS, TOLERANCE, Links, move_each, rms_apart

SUREST = 0.97  # some links are wrong whatever their confidence
VOUCHED = 1e3  # support
CONFIRMATION = 0.7  # the support that independent agreement adds to a link's own
REPEAT = 0.5  # the share of its support that an aligned link keeps where it touches nothing new
PARTNERS = 4, 8, 30  # past the first, a join needs more support, up to the second; a lone link, to the third
MOST_PROPOSALS = 12  # motions tried for one join
MOST_COUNTED = 10  # links of one join


class Join(NamedTuple):
    rows: np.ndarray  # the strongest link first
    support: float
    motion: np.ndarray  # for the scans on the chosen side, to meet the others


class Evidence:
    """Weighs sets of links among `count` scans. A join needs `enough` support."""

    def __init__(self, links: Links, count: int, min_confidence: float) -> None:
        # Each partner that a scan could have is one more chance of a false fit, unless the order names it.
        few, many, most = PARTNERS
        chances, lone_chances = (np.clip(count - 1, few, each) / few for each in (many, most))
        aligned = -math.log(1 - min(min_confidence, SUREST))
        own = -np.log1p(-np.minimum(links.confidence, SUREST))
        own = np.where(links.is_aligned, np.maximum(own, aligned), np.minimum(own, 0.99 * aligned))
        own += math.log(chances) * links.expected * links.is_aligned
        self.links, self.strength = links, np.where(links.is_vouched, VOUCHED, own)
        self.enough = aligned + math.log(chances) - 1e-9
        self._is_sure = (1 - links.confidence) * lone_chances ** (
            1 - links.expected
        ) <= 1 - min_confidence + 1e-9

    def is_enough(self, rows: np.ndarray, support: float) -> bool:
        """For a join that these links hold in the end."""
        if support < self.enough:
            return False
        is_lone = support < self.strength[rows].max() + CONFIRMATION / 2  # any others only repeat it
        return not is_lone or bool(self._is_sure[rows].any())

    def most_support(self, rows: np.ndarray | list[int]) -> float:
        """If they all agreed."""
        return float(self.strength[rows].sum()) + CONFIRMATION * (len(rows) - 1)

    def best_join(self, rows: np.ndarray, poses: np.ndarray, leaving: np.ndarray) -> Join:
        """The best supported fit that `rows` offer. `leaving` marks those whose source is to move."""
        links, order = self.links, self._strongest_first(rows)
        rows, leaving = rows[order], leaving[order, None, None]
        proposals = poses[links.target[rows]] @ links.pose[rows] @ invert(poses[links.source[rows]])
        proposals = np.where(leaving, proposals, invert(proposals))
        if len(rows) == 1 or links.is_vouched[rows[0]]:
            return Join(rows[:1], float(self.strength[rows[0]]), proposals[0])
        by_source, by_target = links.ends(poses, rows)
        here, there = np.where(leaving, by_source, by_target), np.where(leaving, by_target, by_source)
        limits = TOLERANCE * links.voxel[rows]
        joins: list[Join] = []
        tried = np.zeros(len(rows), dtype=bool)
        while not tried.all() and len(joins) < MOST_PROPOSALS:
            seed = int(tried.argmin())
            agree = rms_apart(move_each(here, proposals[seed]), there) <= limits
            if 1 < agree.sum() < len(rows):  # one link's small turn is a wide miss at a distant overlap
                fitted = kabsch(here[agree].reshape(-1, 3), there[agree].reshape(-1, 3))
                agree |= rms_apart(move_each(here, fitted), there) <= limits
            tried |= agree
            tried[seed] = True
            joins.append(Join(rows[agree], self._support(rows[agree], there[agree]), proposals[seed]))
        return max(joins, key=lambda join: join.support)

    def support(self, rows: np.ndarray, poses: np.ndarray) -> float:
        """Of links that `poses` meet already."""
        rows = rows[self._strongest_first(rows)][:MOST_COUNTED]
        return self._support(rows, self.links.ends(poses, rows)[0]) if len(rows) else 0.0

    def _strongest_first(self, rows: np.ndarray) -> np.ndarray:
        return np.lexsort([-self.links.confidence[rows], -self.strength[rows]])

    def _support(self, rows: np.ndarray, overlaps: np.ndarray) -> float:
        if len(rows) == 1:
            return float(self.strength[rows[0]])
        rows, links = rows[:MOST_COUNTED], self.links
        count, points = len(rows), overlaps[:MOST_COUNTED].reshape(-1, 3)
        # An overlap is known by a few of its points, each of which stands for the patch around it.
        reach = links.voxel[rows] * np.maximum(1.2 * np.sqrt(links.area[rows] / OVERLAP_POINTS), TOLERANCE)
        nearest = cdist(points[::2], points, "sqeuclidean").reshape(count, -1, count, OVERLAP_POINTS).min(3)
        covered = (nearest < reach**2) & np.tri(count, k=-1, dtype=bool)[:, None]
        news = np.clip(2 * (1 - covered.any(axis=2).mean(axis=1)) - 0.5, 0, 1)
        shares = np.maximum(news, REPEAT * links.is_aligned[rows])
        return float(shares @ self.strength[rows] + CONFIRMATION * news[1:].sum())
