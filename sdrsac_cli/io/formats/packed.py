"""Fixed-size binary rows, as PLY and PCD store them, a chunk at a time."""

import os
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from sdrsac_cli.io.cloud import CHUNK_ROWS
from sdrsac_cli.io.files import Malformed, check_count

Columns = tuple[np.ndarray, list[np.ndarray]]  # the coordinates, and the other columns asked for


def bytes_left(stream: BinaryIO) -> int:
    return os.fstat(stream.fileno()).st_size - stream.tell()


def row_type(kinds: Sequence[np.dtype]) -> np.dtype:
    return np.dtype([(f"f{column}", kind) for column, kind in enumerate(kinds)])


def read_packed(
    stream: BinaryIO, count: int, kinds: Sequence[np.dtype], axes: Sequence[int], others: Sequence[int]
) -> Columns:
    """The columns `axes` as one float64 array, and each of the columns `others` in its own type."""
    row = row_type(kinds)
    check_count(count, count * row.itemsize, bytes_left(stream))
    points = np.empty((count, len(axes)))
    columns = [np.empty(count, kinds[column].newbyteorder("=")) for column in others]
    is_bare = list(axes) == list(range(len(kinds))) and len(set(kinds)) == 1
    buffer = np.empty(min(count, max(1, CHUNK_ROWS * 16 // row.itemsize)), row)
    for start in range(0, count, len(buffer) or 1):
        rows = buffer[: count - start]
        if stream.readinto(rows.view(np.uint8)) != rows.nbytes:  # type: ignore[attr-defined]
            raise Malformed("became shorter while it was read")
        part = slice(start, start + len(rows))
        if is_bare:  # one contiguous cast is several times faster than three strided ones
            points[part] = rows.view(kinds[0]).reshape(len(rows), -1)
        else:
            for axis, column in enumerate(axes):
                points[part, axis] = rows[f"f{column}"]
        for values, column in zip(columns, others, strict=True):
            values[part] = rows[f"f{column}"]
    return points, columns


def write_packed(stream: BinaryIO, columns: Sequence[np.ndarray]) -> None:
    """The columns side by side, little-endian."""
    row = row_type([np.dtype((values.dtype.newbyteorder("<"), values.shape[1:])) for values in columns])
    for start in range(0, len(columns[0]), CHUNK_ROWS):
        rows = np.empty(min(CHUNK_ROWS, len(columns[0]) - start), row)
        for column, values in enumerate(columns):
            rows[f"f{column}"] = values[start : start + CHUNK_ROWS]
        stream.write(rows.tobytes())


def run_indices(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges from each start, of each length, one after another."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def as_declared(values: np.ndarray, kind: np.dtype) -> np.ndarray:
    """Values parsed from text, in the type that the header gave, unless they do not fit it."""
    cast = values.astype(kind)
    if kind.kind == "f":  # writers declare float for times and coordinates that need more digits
        return cast if not (np.abs(cast - values) > 1e-4).any() else values
    return cast if np.array_equal(cast, values) else values
