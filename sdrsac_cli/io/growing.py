"""Collecting the chunks of a cloud without holding them twice, as joining a list of them would."""

import numpy as np
from numpy.typing import DTypeLike


class GrowingRows:
    def __init__(self, shape: tuple[int, ...] = (3,), kind: DTypeLike = float) -> None:
        """`shape` is that of a row."""
        self._rows, self._count = np.empty((0, *shape), kind), 0

    def append(self, rows: np.ndarray) -> None:
        start, self._count = self._count, self._count + len(rows)
        if self._count > len(self._rows):
            self._resize(self._count + self._count // 8)
        self._rows[start : self._count] = rows

    def finish(self) -> np.ndarray:
        """Hand over the rows, and start afresh."""
        self._resize(self._count)
        rows, self._rows, self._count = self._rows, np.empty_like(self._rows[:0]), 0
        return rows

    def _resize(self, count: int) -> None:
        self._rows.resize((count, *self._rows.shape[1:]), refcheck=False)  # Linux remaps it, with no copy
