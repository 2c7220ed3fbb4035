"""CSV files whose columns go by name, as spreadsheets save them."""

import csv
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from sdrsac_cli.io.files import Malformed

MAX_TITLE_LINES = 100


class Header(NamedTuple):
    line: int  # from 1
    delimiter: str
    names: list[str]  # in lower case


def find_header(lines: list[str], wanted: set[str], delimiters: str = ",;\t| ") -> Header | None:
    """The first row that has the `wanted` names. Titles may stand above it."""
    lines = lines[:MAX_TITLE_LINES]
    for (number, line), delimiter in itertools.product(enumerate(lines, 1), delimiters):
        cells = next(csv.reader([line[:10_000].lstrip("#")], delimiter=delimiter, skipinitialspace=True), [])
        names = [cell.strip().lower() for cell in cells]
        if wanted <= set(names) and not (delimiter == " " and _is_prose(lines[number - 1 :], wanted)):
            return Header(number, delimiter, names)
    return None


def records(lines: list[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header, with their line numbers."""
    reader = csv.reader(lines[header.line :], delimiter=header.delimiter, skipinitialspace=True)
    line = header.line + 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n") and header.line + reader.line_num == len(lines):
                raise csv.Error("a quote is never closed")
            yield line, [cell.strip() for cell in cells]
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise Malformed(f"line {line}: {error}") from None


def _is_prose(lines: list[str], wanted: set[str]) -> bool:
    """Whether the first line only happens to use those words."""
    later = (line.lower().translate(str.maketrans(',;|"', "    ")).split() for line in lines[1:])
    return lines[0].lstrip().startswith("#") or any(wanted <= set(words) for words in later)
