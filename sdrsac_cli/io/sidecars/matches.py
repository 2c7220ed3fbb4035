"""Putative matches: two columns of row numbers, or six of coordinates."""

import logging
import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.files import Malformed, PathLike, reading
from sdrsac_cli.io.formats.npy import load_array
from sdrsac_cli.io.text.headers import column_names, is_index_name
from sdrsac_cli.io.text.layout import counts_up
from sdrsac_cli.io.text.table import Table

log = logging.getLogger(__name__)

_SHAPE = "matches are two columns of row numbers or six of coordinates"
_SIDES = (r"source|src|from|moving|s_?[xyz]$", r"target|tgt|dst|dest|to\b|ref|fixed|t_?[xyz]$")


def read_matches(
    given: PathLike | ArrayLike, source_rows: np.ndarray, target_rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The matched points of each cloud, K×3. Row numbers count from 0 in the clouds as stored."""
    if isinstance(given, str | os.PathLike):
        with reading(given):
            is_array = Path(given).suffix.lower() == ".npy"
            values, lines = (_as_table(load_array(given)), None) if is_array else _read_table(given)
            return _coordinates(values, lines, (source_rows, target_rows), given)
    try:
        return _coordinates(_as_table(given), None, (source_rows, target_rows), "matches")
    except Malformed as error:
        raise InputError(f"matches: {error}") from None


def _as_table(array: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(array)
        if values.ndim != 2 or values.shape[1] not in (2, 6) or values.dtype.kind not in "fiu":
            raise Malformed(f"{_SHAPE}, but this is {values.dtype!s:.20} of shape {values.shape}")
    except (TypeError, ValueError):
        raise Malformed(_SHAPE) from None
    return values.astype(np.float64)


def _read_table(path: PathLike) -> tuple[np.ndarray, np.ndarray]:
    """The values, and the line of each row."""
    try:
        table = Table(path)
    except Malformed as error:
        raise Malformed(f"{error}: {_SHAPE}, not names") if "no rows" in str(error) else error from None
    blocks = list(table.blocks(_match_columns(table)))
    return np.concatenate([block.values for block in blocks]), np.concatenate(
        [block.lines for block in blocks]
    )


def _match_columns(table: Table) -> list[int]:
    numeric, names = list(table.layout.numeric), column_names(table.layout)
    sides = [[c for c in numeric if re.match(side, names[c], re.I)] for side in _SIDES]
    if len(sides[0]) == len(sides[1]) and len(sides[0]) in (1, 3):
        return [
            c for side in sides for c in sorted(side, key=lambda c: names[c].lower()[-1:].strip("0123456789"))
        ]
    rows = [cells for cells in table.layout.sample if len(cells) > numeric[-1]]
    is_counter = len(rows) > 2 and counts_up([cells[numeric[0]] for cells in rows])
    if len(numeric) in (3, 7):
        has_score = any(re.search(r"[.,]\d*[1-9]", cells[numeric[-1]]) for cells in rows)
        has_header = any(names) or any(title.startswith((",", ";", "\t")) for title in table.layout.titles)
        if len(numeric) == 3 and has_score:
            return numeric[:-1]
        if is_index_name(names[numeric[0]]) if has_header else is_counter and len(numeric) == 7:
            return numeric[1:]
    if len(numeric) not in (2, 6):
        raise Malformed(
            f"has {len(numeric)} columns of numbers, but {_SHAPE}. "
            "Remove the others, or head the columns 'source' and 'target'"
        )
    return numeric


def _coordinates(
    values: np.ndarray, lines: np.ndarray | None, clouds: tuple[np.ndarray, np.ndarray], name: object
) -> tuple[np.ndarray, np.ndarray]:
    if values.shape[1] == 2:
        sizes = [len(cloud) for cloud in clouds]
        is_valid = (values >= 0) & (values < sizes) & (values == np.rint(values))
        if not is_valid.all():
            row, side = np.argwhere(~is_valid)[0]
            place = f"match {row}" if lines is None else f"line {int(lines[row])}"
            cause = "is out of range" if values[row, side].is_integer() else "is not a whole number"
            raise Malformed(
                f"{place}: row number {values[row, side]:.15g} {cause}: the {('source', 'target')[side]} "
                f"has {sizes[side]:,} rows, numbered from 0"
            )
        values = np.hstack(
            [cloud[rows] for cloud, rows in zip(clouds, values.T.astype(np.intp), strict=True)]
        )
    finite = np.isfinite(values).all(axis=1)
    if not finite.all():
        log.warning(
            "%s: dropped %d matches of points that are not finite, or are withheld",
            name,
            np.count_nonzero(~finite),
        )
    if np.count_nonzero(finite) < 3:
        raise Malformed(f"has {np.count_nonzero(finite)} usable matches, and a pose needs at least 3")
    return values[finite, :3], values[finite, 3:]
