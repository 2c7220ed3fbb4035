"""Matches that name points of the clouds, by row number or by label."""

import functools
import itertools
import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.points import finite_points
from sdrsac_cli.io.files import Malformed, PathLike, quoted
from sdrsac_cli.io.text.decoding import IGNORED_LINE, line_blocks, open_text
from sdrsac_cli.io.text.layout import SAMPLE_ROWS, split
from sdrsac_cli.io.text.names import coordinates, side_of, without_unit, words_of
from sdrsac_cli.io.text.numbers import Notation, is_number

log = logging.getLogger(__name__)

SIDES = ("source", "target")
MOST_LABELLED = 100_000  # a larger cloud is not read again just to see if row numbers could be labels

Labels = Callable[[], np.ndarray | None]

_DELIMITERS = (";", "\t", "|", ",", None)
_KINDS = {
    "row": {"row", "rows", "index", "idx"},
    "label": {"label", "name"},
    "either": {"id", "point", "pt", "no", "nr", "number"},
}
_OFFER = "Head the columns source_row and target_row, or source_label and target_label"


class NamedMatches(NamedTuple):
    lines: list[int]
    cells: list[dict[str, list[str]]]  # for each side, its columns by their kind


class Side:
    """A cloud, as its matches see it."""

    def __init__(self, rows: np.ndarray, labels: Labels) -> None:
        self.rows, self._labels = rows, labels

    @functools.cached_property
    def is_flat(self) -> bool:
        return len(heights := finite_points(self.rows)[:, 2]) > 0 and heights.min() == heights.max()

    @functools.cached_property
    def rows_by_label(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for row, label in enumerate([] if (labels := self._labels()) is None else labels.tolist()):
            found.setdefault(unicodedata.normalize("NFC", str(label)), []).append(row)
        return found

    def labelled(self, cell: str) -> list[int]:
        """Our CSV files put an apostrophe before what a spreadsheet would run, and pandas writes 101.0."""
        known, cell = self.rows_by_label, unicodedata.normalize("NFC", cell)
        return known.get(cell) or known.get(re.sub(r"^'|(?<=\d)\.0+$", "", cell), [])

    def row_fault(self, number: float, role: str) -> str | None:
        if number.is_integer() and 0 <= number < len(self.rows):
            return None
        cause = "is out of range" if number.is_integer() else "is not a whole number"
        return f"row number {number:.15g} {cause}: the {role} has {len(self.rows):,} rows, numbered from 0"


def read_named(path: PathLike, sides: list[Side]) -> NamedMatches | None:
    """A table with a column headed for each side, or with just two columns. None for any other."""
    with open_text(path) as stream:
        lines = (row for first, block in line_blocks(stream) for row in enumerate(block, first))
        head = list(itertools.islice(lines, SAMPLE_ROWS))
        for start, (_, line) in enumerate(head):
            for delimiter in _DELIMITERS:
                if (columns := _header(line, delimiter)) and _heads(line, head[start + 1 :], delimiter):
                    rest = itertools.chain(head[start + 1 :], lines)
                    rows = (row for row in rest if row[1].strip() != line.strip())  # files that were joined
                    return _cells(rows, delimiter, columns, sides, path)
        for delimiter in _DELIMITERS:
            if (first := _first_pair(head, delimiter, sides)) is not None:
                pairs = itertools.chain(head[first:], lines)
                return _cells(pairs, delimiter, [{"either": 0}, {"either": 1}], sides, path, width=2)
    return None


def _header(line: str, delimiter: str | None) -> list[dict[str, int]] | None:
    """Each side's columns by their kind, if the line names such and no coordinates."""
    is_prose = IGNORED_LINE.match(line) and len(line.split()) > 3
    if delimiter is None and (is_prose or re.search(r"[,;|]", line)):
        return None
    names = [without_unit(name) for name in split(line[:10_000].lstrip("#/% "), delimiter)]
    columns: list[dict[str, int]] = [{}, {}]
    for column, name in enumerate(names):
        if (side := side_of(name)) is not None:
            rest = {word for word in words_of(name) if side_of(word) is None}
            kind = next((kind for kind, known in _KINDS.items() if rest & known), None if rest else "either")
            if kind:
                columns[side].setdefault(kind, column)
    has_coordinates = sum(each.axis < 2 for each in coordinates(names)) > 3
    is_row = any(map(is_number, names)) or (delimiter is None and len(names) > 2 and " to " in line.lower())
    return columns if all(columns) and not has_coordinates and not is_row else None


def _heads(header: str, below: list[tuple[int, str]], delimiter: str | None) -> bool:
    """Whether it is the header of these lines, and no title such as "From source to target"."""
    lines = [line for _, line in below if not IGNORED_LINE.match(line) and line.strip() != header.strip()]
    for line in lines[:5]:
        if len(coordinates(re.findall(r"\b[^\W\d]\w*", line))) > 3:
            return False
        if not re.search(r"\d", line) and any(_header(line, each) for each in _DELIMITERS):
            return False
    names = split(header.lstrip("#/% "), delimiter)
    named = sum(map(bool, names)) + (not names[0])  # pandas leaves its index unnamed
    return any(1 < sum(map(bool, split(line, delimiter))) <= named for line in lines[:5])


def _first_pair(head: list[tuple[int, str]], delimiter: str | None, sides: list[Side]) -> int | None:
    """Where the rows start, if most have two cells."""
    content = [(place, line) for place, (_, line) in enumerate(head) if not IGNORED_LINE.match(line)]
    rows = [(place, _trimmed(split(line, delimiter))) for place, line in content]
    pairs = [(place, cells) for place, cells in rows if len(cells) == 2]

    if 2 * len(pairs) <= len(rows):
        return None
    if any(_are_several(cell) for cell in pairs[-1][1]):
        return None  # coordinates, between other delimiters
    for place, cells in pairs:  # a title names no point on either side
        if all(map(is_number, cells)) or any(map(Side.labelled, sides, cells)):
            return place
    return pairs[-1][0] if len(pairs) == len(rows) else None


def _are_several(cell: str) -> bool:
    return not is_number(cell) and sum(map(is_number, re.split(r'[\s,;|"]+', cell))) > 1


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets add."""
    return cells[:2] if not any(cells[2:]) else cells


def _cells(
    lines: Iterator[tuple[int, str]],
    delimiter: str | None,
    columns: list[dict[str, int]],
    sides: list[Side],
    path: PathLike,
    width: int | None = None,
) -> NamedMatches:
    found = NamedMatches([], [{kind: [] for kind in own} for own in columns])
    needed = 1 + max(min(own.values()) for own in columns)
    leader = next((side for side, own in zip(sides, columns, strict=True) if 0 in own.values()), None)
    warned = False
    for number, line in lines:
        cells = _trimmed(split(line, delimiter))
        is_row = len(cells) >= needed and bool(cells[0])
        if IGNORED_LINE.match(line) and not (is_row and leader and leader.labelled(cells[0])):
            if is_row and not warned and all(map(re.compile(r".*\d").match, cells[:needed])):
                warned = True
                log.warning("%s: line %d: skipped as a comment, like any other that starts so", path, number)
            continue
        if len(cells) < needed or len(cells) != (width or len(cells)):
            raise Malformed(f"line {number}: should name a point of the source and one of the target")
        found.lines.append(number)
        for own, kept in zip(columns, found.cells, strict=True):
            for kind, column in own.items():
                kept[kind].append(cells[column] if column < len(cells) else "")
    return found


def rows_meant(named: NamedMatches, sides: list[Side], tell: Callable[[str], None]) -> list[np.ndarray]:
    """Each side's row numbers; -1 where a cell is empty."""
    own = list(zip(named.cells, sides, SIDES, strict=True))
    are_open = [cells.keys() == {"either"} for cells in named.cells]
    open_sides = [each for each, is_open in zip(own, are_open, strict=True) if is_open]
    by_label = _are_labels([(cells["either"], side, role) for cells, side, role in open_sides], named.lines)
    found, ways = [], []
    for cells, side, role in own:
        names = cells.get("label") or cells.get("either")
        if "row" in cells:
            rows, way = _by_row(cells["row"], side, role, named.lines), "row number"
            if names and side.rows_by_label:
                rows = _confirmed(rows, names, side, role, named.lines)
        elif "label" in cells or (by_label and (side.rows_by_label or not _are_numbers_only(names or []))):
            rows, way = _by_label(names or [], side, role, named.lines), "label"
        else:
            rows, way = _by_row(names or [], side, role, named.lines), "row number"
        found.append(rows)
        ways.append(way)
    if "label" in ways:
        tell(f"the source's points by {ways[0]}, the target's by {ways[1]}")
    return found


def _are_numbers_only(cells: list[str]) -> bool:
    return all(is_number(cell) for cell in cells if cell)


def _are_labels(columns: list[tuple[list[str], Side, str]], lines: list[int]) -> bool:
    """For columns that do not say. As labels, they are still row numbers for a cloud that has none."""
    if not all(_are_numbers_only(cells) for cells, _, _ in columns):
        return True
    try:
        as_rows = [_by_row(cells, side, role, lines) for cells, side, role in columns]
    except Malformed:
        return any(_may_be_labels(cells, side) for cells, side, _ in columns)
    labelled = [
        (cells, side, role, rows)
        for (cells, side, role), rows in zip(columns, as_rows, strict=True)
        if len(side.rows) <= MOST_LABELLED and side.rows_by_label
    ]
    if all(_may_be_labels(cells, side) for cells, side, _, _ in labelled):
        for cells, side, role, rows in labelled:
            for line, cell, row in zip(lines, cells, rows, strict=True):
                if cell and side.labelled(cell) not in ([], [row]):
                    raise Malformed(
                        f"line {line}: {cell} is ambiguous: the {role} has a point with that label, and "
                        f"another with that row number, counted from 0. {_OFFER}"
                    )
    return False


def _may_be_labels(cells: list[str], side: Side) -> bool:
    """A few may be mistyped. But a 0 that is no label shows that they are row numbers."""
    known = Counter(bool(side.labelled(cell)) for cell in cells if cell)
    return known[True] > known[False] and ("0" not in cells or bool(side.labelled("0")))


def _by_row(cells: list[str], side: Side, role: str, lines: list[int]) -> np.ndarray:
    notation, rows = Notation.of(cells[:SAMPLE_ROWS]), []
    for line, cell in zip(lines, cells, strict=True):
        (number,) = notation.parse_row([cell], line)
        if not math.isnan(number) and (fault := side.row_fault(number, role)):
            raise Malformed(f"line {line}: {fault}")
        rows.append(-1 if math.isnan(number) else int(number))
    return np.array(rows, dtype=np.intp)


def _by_label(cells: list[str], side: Side, role: str, lines: list[int]) -> np.ndarray:
    rows = []
    for line, cell in zip(lines, cells, strict=True):
        found = side.labelled(cell) if cell else [-1]
        if not side.rows_by_label:
            raise Malformed(f"line {line}: {quoted(cell)} is no row number, and the {role} has no labels")
        if len(found) != 1:
            count = f"{len(found)} points" if found else "no point"
            raise Malformed(f"line {line}: the {role} has {count} with the label {quoted(cell)}")
        rows.append(found[0])
    return np.array(rows, dtype=np.intp)


def _confirmed(rows: np.ndarray, cells: list[str], side: Side, role: str, lines: list[int]) -> np.ndarray:
    """Row numbers go stale when a list is sorted, or when a label beside them is corrected."""
    for match, (line, cell) in enumerate(zip(lines, cells, strict=True)):
        is_unlabelled = not cell or (cell == str(rows[match]) and rows[match] in side.labelled(""))
        if cell and rows[match] < 0:
            rows[match] = _by_label([cell], side, role, [line])[0]
        elif not is_unlabelled and rows[match] not in side.labelled(cell):
            raise Malformed(
                f"line {line}: is ambiguous: row {rows[match]} of the {role} is not labelled {quoted(cell)}. "
                "Remove the columns of row numbers to go by the labels, or the other way round"
            )
    return rows
