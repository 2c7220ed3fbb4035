"""Pair lists: CSV files with a `source` and a `target` column, as spreadsheets save them."""

import io
import logging
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from sdrsac_cli.io.files import Malformed, PathLike, reading
from sdrsac_cli.io.sidecars.sheets import find_header, records
from sdrsac_cli.io.text.decoding import guessed_encoding, read_text
from sdrsac_cli.runtime.scan_names import file_of

log = logging.getLogger(__name__)

MAX_LIST_BYTES = 256 << 20
_KNOWN_COLUMNS = ("id", "source", "target", "matches", "init")


@dataclass(frozen=True)
class PairRow:
    """One row. Names are as given; the paths are resolved against the list's folder."""

    line: int
    id: str | None
    source: str
    target: str
    matches: str | None
    source_path: Path
    target_path: Path
    matches_path: Path | None
    columns: dict[str, str]  # every cell, by lower-case header
    init: Path | str | None = None  # a matrix's file, or its numbers


def read_pairs(path: PathLike) -> list[PairRow]:
    with reading(path):
        rows = _parse(text := read_text(path, MAX_LIST_BYTES), Path(path).parent)
        if not text.isascii() and (page := guessed_encoding(path)):
            log.warning(
                "%s: is not UTF-8, and was read as %s. If names are wrong, save it as CSV UTF-8", path, page
            )
        return rows


def _parse(text: str, folder: Path) -> list[PairRow]:
    lines = io.StringIO(text).readlines()
    if not text.strip():
        raise Malformed("the file is empty")
    if not (header := find_header(lines, {"source", "target"})):
        raise Malformed("needs a header row that names a 'source' and a 'target' column")
    start, delimiter, names = header
    for name in _KNOWN_COLUMNS:
        if names.count(name) > 1:
            raise Malformed(f"line {start}: the header has two columns named '{name}'")
    rows = []
    for line, cells in records(lines, header):
        if not any(cells) or cells[0].startswith("```") or [cell.lower() for cell in cells] == names:
            continue
        row = dict(zip(names, cells + [""] * len(names), strict=False))
        source, target, matches = row["source"], row["target"], row.get("matches") or None
        # A name may start with '#' too, but then the row is a pair of files that exist.
        if cells[0].startswith("#") and not (source and os.path.isfile(file_of(_locate(source, folder)))):
            continue
        if not source or not target:
            raise Malformed(f"line {line}: the {'target' if source else 'source'} is missing")
        if any(cells[len(names) :]):
            raise Malformed(
                f"line {line}: has {len(cells)} cells, but the header has {len(names)}. "
                f"Put quotes around a name that contains {delimiter!r}"
            )
        paths = (
            _locate(source, folder),
            _locate(target, folder),
            _locate(matches, folder) if matches else None,
        )
        init = _start_pose(row.get("init", ""), folder)
        rows.append(PairRow(line, row.get("id") or None, source, target, matches, *paths, row, init))
    if not rows:
        raise Malformed("has a header but no pairs")
    return rows


def _start_pose(cell: str, folder: Path) -> Path | str | None:
    is_numbers = re.fullmatch(r"[-+.\deE\s,;\[\]]+", cell) and re.search(r"[\s,;]", cell)
    return cell if is_numbers else _locate(cell, folder) if cell else None


def _locate(name: str, folder: Path) -> Path:
    """The name as written if it exists, else as Windows, macOS, a shell or a web page would have meant it."""
    portable = os.path.expanduser(name.replace("\\", "/").replace("\xa0", " "))
    spellings = (name, portable, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD")))
    if len(set(spellings)) == 1:
        return folder / name
    return next(
        (folder / each for each in spellings if os.path.exists(file_of(folder / each))), folder / name
    )
