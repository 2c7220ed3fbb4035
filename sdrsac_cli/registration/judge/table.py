"""All that has been measured of some candidates. It is all that a decision rests on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.judge.trees import Columns
from sdrsac_cli.registration.pair import ScanPair

Family = Callable[[ScanPair, Findings, Sequence[Candidate]], Columns]


class Table(NamedTuple):
    columns: (
        Columns  # a value for each pose, or a square for each two; what does not apply is missing, or NaN
    )
    faults: np.ndarray  # what each pose would say is wrong with the scans, or ""
    is_eligible: np.ndarray  # to be the answer

    def of(self, rows: np.ndarray) -> "Table":
        columns = {name: _taken(values, rows) for name, values in self.columns.items()}
        return Table(columns, self.faults[rows], self.is_eligible[rows])

    def row(self, index: int) -> dict[str, float]:
        values = {name: each[index] for name, each in self.columns.items() if each.ndim == 1}
        return {name: float(value) for name, value in values.items() if not np.isnan(value)}

    def with_columns(self, columns: Columns, rows: np.ndarray) -> "Table":
        """That were measured only of those rows."""
        added = {name: np.full([len(self.faults)] * each.ndim, np.nan) for name, each in columns.items()}
        for name, values in columns.items():
            added[name][np.ix_(*[rows] * values.ndim)] = values
        return self._replace(columns=self.columns | added)


def of_each(
    measure: Callable[[ScanPair, Candidate], dict[str, float]],
    pair: ScanPair,
    candidates: Sequence[Candidate],
) -> Columns:
    """The columns of a measurement that depends on nothing but the pose, and so is made once."""
    return stacked(pair.thread_pool.map(lambda each: pair.once(measure, pair, each), candidates))


def stacked(rows: Sequence[dict[str, float]]) -> Columns:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, np.nan) for row in rows], dtype=float) for name in names}


def _taken(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return values[rows] if values.ndim == 1 else values[rows][:, rows]
