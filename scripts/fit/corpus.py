"""The frozen corpus: each labelled pair's prepared scans, every candidate that was found, and its evidence.

A store is a folder of pickles, and is trusted. `scans/` holds what is needed to measure a family of evidence
again, and `entries/` what a fit and a replay need.
"""

import hashlib
import inspect
import logging
import pickle
import sys
import tempfile
import time
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pairs import Case, Recipe, is_as_good, is_right

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.hypotheses import Findings
from sdrsac_cli.registration.judge.decide import Decision
from sdrsac_cli.registration.judge.judge import Judge, Look
from sdrsac_cli.registration.judge.measure import AT_A_GLANCE, CLOSELY
from sdrsac_cli.registration.judge.model import Model
from sdrsac_cli.registration.judge.table import Columns, Table
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.register import search
from sdrsac_cli.registration.sdrsac.solvers import make_solver
from sdrsac_cli.runtime.progress import Progress
from sdrsac_cli.runtime.threads import ALONE
from sdrsac_cli.scans import load_scan

FAMILIES = AT_A_GLANCE | CLOSELY
THOROUGH = 0.98  # the p_s of a recording, so that a replay under another model seldom lacks a round
EXPLORED = 8  # one pair in so many gets every step, or nothing would show what a skipped one is worth


class Packed(NamedTuple):
    """Columns in few arrays, which unpickle far quicker."""

    names: tuple[str, ...]
    values: np.ndarray
    squares: Columns

    @classmethod
    def of(cls, columns: Columns) -> "Packed":
        own = {sys.intern(name): values for name, values in columns.items() if values.ndim == 1}
        squares = {name: values for name, values in columns.items() if values.ndim == 2}
        return cls(tuple(own), np.clip([*own.values()], -1e9, 1e9).astype(np.float32), squares)

    @property
    def columns(self) -> Columns:
        return dict(zip(self.names, self.values.astype(float), strict=True)) | self.squares


class Round(NamedTuple):
    """The state after a search, or after the variants of a leader."""

    found: Findings  # without its notes
    bare: Table  # without its columns
    contenders: np.ndarray  # the rows that were measured closely
    families: dict[str, Packed]

    def table(self, is_close: bool, without: frozenset[str] = frozenset()) -> Table:
        def columns(names: dict) -> Columns:
            chosen = (self.families[name] for name in names if name in self.families and name not in without)
            return {name: values for packed in chosen for name, values in packed.columns.items()}

        table = self.bare._replace(columns=columns(AT_A_GLANCE))
        return table.with_columns(columns(CLOSELY), self.contenders) if is_close else table


class Entry(NamedTuple):
    suite: str
    id: str
    site: str
    origin: str
    settings: Settings
    is_undecidable: bool
    is_placed: bool
    rounds: list[Round]
    right: np.ndarray  # for each candidate: within the pair's tolerance
    near: np.ndarray  # within three times that
    as_good: np.ndarray  # the exact geometry cannot tell it from the truth
    versions: dict[str, str]  # of each family, when it was measured
    seconds: float


@dataclass(frozen=True)
class Recorder(Judge):
    shown: list[tuple[Findings, Table, np.ndarray]] = field(default_factory=list)

    def weigh(self, found: Findings, table: Table, look: Look) -> Decision:
        looked = [np.empty(0, dtype=int)]
        decision = super().weigh(found, table, lambda rows: looked.append(rows) or look(rows))
        self.shown.append((found, table._replace(columns={}), looked[-1]))
        return decision


def problem_of(recipe: Recipe) -> tuple[Case, Problem]:
    logging.getLogger("sdrsac_cli").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        case = recipe.make(Path(scratch))
        scans = [load_scan(cloud).prepared for cloud in (case.source, case.target)]
    matches = None if case.matches is None else (case.matches[:, :3], case.matches[:, 3:])
    settings, solver = Settings(**case.settings), make_solver("cvxopt")
    return case, Problem(*scans, settings, solver, ALONE, Progress(), matches, case.init)


def record(recipe: Recipe, model: Model, store: Path) -> None:
    """Registers a pair, with more rounds than the product would spend, and freezes all that it showed."""
    start, (case, problem) = time.process_time(), problem_of(recipe)
    frozen, pair = pickle.dumps(replace(problem, thread_pool=None)), ScanPair(problem)
    recorder = Recorder(model, problem.settings.model_copy(update={"p_s": THOROUGH}), glance=0.0)
    if zlib.crc32(recipe.id.encode()) % EXPLORED == 0:
        recorder = replace(recorder, search=0.0, variant=0.0, rescue=0.0)
    poses = search(pair, recorder)[0].poses
    rounds = [
        Round(found._replace(notes=()), bare, rows, _measured(pair, found, rows, [*FAMILIES]))
        for found, bare, rows in recorder.shown
    ]
    labels = [np.array([is_right(case, pose, slack) for pose in poses], dtype=bool) for slack in (1, 3)]
    labels.append(np.array([case.is_undecidable and is_as_good(case, pose) for pose in poses], dtype=bool))
    names = recipe.suite, recipe.id, recipe.site, recipe.origin
    kind = problem.settings, case.is_undecidable, case.is_placed
    _write(store, "scans", recipe, (frozen, [found for found, *_ in recorder.shown]))
    _write(
        store,
        "entries",
        recipe,
        Entry(*names, *kind, rounds, *labels, versions(), time.process_time() - start),
    )


def entry_at(path: Path) -> Entry:
    """With each family whose source has changed measured again."""
    entry: Entry = pickle.loads(path.read_bytes())
    if stale := [name for name, version in versions().items() if entry.versions.get(name) != version]:
        frozen, findings = pickle.loads((path.parents[1] / "scans" / path.name).read_bytes())
        pair = ScanPair(replace(pickle.loads(frozen), thread_pool=ALONE))
        for each, found in zip(entry.rounds, findings, strict=True):
            each.families.update(_measured(pair, found, each.contenders, stale))
        entry.versions.update(versions())
        _write(path.parents[1], "entries", entry, entry)
    return entry


def path_of(store: Path, folder: str, pair: Recipe | Entry) -> Path:
    return store / folder / f"{pair.suite}.{pair.id}.pickle"


def versions(known: dict[str, str] = {}) -> dict[str, str]:  # noqa: B006
    """Each family's digest: of its module, and of the other modules of evidence that this uses."""
    for name, family in FAMILIES.items() if not known else ():
        own = sys.modules[family.__module__]
        used = [
            each
            for each in vars(own).values()
            if inspect.ismodule(each) and each.__package__ == own.__package__
        ]
        known[name] = hashlib.sha1("".join(map(inspect.getsource, [own, *used])).encode()).hexdigest()
    return known


def _measured(pair: ScanPair, found: Findings, contenders: np.ndarray, names: list[str]) -> dict[str, Packed]:
    close = [found.candidates[row] for row in contenders] if pair.kind.has_surfaces else []
    chosen = {name: close if name in CLOSELY else found.candidates for name in names}
    return {name: Packed.of(FAMILIES[name](pair, found, some)) for name, some in chosen.items() if some}


def _write(store: Path, folder: str, pair: Recipe | Entry, value: object) -> None:
    """Whole or not at all, so that a run which is cut short can go on."""
    path = path_of(store, folder, pair)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".part").write_bytes(pickle.dumps(value))
    path.with_suffix(".part").replace(path)
