"""Landmarks: distances are all there is, and the SDP pairs the points of two neighbourhoods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdrsac_cli.geometry.transforms import kabsch, mirrored_fit
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis, Proposal, Subsets
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.landmarks.triangles import Neighbourhoods, TriangleTable
from sdrsac_cli.registration.scan.chance import PLAIN, agreement
from sdrsac_cli.registration.scan.landmarks import LANDMARKS, LandmarkSets
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.registration.sdrsac.matching import Sample

SAMPLES = 4  # of each round
CONTENDING = 0.5  # of the votes for a plain pose: a neighbourhood with as many is sampled too


@dataclass(frozen=True)
class Triangles:
    """A round of voting."""

    number: int  # of the rounds before it
    centres: int
    look_alikes: int  # of each triangle

    def __call__(self, pair: ScanPair, found: Findings) -> Iterator[Proposal]:
        sets = pair.kind.landmarks
        assert sets
        count, partners = len(sets.smaller.points), len(sets.larger.points)
        size = count if count <= PREPROCESS.few else min(self.centres, count)
        centres = pair.rng(f"triangles {self.number}").permutation(count)[:size]
        voted = pair.once(TriangleTable, sets).vote(centres, min(self.look_alikes, max(8, partners // 4)))
        if size == count:  # every centre has voted before, so the next best follow
            voted = voted[SAMPLES * self.number :]
        for each in _unexplained(sets, voted[:SAMPLES]):
            origin = Hypothesis(np.eye(4), centre=each.smaller[0])
            yield Subsets([_sample(sets, each, pair.settings.n_sample)], origin)
        for each in voted[:1] if pair.kind.planes is None else []:  # no turn fits a mirror image with depth
            yield Hypothesis(mirrored_fit(sets.points_of(each.likeliest_pairs(4))), centre=each.smaller[0])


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


def _unexplained(sets: LandmarkSets, voted: list[Neighbourhoods]) -> list[Neighbourhoods]:
    """If the strongest is plainly right, only those of the others that vote strongly for another pose."""
    for first in voted[:1]:
        found = agreement(sets, kabsch(*np.hsplit(sets.points_of(first.likeliest_pairs(4)), 2)))
        if found.evidence > PLAIN:
            paired = set(map(tuple, found.pairs.tolist()))
            contending = (each for each in voted[1:] if each.strength >= CONTENDING * first.strength)
            return [first, *(each for each in contending if (each.smaller[0], each.larger[0]) not in paired)]
    return voted
