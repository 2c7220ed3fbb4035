"""Numbers as locales, spreadsheets and C libraries spell them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sdrsac_cli.io.files import Malformed, quoted
from sdrsac_cli.io.text.decoding import COMMENT_MARK, Lines

_MISSING = re.compile(
    r"[-+]?(?:nan\(\w*\)|1[.,]#(?:QNAN|SNAN|IND|INF|QO|IO|J)\d*)|#?n/?a|null|none|<na>", re.I
)
_NON_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.I)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_TYPESET = str.maketrans("−–－．\xa0\u202f", "---.  ")
_TO_PYTHON = str.maketrans(",dD", ".ee")


@dataclass(frozen=True)
class Notation:
    """How a file writes numbers. It settles whether 1,234 is about one or about a thousand."""

    decimal: str | None = None  # None if no cell showed it
    is_grouped: bool = False

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Notation":
        decimals, is_grouped = set(), False
        for cell in cells:
            grouped, plain = _GROUPED.fullmatch(cell), _PLAIN.fullmatch(cell)
            if plain and not grouped:
                decimals |= set(cell) & set(".,")
            elif grouped and not plain and grouped[1] in ".,":
                decimals |= set(".,") - {grouped[1]}
                is_grouped = True
        return cls(decimals.pop() if len(decimals) == 1 else None, is_grouped)

    def parse(self, cell: str) -> float:
        """Raises ValueError, with the cause as a user should read it."""
        text = cell if cell.isascii() else cell.translate(_TYPESET)
        grouped, plain = _GROUPED.fullmatch(text), _PLAIN.fullmatch(text)
        if grouped and plain and self.decimal not in (None, grouped[1]):
            if not self.is_grouped:
                raise ValueError(
                    f"{quoted(cell)} is ambiguous, because other numbers have '{self.decimal}' as their "
                    "decimal mark. Save the file with one decimal mark and no thousands separators"
                )
            plain = None
        if plain:
            return float(text.translate(_TO_PYTHON))
        if grouped:
            return float(text.replace(grouped[1], "").translate(_TO_PYTHON))
        if _NON_FINITE.fullmatch(text):
            return float(text)
        if not text or _MISSING.fullmatch(text):
            return math.nan
        raise ValueError(f"{quoted(cell)} is not a number")

    def parse_row(self, cells: Iterable[str], line: int) -> list[float]:
        try:
            return [self.parse(cell) for cell in cells]
        except ValueError as error:
            raise Malformed(f"line {line}: {error}") from None


def is_number(cell: str) -> bool:
    text = cell if cell.isascii() else cell.translate(_TYPESET)
    return any(form.fullmatch(text) for form in (_PLAIN, _GROUPED, _NON_FINITE, _MISSING))


def parse_rows(numbers: Sequence[int], lines: list[str], width: int) -> np.ndarray:
    """Lines of `width` numbers between spaces, as formats with a header of their own hold them."""
    try:
        values = np.loadtxt(lines, comments=None, ndmin=2)
        if values.shape == (len(lines), width):
            return values
    except ValueError:
        pass
    rows = []
    for number, line in zip(numbers, lines, strict=True):
        cells = words(line)
        if len(cells) != width:
            raise Malformed(f"line {number}: has {len(cells)} values where {width} should be")
        rows.append(Notation().parse_row(cells, number))
    return np.array(rows)


def read_rows(lines: Lines, count: int, width: int, columns: Sequence[int]) -> np.ndarray:
    """Some columns of the next `count` rows."""
    return next(read_parts(lines, count, width, columns, count))


def read_parts(
    lines: Lines, count: int, width: int, columns: Sequence[int], most: int
) -> Iterator[np.ndarray]:
    """The same, `most` rows at a time. No rows make one empty part."""
    for start in range(0, count, most) if count else [0]:
        values, done = np.empty((min(most, count - start), len(columns))), 0
        for numbers, block in lines.take(len(values)):
            values[done : done + len(block)] = parse_rows(numbers, block, width)[:, columns]
            done += len(block)
        if done < len(values):
            check_complete(start + done, count)
        yield values


def check_complete(found: int, claimed: int) -> None:
    if found < claimed:
        raise Malformed(f"is truncated: its header claims {claimed:,} rows, but it holds {found:,}")


def words(line: str) -> list[str]:
    return without_comment(line).split()


def without_comment(line: str) -> str:
    return re.split(rf"\s{COMMENT_MARK}", line, maxsplit=1)[0] if "#" in line or "//" in line else line
