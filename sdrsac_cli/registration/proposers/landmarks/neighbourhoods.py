"""Landmarks: distances are all there is, and the SDP pairs the points of two neighbourhoods."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdrsac_cli.geometry.transforms import kabsch, move
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Draw, Hypothesis, Pool, Proposal
from sdrsac_cli.registration.proposers.landmarks.triangles import Neighbourhoods, TriangleTable
from sdrsac_cli.registration.scan.chance import PLAIN, agreement
from sdrsac_cli.registration.scan.landmarks import LANDMARKS, LandmarkSets
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.registration.sdrsac.matching import Sample

SAMPLES = 4  # of each round
CONTENDING = 0.5  # of the votes for a plain pose: a neighbourhood with as many is sampled too
MIRROR = np.diag([-1.0, 1, 1, 1])


class Ballot:
    """The votes of one pair's triangles, over all rounds."""

    def __init__(self, pair: ScanPair) -> None:
        assert pair.landmarks
        self.sets, self.table = pair.landmarks, TriangleTable(pair.landmarks)
        self._centres = itertools.cycle(pair.rng.permutation(len(self.sets.smaller.points)))
        self._drawn: set[tuple[int, int]] = set()
        self._votes: dict[tuple[int, int], list[Neighbourhoods]] = {}

    def best(self, centres: int, look_alikes: int) -> list[Neighbourhoods]:
        """Of those that no round has had. Once every centre has voted, the next best follow."""
        count, partners = len(self.sets.smaller.points), len(self.sets.larger.points)
        size = count if count <= PREPROCESS.few else min(centres, count)
        key = size, min(look_alikes, max(8, partners // 4))
        if size < count or key not in self._votes:
            self._votes[key] = self.table.vote(np.fromiter(self._centres, int, size), key[1])
        fresh = [each for each in self._votes[key] if (each.smaller[0], each.larger[0]) not in self._drawn]
        self._drawn.update((each.smaller[0], each.larger[0]) for each in fresh[:SAMPLES])
        return fresh[:SAMPLES]


@dataclass(frozen=True)
class Triangles:
    """A round of voting."""

    centres: int
    look_alikes: int  # of each triangle

    def __call__(self, pair: ScanPair, pool: Pool) -> Iterator[Proposal]:
        ballot = pair.once(Ballot)
        waiting, sets = ballot.best(self.centres, self.look_alikes), ballot.sets
        strongest = waiting[:1]

        def samples() -> Iterator[tuple[Sample, Hypothesis]]:
            while waiting:
                each = waiting.pop(0)
                yield (
                    _sample(sets, each, pair.settings.n_sample),
                    Hypothesis(np.eye(4), centre=each.smaller[0]),
                )
                waiting[:] = _unexplained(sets, pool, waiting, strongest[0].strength)

        while waiting:
            yield Draw(samples())
        for each in strongest if pair.planes is None else []:  # no turn fits a mirror image with any depth
            yield Hypothesis(mirrored_fit(sets.points_of(each.likeliest_pairs(4))), centre=each.smaller[0])


def mirrored_fit(pairs: np.ndarray) -> np.ndarray:
    return kabsch(move(pairs[:, :3], MIRROR), pairs[:, 3:]) @ MIRROR


def _sample(sets: LandmarkSets, each: Neighbourhoods, size: int) -> Sample:
    subsets = []
    for tree, rows, votes in (
        (sets.smaller, each.smaller, each.votes.max(axis=1)),
        (sets.larger, each.larger, each.votes.max(axis=0)),
    ):
        subsets.append(tree.points[rows[np.r_[0, np.argsort(-votes, kind="stable")[: size - 1] + 1]]])
    source, target = subsets[:: -1 if sets.swapped else 1]
    here, there = (np.linalg.norm(points - points[0], axis=1) for points in (source, target))
    allowed = np.abs(here[:, None] - there) <= LANDMARKS.gamma * sets.spacing
    allowed[0, 1:] = allowed[1:, 0] = False
    return Sample(source, target, allowed, sets.unit, LANDMARKS.gamma / LANDMARKS.unit)


def _unexplained(
    sets: LandmarkSets, pool: Pool, waiting: list[Neighbourhoods], strongest: float
) -> list[Neighbourhoods]:
    """Once a pose is plain, only those that vote strongly for another."""
    for candidate in pool.candidates[-1:]:
        found = agreement(sets, candidate.pose)
        if found.evidence > PLAIN and not candidate.fault:
            paired = set(map(tuple, found.pairs.tolist()))
            contending = (each for each in waiting if each.strength >= CONTENDING * strongest)
            return [each for each in contending if (each.smaller[0], each.larger[0]) not in paired]
    return waiting
