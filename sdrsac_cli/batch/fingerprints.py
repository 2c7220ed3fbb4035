"""Telling whether a file still holds what a record was made from."""

import functools
import hashlib
import os
import stat
from pathlib import Path
from typing import NamedTuple

from sdrsac_cli.runtime.scan_names import file_of, parse_name


class Fingerprint(NamedTuple):
    stamp: str
    sha256: str


def stamp_of(path: Path) -> str | None:
    """Changes whenever the file does. None for what is no regular file."""
    try:
        found = os.stat(file_of(path))
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(found.st_mode):
        return None
    return f"{found.st_size}:{found.st_mtime_ns}:{found.st_ctime_ns}:{found.st_ino}{parse_name(path).mark}"


def fingerprint(path: Path) -> Fingerprint | None:
    stamp = stamp_of(path)
    try:
        return Fingerprint(stamp, _sha256(path, stamp)) if stamp else None
    except OSError:
        return None


def is_unchanged(path: Path, known: Fingerprint | None) -> bool:
    """A file that was only touched, copied or checked out again is unchanged: its content decides."""
    stamp = stamp_of(path)
    if known is None or stamp is None or stamp.split(":")[0] != known.stamp.split(":")[0]:
        return False
    return stamp == known.stamp or ((now := fingerprint(path)) is not None and now.sha256 == known.sha256)


@functools.lru_cache(maxsize=1 << 14)
def _sha256(path: Path, _stamp: str) -> str:
    digest = hashlib.sha256()
    with open(file_of(path), "rb") as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest() + parse_name(path).mark  # two scans of one file differ
