"""Putative matches."""

import os

import numpy as np
from numpy.typing import ArrayLike

from sdrsac_cli.io.files import PathLike


def read_matches(
    given: PathLike | ArrayLike, source_rows: np.ndarray, target_rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    table = np.loadtxt(given, ndmin=2) if isinstance(given, str | os.PathLike) else np.asarray(given)
    if table.shape[1] == 2:
        table = np.hstack([source_rows[table[:, 0].astype(int)], target_rows[table[:, 1].astype(int)]])
    table = table[np.isfinite(table).all(axis=1)]
    return table[:, :3], table[:, 3:]
