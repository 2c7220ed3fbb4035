"""Boosted decision trees, as scripts/fit/ stores them. They take NaN for what is missing."""

from collections.abc import Mapping

import numpy as np

Columns = dict[str, np.ndarray]


class Trees:
    """Each tree is complete, and stored level by level: a row of `columns`, `thresholds` and `leaves`."""

    def __init__(self, stored: Mapping[str, np.ndarray]) -> None:
        self._names, self._leaves, self._thresholds = (
            stored["names"].tolist(),
            stored["leaves"],
            stored["thresholds"],
        )
        # Each column is laid out twice, with what is missing below any threshold, and above.
        self._columns = stored["columns"]

    def __call__(self, columns: Columns) -> np.ndarray:
        table, (count, inner) = as_table(columns, self._names), self._columns.shape
        values = np.hstack([np.where(np.isnan(table), filling, table) for filling in (-np.inf, np.inf)])
        roots, rows = np.arange(count) * inner, np.arange(len(values))[:, None] * values.shape[1]
        nodes, flat = np.zeros((len(values), count), dtype=int), values.ravel()
        while nodes[0, 0] < inner:
            asked = roots + nodes
            nodes = (
                2 * nodes + 1 + (flat.take(rows + self._columns.take(asked)) > self._thresholds.take(asked))
            )
        leaves = self._leaves.take(np.arange(count) * (inner + 1) + nodes - inner)
        return leaves.sum(axis=1, dtype=float).reshape(next(iter(columns.values())).shape)


def as_table(columns: Columns, names: list[str]) -> np.ndarray:
    missing = np.full(next(iter(columns.values())).shape, np.nan)
    return np.array([columns.get(name, missing) for name in names]).reshape(len(names), -1).T.clip(-1e9, 1e9)
