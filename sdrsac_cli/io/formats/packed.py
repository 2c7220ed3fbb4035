"""Fixed-size binary rows, as PLY and PCD store them, a chunk at a time."""

import logging
import os
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from sdrsac_cli.io.cloud import CHUNK_ROWS
from sdrsac_cli.io.files import Malformed, PathLike, check_count

log = logging.getLogger(__name__)

MISMATCH = (
    "its header does not match its body, whose rows are of another size. A property is missing or has the "
    "wrong type, or the count is wrong"
)

Columns = tuple[np.ndarray, list[np.ndarray]]  # the coordinates, and the other columns asked for


def bytes_left(stream: BinaryIO) -> int:
    return os.fstat(stream.fileno()).st_size - stream.tell()


def spare_bytes(stream: BinaryIO) -> int:
    """How much is left, unless it is mere padding."""
    left = bytes_left(stream)
    return left if stream.read(1 << 16).strip(b"\0\r\n \x1a") else 0


def could_widen_rows(spare: int, count: int) -> bool:
    """Whether `spare` bytes, perhaps with a line end among them, are so many more in each row."""
    return 1 < count <= spare and spare % count <= (2 if count > 100 else 0)


def check_rows_fit(path: PathLike, points: np.ndarray, spare: int) -> None:
    """Refuse rows that were cut from the body at the wrong places, since any bytes read as numbers."""
    if could_widen_rows(spare, len(points)):
        raise Malformed(MISMATCH)
    sizes = np.unique(np.abs(points[:: max(len(points) // 1000, 1)]))  # a marker such as 3.4e38 counts once
    huge, tiny = np.count_nonzero((sizes > 1e18) & (sizes < np.inf)), np.count_nonzero(sizes < 1e-18)
    if huge > 2 and (spare or tiny > 2):
        raise Malformed(
            f"its header does not match its body: coordinates come out as {sizes[sizes < np.inf][-1]:.2g}. "
            "A property has the wrong type, or the file was copied as text"
        )
    if spare:
        warn_of_more_data(path)


def warn_of_more_data(path: PathLike) -> None:
    log.warning("%s: holds more data than its header declares; the rest was not read", path)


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
