"""The parts of a scan's name. `FILE#N` is one scan inside a file, and goes wherever a path does."""

import os
import re
from pathlib import PurePath
from typing import NamedTuple

MULTI_SCAN_SUFFIXES = (".e57", ".ptx")


class ScanName(NamedTuple):
    file: str
    number: int | None  # from 1; None for the whole file

    @property
    def mark(self) -> str:
        return "" if self.number is None else f"#{self.number}"


def parse_name(name: str | os.PathLike[str]) -> ScanName:
    """A file that really has such a name wins."""
    text = os.fspath(name)
    found = re.fullmatch(r"(.+)#([0-9]{1,9})", text, re.S)
    if not found or os.path.lexists(text):
        return ScanName(text, None)
    if suffix_of(found[1]) in MULTI_SCAN_SUFFIXES or os.path.isfile(found[1]):
        return ScanName(found[1], int(found[2]))
    return ScanName(text, None)


def file_of(name: str | os.PathLike[str]) -> str:
    return parse_name(name).file


def real_name(name: str | os.PathLike[str]) -> str:
    """Equal for two names of one scan, through symbolic links."""
    parsed = parse_name(name)
    return os.path.realpath(parsed.file) + parsed.mark


def stem_of(name: str | os.PathLike[str]) -> str:
    """`site` for `day1/site.e57`, and `site#2` for its second scan."""
    path = PurePath(name)
    number = re.search(r"#[0-9]+$", path.suffix)
    mark = number[0] if number else ""
    return _split(path.name.removesuffix(mark))[0] + mark


def suffix_of(file: str | os.PathLike[str]) -> str:
    """The ending that names the format, in lower case: `.ply` for `a.PLY.gz`, and `.mrk.json` whole."""
    return _split(PurePath(file).name)[1].lower()


def _split(file_name: str) -> tuple[str, str]:
    inner = PurePath(file_name)
    if inner.suffix.lower() == ".gz":
        inner = PurePath(inner.stem)
    if found := re.fullmatch(r"(.+)(\.mrk\.json)", inner.name, re.I | re.S):
        return found[1], found[2]
    return inner.stem, inner.suffix
