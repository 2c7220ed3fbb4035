"""What the first lines of a text table show: its delimiter, its numbers, and where its rows start."""

import csv
import itertools
import logging
import re
from collections import Counter
from dataclasses import dataclass

from sdrsac_cli.io.files import Malformed, check_width, quoted
from sdrsac_cli.io.text.decoding import COMMENT_MARK, IGNORED_LINE
from sdrsac_cli.io.text.names import axis_places
from sdrsac_cli.io.text.numbers import Notation, is_number

log = logging.getLogger(__name__)

SAMPLE_ROWS = 200
_TWO_NUMBERS = re.compile(r"\d\D+\d|nan\W+nan", re.I)
_MARK = re.compile(rf"\s{COMMENT_MARK}")
MARKED_LABEL = re.compile(r'\s*"?#\w')
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+")


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None for any run of white space
    notation: Notation
    titles: list[str]  # all lines above the first row; a header is among them
    sample: list[list[str]]  # the cells of the first rows
    width: int
    numeric: tuple[int, ...]  # the columns that hold a number in a typical row
    count: int | None  # from a leading count line
    has_marked_labels: bool = False  # every row starts like #12, which is then no comment

    def is_marked_row(self, line: str) -> bool:
        return self.has_marked_labels and bool(MARKED_LABEL.match(line))

    def hides_row(self, comment: str) -> bool:
        """Whether a comment would be a row without its mark."""
        if not _TWO_NUMBERS.search(comment):
            return False
        bare = re.sub(r'^(\s*"?)(?:#|//|%)+', r"\1", comment)
        readings = (split(line, self.delimiter) for line in (bare, comment))
        return any(
            len(cells) > self.numeric[-1] and all(is_number(cells[column]) for column in self.numeric[:3])
            for cells in readings
            if len(cells) == self.width or self.numeric[-1] < self.width - 1
        )

    def check_unshifted(self, cells: list[str], line: int) -> None:
        """Between spaces, the label `BM 1` would give its 1 to x, and push z into the description."""
        first, after = self.numeric[0], self.numeric[-1] + 1
        if self.delimiter or not first or after >= len(cells) or not cells[first].isdigit():
            return
        if all(_DECIMAL.fullmatch(cell) for cell in cells[first + 1 : after + 1]):
            raise Malformed(
                f"line {line}: {quoted(' '.join(cells[: first + 1]))} seems to be a label with a space in "
                "it. Put quotes around it, or part the columns with commas"
            )


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        if "#" in line or "//" in line:
            line = _without_comment(line, delimiter)
            if delimiter is None:
                return re.findall(r"[^\W\d]\S* #\d\S*|\S+", line)  # BM #1 is one label
        return [cell.strip() for cell in line.split(delimiter)]
    if delimiter is None:
        return [cell.strip('"').strip() for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:  # a cell beyond the module's size limit
        return [line]


def _without_comment(line: str, delimiter: str | None) -> str:
    """A comment follows a row's numbers. Any other mark is part of a label, as in `BM #1`."""
    for mark in itertools.islice(_MARK.finditer(line), 8):
        cells = [cell.strip() for cell in line[: mark.start()].split(delimiter)]
        is_apart = not line[mark.end() : mark.end() + 1].strip()
        if len(cells) == 1 and cells[0].isdigit() and is_apart:  # a count line
            return line[: mark.start()]
        if sum(map(is_number, cells)) > 1:
            is_own_cell = mark[0][0] == delimiter or not cells[-1]
            is_label = is_own_cell or not is_number(cells[-1]) or line[mark.end() : mark.end() + 1].isdigit()
            if not is_label or (is_apart and (is_own_cell or delimiter is None)):
                return line[: mark.start()]
    return line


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
    has_marked_labels = _are_all_marked(head, content)
    if has_marked_labels:
        content = sorted(content + [row for row in enumerate(head) if MARKED_LABEL.match(row[1])])
    likely = list(itertools.islice((line for _, line in content if _TWO_NUMBERS.search(line)), SAMPLE_ROWS))
    delimiter = _find_delimiter(likely)
    rows = [split(line, delimiter) for line in likely]
    shapes = Counter((len(cells), numeric) for cells in rows if len(numeric := _numeric_columns(cells)) > 1)
    if not shapes:
        raise Malformed("holds no rows of numbers between spaces, tabs, commas or semicolons")
    width, numeric = max(shapes, key=lambda shape: (shapes[shape], len(shape[1])))
    check_width(width)
    numeric = _without_label_columns(numeric, rows)
    body = ((index, split(line, delimiter)) for index, line in content)
    body_rows = itertools.dropwhile(lambda row: not _is_row(row[1], width, numeric), body)
    first_rows = list(itertools.islice(body_rows, SAMPLE_ROWS))
    if not first_rows:
        raise Malformed("holds no rows of numbers below its titles")
    titles = [row for row in content if row[0] < first_rows[0][0]][-50:]
    for index, line in titles:
        cells = split(line, delimiter)
        is_alike = index == titles[-1][0] and _may_be_row(cells, width, numeric)
        is_below_header = is_alike and len(titles) > 1 and axis_places(split(titles[-2][1], delimiter))
        if is_below_header or _has_long_label(cells, numeric):
            raise Malformed(
                f"line {index + 1}: {quoted(line)} may be a title or a point. Put # before a title, and "
                "quotes around a label with a space"
            )
        if is_alike:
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
    layout = Layout(delimiter, notation, head[:start], sample, width, numeric, count, has_marked_labels)
    for index, cells in first_rows:
        layout.check_unshifted(cells, index + 1)
    return layout


def _are_all_marked(head: list[str], content: list[tuple[int, str]]) -> bool:
    """Whether the only rows are those that start with a label such as #12."""
    if any(_TWO_NUMBERS.search(line) and re.search(r"\d[.,]\d", line) for _, line in content):
        return False
    marked = sum(bool(re.match(r'\s*"?#\w+"?[\s,;|].*\d\D+\d', line)) for line in head[:SAMPLE_ROWS])
    return marked > 2 and sum(bool(_TWO_NUMBERS.search(line)) for _, line in content) < 2


def _without_label_columns(numeric: tuple[int, ...], rows: list[list[str]]) -> tuple[int, ...]:
    """Where CP1 stands among 101 and 102, those are labels too."""
    if len(numeric) < 3:
        return numeric
    first, *others = numeric
    cells = [
        row[first]
        for row in rows
        if len(row) > others[1] and all(is_number(row[c]) and not row[c].isdigit() for c in others[:2])
    ]
    texts = [cell for cell in cells if cell and not is_number(cell)]
    numbers = [cell for cell in cells if is_number(cell)]
    are_whole = all(map(str.isdigit, numbers)) and len(set(numbers)) > 0.7 * len(numbers)
    # With three more columns of numbers, x is not missed, so names like 1.10 may stand there too.
    are_dotted = len(others) > 2 and all(re.fullmatch(r"\d+(\.\d\d?)?", cell) for cell in numbers)
    is_named = any(re.match(r"[^\W\d]|\d+[^\d.,]", cell) for cell in texts)
    if is_named and (are_whole or (are_dotted and sum(text[0].isalpha() for text in texts) > 1)):
        return tuple(others)
    return numeric


def _has_long_label(cells: list[str], numeric: tuple[int, ...]) -> bool:
    """A title that has a labelled row's numbers, further along."""
    found = [cell for cell in cells if _DECIMAL.fullmatch(cell)]
    return numeric[0] > 0 and len(found) >= min(len(numeric), 3) and not cells[0].endswith((":", "="))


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
