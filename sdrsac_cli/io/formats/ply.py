"""PLY, ASCII and binary. NumPy reads regular rows; plyfile reads binary lists of varying length."""

import contextlib
import io
import logging
import os
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.decoding import Lines, lines_after
from sdrsac_cli.io.fields import Fields, axis_columns, lists, named
from sdrsac_cli.io.files import Malformed, PathLike, check_count
from sdrsac_cli.io.formats.packed import as_declared, bytes_left, read_packed
from sdrsac_cli.io.formats.ply_header import TYPE_NAMES, Element, Header, read_ply_header
from sdrsac_cli.io.numbers import Notation, check_complete, parse_rows, read_rows, words

log = logging.getLogger(__name__)

Columns = tuple[np.ndarray, list[np.ndarray]]  # the coordinates, and the other columns asked for


def read(path: PathLike, with_fields: bool) -> Cloud:
    header = read_ply_header(path)
    vertex = next((each for each in header.elements if each.name.lower() in ("vertex", "vertices")), None)
    if vertex is None:
        raise Malformed("has no 'vertex' element")
    axes = axis_columns([each.name for each in vertex.properties])
    if any(vertex.properties[axis].length_kind is not None for axis in axes):
        raise Malformed("its coordinates are lists, not single numbers")
    elements: dict[str, Fields] = {}
    with _open_body(path, header) as body:
        for element in header.elements:
            own_axes = axes if element is vertex else []
            others = [c for c in range(len(element.properties)) if with_fields and c not in own_axes]
            try:
                coordinates, columns = (
                    body.read(element, own_axes, others) if element.properties else ((), [])
                )
            except Malformed as error:
                raise (
                    error if element is vertex else Malformed(f"{error} (in '{element.name:.40}')")
                ) from None
            names = [element.properties[column].name for column in others]
            if element is vertex:
                points, fields = np.asarray(coordinates), named(zip(names, columns, strict=True))
                if not with_fields:
                    break
            elif columns and element.count:
                names = ["vertex_indices" if name == "vertex_index" else name for name in names]
                elements[element.name] = named(zip(names, columns, strict=True))
        if element is header.elements[-1] and body.has_more():
            log.warning("%s: holds more data than its header declares; the rest was not read", path)
    return Cloud(
        points,
        fields,
        faces=elements.pop("face", None),
        is_single=all(vertex.properties[axis].kind == np.float32 for axis in axes),
        left_behind=("the camera's pose",) if elements.pop("camera", None) else (),
        ply_elements=elements,
        ply_comments=tuple(header.comments),
    )


@contextlib.contextmanager
def _open_body(path: PathLike, header: Header) -> Iterator["_AsciiBody | _BinaryBody"]:
    if header.byte_order is None:
        with lines_after(path, header.lines) as lines:
            yield _AsciiBody(lines, os.path.getsize(path))
    else:
        with open(path, "rb") as stream:
            stream.seek(header.size or 0)
            yield _BinaryBody(stream, header)


class _AsciiBody:
    def __init__(self, lines: Lines, size: int) -> None:
        self.lines, self.size = lines, size

    def read(self, element: Element, axes: Sequence[int], others: Sequence[int]) -> Columns:
        width = len(element.properties)
        check_count(element.count, element.count * 2 * width, self.size)
        if not element.has_lists:
            values = read_rows(self.lines, element.count, width, [*axes, *others])
            points, columns = np.ascontiguousarray(values[:, : len(axes)]), list(values.T[len(axes) :])
        else:
            every = self._with_lists(element)
            points = np.array([every[axis] for axis in axes]).T.copy()
            columns = [every[column] for column in others]
        kinds = [element.properties[column].kind for column in others]
        return points, [
            c if c.dtype == object else as_declared(c, k) for c, k in zip(columns, kinds, strict=True)
        ]

    def has_more(self) -> bool:
        return self.lines.one() is not None

    def _with_lists(self, element: Element) -> list[np.ndarray]:
        blocks = list(self.lines.take(element.count))
        check_complete(sum(len(lines) for _, lines in blocks), element.count)
        if not blocks:
            return [np.empty(0) for _ in element.properties]
        with contextlib.suppress(Malformed):  # usually each list has the length that it has in the first row
            first = _spans(element, blocks[0][1][0], blocks[0][0][0])[1]
            values = np.concatenate([parse_rows(*block, len(words(blocks[0][1][0]))) for block in blocks])
            lengths = values[:, [span.start - 1 for span in first if isinstance(span, slice)]]
            if (lengths == lengths[0]).all():
                return [values[:, span] for span in first]
        rows = [
            _spans(element, line, number) for block in blocks for number, line in zip(*block, strict=True)
        ]
        columns = [[row[spans[c]] for row, spans in rows] for c in range(len(element.properties))]
        try:
            return [
                np.array(column) if each.length_kind is None else lists(column, each.kind)
                for column, each in zip(columns, element.properties, strict=True)
            ]
        except (ValueError, OverflowError):
            raise Malformed("a list holds a value that its type cannot") from None


def _spans(element: Element, line: str, number: int) -> tuple[list, list]:
    """A row's values, and each property's index or slice among them."""
    try:
        row = [float(cell) for cell in line.split()]
    except ValueError:
        row = Notation().parse_row(words(line), number)
    spans: list[int | slice] = []
    position = 0
    for each in element.properties:
        if each.length_kind is None:
            spans.append(position)
        elif position < len(row) and 0 <= row[position] < len(row):
            spans.append(slice(position + 1, position + 1 + int(row[position])))
            position += int(row[position])
        position += 1
    if position != len(row) or len(spans) != len(element.properties):
        raise Malformed(f"line {number}: its {len(row)} values do not fit the header")
    return row, spans


class _BinaryBody:
    def __init__(self, stream: BinaryIO, header: Header) -> None:
        self.stream, self.header = stream, header

    def read(self, element: Element, axes: Sequence[int], others: Sequence[int]) -> Columns:
        least = sum(
            (each.kind if each.length_kind is None else each.length_kind).itemsize
            for each in element.properties
        )
        check_count(element.count, element.count * least, bytes_left(self.stream))
        if not element.has_lists or not element.count:
            kinds = [self._ordered(each.kind) for each in element.properties]
            return read_packed(self.stream, element.count, kinds, axes, others)
        start = self.stream.tell()
        with contextlib.suppress(Malformed):
            return self._like_first_row(element, axes, others)
        self.stream.seek(start)
        every = self._with_plyfile(element)
        return np.array([every[axis] for axis in axes], np.float64).T.copy(), [every[c] for c in others]

    def has_more(self) -> bool:
        return bool(self.stream.read(4096).strip(b"\0\r\n \x1a"))

    def _ordered(self, kind: np.dtype) -> np.dtype:
        return kind.newbyteorder("<" if self.header.byte_order == "<" else ">")

    def _like_first_row(self, element: Element, axes: Sequence[int], others: Sequence[int]) -> Columns:
        """Read as if each list had the length that it has in the first row; Malformed if not."""
        start = self.stream.tell()
        kinds: list[np.dtype] = []
        places, length_places = [], []
        for each in element.properties:
            shape = []
            if each.length_kind is not None:
                self.stream.seek(start + sum(kind.itemsize for kind in kinds))
                length_places.append(len(kinds))
                kinds.append(self._ordered(each.length_kind))
                shape.append(int(read_packed(self.stream, 1, kinds[-1:], [], [0])[1][0][0]))
                if not 0 < shape[0] <= 1024:
                    raise Malformed
            places.append(len(kinds))
            kinds.append(np.dtype((self._ordered(each.kind), tuple(shape))))
        self.stream.seek(start)
        wanted = [places[column] for column in others] + length_places
        points, columns = read_packed(self.stream, element.count, kinds, [places[a] for a in axes], wanted)
        if any((lengths != lengths[0]).any() for lengths in columns[len(others) :]):
            raise Malformed
        return points, columns[: len(others)]

    def _with_plyfile(self, element: Element) -> list[np.ndarray]:
        """plyfile gets this one element, under a header free of the quirks that it refuses."""
        import plyfile

        lines = ["ply", f"format {self.header.format} 1.0", f"element rows {element.count}"]
        for column, each in enumerate(element.properties):
            kinds = [each.kind] if each.length_kind is None else [each.length_kind, each.kind]
            if not all(kind in TYPE_NAMES for kind in kinds):
                raise Malformed("has lists of varying length beside a type that is not in the PLY standard")
            lines.append(
                f"property {'list ' * (len(kinds) - 1)}{' '.join(map(TYPE_NAMES.__getitem__, kinds))} f{column}"
            )
        start, header = self.stream.tell(), "\n".join([*lines, "end_header\n"]).encode()
        copy = io.BytesIO(header + self.stream.read())
        try:
            rows = plyfile.PlyData.read(copy, mmap=False)["rows"].data
        except (plyfile.PlyParseError, ValueError, OverflowError):
            raise Malformed("is truncated or damaged: its lists run past the end of the file") from None
        self.stream.seek(start + copy.tell() - len(header))
        return [
            rows[f"f{c}"].astype(each.kind) if each.length_kind is None else lists(rows[f"f{c}"], each.kind)
            for c, each in enumerate(element.properties)
        ]
