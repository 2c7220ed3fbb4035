"""NumPy arrays. Pickles are never loaded."""

import os
import sys

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import axis_columns, guess_names, named
from sdrsac_cli.io.files import MAX_COLUMNS, Malformed, PathLike
from sdrsac_cli.io.text.columns import Taken, chosen_columns, in_space
from sdrsac_cli.io.text.unnamed import unnamed_columns


def load_array(path: PathLike) -> np.ndarray:
    """Mapped, not read, so that a header's claim is checked against the file's size at no cost."""
    try:
        return np.asarray(np.lib.format.open_memmap(os.fspath(path), mode="r"))
    except OSError:
        raise
    except Exception as error:  # the header is Python source, which can fail to parse in many ways
        if "Python objects" in str(error):
            raise Malformed(
                "holds pickled objects, which are unsafe to load. Save an array of numbers"
            ) from None
        raise Malformed(f"is truncated or is not a NumPy array ({error!s:.100})") from None


def read(path: PathLike, with_fields: bool, columns: str | None) -> Cloud:
    return from_array(load_array(path), with_fields, columns, path)


def from_array(array: np.ndarray, with_fields: bool, columns: str | None, name: object) -> Cloud:
    if array.dtype.names and array.itemsize:
        names = list(array.dtype.names)
        values = [array.reshape(-1)[each] for each in names]
        axes = chosen_columns(columns, names) if columns else axis_columns(names)
    else:
        rows = _as_rows(array)
        names, values = [""] * rows.shape[1], list(rows.T)
        numeric = list(range(len(names)))
        first = (
            np.array(rows[start : start + 65536, :5], np.float64) for start in range(0, len(rows), 65536)
        )
        axes = chosen_columns(columns, names) if columns else unnamed_columns(numeric, first, name)
    if any(values[axis].ndim != 1 or values[axis].dtype.kind not in "fiu" for axis in axes):
        raise Malformed("its coordinates are not plain numbers")
    points = np.stack([values[axis] for axis in axes], axis=1, dtype=np.float64, casting="unsafe")
    taken = Taken(tuple(axes), tuple(names))
    others = [c for c in range(len(names)) if with_fields and c not in axes]
    kept = {column: _in_memory(values[column]) for column in others if _is_usable(values[column])}
    unnamed = [column for column in kept if column > max(axes) and not names[column]]
    for column, guess in zip(unnamed, guess_names([kept[column] for column in unnamed]), strict=True):
        names[column] = guess
    return Cloud(
        in_space(points),
        named((names[column] or f"column_{column + 1}", kept[column]) for column in kept),
        is_single=values[axes[0]].dtype.str[1:] == "f4",
        lacks_z=len(axes) == 2,
        taken=taken,
        left_behind=tuple(names[column] for column in others if column not in kept),
    )


def _as_rows(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind not in "fiu":
        raise Malformed(f"holds values of type {array.dtype!s:.40}, not numbers")
    if not array.size:
        raise Malformed("holds no points")
    rows = array.reshape(-1, 3) if array.ndim == 3 and array.shape[2] == 3 else array  # an image of points
    if rows.ndim == 2 and (len(rows) == 3 < rows.shape[1] or len(rows) == 4 < rows.shape[1] // 4):
        rows = rows.T  # one point a column
    if rows.ndim != 2 or rows.shape[1] > min(MAX_COLUMNS, max(len(rows) // 4, 32)):
        raise Malformed(f"holds an array of shape {array.shape}, not a row of x, y, z for each point")
    return rows


def _is_usable(values: np.ndarray) -> bool:
    if values.dtype.kind == "U" and values.itemsize:  # NumPy does not check that these are characters
        codes = _in_memory(values).ravel().view(np.uint32)
        return values.ndim == 1 and not (codes > sys.maxunicode).any() and "".join(values).isprintable()
    return values.dtype.kind in "fiub" and values.ndim <= 2


def _in_memory(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float64 if values.dtype.char == "g" else values.dtype.newbyteorder("="))
