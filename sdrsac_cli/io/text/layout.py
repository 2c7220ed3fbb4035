"""What the first lines of a text table show: its delimiter, its numbers, and where its rows start."""

import csv
import itertools
import logging
import re
from collections import Counter
from dataclasses import dataclass

from sdrsac_cli.io.files import Malformed, check_width, quoted
from sdrsac_cli.io.text.decoding import IGNORED_LINE
from sdrsac_cli.io.text.numbers import Notation, is_number, without_comment

log = logging.getLogger(__name__)

_SAMPLE_ROWS = 200
_TWO_NUMBERS = re.compile(r"\d\D+\d|nan\W+nan", re.I)


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None for any run of white space
    notation: Notation
    titles: list[str]  # all lines above the first row; a header is among them
    sample: list[list[str]]  # the cells of the first rows
    width: int
    numeric: tuple[int, ...]  # the columns that hold a number in a typical row
    count: int | None  # from a leading count line


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in without_comment(line).split(delimiter)]
    if delimiter is None:
        return [cell.strip('"').strip() for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:  # a cell beyond the module's size limit
        return [line]


def lone_count(cells: list[str]) -> int | None:
    """The number in a row that holds nothing else."""
    is_count = cells and re.fullmatch(r"[0-9]{1,30}", cells[0]) and not any(cells[1:])
    return int(cells[0]) if is_count else None


def counts_up(cells: list[str]) -> bool:
    """Whether the cells number their rows, from 0 or from 1."""
    return cells in ([str(first + row) for row in range(len(cells))] for first in (0, 1))


def find_layout(head: list[str], name: object) -> Layout:
    """`head` is the first lines of the file `name`."""
    content = [(index, line) for index, line in enumerate(head) if not IGNORED_LINE.match(line)]
    likely = list(itertools.islice((line for _, line in content if _TWO_NUMBERS.search(line)), _SAMPLE_ROWS))
    delimiter = _find_delimiter(likely)
    rows = [split(line, delimiter) for line in likely]
    shapes = Counter((len(cells), numeric) for cells in rows if len(numeric := _numeric_columns(cells)) > 1)
    if not shapes:
        raise Malformed("holds no rows of numbers between spaces, tabs, commas or semicolons")
    width, numeric = max(shapes, key=lambda shape: (shapes[shape], len(shape[1])))
    check_width(width)
    body = ((index, split(line, delimiter)) for index, line in content)
    body_rows = itertools.dropwhile(lambda row: not _is_row(row[1], width, numeric), body)
    first_rows = list(itertools.islice(body_rows, _SAMPLE_ROWS))
    if not first_rows:
        raise Malformed("holds no rows of numbers below its titles")
    for index, line in [row for row in content if row[0] < first_rows[0][0]][-1:]:
        if _may_be_row(split(line, delimiter), width, numeric):
            log.warning("%s: took line %d for a title: %s", name, index + 1, quoted(line))
    if len(first_rows) > 1 and _is_numbered_header(first_rows[0][1], first_rows[1][1]):
        index, cells = first_rows.pop(0)
        if cells[0]:
            log.warning("%s: took line %d for a header that numbers the columns", name, index + 1)
    start = first_rows[0][0]
    counts = [lone_count(split(line, delimiter)) for index, line in content if index < start]
    count = next((count for count in reversed(counts) if count is not None), None)
    sample = [cells for _, cells in first_rows]
    numbers = [cells[column] for cells in sample + rows[-20:] for column in numeric if column < len(cells)]
    notation = Notation.of(numbers)
    if notation.decimal is None and delimiter == ",":
        _refuse_unclear_commas(first_rows, numeric)
    return Layout(delimiter, notation, head[:start], sample, width, numeric, count)


def _refuse_unclear_commas(rows: list[tuple[int, list[str]]], numeric: tuple[int, ...]) -> None:
    """Beside a bare 987, "1,234" is likelier a thousand than one, but nothing in the file tells."""
    for column in numeric:
        cells = [(index, cells[column]) for index, cells in rows if column < len(cells)]
        unclear = next(((index, cell) for index, cell in cells if "," in cell and is_number(cell)), None)
        if unclear and any(cell.lstrip("-").isdigit() for _, cell in cells):
            raise Malformed(
                f"line {unclear[0] + 1}: {quoted(unclear[1])} is ambiguous, because its comma may mark "
                "decimals or thousands. Save the file with decimal points and no thousands separators"
            )


def _find_delimiter(lines: list[str]) -> str | None:
    """The one that uncovers most numbers. A comma counts for less, because numbers hold commas too."""

    def score(delimiter: str | None) -> float:
        if delimiter is not None and not any(delimiter in line for line in lines):
            return -1
        rows = [split(line, delimiter) for line in lines[-40:]]
        found = [count for cells in rows if (count := len(_numeric_columns(cells))) > 1]
        if delimiter in (";", "|") and len(found) > len(rows) / 2:
            return float("inf")
        if delimiter is not None and len(found) > len(rows) / 2 and _is_clean(rows, delimiter):
            return 1e9 + sum(found) + (delimiter == "\t") * 1e9
        return sum(found)

    return max((None, ";", "\t", ",", "|"), key=score)


def _is_clean(rows: list[list[str]], delimiter: str) -> bool:
    """Whether no cell is several numbers, and tabs part cells and do not just line them up."""
    cells = (cell for row in rows for cell in row if not is_number(cell))
    if any(len(parts := cell.split()) > 1 and all(map(is_number, parts)) for cell in cells):
        return False
    filled = {sum(map(bool, row)) for row in rows[len(rows) // 2 :]}
    return delimiter != "\t" or len(filled) > 1 or len({len(row) for row in rows[len(rows) // 2 :]}) == 1


def _numeric_columns(cells: list[str]) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(cells) if is_number(cell))


def _is_row(cells: list[str], width: int, numeric: tuple[int, ...]) -> bool:
    """Whether a line is data. A damaged first row must count as data, or it would pass for a title."""
    if not cells or cells[0].endswith((":", "=")):
        return False
    if (count := lone_count(cells)) is not None:
        return count == 0 and len(cells) > 3  # an index beside missing values
    found = set(_numeric_columns(cells))
    if len(cells) == width == 2 and cells[0][:1] in ("", "#") and "." in cells[1]:
        return 1 in found  # an x and a y, of which the x is missing
    if len(found) == sum(map(bool, cells)):
        return len(found) > 1 or (len(cells) == width and "." in cells[0])
    hits = len(found.intersection(numeric))
    if len(cells) == width:
        if hits and all(c in found or re.fullmatch(r"-?\d+[.,]\d\w*", cells[c]) for c in numeric):
            return True  # a mistyped number
        return 2 * hits > len(numeric) or hits >= 3 or (0 in found and "." in cells[0])
    return numeric[0] in found and 2 * hits > len(numeric)


def _may_be_row(cells: list[str], width: int, numeric: tuple[int, ...]) -> bool:
    """A title that is as wide as a row, and has a number where rows have one."""
    is_alike = len(cells) == width and any(is_number(cells[column]) for column in numeric)
    return is_alike and lone_count(cells) is None and not cells[0].endswith((":", "="))


def _is_numbered_header(cells: list[str], below: list[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, after an empty cell for its index."""
    names = cells if cells[0] else cells[1:]
    if names != [str(column) for column in range(len(names))]:
        return False
    return not cells[0] or not any(cell.lstrip("-").isdigit() for cell in below[:3])
