"""Joins: edges between two components that agree on how they fit, and the support that they give.

Near-identical scans give the same wrong pose again and again, and so close cycles that prove nothing.
An edge therefore confirms others only as far as it touches surface that they do not.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sdrsac_cli.geometry.transforms import invert, kabsch
from sdrsac_cli.multiway.edges import Edges, move_each, rms_apart
from sdrsac_cli.multiway.tuning import MULTIWAY
from sdrsac_cli.registration.judge.decide import BLAMING as ALIGNED

JUST_ALIGNED = -math.log(1 - ALIGNED)  # the support of such an edge


class Join(NamedTuple):
    rows: np.ndarray  # the strongest edge first
    support: float
    motion: np.ndarray  # for the scans on the chosen side, to meet the others


def strength(edges: Edges) -> np.ndarray:
    """Minus the logarithm of each edge's chance to be wrong, which adds up over independent edges."""
    own = -np.log1p(-np.minimum(edges.confidence, MULTIWAY.surest))
    return np.where(edges.is_aligned, np.maximum(own, JUST_ALIGNED), np.minimum(own, 0.99 * JUST_ALIGNED))


class Evidence:
    """Weighs sets of edges among `count` scans. A join needs `enough` support."""

    def __init__(self, edges: Edges, count: int) -> None:
        self.edges, self.strength = edges, strength(edges)
        # Each partner that a scan is tried against is one more chance of a false fit.
        partners = min(max(count - 1, MULTIWAY.few_partners), MULTIWAY.many_partners)
        self.enough = JUST_ALIGNED + math.log(partners / MULTIWAY.few_partners)
        doubt = (1 - ALIGNED) * MULTIWAY.few_partners / np.clip(count - 1, 1, MULTIWAY.most_partners)
        self._most_doubt = doubt if count - 1 > MULTIWAY.many_partners else 1.0

    def is_enough(self, rows: np.ndarray, support: float) -> bool:
        """For a join that these edges hold in the end. Among many scans, a lone edge must be surer still."""
        is_sure = len(rows) != 1 or 1 - self.edges.confidence[rows[0]] <= self._most_doubt + 1e-12
        return support >= self.enough and bool(is_sure)

    def best_join(self, rows: np.ndarray, poses: np.ndarray, leaving: np.ndarray) -> Join:
        """The best supported fit that `rows` offer. `leaving` marks those whose source is to move."""
        edges, order = self.edges, self._strongest_first(rows)
        rows, leaving = rows[order], leaving[order, None, None]
        proposals = poses[edges.target[rows]] @ edges.pose[rows] @ invert(poses[edges.source[rows]])
        proposals = np.where(leaving, proposals, invert(proposals))
        if len(rows) == 1:
            return Join(rows, float(self.strength[rows[0]]), proposals[0])
        by_source, by_target = edges.ends(poses, rows)
        here, there = np.where(leaving, by_source, by_target), np.where(leaving, by_target, by_source)
        limits = MULTIWAY.tolerance * edges.voxel[rows]
        joins: list[Join] = []
        tried = np.zeros(len(rows), dtype=bool)
        while not tried.all() and len(joins) < MULTIWAY.most_proposals:
            seed = int(tried.argmin())
            motion = proposals[seed]
            agree = rms_apart(move_each(here, motion), there) <= limits
            if 1 < agree.sum() < len(rows):  # one edge's small turn is a wide residual at a distant overlap
                fitted = kabsch(here[agree].reshape(-1, 3), there[agree].reshape(-1, 3))
                wider = rms_apart(move_each(here, fitted), there) <= limits
                motion, agree = (fitted, wider) if wider.sum() > agree.sum() else (motion, agree)
            tried |= agree
            tried[seed] = True
            joins.append(Join(rows[agree], self._support(rows[agree], there[agree]), motion))
        return max(joins, key=lambda join: join.support)

    def support(self, rows: np.ndarray, poses: np.ndarray) -> float:
        """Of edges that `poses` meet already."""
        rows = rows[self._strongest_first(rows)][: MULTIWAY.most_counted]
        return self._support(rows, self.edges.ends(poses, rows)[0]) if len(rows) else 0.0

    def _strongest_first(self, rows: np.ndarray) -> np.ndarray:
        return np.argsort(-self.edges.confidence[rows], kind="stable")

    def _support(self, rows: np.ndarray, overlaps: np.ndarray) -> float:
        if len(rows) == 1:
            return float(self.strength[rows[0]])
        rows, edges = rows[: MULTIWAY.most_counted], self.edges
        count, points = len(rows), overlaps[: MULTIWAY.most_counted].reshape(-1, 3)
        # An overlap is known by a few of its points, each of which stands for the patch around it.
        reach = edges.voxel[rows] * np.maximum(
            1.2 * np.sqrt(edges.area[rows] / MULTIWAY.overlap_points), MULTIWAY.tolerance
        )
        nearest = (
            cdist(points[::2], points, "sqeuclidean")
            .reshape(count, -1, count, MULTIWAY.overlap_points)
            .min(3)
        )
        covered = (nearest < reach**2) & np.tri(count, k=-1, dtype=bool)[:, None]
        news = np.clip(2 * (1 - covered.any(axis=2).mean(axis=1)) - 0.5, 0, 1)
        shares = np.maximum(news, np.where(edges.is_aligned[rows], MULTIWAY.repeat, MULTIWAY.doubtful_repeat))
        return float(shares @ self.strength[rows] + MULTIWAY.confirmation * news[1:].sum())
