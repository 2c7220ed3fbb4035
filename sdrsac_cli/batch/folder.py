"""Which files of a folder are scans, and in what order."""

import functools
import logging
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from sdrsac_cli.batch.fingerprints import RASTER_SUFFIXES
from sdrsac_cli.errors import InputError, SdrsacError
from sdrsac_cli.geometry.points import finite_points
from sdrsac_cli.io.files import Malformed
from sdrsac_cli.io.gzipped import first_bytes
from sdrsac_cli.io.sidecars.sheets import find_header
from sdrsac_cli.io.text.decoding import encoding_of
from sdrsac_cli.runtime.scan_names import stem_of, suffix_of

log = logging.getLogger(__name__)

_GENERAL_SUFFIXES = (".txt", ".csv", ".tsv")  # also those of notes, poses and tables
_LANDMARK_SUFFIXES = (".fcsv", ".mrk.json")
_UNNUMBERED = (".e57", ".pts", ".obj")  # merged clouds that have no field `scan`
_SNIFFED_BYTES = 1 << 16
_NUMBER = rb"[-+]?\.?\d[\d.]*(?:e[-+]?\d+)?"
_TWO_NUMBERS = re.compile(rb'(?<![^\s,;|"])%s(?: ?m)?[\s,;|"]+%s(?![\d.]*[-/:])' % (_NUMBER, _NUMBER))
# As the header of a PLY, a PCD, a table or a LAS names it; or the mark of a merged OBJ or PTS.
_SCAN_FIELD = re.compile(rb"(?m)^(?:property \w+|FIELDS .*|.*[,\t]|# .*) ?\bscan\r?$|scan\0{28}|\A\d+ \n")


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
        if suffix_of(path) in READ_SUFFIXES
        and not os.path.isdir(path)
        and os.path.realpath(path) not in excluded
    ]
    others = _companions(paths)
    others |= {path for path in paths if path not in others and _is_no_scan(path)}
    others |= _merged_clouds([path for path in paths if path not in others])
    if others:
        shown = sorted(path.name for path in others)
        more = f" and {len(shown) - 5} more" if len(shown) > 5 else ""
        log.info("%s: skipped what holds no scan: %s%s", folder, ", ".join(shown[:5]), more)
    return [path for path in paths if path not in others]


def _companions(paths: list[Path]) -> set[Path]:
    """A packed copy of a file that is there too, and landmarks beside the model of their name."""
    names = {path.name for path in paths}
    models = {
        stem_of(path) for path in paths if suffix_of(path) not in _LANDMARK_SUFFIXES + _GENERAL_SUFFIXES
    }
    return {
        path
        for path in paths
        if (path.suffix.lower() == ".gz" and path.stem in names)
        or (suffix_of(path) in _LANDMARK_SUFFIXES and stem_of(path) in models)
    }


def _is_no_scan(path: Path) -> bool:
    """A picture, results, pairs, control, a matrix or notes. In doubt it is a scan, and gets an error."""
    from sdrsac_cli.io.clouds import is_picture

    if suffix_of(path) in RASTER_SUFFIXES:
        with suppress(InputError):
            return is_picture(path)
    if suffix_of(path) not in (*_GENERAL_SUFFIXES, ".dat"):
        return False
    if os.path.exists(f"{path}.journal"):
        return True
    start = _start_of(path)
    if suffix_of(path) == ".dat" and b"\0" in start and not encoding_of(start[:1024]).startswith("utf"):
        return True  # some program's binary data
    text = start.replace(b"\0", b"").lower()  # UTF-16 has a NUL in each character
    if not (lines := list(filter(bytes.strip, text.splitlines()))):
        return False
    if {b"source", b"target"} <= set(re.findall(rb"\w+", lines[0])) and b"#" not in lines[0]:
        return True
    picks = find_header([line.decode("ascii", "ignore") for line in lines], {"scan", "point", "x", "y", "z"})
    if picks and picks.names[-1] != "scan":  # there, a merged list has its scans' numbers
        return True
    rows = sum(bool(_TWO_NUMBERS.search(line)) for line in lines)
    is_notes = (
        rows < 3
        and (not rows or bool(re.search(rb"[a-z]{2} [a-z]{2}", text)))
        and len(start) < _SNIFFED_BYTES
    )
    return is_notes or (rows <= 4 and _is_matrix(path))


def _start_of(path: Path) -> bytes:
    with suppress(OSError, Malformed):
        if os.path.isfile(path):
            return first_bytes(path, _SNIFFED_BYTES)
    return b""


def _is_matrix(path: Path) -> bool:
    from sdrsac_cli.io.sidecars.matrix import as_matrix, read_saved

    with suppress(InputError):
        as_matrix(read_saved(path)[0], str(path), scaling=True)
        return True
    return False


def _merged_clouds(paths: list[Path]) -> set[Path]:
    """Those that a merge may have written, and of which a part is a scan of another file, moved."""
    from sdrsac_cli.io.clouds import is_own_e57, read_cloud, read_points, split_scans
    from sdrsac_cli.io.suspicions import unwarned

    def shape(points: np.ndarray) -> tuple[int, float]:
        return len(points), float(points.var(axis=0).sum()) if len(points) else math.nan

    @functools.cache
    def shapes(path: Path) -> list[tuple[int, float]]:
        """The count and the spread of each of its scans."""
        with suppress(SdrsacError):
            return [shape(finite_points(read_cloud(name, None, False).points)) for name in split_scans(path)]
        return []

    def is_merged(path: Path) -> bool:
        scans: Iterable[tuple[int, float]] = (
            each for other in others if other != path for each in shapes(other)
        )
        if suffix_of(path) == ".e57":
            parts = shapes(path) if len(split_scans(path)) > 1 else []
        elif suffix_of(path) in _UNNUMBERED:  # it starts with a scan
            points, scans = read_points(path), list(scans)
            parts = [shape(points[:count]) for count, _ in scans if count < len(points)]
        else:
            numbers = (cloud := read_cloud(path)).fields.get("scan", np.empty(0))
            if numbers.ndim > 1 or numbers.dtype.kind not in "iu" or len(distinct := np.unique(numbers)) < 2:
                return False
            parts = [
                *map(shape, [cloud.points, *np.split(cloud.points, np.searchsorted(numbers, distinct[1:]))])
            ]
        return any(a[0] == b[0] and math.isclose(a[1], b[1], rel_tol=1e-3) for a in scans for b in parts)

    suspects = [path for path in paths if _SCAN_FIELD.search(_start_of(path)) or is_own_e57(path)]
    if not (others := [path for path in paths if path not in suspects]):
        others = suspects  # the scans have such a field of their own
        suspects = [
            path for path in suspects if b"scan_" in _start_of(path) or suffix_of(path) in _UNNUMBERED
        ]
    merged = set()
    for path in suspects:
        with suppress(SdrsacError), unwarned():
            merged |= {path} if is_merged(path) else set()
    return merged
