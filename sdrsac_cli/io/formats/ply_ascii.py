"""The body of an ASCII PLY file: one row a line."""

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np

from sdrsac_cli.io.fields import as_lists
from sdrsac_cli.io.files import Malformed, PathLike, check_count
from sdrsac_cli.io.formats.packed import Columns, as_declared, run_indices, warn_of_more_data
from sdrsac_cli.io.formats.ply_header import Element
from sdrsac_cli.io.text.decoding import Lines
from sdrsac_cli.io.text.numbers import Notation, check_complete, read_rows, words


class AsciiBody:
    def __init__(self, lines: Lines, size: int) -> None:
        self.lines, self.size = lines, size

    def read(self, element: Element, axes: Sequence[int], others: Sequence[int]) -> Columns:
        width = len(element.properties)
        check_count(element.count, element.count * 2 * width, self.size)
        if element.has_lists and element.count:
            return self._with_lists(element, axes, others)
        values = read_rows(self.lines, element.count, width, [*axes, *others])
        columns = zip(values.T[len(axes) :], others, strict=True)
        return np.ascontiguousarray(values[:, : len(axes)]), [
            as_declared(each, element.properties[column].kind) for each, column in columns
        ]

    def casts_doubt(self, vertex: Element) -> bool:
        return False  # each line's length was checked

    def check(self, path: PathLike, points: np.ndarray, is_at_end: bool, is_doubted: bool) -> None:
        if is_at_end and self.lines.one():
            warn_of_more_data(path)

    def _with_lists(self, element: Element, axes: Sequence[int], others: Sequence[int]) -> Columns:
        blocks = [_split_by_property(element, *block) for block in self.lines.take(element.count)]
        check_complete(sum(len(block[0][1]) for block in blocks), element.count)

        def joined(column: int, part: int) -> np.ndarray:
            return np.concatenate([block[column][part] for block in blocks])

        columns = []
        for column in others:
            each = element.properties[column]
            values = as_declared(joined(column, 0), each.kind)
            columns.append(values if each.length_kind is None else as_lists(values, joined(column, 1)))
        return np.array([joined(axis, 0) for axis in axes]).T.copy(), columns


def _split_by_property(
    element: Element, numbers: Sequence[int], lines: list[str]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each property, its values in all the rows, and how many each row has."""
    values, widths = _values(numbers, lines)
    ends = np.cumsum(widths)
    places, parts = ends - widths, []

    def check(fits: np.ndarray) -> None:
        if not fits.all():
            row = int(fits.argmin())
            raise Malformed(f"line {numbers[row]}: its {widths[row]} values do not fit the header")

    for each in element.properties:
        check(places < ends)
        lengths = np.ones(len(lines), np.intp)
        if each.length_kind is not None:
            lengths = values[places].astype(np.intp)
            check((lengths == values[places]) & (lengths >= 0) & (lengths < ends - places))
            places = places + 1
        parts.append((values[run_indices(places, lengths)], lengths))
        places = places + lengths
    check(places == ends)
    return parts


def _values(numbers: Sequence[int], lines: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """All the numbers in `lines`, and how many each line has."""
    with contextlib.suppress(ValueError):
        table = np.loadtxt(lines, comments=None, ndmin=2)
        return table.ravel(), np.full(len(table), table.shape[1])
    rows = [words(line) for line in lines]
    try:
        values = np.array(list(itertools.chain.from_iterable(rows)), np.float64)
    except ValueError:
        values = np.concatenate(list(map(Notation().parse_row, rows, numbers)))
    return values, np.array(list(map(len, rows)))
