"""The rows of a PLY file, through plyfile.

NumPy parses ASCII rows of one length: plyfile is over ten times slower on those, and rounds survey
coordinates that are declared as `float` to half a metre.
"""

import contextlib
import io
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np
import plyfile

from sdrsac_cli.io.cloud import CHUNK_ROWS
from sdrsac_cli.io.fields import as_lists
from sdrsac_cli.io.files import Malformed, PathLike, check_count
from sdrsac_cli.io.formats.packed import MISMATCH, as_declared, bytes_left, check_at_end, packed_parts
from sdrsac_cli.io.text.decoding import Lines, lines_after
from sdrsac_cli.io.text.numbers import check_complete, parse_rows, read_parts, words

_STANDARD = {"i1": "char", "u1": "uchar", "i2": "short", "u2": "ushort", "i4": "int", "u4": "uint"}
TYPE_NAMES: dict[np.dtype, str] = {
    np.dtype(code): name for code, name in (_STANDARD | {"f4": "float", "f8": "double"}).items()
}
# Types beyond the standard pass through plyfile as another of their size.
_CARRIERS: dict[np.dtype, str] = TYPE_NAMES | {
    np.dtype("i8"): "double",
    np.dtype("u8"): "double",
    np.dtype("f2"): "ushort",
}
TYPES = {kind.name: kind for kind in _CARRIERS} | {name: kind for kind, name in TYPE_NAMES.items()}


class Property(NamedTuple):
    name: str
    kind: np.dtype
    length_type: str = ""  # of a list


@dataclass(eq=False)
class Element:
    name: str
    count: int
    properties: list[Property]

    @property
    def has_lists(self) -> bool:
        return any(each.length_type for each in self.properties)

    def column(self, rows: np.ndarray, column: int) -> np.ndarray:
        values, kind = np.asarray(rows[f"f{column}"]), self.properties[column].kind
        if values.dtype != object:
            return as_declared(values, kind)
        return as_lists(as_declared(np.concatenate(list(values)), kind), np.array(list(map(len, values))))


def element_rows(
    path: PathLike,
    form: str,
    elements: list[Element],
    header_lines: int,
    header_bytes: int | None,
    parted: Element | None,
) -> Iterator[tuple[Element, Iterable[np.ndarray]]]:
    """Each element with its records, whose fields are f0, f1 and so on. Only `parted` comes in parts."""
    if form == "ascii":
        with lines_after(path, header_lines) as lines:
            for element in elements:
                check_count(element.count, element.count * 2 * len(element.properties), os.path.getsize(path))
                if element.has_lists:
                    yield element, [_text_lists(lines, element)]
                else:
                    yield (
                        element,
                        _text_parts(lines, element, CHUNK_ROWS if element is parted else element.count),
                    )
            lines.check_at_end()
    elif header_bytes is None:
        raise Malformed("is binary, but was saved as UTF-16 text, which damaged it")
    else:
        with _Body(io.FileIO(path)) as body:
            body.seek(header_bytes)
            for element in elements:
                check_count(element.count, element.count * len(element.properties), bytes_left(body))
                start, rows = body.tell(), _binary_rows(body, form, element)
                if element is parted and not element.has_lists:
                    body.seek(start)
                    yield element, packed_parts(body, element.count, rows.dtype)
                else:
                    yield element, [rows]
            check_at_end(body)


class _Body(io.BufferedReader):
    """A file that reads as if `header` stood at its present position, and can still be mapped."""

    header = io.BytesIO()

    def read(self, size: int | None = -1) -> bytes:
        return self.header.read(size) or super().read(size)


def _binary_rows(body: _Body, form: str, element: Element) -> np.ndarray:
    start = body.tell()

    def read(count: int, lengths: dict[str, int]) -> np.ndarray:
        body.seek(start)
        body.header = io.BytesIO(_header(form, element, count).encode())
        return _parsed(body, element, lengths)

    first = read(1, {})
    try:  # quick, if each list is as long as in the first row
        lengths = {
            name: len(first[name][0]) for name in first.dtype.fields or () if first[name].dtype == object
        }
        rows = read(element.count, lengths)
    except Malformed:
        rows = read(element.count, {})
    fields: dict[str, Any] = dict(rows.dtype.fields or {})
    for (name, (own, offset, *_)), each in zip(fields.items(), element.properties, strict=True):
        if each.kind not in TYPE_NAMES:
            if rows.dtype.hasobject:
                raise Malformed("has lists of varying length beside a type that is not in the PLY standard")
            fields[name] = np.dtype((each.kind.newbyteorder(own.base.byteorder), own.shape)), offset
    return rows if rows.dtype.hasobject else rows.view(np.dtype(fields))  # type: ignore[call-overload]


def _text_parts(lines: Lines, element: Element, most: int) -> Iterator[np.ndarray]:
    width = len(element.properties)
    for values in read_parts(lines, element.count, width, range(width), most):
        yield values.view("f8," * width)[:, 0]


def _text_lists(lines: Lines, element: Element) -> np.ndarray:
    rows = [row for _, block in lines.take(element.count) for row in block]
    check_complete(len(rows), element.count)
    with contextlib.suppress(Malformed, ValueError, OverflowError, IndexError):  # lists of one length
        table, start, columns = parse_rows(range(len(rows)), rows, len(words(rows[0]))), 0, []
        for each in element.properties:
            end = start + 1 + (max(int(table[0, start]), 0) if each.length_type else 0)
            if each.length_type and (table[:, start] != end - start - 1).any():
                raise Malformed
            columns.append(table[:, start + 1 : end] if each.length_type else table[:, start])
            start = end
        if start == table.shape[1]:
            return np.rec.fromarrays(columns, [(f"f{c}", "f8", v.shape[1:]) for c, v in enumerate(columns)])
    warnings.filterwarnings("ignore", module="plyfile")  # of each empty list
    return _parsed(io.StringIO(_header("ascii", element, element.count) + "\n".join(rows)), element, {})


def _header(form: str, element: Element, count: int) -> str:
    """Of one element, in words that plyfile takes."""
    lines = ["ply", f"format {form} 1.0", f"element rows {count}"]
    for column, each in enumerate(element.properties):
        kind = "double" if form == "ascii" else _CARRIERS[each.kind]
        lines.append(f"property {each.length_type and 'list'} {each.length_type} {kind} f{column}")
    return "\n".join([*lines, "end_header\n"])


def _parsed(stream: IO, element: Element, lengths: dict[str, int]) -> np.ndarray:
    try:
        return plyfile.PlyData.read(stream, mmap="r", known_list_len={"rows": lengths})["rows"].data
    except (plyfile.PlyParseError, ValueError, OverflowError) as error:
        row = f", row {error.row + 1:,}" if getattr(error, "row", None) is not None else ""  # type: ignore[union-attr]
        raise Malformed(f"is truncated, or {MISMATCH} (in '{element.name:.40}'{row})") from None
