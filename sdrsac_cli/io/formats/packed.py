"""Fixed-size binary rows, as PLY and PCD store them."""

import os
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from sdrsac_cli.io.cloud import CHUNK_ROWS
from sdrsac_cli.io.files import Malformed, check_count

MISMATCH = "its header does not match its body: a count or a type is wrong, or a property is missing"
_PART_ROWS, _PART_BYTES = 1 << 14, 1 << 21  # the most

Columns = tuple[np.ndarray, list[np.ndarray]]  # the coordinates, and the other columns asked for


def bytes_left(stream: BinaryIO) -> int:
    return os.fstat(stream.fileno()).st_size - stream.tell()


def check_at_end(stream: BinaryIO, row_bytes: int = 1) -> None:
    """Refuse a file that has another row's worth of data, and not mere padding."""
    if (left := bytes_left(stream)) >= row_bytes and stream.read(1 << 16).strip(b"\0\r\n \x1a"):
        raise Malformed(f"has {left:,} bytes more than it declares, so {MISMATCH}")


def check_plausible(points: np.ndarray) -> None:
    """Refuse rows that were cut from the body at the wrong places, since any bytes read as numbers."""
    sizes = np.unique(np.abs(points[:: max(len(points) // 1000, 1)]))  # a marker such as 3.4e38 counts once
    if np.count_nonzero((sizes > 1e18) & (sizes < np.inf)) > 2 and np.count_nonzero(sizes < 1e-18) > 2:
        raise Malformed(f"its coordinates come out as {sizes[sizes < np.inf][-1]:.2g}, so {MISMATCH}")


def row_type(kinds: Sequence[np.dtype]) -> np.dtype:
    return np.dtype([(f"f{column}", kind) for column, kind in enumerate(kinds)])


def read_packed(
    stream: BinaryIO, count: int, kinds: Sequence[np.dtype], is_parted: bool = False
) -> Iterator[np.ndarray]:
    """Records whose fields are f0, f1 and so on."""
    row, start = row_type(kinds), stream.tell()
    check_count(count, count * row.itemsize, bytes_left(stream))
    if is_parted:
        return packed_parts(stream, count, row)
    rows = np.memmap(stream, row, "r", start, count) if count else np.empty(0, row)
    stream.seek(start + rows.nbytes)
    return iter([rows])


def packed_parts(stream: BinaryIO, count: int, row: np.dtype) -> Iterator[np.ndarray]:
    """Read, since each page of a mapped file would stay in the process's memory."""
    most = min(_PART_BYTES // row.itemsize + 1, _PART_ROWS)
    for start in range(0, count, most):
        yield np.frombuffer(stream.read(min(most, count - start) * row.itemsize), row)


def split_rows(rows: np.ndarray, axes: Sequence[int], others: Sequence[int]) -> Columns:
    """Copies of the fields `axes` as one float64 array, and of each of `others` in its own type."""
    rows, points = np.asarray(rows), np.empty((len(rows), len(axes)))
    coordinates = rows[[f"f{axis}" for axis in axes]]
    for start in range(0, len(rows), CHUNK_ROWS):
        points[start : start + CHUNK_ROWS] = structured_to_unstructured(
            coordinates[start : start + CHUNK_ROWS]
        )
    return points, [rows[f"f{column}"].copy() for column in others]


def write_packed(stream: BinaryIO, columns: Sequence[np.ndarray]) -> None:
    """The columns side by side, little-endian."""
    row = row_type([np.dtype((values.dtype.newbyteorder("<"), values.shape[1:])) for values in columns])
    for start in range(0, len(columns[0]), CHUNK_ROWS):
        rows = np.empty(min(CHUNK_ROWS, len(columns[0]) - start), row)
        for column, values in enumerate(columns):
            rows[f"f{column}"] = values[start : start + CHUNK_ROWS]
        stream.write(rows.tobytes())


def as_declared(values: np.ndarray, kind: np.dtype) -> np.ndarray:
    """A copy in the type that the header gave, unless values parsed from text do not fit that."""
    cast = values.astype(kind)
    if values.dtype.str[1:] == kind.str[1:]:
        return cast
    if kind.kind == "f":  # writers declare float for times and coordinates that need more digits
        return cast if not (np.abs(cast - values) > 1e-4).any() else values
    return cast if np.array_equal(cast, values) else values
