"""Each pose against each: who is right where they disagree. A boss on a shaft would be lost in the totals."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.registration.hypotheses import Candidate, Findings, poses_of
from sdrsac_cli.registration.judge.evidence import contact, free_space, sides
from sdrsac_cli.registration.judge.table import Columns
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.contact import SHARP

DENSE = 5000  # queries, where clean scans have several poses that fit about as well
AS_WELL, MOST_DENSE = 0.75, 6  # of the best one's contact; and how many such poses

Testimony = dict[bool, tuple[np.ndarray, np.ndarray]]  # by `is_backward`: the queries for a pose, and against


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    if not pair.kind.has_surface:
        return {}
    poses = poses_of(candidates)
    across = np.stack([pair.views.across(poses, pose) for pose in poses])
    return {"wins": _wins([pair.once(_testimony, pair, each) for each in candidates]), "across": across}


def measure_closely(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    """With what the scanners' sides contradict; and between near equals, on many more points."""
    if len(candidates) < 2:
        return {}
    wins = _wins([pair.once(_close_testimony, pair, each, contact.QUERIES) for each in candidates])
    readings = [pair.once(contact.read, pair, each)[0] for each in candidates]
    contacts = np.array([each.is_on.mean() * (each.way.noise < SHARP * each.way.voxel) for each in readings])
    rows = np.argsort(-contacts, kind="stable")[:MOST_DENSE]
    rows = rows[contacts[rows] > AS_WELL * contacts.max()]
    dense, equals = np.full(wins.shape, np.nan), [candidates[row] for row in rows]
    if len(equals) > 1 and pair.views.apart(poses_of(equals), equals[0].pose).max() > 0.1:
        said = pair.thread_pool.map(lambda each: pair.once(_close_testimony, pair, each, DENSE), equals)
        dense[np.ix_(rows, rows)] = _wins(said)
    return {"close_wins": wins, "dense_wins": dense}


def _testimony(pair: ScanPair, candidate: Candidate) -> Testimony:
    return {
        each.way.is_backward: (each.agreeing > 0.3, each.against | free_space.violations(pair, each))
        for each in pair.once(contact.read, pair, candidate)
    }


def _close_testimony(pair: ScanPair, candidate: Candidate, count: int) -> Testimony:
    is_usual = count == contact.QUERIES
    readings = pair.once(contact.read, pair, candidate) if is_usual else contact.read(pair, candidate, count)
    viewpoints, said = pair.once(sides.likeliest, pair, candidate)[1], {}
    for each in readings:
        behind, violated, _ = sides.testimony(each, viewpoints)
        is_against = each.against & ~sides.are_back_to_back(each, viewpoints)  # the two faces of a wall
        is_against |= behind | violated | free_space.violations(pair, each)
        said[each.way.is_backward] = (each.agreeing > 0.3) & ~behind, is_against
    return said


def _wins(said: Sequence[Testimony]) -> np.ndarray:
    """The queries that are for the row's pose, and against the column's."""
    wins = np.zeros((len(said), len(said)))
    for way in (False, True):
        rows = [row for row, each in enumerate(said) if way in each]
        sizes = [len(said[row][way][0]) for row in rows]
        for size in set(sizes):  # the queries of unlike crops are not the same points
            alike = [row for row, own in zip(rows, sizes, strict=True) if own == size]
            are_for, are_against = np.array([said[row][way] for row in alike], dtype=np.float32).swapaxes(
                0, 1
            )
            wins[np.ix_(alike, alike)] += are_for @ are_against.T
    return wins
