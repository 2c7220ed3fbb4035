"""Hypotheses from point-pair features, in rounds of voting that only undecided pairs pay for."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import AXIS_FLIPS, invert, rescale
from sdrsac_cli.registration.hypotheses.pair_table import PairTable, make_table
from sdrsac_cli.registration.hypotheses.pool import Pool, Proposal
from sdrsac_cli.registration.hypotheses.tuning import HYPOTHESES
from sdrsac_cli.registration.hypotheses.voting import vote
from sdrsac_cli.registration.preprocess.level import Level

MIRROR = np.diag([1.0, 1.0, -1.0, 1.0])


class Round(NamedTuple):
    scale: float  # of the voxel
    larger_votes: bool  # usually the smaller cloud votes, since more of its points have a partner
    voters: int
    below: float = math.inf  # once a pose has this score, the round has next to no chance of a better one


ROUNDS = [
    Round(1.3, False, 100),
    Round(1, False, 300),
    Round(1, True, 400),
    Round(0.7, False, 600, below=18.0),  # the finer rounds cost the most, and find small overlaps
    Round(0.7, True, 600, below=14.0),
]


def plan(effort: int) -> list[Round]:
    """Each further unit of effort is about as much work again, on fresh grids at other scales."""
    if effort == 1:
        return ROUNDS
    scales = [0.55 * 2.6 ** (step * 0.618 % 1) for step in range(1, effort)]
    return [
        *(round_._replace(below=math.inf) for round_ in ROUNDS),
        *(Round(scale, larger, 700) for scale in scales for larger in (False, True)),
    ]


class PointPairs:
    """Keeps the tables that the rounds share, and nothing of their results."""

    def __init__(self, level: Level, effort: int) -> None:
        self._level, self._plan = level, plan(effort)
        self._rows = {1.0: (level.source.surface.coarse, level.target.surface.coarse)}
        self._tables: dict[tuple[float, bool], PairTable] = {}

    def propose(self, pool: Pool) -> Proposal | None:
        """The round after those in the pool, or None if none is left."""
        if pool.rounds >= len(self._plan):
            return None
        round_ = self._plan[pool.rounds]
        if pool.ranked.scores.max(initial=-math.inf) >= round_.below:
            return None
        votes = self._hold(round_)
        if pool.rounds:
            return votes
        # Two guesses need no vote: the scans are already aligned, or are the same shape.
        flips = AXIS_FLIPS[self._level.is_upright(AXIS_FLIPS, HYPOTHESES.rough_tilt)]
        return _after(np.concatenate([[self._level.from_files(np.eye(4))], flips]), votes)

    def propose_mirrored(self, pool: Pool) -> Proposal:
        """Poses for the source's mirror image, from a vote in proportion to those in the pool."""
        voters = sum(round_.voters for round_ in self._plan[: pool.rounds])
        scale = self._plan[min(pool.rounds, 2) - 1].scale  # of a table that is already made
        votes = self._hold(Round(scale, False, min(max(voters // 3, 32), 150)), mirrored=True)
        return _after(AXIS_FLIPS @ MIRROR, votes)

    def _hold(self, round_: Round, mirrored: bool = False) -> Proposal:
        level, scale = self._level, round_.scale
        if scale not in self._rows:
            self._rows[scale] = level.coarse_rows(scale)
            self._tables = {key: table for key, table in self._tables.items() if key[0] == 1}
        target_votes = level.target_is_smaller != round_.larger_votes
        voting, filed = self._rows[scale][:: -1 if target_votes else 1]
        if (scale, target_votes) not in self._tables:
            self._tables[scale, target_votes] = make_table(filed, level.team)
        if mirrored:
            voting = voting * np.array([1, 1, -1, 1, 1, -1], dtype=np.float32)
        poses, strength, pairs = vote(
            voting, slice(round_.voters), self._tables[scale, target_votes], level.team
        )
        if mirrored:
            poses = poses @ MIRROR
        if target_votes:
            poses, pairs = invert(poses), np.roll(pairs, 3, axis=1)
        kept = level.is_upright(poses, HYPOTHESES.rough_tilt)
        return Proposal(rescale(poses[kept], scale), strength[kept], pairs[kept] * scale)


def _after(guesses: np.ndarray, votes: Proposal) -> Proposal:
    strength = np.concatenate([np.full(len(guesses), np.inf), votes.strength])
    return Proposal(np.concatenate([guesses, votes.poses]), strength, votes.pairs)
