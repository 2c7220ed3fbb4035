"""PCL's PCD: ascii, binary and binary_compressed."""

import os
import struct
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from sdrsac_cli.io.cloud import CHUNK_ROWS, Cloud
from sdrsac_cli.io.fields import Fields, axis_columns, holds, named
from sdrsac_cli.io.files import Malformed, PathLike, check_count, check_width, quoted, whole_number
from sdrsac_cli.io.formats.packed import (
    Columns,
    as_declared,
    bytes_left,
    check_at_end,
    check_plausible,
    read_packed,
    split_rows,
)
from sdrsac_cli.io.frames import Frame
from sdrsac_cli.io.gathering import gathered
from sdrsac_cli.io.normals import is_normal
from sdrsac_cli.io.shade import gives_shade
from sdrsac_cli.io.text.decoding import lines_after, read_header
from sdrsac_cli.io.text.numbers import read_parts, words

_PADDING = "_"
_TYPES = {"f4", "f8", *(kind + size for kind in "iu" for size in "1248")}
_MAX_VALUES_A_POINT = 1 << 20
_MAX_LZF_RATIO = 88  # the longest back-reference turns 3 bytes into 264


def read(path: PathLike, with_fields: bool) -> Cloud:
    header, lines, size = _read_entries(path)
    names = header.get("FIELDS") or header.get("COLUMNS")
    if not names:
        raise Malformed("is truncated or is not PCD: no header has a FIELDS and a DATA line")
    check_width(len(names))
    kinds, (count, height) = _field_types(header, names), _point_count(header)
    axes = axis_columns(names)
    if any(kinds[axis].shape for axis in axes):
        raise Malformed("its coordinates have a COUNT other than 1")
    others = [
        column
        for column, name in enumerate(names)
        if column not in axes
        and name != _PADDING
        and (with_fields or gives_shade(name) or is_normal(name) or _is_packed_colour(name))
    ]

    def with_names(part: Columns) -> tuple[np.ndarray, Fields]:
        columns = zip(others, part[1], strict=True)
        return part[0], named(field for c, values in columns for field in _unpacked(names[c], values))

    encoding = header["DATA"][0].lower()
    if encoding == "ascii":
        parts = _read_ascii(path, lines, count, names, kinds, axes, others, not with_fields)
        found = gathered(map(with_names, parts), count, with_fields)
    elif encoding in ("binary", "binary_compressed") and size is not None:
        with open(path, "rb") as stream:
            stream.seek(size)
            if encoding == "binary":
                packed = read_packed(stream, count, kinds, not with_fields)
                parts = (split_rows(rows, axes, others) for rows in packed)
                found = gathered(map(with_names, parts), count, with_fields)
                check_at_end(stream)
                check_plausible(found.points)
            else:
                whole = _read_compressed(stream, count, names, kinds, axes, others)
                found = gathered([with_names(whole)], count, with_fields=True)
    else:
        raise Malformed(f"cannot read DATA {quoted(encoding)}")
    return Cloud(
        found.points,
        found.fields if with_fields else {},
        is_single=all(kinds[axis].itemsize <= 4 for axis in axes),
        shade=found.shade,
        normals=found.normals,
        pcd_height=height,
        frame=_frame(header),
    )


def read_frame(path: PathLike) -> Frame:
    return _frame(_read_entries(path)[0])


def _read_entries(path: PathLike) -> tuple[dict[str, list[str]], int, int | None]:
    """The header's words by keyword, and its length in lines and in bytes."""
    lines, size = read_header(path, rb"DATA[ \t]+\w+")
    return {cells[0].upper(): cells[1:] for cells in map(words, lines) if cells}, len(lines), size


def _frame(header: dict[str, list[str]]) -> Frame:
    try:
        viewpoint = tuple(map(float, header.get("VIEWPOINT", [])))
    except ValueError:
        return Frame()
    return Frame(viewpoint=viewpoint) if len(viewpoint) == 7 and np.isfinite(viewpoint).all() else Frame()


def _field_types(header: dict[str, list[str]], names: list[str]) -> list[np.dtype]:
    fields = len(names)
    columns = [
        header.get(key, [default] * fields) for key, default in (("TYPE", "F"), ("SIZE", "4"), ("COUNT", "1"))
    ]
    if any(len(column) != fields for column in columns):
        raise Malformed(f"its SIZE, TYPE and COUNT lines should each have {fields} entries, as FIELDS has")
    repeats = [whole_number(text, "COUNT") for text in columns[2]]
    if sum(repeats) > _MAX_VALUES_A_POINT:
        raise Malformed(f"its COUNT line claims {sum(repeats):,} values for each point")
    kinds = []
    for name, letter, size, repeat in zip(names, columns[0], columns[1], repeats, strict=True):
        if (code := letter.lower() + size) not in _TYPES:
            raise Malformed(f"has a field of unknown TYPE {quoted(letter)} and SIZE {quoted(size)}")
        is_single = repeat == 1 or (not repeat and name != _PADDING)  # old PCL wrote COUNT 0 for 1
        kinds.append(np.dtype(("<" + code, () if is_single else (repeat,))))
    return kinds


def _point_count(header: dict[str, list[str]]) -> tuple[int, int]:
    """The number of points, and of rows if they form an image."""
    given = {
        key: whole_number(" ".join(header[key]), key)
        for key in ("WIDTH", "HEIGHT", "POINTS")
        if key in header
    }
    if "POINTS" not in given and "WIDTH" not in given:
        raise Malformed("its header has neither POINTS nor WIDTH")
    height = given.get("HEIGHT", 1)
    grid = given.get("WIDTH", 0) * height
    count = given.get("POINTS", grid)
    return count, height if count == grid and count else 1


def _read_ascii(
    path: PathLike,
    header_lines: int,
    count: int,
    names: list[str],
    kinds: list[np.dtype],
    axes: Sequence[int],
    others: Sequence[int],
    is_parted: bool,
) -> Iterator[Columns]:
    widths = [kind.itemsize // kind.base.itemsize for kind in kinds]
    with lines_after(path, header_lines) as lines:
        if len(words(lines.peek())) != sum(widths):  # PCL leaves padding out of the rows
            widths = [0 if name == _PADDING else width for name, width in zip(names, widths, strict=True)]
        starts = np.cumsum([0, *widths])
        check_count(count, count * 2 * sum(widths), os.path.getsize(path))
        wanted = [place for column in (*axes, *others) for place in range(starts[column], starts[column + 1])]
        ends = np.cumsum([3, *(widths[column] for column in others)])[:-1]
        for values in read_parts(lines, count, sum(widths), wanted, CHUNK_ROWS if is_parted else count):
            points, *parts = np.split(values, ends, axis=1)
            columns = [_typed(part, names[c], kinds[c]) for c, part in zip(others, parts, strict=True)]
            yield np.ascontiguousarray(points), columns
        lines.check_at_end()


def _typed(values: np.ndarray, name: str, kind: np.dtype) -> np.ndarray:
    if _is_packed_colour(name) and kind.itemsize == 4:
        # Some writers print the packed integer, and some the float that has its bits.
        return values[:, 0].astype(np.uint32 if holds(np.uint32, values) else kind.base)
    return as_declared(values.reshape(len(values), *kind.shape), kind.base)


def _read_compressed(
    stream: BinaryIO,
    count: int,
    names: list[str],
    kinds: list[np.dtype],
    axes: Sequence[int],
    others: Sequence[int],
) -> Columns:
    """One LZF block, which holds each field of all points in turn."""
    import lzf

    packed_size, size = struct.unpack("<II", stream.read(8).ljust(8, b"\xff"))
    check_count(count, max(packed_size, 1), bytes_left(stream))
    sizes = [count * kind.itemsize for kind in kinds]
    if size != sum(sizes):  # PCL leaves padding out
        sizes = [0 if name == _PADDING else each for name, each in zip(names, sizes, strict=True)]
    if size != sum(sizes) or not 0 < size <= packed_size * _MAX_LZF_RATIO or size >= 1 << 31:
        raise Malformed(
            f"is damaged: its compressed block of {packed_size:,} bytes claims to hold {size:,}, "
            f"and {count:,} points need {sum(sizes):,}"
        )
    try:
        data = lzf.decompress(stream.read(packed_size), size)
    except ValueError:
        data = None
    if data is None or len(data) != size:
        raise Malformed("is damaged: its compressed block does not unpack")

    def column(index: int) -> np.ndarray:
        return np.frombuffer(data, kinds[index], count, sum(sizes[:index]))

    return np.stack([column(axis) for axis in axes], axis=1, dtype=np.float64), [
        column(c).copy() for c in others
    ]


def _is_packed_colour(name: str) -> bool:
    return name.lower() in ("rgb", "rgba")


def _unpacked(name: str, values: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    if not _is_packed_colour(name) or values.dtype.itemsize != 4 or values.ndim != 1:
        yield name, values
        return
    bits = values.view(np.uint32)
    for channel, shift in (("red", 16), ("green", 8), ("blue", 0), ("alpha", 24))[: len(name)]:
        yield channel, (bits >> shift).astype(np.uint8)
