"""How far the landmarks that a pose brings together exceed what chance gives, under any pose at all."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import move, scale_of
from sdrsac_cli.registration.scan.landmarks import LandmarkSets
from sdrsac_cli.registration.scan.tuning import PREPROCESS

TOLERANCE = 3.2  # times the pairs' median distance
ROW_LIKE = 0.1  # the width over the length of a few neighbours, below which they are a row
NEAR_CHANCE, NEAR_TOLERANCES = 0.25, 10.0  # within both, a pair that was left out may yet be true
ANY_CHANCE = 0.02  # that two unrelated points of a pair of sets are named as one that moved
PLAIN = 12.0  # evidence that chance hardly ever reaches


class Agreement(NamedTuple):
    pairs: np.ndarray  # one-to-one rows of an index into the smaller set and one into the larger
    distances: np.ndarray  # of the pairs
    tolerance: float
    evidence: float  # −ln of how many poses would fit this well, were the sets unrelated


def agreement(
    sets: LandmarkSets, pose: np.ndarray, rows: np.ndarray | None = None, least: float = 0.0
) -> Agreement:
    """Judged on those `rows` of the smaller set, or on all. The tolerance is the one least due to chance."""
    rows = np.arange(len(sets.smaller.points)) if rows is None else rows
    pose = sets.oriented(pose)
    found, gaps = sets.larger.nearest(move(sets.smaller.points[rows], pose))
    pairs, distances = one_to_one(rows, found, gaps)
    if len(pairs) < 3:
        return Agreement(pairs[:0], distances[:0], sets.exact, -math.inf)
    chances = _chances(sets, pairs[:, 1], distances, scale_of(pose))
    order = np.argsort(chances, kind="stable")
    # Of a large set, only the points that land among the other's could have met a partner.
    trials = max(min(len(rows), PREPROCESS.few), int(np.count_nonzero(gaps < sets.crowding.wide[found, 0])))
    evidence = _evidence(chances[order], trials, len(sets.larger.points))
    count = int(evidence.argmax()) + 1
    # A fit draws few pairs closer than their noise would.
    typical = float(np.median(distances[order[:count]])) * math.sqrt(count / max(count - 2.5, 1))
    tolerance = max(TOLERANCE * typical, sets.exact, least)
    within = distances <= tolerance
    return Agreement(pairs[within], distances[within], tolerance, float(evidence[count - 1]))


def near_misses(sets: LandmarkSets, pose: np.ndarray, tolerance: float) -> np.ndarray:
    """The pairs just beyond the tolerance that are still closer than chance often brings two points."""
    pairs, distances, chances = _misses(sets, pose, tolerance)
    return pairs[(chances < NEAR_CHANCE) & (distances < NEAR_TOLERANCES * tolerance)]


def displaced(sets: LandmarkSets, pose: np.ndarray, tolerance: float) -> np.ndarray:
    """The pairs farther apart than those, yet too close for any of the unpaired points to be so by chance."""
    pairs, distances, chances = _misses(sets, pose, tolerance)
    return pairs[(chances * len(pairs) < ANY_CHANCE) & (distances >= NEAR_TOLERANCES * tolerance)]


def _misses(sets: LandmarkSets, pose: np.ndarray, tolerance: float) -> tuple[np.ndarray, ...]:
    found, gaps = sets.larger.nearest(move(sets.smaller.points, sets.oriented(pose)))
    pairs, distances = one_to_one(np.arange(len(found)), found, gaps)
    chances = _chances(sets, pairs[:, 1], distances, scale_of(sets.oriented(pose)))
    return tuple(each[distances > tolerance] for each in (pairs, distances, chances))


def one_to_one(rows: np.ndarray, found: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row with what was found for it, unless another is nearer to that; and their distances."""
    order = np.argsort(distances, kind="stable")[: np.count_nonzero(found >= 0)]
    kept = order[np.unique(found[order], return_index=True)[1]]
    return np.c_[rows[kept], found[kept]], distances[kept]


def _chances(sets: LandmarkSets, partners: np.ndarray, distances: np.ndarray, scale: float) -> np.ndarray:
    """That a point dropped near each partner lands as close to one.

    Agreement beyond the coordinates' last digit, which whole numbers reach all the time, is given no credit
    unless it is that of two whole sets.
    """
    rounding = max(scale * sets.rounding[0], sets.rounding[1])
    is_copy = len(partners) == len(sets.larger.points) and distances.max() < 1e3 * sets.exact
    reach = np.maximum(distances, sets.exact if is_copy else max(sets.exact, 0.6 * rounding))
    count, wide, narrow, gap = sets.crowding
    crowded = count * np.minimum(reach[:, None] / wide[partners], 1).prod(axis=1)
    twinned = 0.5 * (reach / gap[partners]) ** wide.shape[1]
    in_row = (narrow[partners, 1] < ROW_LIKE * narrow[partners, 0]) & (narrow[partners, 1] < reach)
    along = np.where(in_row, 2 * reach / narrow[partners, 0], 0)
    return np.minimum(1.5 * np.max([crowded, twinned, along], axis=0), 1)  # the crowding is only an estimate


def _evidence(chances: np.ndarray, trials: int, partners: int) -> np.ndarray:
    """For the first k pairs, for each k.

    Any k of the points could have been the ones. The first may have any partner, the second any at the right
    distance, and each other must be lucky.
    """
    chances = chances[:trials]
    k = np.arange(1, len(chances) + 1)
    subsets = np.cumsum(np.log((trials - k + 1) / k))
    evidence = -(subsets + 1.5 * np.log(partners * k) + (k - 1.5) * np.log(chances))
    evidence[:2] = -np.inf
    return evidence
