"""Which files of a folder are scans, and in what order."""

import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path

from sdrsac_cli.errors import InputError, SdrsacError
from sdrsac_cli.io.files import Malformed
from sdrsac_cli.io.gzipped import first_bytes
from sdrsac_cli.io.text.decoding import encoding_of
from sdrsac_cli.runtime.scan_names import stem_of, suffix_of

log = logging.getLogger(__name__)

_GENERAL_SUFFIXES = (".txt", ".csv", ".tsv")  # also those of notes, poses and tables
_RASTER_SUFFIXES = (".tif", ".tiff")  # also those of photos and textures
_LANDMARK_SUFFIXES = (".fcsv", ".mrk.json")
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
        if suffix_of(path) in READ_SUFFIXES
        and not os.path.isdir(path)
        and os.path.realpath(path) not in excluded
    ]
    others = _companions(paths)
    others |= _pictures([path for path in paths if path not in others])
    for suffixes in ((".dat",), _GENERAL_SUFFIXES):
        left = [path for path in paths if path not in others]
        general = [path for path in left if suffix_of(path) in suffixes]
        others |= {
            path for path in general if _is_no_scan(path, among_other_formats=len(general) < len(left))
        }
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


def _pictures(paths: list[Path]) -> set[Path]:
    from sdrsac_cli.io.clouds import is_picture

    rasters, pictures = [path for path in paths if suffix_of(path) in _RASTER_SUFFIXES], set()
    for path in rasters:
        try:
            if is_picture(path):
                pictures.add(path)
        except InputError:  # in doubt it is a scan
            continue
        except SdrsacError as missing_extra:
            if len(rasters) == len(paths):
                raise
            log.warning("TIFF files are left out. %s", missing_extra)
            return set(rasters)
    return pictures


def _is_no_scan(path: Path, among_other_formats: bool) -> bool:
    """Results, a pair list, a matrix or notes. In doubt it is a scan, whose fault then gets reported."""
    if os.path.exists(f"{path}.journal"):
        return True
    if not os.path.isfile(path):
        return False
    try:
        start = first_bytes(path, _SNIFFED_BYTES)
    except (OSError, Malformed):
        return False
    if suffix_of(path) == ".dat" and b"\0" in start and not encoding_of(start[:1024]).startswith("utf"):
        return True  # some program's binary data
    lines = start.replace(b"\0", b"").lower().strip().splitlines()  # UTF-16 has a NUL in each character
    if not lines:
        return False
    counts = [len(re.findall(rb"-?\d[\d.]*(?:e[-+]?\d+)?", line)) for line in lines]
    is_pair_table = {b"source", b"target"} <= set(re.findall(rb"\w+", lines[0])) and b"#" not in lines[0]
    is_notes = len(start) < _SNIFFED_BYTES and sum(count >= 3 for count in counts) < _FEWEST_ROWS
    return is_pair_table or counts == [4] * 4 or (is_notes and among_other_formats)
