"""The body of a binary PLY file. NumPy reads regular rows; plyfile reads irregular ones."""

import contextlib
import io
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from sdrsac_cli.io.fields import as_lists, lists
from sdrsac_cli.io.files import Malformed, PathLike, check_count
from sdrsac_cli.io.formats.packed import (
    MISMATCH,
    Columns,
    bytes_left,
    check_rows_fit,
    could_widen_rows,
    read_packed,
    spare_bytes,
)
from sdrsac_cli.io.formats.ply_header import TYPE_NAMES, Element, Header

_OVERRUN = "is truncated or damaged: its lists run past the end of the file"


class BinaryBody:
    def __init__(self, stream: BinaryIO, header: Header) -> None:
        self.stream, self.header = stream, header

    def read(self, element: Element, axes: Sequence[int], others: Sequence[int]) -> Columns:
        check_count(element.count, element.count * _row_bytes(element, 0), bytes_left(self.stream))
        if not element.has_lists or not element.count:
            kinds = [self._ordered(each.kind) for each in element.properties]
            return read_packed(self.stream, element.count, kinds, axes, others)
        start = self.stream.tell()
        with contextlib.suppress(Malformed):
            return self._like_first_row(element, axes, others)
        self.stream.seek(start)
        if len(element.properties) == 1 and element.properties[0].length_kind == np.uint8:
            return np.empty((0, 3)), [self._polygons(element)] * len(others)
        every = self._with_plyfile(element)
        return np.array([every[axis] for axis in axes], np.float64).T.copy(), [every[c] for c in others]

    def casts_doubt(self, vertex: Element) -> bool:
        """Just after the vertices: whether the rest is of a size that other vertex rows would explain."""
        rest = self.header.elements[self.header.elements.index(vertex) + 1 :]
        as_triangles = sum(_row_bytes(element, list_length=3) * element.count for element in rest)
        return could_widen_rows(abs(bytes_left(self.stream) - as_triangles), vertex.count)

    def check(self, path: PathLike, points: np.ndarray, is_at_end: bool, is_doubted: bool) -> None:
        spare = spare_bytes(self.stream) if is_at_end else 0
        if spare and is_doubted:
            raise Malformed(MISMATCH)
        check_rows_fit(path, points, spare)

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

    def _polygons(self, element: Element) -> np.ndarray:
        """Rows of one short list, as faces are. plyfile would take many seconds for a million."""
        start, data, kind = self.stream.tell(), self.stream.read(), element.properties[0].kind
        heads: list[int] = []
        end = 0
        while len(heads) < element.count and end < len(data):
            heads.append(end)
            end += 1 + data[end] * kind.itemsize
        if len(heads) < element.count or end > len(data):
            raise Malformed(_OVERRUN)
        self.stream.seek(start + end)
        octets = np.frombuffer(data, np.uint8, end)
        values = np.delete(octets, heads).view(self._ordered(kind)).astype(kind)
        return as_lists(values, octets[heads].astype(np.int64))

    def _with_plyfile(self, element: Element) -> list[np.ndarray]:
        """plyfile gets this one element, under a header free of the quirks that it refuses."""
        import plyfile

        lines = ["ply", f"format {self.header.format} 1.0", f"element rows {element.count}"]
        for column, each in enumerate(element.properties):
            kinds = [each.kind] if each.length_kind is None else [each.length_kind, each.kind]
            if not all(kind in TYPE_NAMES for kind in kinds):
                raise Malformed("has lists of varying length beside a type that is not in the PLY standard")
            names = " ".join(TYPE_NAMES[kind] for kind in kinds)
            lines.append(f"property {'list ' * (len(kinds) - 1)}{names} f{column}")
        start, header = self.stream.tell(), "\n".join([*lines, "end_header\n"]).encode()
        copy = io.BytesIO(header + self.stream.read())
        try:
            rows = plyfile.PlyData.read(copy, mmap=False)["rows"].data
        except (plyfile.PlyParseError, ValueError, OverflowError):
            raise Malformed(_OVERRUN) from None
        self.stream.seek(start + copy.tell() - len(header))
        return [
            rows[f"f{c}"].astype(each.kind) if each.length_kind is None else lists(rows[f"f{c}"], each.kind)
            for c, each in enumerate(element.properties)
        ]


def _row_bytes(element: Element, list_length: int) -> int:
    return sum(
        each.kind.itemsize
        if each.length_kind is None
        else each.length_kind.itemsize + list_length * each.kind.itemsize
        for each in element.properties
    )
