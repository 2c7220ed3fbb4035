"""Telling whether a file still holds what a record was made from."""

import functools
import hashlib
import os
import stat
from pathlib import Path
from typing import NamedTuple

from sdrsac_cli.runtime.scan_names import file_of, parse_name, stem_of, suffix_of

RASTER_SUFFIXES = (".tif", ".tiff")
_RESULT_SUFFIXES = (".json", ".jsonl", ".log", ".aln", ".journal", ".bak", ".html", ".png")


class Fingerprint(NamedTuple):
    stamp: str
    sha256: str


def stamp_of(path: Path) -> str | None:
    """Changes whenever the file does, or a sidecar of it. None for what is no regular file."""
    try:
        stats = list(map(os.stat, _files(path)))
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(stats[0].st_mode):
        return None
    stamps = (f"{each.st_size}:{each.st_mtime_ns}:{each.st_ctime_ns}:{each.st_ino}" for each in stats)
    return " ".join(stamps) + parse_name(path).mark


def fingerprint(path: Path) -> Fingerprint | None:
    if not (stamp := stamp_of(path)):
        return None
    mark = parse_name(path).mark  # two scans of one file differ, but it is read once for all
    try:
        return Fingerprint(stamp, _sha256(tuple(_files(path)), stamp.removesuffix(mark)) + mark)
    except OSError:
        return None


def is_unchanged(path: Path, known: Fingerprint | None) -> bool:
    """A file that was only touched, copied or checked out again is unchanged: its content decides."""
    stamp = stamp_of(path)
    if known is None or stamp is None or stamp.split(":")[0] != known.stamp.split(":")[0]:
        return False
    return stamp == known.stamp or ((now := fingerprint(path)) is not None and now.sha256 == known.sha256)


@functools.lru_cache(maxsize=1 << 14)
def _sha256(files: tuple[str, ...], _stamp: str) -> str:
    digest = hashlib.sha256()
    for file in files:
        with open(file, "rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


def _files(path: Path) -> list[str]:
    """A raster's place, scale and mask may be in any file of its name that is no scan and no result."""
    file = file_of(path)
    if suffix_of(file) not in RASTER_SUFFIXES:
        return [file]
    folder, stem = os.path.dirname(file) or ".", stem_of(file) + "."
    names = _sidecar_names(folder, os.stat(folder).st_mtime_ns)
    return [file, *(os.path.join(folder, name) for name in names if name.startswith(stem))]


@functools.lru_cache(maxsize=64)
def _sidecar_names(folder: str, _changed: int) -> list[str]:
    from sdrsac_cli.io.clouds import READ_SUFFIXES

    with os.scandir(folder) as entries:
        names = [each.name for each in entries if each.is_file()]
    return sorted(name for name in names if suffix_of(name) not in READ_SUFFIXES + _RESULT_SUFFIXES)
