"""Text tables of any size: NumPy parses the regular blocks, and a careful loop the rest."""

import contextlib
import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.io.files import Malformed, PathLike
from sdrsac_cli.io.text.decoding import IGNORED_LINE, line_blocks, lines_after, open_text
from sdrsac_cli.io.text.layout import MARKED_LABEL, find_layout, lone_count, split
from sdrsac_cli.io.text.numbers import check_complete, is_number

log = logging.getLogger(__name__)

_HEAD_BLOCKS = 8  # the rows must start within these
_PLAIN_NUMBER = re.compile(r"-?(?!0\d)\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")
_SUMMARY_ROW = re.compile(r'[\s"]*(?:(?:grand )?totals?|sum|summe|gesamt|average|mean)[":]*[\s,;|]', re.I)


class Block(NamedTuple):
    lines: Sequence[int]  # of each row
    values: np.ndarray  # rows × the columns asked for as numbers
    cells: list[np.ndarray]  # the text of each other column asked for


class Table:
    def __init__(self, path: PathLike) -> None:
        self.path = path
        with open_text(path) as stream:
            head = [
                line for _, lines in itertools.islice(line_blocks(stream), _HEAD_BLOCKS) for line in lines
            ]
        if not any(map(str.strip, head)):
            raise Malformed("the file is empty")
        self.layout = find_layout(head, path)
        self._titles = {title.strip() for title in self.layout.titles if not is_number(title.strip())}
        self._warned: set[str] = set()
        self.marked_row: int | None = None  # the first skipped line that may be a row with a label like #12
        for number, title in enumerate(self.layout.titles, 1):
            if IGNORED_LINE.match(title):
                self._is_row(number, title)

    def values(self, columns: list[int]) -> Iterator[np.ndarray]:
        """Of columns that may or may not be coordinates."""
        try:
            yield from (block.values for block in self.blocks(columns))
        except Malformed as error:
            if "is not a number" not in str(error):
                raise
            raise Malformed(f"{error}. If it is no coordinate, name those with --columns") from None

    def blocks(
        self,
        numeric: Sequence[int],
        text: Sequence[int] = (),
        ragged: bool = False,
        floats: Sequence[int] = (),
    ) -> Iterator[Block]:
        """Some columns of all rows. With `ragged`, a row needs no more than the numeric ones.

        `floats` are those of `text` that may come as numbers already, which is much faster.
        """
        floats = list(filter(self._is_plain, floats))
        self._claimed, self._found = self.layout.count, 0
        with lines_after(self.path, len(self.layout.titles)) as lines:
            lines.is_row = self._is_row
            for numbers, block in lines.take():
                while len(block) > 1 and _SUMMARY_ROW.match(block[-1]):
                    self._warn("summary", f"line {numbers[-1]}: skipped a spreadsheet's row of totals")
                    numbers, block = numbers[:-1], block[:-1]
                rows = self._at_once(numbers, block, numeric, text, floats) if floats else None
                rows = rows or self._at_once(numbers, block, numeric, text)
                yield rows or self._one_by_one(numbers, block, numeric, text, ragged)
        if self._claimed is not None:
            check_complete(self._found, self._claimed)
            if self._found > self._claimed:
                self._warn("count", f"its count line says {self._claimed:,} rows; read all {self._found:,}")

    def typed(self, cells: np.ndarray, is_label: bool = False) -> np.ndarray:
        """A column's text as integers or floats, if all of it is. A label is no float: 1.10 is not 1.1."""
        if cells.dtype != object:
            return cells
        joined = "\n" + "\n".join(cells.tolist())
        respelt = r"\n *(?:0\d|\+|-0)" if is_label else r"\n *0\d"
        if "_" not in joined and not re.search(respelt, joined):  # names like 1_2 and 007 stay text
            is_plain = self.layout.notation.decimal != "," and not is_label
            for kind in (np.int64, np.float64) if is_plain else (np.int64,):
                with contextlib.suppress(ValueError, OverflowError):
                    return cells.astype(kind)
            with contextlib.suppress(ValueError):
                if not is_label:
                    return np.array([self.layout.notation.parse(cell.strip()) for cell in cells])
        return np.array([cell.strip() for cell in cells], dtype=object)

    def _is_plain(self, column: int) -> bool:
        cells = (row[column] if column < len(row) else "" for row in self.layout.sample)
        return self.layout.notation.decimal != "," and all(map(_PLAIN_NUMBER.fullmatch, cells))

    def _is_row(self, number: int, comment: str) -> bool:
        if self.layout.is_marked_row(comment):
            return True
        is_label = self.marked_row is None and bool(MARKED_LABEL.match(comment))
        if (is_label or "comment" not in self._warned) and self.layout.hides_row(comment):
            self.marked_row = number if is_label else self.marked_row
            self._warn("comment", f"line {number}: skipped as a comment, like any other that starts so")
        return False

    def _at_once(
        self,
        numbers: Sequence[int],
        lines: list[str],
        numeric: Sequence[int],
        text: Sequence[int],
        floats: Sequence[int] = (),
    ) -> Block | None:
        layout = self.layout
        if max([*numeric, *text]) >= layout.width:
            return None
        kinds = [
            "f8" if c in numeric or c in floats else "O" if c in text else "U1" for c in range(layout.width)
        ]
        converters: dict[int | str, Any] | None = None
        if layout.notation.decimal == "," or "," in "".join(layout.sample[0]):
            converters = dict.fromkeys(numeric, self._with_comma)
        try:  # a structured type makes NumPy check each row's length
            rows = np.loadtxt(
                lines,
                dtype=",".join(kinds),
                comments=None,
                delimiter=layout.delimiter,
                converters=converters,
                ndmin=1,
                quotechar='"',
                encoding=None,
            )
        except ValueError:
            return None
        if len(rows) != len(lines):  # a stray quote joined lines
            return None
        self._found += len(rows)
        values = np.column_stack([rows[f"f{column}"] for column in numeric])
        return Block(numbers, values, [rows[f"f{column}"] for column in text])

    def _with_comma(self, cell: str) -> float:
        if "." in cell or "_" in cell or self.layout.notation.decimal == ".":
            return self.layout.notation.parse(cell.strip() or "empty")
        return float(cell.replace(",", "."))

    def _one_by_one(
        self,
        numbers: Sequence[int],
        lines: list[str],
        numeric: Sequence[int],
        text: Sequence[int],
        ragged: bool,
    ) -> Block:
        kept, values, others = [], [], []
        for number, line in zip(numbers, lines, strict=True):
            cells = split(line, self.layout.delimiter)
            if self._found == self._claimed and (count := lone_count(cells)) is not None:
                self._claimed = self._found + count  # the next scan of a PTS file
                continue
            if line.strip() in self._titles:  # the header again, in files that were joined
                continue
            self.layout.check_unshifted(cells, number)
            row = self.layout.notation.parse_row((cells[c] for c in numeric if c < len(cells)), number)
            self._check_length(cells, number, max(numeric) + 1, ragged)
            if not self.layout.delimiter and (last := self.layout.width - 1) > self.layout.numeric[-1]:
                cells[last:] = [" ".join(cells[last:])]  # a description of several words
            if not all(cells[column] for column in numeric):
                self._warn("empty", f"line {number}: a value is missing; such rows count as NaN")
            kept.append(number)
            values.append(row)
            others.append([cells[column] if column < len(cells) else "" for column in text])
            self._found += 1
        columns = np.array(others, dtype=object).reshape(len(kept), len(text)).T
        return Block(kept, np.array(values).reshape(len(kept), len(numeric)), list(columns))

    def _check_length(self, cells: list[str], line: int, needed: int, ragged: bool) -> None:
        """A value too few or too many shifts the others into the wrong columns."""
        layout = self.layout
        values = "1 value" if len(cells) == 1 else f"{len(cells)} values"
        fault = f"line {line}: has {values}, but other rows have {layout.width}"
        if len(cells) < needed:
            raise Malformed(fault)
        is_short = len(cells) <= layout.numeric[-1]
        ends_in_number = layout.numeric[-1] == layout.width - 1
        is_long = ends_in_number and len(cells) > layout.width and is_number(cells[layout.width])
        if ragged or not (is_short or is_long):
            return
        if is_short and layout.delimiter:  # spreadsheets leave out trailing empty cells
            self._warn("short", fault)
        else:
            raise Malformed(f"{fault}. If that is meant, name the coordinate columns with --columns")

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            log.warning("%s: %s", self.path, message)
