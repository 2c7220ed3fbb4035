"""Registering the labelled pairs, and keeping all that the judge was shown."""

import logging
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from pairs import Case as Labelled
from pairs import Recipe, is_right

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.judge.model import Case, Model, Odds
from sdrsac_cli.registration.plan import Row
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.register import Loop, register
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.sdrsac.solvers import make_solver
from sdrsac_cli.runtime.progress import Progress
from sdrsac_cli.runtime.threads import ALONE
from sdrsac_cli.scans import load_scan


class Hearing(NamedTuple):
    """One state of a pool, after a search and its challenges."""

    case: Case
    right: np.ndarray  # for each pose: within the pair's tolerance
    near: np.ndarray  # within three times that

    def of(self, kept: np.ndarray) -> "Hearing":
        """With only some of its poses."""
        case = self.case
        part = case._replace(
            poses=case.poses[kept],
            own={name: values[kept] for name, values in case.own.items()},
            between={name: table[np.ix_(kept, kept)] for name, table in case.between.items()},
            proposers=tuple(compress(case.proposers, kept)),
        )
        return Hearing(part, self.right[kept], self.near[kept])


class Trial(NamedTuple):
    suite: str
    id: str
    site: str
    origin: str
    is_undecidable: bool
    hearings: list[Hearing]
    status: str
    cause: str
    confidence: float
    is_right: bool
    is_near: bool
    seconds: float
    spent: dict[str, float] = {}  # on each proposer, and on refining its poses


class Recorder(Model):
    """Passes each case on, and keeps the last of each search and depth."""

    def __init__(self, model: Model) -> None:
        self._model, self.cases = model, {}

    def odds(self, case: Case) -> Odds:
        self.cases[case.searches, bool(case.own["close"][0])] = case
        return self._model.odds(case)


def made(recipe: Recipe) -> tuple[Labelled, PreparedScan, PreparedScan]:
    logging.getLogger("sdrsac_cli").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        labelled = recipe.make(Path(scratch))
        return labelled, load_scan(labelled.source).prepared, load_scan(labelled.target).prepared


def problem_of(labelled: Labelled, source: PreparedScan, target: PreparedScan) -> Problem:
    matches = None if labelled.matches is None else (labelled.matches[:, :3], labelled.matches[:, 3:])
    settings = Settings(**labelled.settings)
    return Problem(source, target, settings, make_solver("cvxopt"), ALONE, Progress(), matches, labelled.init)


def run_trial(recipe: Recipe, model: Model) -> Trial:
    labelled, source, target = made(recipe)
    recorder, start = Recorder(model), time.process_time()
    with _timing_proposers() as spent:
        found = register(problem_of(labelled, source, target), recorder)
    hearings = [
        Hearing(case, *(_labels(labelled, case.poses, slack) for slack in (1, 3)))
        for case in recorder.cases.values()
    ]
    outcome = [found.transform is not None and is_right(labelled, found.transform, slack) for slack in (1, 3)]
    names = recipe.suite, recipe.id, recipe.site, recipe.origin
    return Trial(
        *names,
        labelled.is_undecidable,
        hearings,
        *found.verdict[:3],
        *outcome,
        time.process_time() - start,
        dict(spent),
    )


@contextmanager
def _timing_proposers() -> Iterator[dict[str, float]]:
    spent: dict[str, float] = defaultdict(float)
    take = Loop.take

    def timed(loop: Loop, row: Row) -> bool:
        start = time.process_time()
        if is_taken := take(loop, row):
            spent[row.name] += time.process_time() - start
        return is_taken

    with mock.patch.object(Loop, "take", timed):
        yield spent


def _labels(labelled: Labelled, poses: np.ndarray, slack: float) -> np.ndarray:
    return np.array([is_right(labelled, pose, slack) for pose in poses])
