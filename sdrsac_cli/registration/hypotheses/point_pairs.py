"""Rounds of voting, each wider than the last, so that only undecided pairs pay for them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import AXIS_FLIPS, invert, rescale
from sdrsac_cli.registration.hypotheses.pair_table import PairTable, make_table
from sdrsac_cli.registration.hypotheses.pool import Leads
from sdrsac_cli.registration.hypotheses.ranking import Ranking
from sdrsac_cli.registration.hypotheses.voting import Votes, vote
from sdrsac_cli.registration.preprocess.level import Workspace

MIRROR = np.diag([1.0, 1.0, -1.0, 1.0])
MIRRORED_POSES = 60  # a mirror image matters only if it fits far better, and then it leads the vote


class Round(NamedTuple):
    scale: float  # of the voxel
    larger_votes: bool  # usually the smaller cloud votes, since more of its points have a partner
    first_voter: int
    voters: int


ROUNDS = [Round(1, False, 0, 80), Round(1, False, 80, 240), Round(1, True, 0, 320)]
FINER_ROUND = Round(0.7, False, 0, 400)  # costs as much as all the others, and finds small overlaps
WELL_FITTING = 18.0  # the merit above which the finer round has next to no chance of a better lead


def plan(effort: int, ranking: Ranking) -> Iterator[Round]:
    """Each further unit of effort is about as much work again, on fresh grids at other scales."""
    yield from ROUNDS
    if effort > 1 or ranking.merit[0] < WELL_FITTING:
        yield FINER_ROUND
    for step in range(1, effort):
        scale = 0.55 * 2.6 ** (step * 0.618 % 1)
        yield Round(scale, False, 0, 700)
        yield Round(scale, True, 0, 700)


class Scout:
    def __init__(self, work: Workspace, ranking: Ranking, effort: int) -> None:
        self._work, self._ranking, self._rounds = work, ranking, plan(effort, ranking)
        self._rows = {1.0: (work.source.surface.coarse, work.target.surface.coarse)}
        self._tables: dict[tuple[float, bool], PairTable] = {}
        self.pairs = np.empty((0, 6))  # every likely pair so far
        self.poses = np.empty((0, 4, 4))  # and its rough pose
        self.voters = 0

    def advance(self) -> bool:
        """Hold the next round and add its leads. False if there is none left."""
        if (round_ := next(self._rounds, None)) is None:
            return False
        votes = self._hold(round_)
        rough, strength = votes.poses, votes.strength
        if not self.voters:  # two guesses need no vote: the scans are already aligned, or are the same shape
            rough = np.concatenate([[self._work.from_files(np.eye(4))], AXIS_FLIPS, rough])
            strength = np.concatenate([np.full(5, np.inf), strength])
        self._ranking.add(rough, strength)
        if self.voters:  # the first round did not decide
            self._ranking.look_closer()
        self.pairs, self.poses = (
            np.vstack([self.pairs, votes.pairs]),
            np.concatenate([self.poses, votes.poses]),
        )
        self.voters += round_.voters
        return True

    def mirrored_merit(self) -> float:
        """The best merit that the source's mirror image reaches."""
        votes = self._hold(Round(1, False, 0, min(max(self.voters // 3, 32), 200)), mirrored=True)
        leads = Leads(self._work)
        leads.add(
            np.concatenate([AXIS_FLIPS @ MIRROR, votes.poses]),
            np.concatenate([np.full(4, np.inf), votes.strength]),
            most=MIRRORED_POSES,
        )
        return float(leads.merit[0])

    def _hold(self, round_: Round, mirrored: bool = False) -> Votes:
        work, scale = self._work, round_.scale
        if scale not in self._rows:
            source, target = work.team.map(
                lambda side: work.surface_of(side.scan, scale), (work.source, work.target)
            )
            self._rows[scale] = (source.coarse, target.coarse)
            self._tables = {key: table for key, table in self._tables.items() if key[0] == 1}
        target_votes = work.target_is_smaller != round_.larger_votes
        voting, filed = self._rows[scale][:: -1 if target_votes else 1]
        if (scale, target_votes) not in self._tables:
            self._tables[scale, target_votes] = make_table(filed, work.team)
        if mirrored:
            voting = voting * np.array([1, 1, -1, 1, 1, -1], dtype=np.float32)
        voters = slice(round_.first_voter, round_.first_voter + round_.voters)
        poses, strength, pairs = vote(voting, voters, self._tables[scale, target_votes], work.team)
        if mirrored:
            poses = poses @ MIRROR
        if target_votes:
            poses, pairs = invert(poses), np.roll(pairs, 3, axis=1)
        return Votes(rescale(poses, scale), strength, pairs * scale)
