"""Which files of a folder are scans, and in what order."""

import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path

from sdrsac_cli.errors import InputError

log = logging.getLogger(__name__)

_GENERAL_SUFFIXES = (".txt", ".csv", ".tsv")  # also those of notes, poses and tables
_SNIFFED_BYTES = 1 << 16
_FEWEST_ROWS = 10


def natural_key(name: str | os.PathLike[str]) -> tuple[list[str | int], str]:
    """Sorts scan2 before scan10, whatever the case."""
    parts = re.split(r"([0-9]+)", os.fspath(name).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], os.fspath(name)


def list_scans(folder: str | os.PathLike[str], exclude: Iterable[Path | None] = ()) -> list[Path]:
    """The clouds directly in `folder`, in natural order, without hidden files and those in `exclude`."""
    from sdrsac_cli.io.clouds import READ_SUFFIXES

    try:
        names = sorted(os.listdir(folder), key=natural_key)
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed: {error.strerror}") from None
    excluded = {os.path.realpath(path) for path in exclude if path}
    paths = [
        path
        for path in (Path(folder, name) for name in names if not name.startswith("."))
        if path.suffix.lower() in READ_SUFFIXES
        and not os.path.isdir(path)
        and os.path.realpath(path) not in excluded
    ]
    general = [path for path in paths if path.suffix.lower() in _GENERAL_SUFFIXES]
    others = {path for path in general if _is_no_scan(path, among_other_formats=len(general) < len(paths))}
    if others:
        shown = sorted(path.name for path in others)
        more = f" and {len(shown) - 5} more" if len(shown) > 5 else ""
        log.info("%s: skipped what holds no scan: %s%s", folder, ", ".join(shown[:5]), more)
    return [path for path in paths if path not in others]


def _is_no_scan(path: Path, among_other_formats: bool) -> bool:
    """Results, a pair list, a matrix or notes. In doubt it is a scan, whose fault then gets reported."""
    if os.path.exists(f"{path}.journal"):
        return True
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as stream:
            start = stream.read(_SNIFFED_BYTES)
    except OSError:
        return False
    lines = start.replace(b"\0", b"").lower().strip().splitlines()  # UTF-16 has a NUL in each character
    if not lines:
        return False
    counts = [len(re.findall(rb"-?\d[\d.]*(?:e[-+]?\d+)?", line)) for line in lines]
    is_pair_table = {b"source", b"target"} <= set(re.findall(rb"\w+", lines[0])) and b"#" not in lines[0]
    is_notes = len(start) < _SNIFFED_BYTES and sum(count >= 3 for count in counts) < _FEWEST_ROWS
    return is_pair_table or counts == [4] * 4 or (is_notes and among_other_formats)
