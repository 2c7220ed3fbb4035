"""The two kinds of fitted function, as weights.json stores them. Both take NaN for what is missing."""

from typing import Any

import numpy as np

Columns = dict[str, np.ndarray]


class Trees:
    """A sum of decision trees, each complete and stored level by level."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self._names, self._leaves = stored["names"], np.array(stored["leaves"])
        self._thresholds = np.array(stored["thresholds"])
        # Each column is laid out twice, with what is missing below any threshold, and above.
        self._columns = np.array(stored["columns"]) + len(self._names) * np.array(stored["missing_right"])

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
        return leaves.sum(axis=1).reshape(next(iter(columns.values())).shape)


class Network:
    """One hidden layer, beside a linear model."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self._names, self._flagged = stored["names"], stored["flagged"]
        self._knots = padded(stored["knots"])
        self._weights = [
            np.array(stored[name]) for name in ("first", "offsets", "second", "direct", "offset")
        ]

    def __call__(self, columns: Columns) -> np.ndarray:
        first, offsets, second, direct, offset = self._weights
        inputs = network_inputs(as_table(columns, self._names), self._knots, self._flagged)
        hidden = np.maximum(np.einsum("ki,ih->kh", inputs, first) + offsets, 0)
        return np.einsum("kh,h->k", hidden, second) + np.einsum("ki,i->k", inputs, direct) + offset


def as_table(columns: Columns, names: list[str]) -> np.ndarray:
    table = np.full((len(names), next(iter(columns.values())).size), np.nan)
    for row, name in zip(table, names, strict=True):
        if name in columns:
            row[:] = columns[name].ravel()
    return table.T.clip(-1e9, 1e9)


def padded(knots: list[list[float]]) -> np.ndarray:
    """Each column's knots as a row, filled up with infinity."""
    longest = max(2, *map(len, knots))
    return np.array([[*each, *[np.inf] * (longest - len(each))] for each in knots])


def network_inputs(table: np.ndarray, knots: np.ndarray, flagged: list[int]) -> np.ndarray:
    """Each value's rank among its column's knots, so that none is extreme; then which are missing."""
    is_missing, last = np.isnan(table), np.isfinite(knots).sum(axis=1) - 1
    values, columns = np.where(is_missing, 0, table), np.arange(len(knots))
    below = ((values[:, :, None] >= knots).sum(axis=2) - 1).clip(0, np.maximum(last - 1, 0))
    low, high = knots[columns, below], knots[columns, below + 1]
    ranks = (below + ((values - low) / (high - low)).clip(0, 1)) * 3.4 / np.maximum(last, 1) - 1.7
    return np.hstack([np.where(is_missing | (last < 1), 0, ranks), is_missing[:, flagged]])
