"""Which neighbourhoods of two landmark sets to hand to the SDP: those that share congruent triangles.

A triangle is a centre and two of its neighbours. Its three sides are a point in a k-d tree, so the most
alike are found with no tolerance, and a vote weighs by how much closer it is than the others.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.registration.scan.landmarks import LANDMARKS, LandmarkSets

NEIGHBOURS = 10  # of a centre, in the sparser set
MOST_TRIANGLES = 1_500_000  # in the table
HEAVIEST_VOTE = 12.0  # nats
LOOK_ALIKES = 24  # triangles that are tried as rivals, for each of a few
SHORTLIST = 4  # partners of a centre whose votes are looked at closely


class Neighbourhoods(NamedTuple):
    """One of each set, as indices: its centre, then its neighbours from the nearest."""

    smaller: np.ndarray
    larger: np.ndarray
    votes: np.ndarray  # for each pair of their neighbours
    strength: float

    def likeliest_pairs(self, count: int) -> np.ndarray:
        """The centres, and the best-voted pairs of neighbours."""
        rows = np.argsort(-self.votes.max(axis=1), kind="stable")[: count - 1]
        columns = self.votes[rows].argmax(axis=1)
        return np.c_[self.smaller[np.r_[0, rows + 1]], self.larger[np.r_[0, columns + 1]]]


class TriangleTable:
    def __init__(self, sets: LandmarkSets) -> None:
        self._sets = sets
        self._own, partners = _neighbour_counts(sets)
        self._around = sets.larger.neighbours(sets.larger.points, partners + 1)[0]
        self._own_corners, self._corners = np.triu_indices(self._own, 1), np.triu_indices(partners, 1)
        sides = _sides(sets.larger.points[self._around], self._corners)
        # The tree would merge a grid's equal triangles, which are the very rivals that must be found.
        self._tree = KdTree(sides + sets.exact * np.random.default_rng(0).random(sides.shape))

    def vote(self, centres: np.ndarray, look_alikes: int) -> list[Neighbourhoods]:
        """The likeliest partners of these centres' neighbourhoods, the strongest first."""
        around, partners, triangles, distances = self._look_up(centres, look_alikes)
        distances = np.maximum(distances, 2 * self._sets.exact)
        weights = np.minimum(3 * np.log(distances[..., -1:] / distances) + 1e-3, HEAVIEST_VOTE)
        shape = self._own, self._around.shape[1] - 1
        found = []
        for own, partner, triangle, weight in zip(around, partners, triangles, weights, strict=True):
            totals = np.bincount(partner.ravel(), weight.ravel())
            voted = np.flatnonzero(totals)
            for chosen in voted[np.argsort(-totals[voted], kind="stable")[:SHORTLIST]]:
                hits, votes = np.nonzero(partner == chosen), np.zeros(shape)
                for here, there in zip(self._own_corners, self._corners, strict=True):
                    np.add.at(votes, (here[hits[0]], there[triangle[hits]]), weight[hits])
                found.append(Neighbourhoods(own, self._around[chosen], votes, _strength(votes)))
        return sorted(found, key=lambda each: -each.strength)

    def congruent(self, centre: int, among: np.ndarray, tolerance: float) -> list[np.ndarray]:
        """Three pairs for each triangle like one of the centre's widest, whose corners are `among` these."""
        around, partners, triangles, distances = (
            part[0] for part in self._look_up(np.array([centre]), LOOK_ALIKES)
        )
        own = np.c_[np.full(len(partners), centre), around[1:][np.transpose(self._own_corners)]]
        a, b, c = self._sets.smaller.points[own.T]
        area = np.linalg.norm(np.cross(b - a, c - a), axis=1) * np.isin(own, among).all(axis=1)
        found = []
        for row in np.argsort(-area, kind="stable")[:2]:
            alike = distances[row] <= 2 * tolerance
            for partner, triangle in zip(partners[row, alike], triangles[row, alike], strict=True):
                corners = [0, *(corner[triangle] + 1 for corner in self._corners)]
                found.append(np.c_[own[row], self._around[partner, corners]])
        return found

    def _look_up(self, centres: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
        """The neighbourhoods; and for each of their triangles' look-alikes: centre, number and distance."""
        smaller, count = self._sets.smaller, min(count, len(self._tree.points))
        around = smaller.neighbours(smaller.points[centres], self._own + 1)[0]
        found, distances = self._tree.neighbours(_sides(smaller.points[around], self._own_corners), count)
        shape = len(centres), -1, count
        partners, triangles = np.divmod(self._tree.rows[found].reshape(shape), len(self._corners[0]))
        return around, partners, triangles, distances.reshape(shape)


def _strength(votes: np.ndarray) -> float:
    """True triangles share their corners, and so heap their votes on pairs that are one to one."""
    favourites = votes.argmax(axis=1)
    mutual = votes.max(axis=1)[votes.argmax(axis=0)[favourites] == np.arange(len(votes))]
    return float(np.sort(mutual)[:-2].sum() + 0.01 * mutual.sum())  # one triangle alone makes two pairs


def _neighbour_counts(sets: LandmarkSets) -> tuple[int, int]:
    """For the smaller set and the larger. The denser takes more, so that both reach about as far."""
    trees = sets.smaller, sets.larger
    sizes = [len(tree.points) for tree in trees]
    if sizes[1] <= LANDMARKS.whole:
        return sizes[0] - 1, sizes[1] - 1
    most = (
        min(sizes[0] - 1, LANDMARKS.whole),
        min(sizes[1] - 1, math.isqrt(2 * MOST_TRIANGLES // sizes[1])),
    )
    reaches = [
        np.median(tree.neighbours(spread(tree.points, 64), count + 1)[1][:, 1:], axis=0)
        for tree, count in zip(trees, most, strict=True)
    ]
    least = [min(NEIGHBOURS, count) for count in most]
    reach = max(each[count - 1] for each, count in zip(reaches, least, strict=True))
    own, partners = (int(np.searchsorted(each, reach, side="right")) for each in reaches)
    return own, partners


def _sides(around: np.ndarray, corners: tuple[np.ndarray, ...]) -> np.ndarray:
    """A row of three lengths for each triangle of each neighbourhood."""
    spokes = around[:, 1:] - around[:, :1]
    products = np.einsum("nik,njk->nij", spokes, spokes)
    first, second = (products[:, corner, corner] for corner in corners)
    across = np.maximum(first + second - 2 * products[:, corners[0], corners[1]], 0)
    return np.sqrt(np.stack([first, second, across], axis=2)).reshape(-1, 3)
