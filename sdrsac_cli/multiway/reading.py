"""The scans of a merge: which files they are, their coordinate system, and a thinned copy of each."""

import logging
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from sdrsac_cli.batch import list_scans
from sdrsac_cli.errors import ConfigError, InputError, SdrsacError
from sdrsac_cli.io.clouds import count_scans, read_cloud, read_frame, split_scans
from sdrsac_cli.io.frames import REPROJECTING, CoordinateSystem, named_system
from sdrsac_cli.io.selection import Selection
from sdrsac_cli.io.suspicions import unwarned
from sdrsac_cli.multiway.merged import SCAN_FIELD
from sdrsac_cli.multiway.thinned_scan import ThinnedScan, thin_scan
from sdrsac_cli.runtime.scan_names import file_of, real_name
from sdrsac_cli.runtime.threads import usable_cores
from sdrsac_cli.scans import load_scan

MAX_SCANS = 5000  # choosing pairs takes a few tables with a cell for each
MOST_READERS = 4  # each holds a whole scan in memory

log = logging.getLogger(__name__)


def find_scans(
    given: Sequence[str], merged: Path | None, split: bool = False, control: Path | None = None
) -> list[str]:
    """Files as given and folders in natural order, less `control` and what an earlier run saved as `merged`.

    With `split`, or if there is only one file, each scan inside a file counts as its own.
    """
    exclude = [merged] if merged and any(map(os.path.isdir, given)) and _is_merged_cloud(merged) else []
    exclude += [control] if control else []
    files = [
        str(path) for name in given for path in (list_scans(name, exclude) if os.path.isdir(name) else [name])
    ]
    split = split or len({real_name(file_of(file)) for file in files}) == 1
    paths: dict[str, str] = {}
    for file in files:
        for path in split_scans(file) if split else [file]:
            real = real_name(path)  # a file may precede its folder, and a scan its file
            if real in paths and given.count(path) > (path == paths[real]):
                log.warning("%s: is left out, because it is the same file as %s", path, paths[real])
            paths.setdefault(real, path)
    if len(paths) > MAX_SCANS:
        raise InputError(f"{given[0]}: {len(paths):,} scans are too many: the limit is {MAX_SCANS:,}")
    if len(paths) > 1:
        return list(paths.values())
    if not os.path.exists(file_of(given[0])):
        raise InputError(f"{given[0]}: no such file or folder")
    if os.path.isdir(given[0]):
        found = "only one scan" if paths else "no scans"
        raise InputError(
            f"{given[0]}: holds {found}, so there is nothing to merge. Subfolders are not searched."
        )
    count_scans(given[0])  # a damaged file says so
    raise ConfigError(f"{given[0]}: is one scan. Give a folder, or at least two scans.")


def read_thinned(paths: Sequence[str], selection: Selection, jobs: int | None) -> list[ThinnedScan | str]:
    """Each scan thinned, or the reason why it cannot be."""

    def read(path: str) -> ThinnedScan | str:
        log.debug("thinning %s", path)
        try:
            return thin_scan(load_scan(path, selection).deciding)
        except ConfigError:
            raise
        except SdrsacError as error:
            return str(error)
        except MemoryError:
            return f"{path}: does not fit in memory"

    pool = ThreadPoolExecutor(min(jobs or usable_cores(), MOST_READERS))
    try:
        with unwarned():  # the workers read each scan again
            return list(pool.map(read, paths))
    finally:
        pool.shutdown(cancel_futures=True)


def checked_crs(code: str | None, framing: str | None) -> str | None:
    """As WKT. `framing` is the scan that will set the frame, unless something else does."""
    if code is None:
        return None
    if (system := named_system(code)).is_geographic:
        raise ConfigError(f"--crs {code:.60}: is in degrees, and the scans are in lengths. Name a projection")
    if system.has_two_units:
        raise ConfigError(f"--crs {code:.60}: has its heights in another unit than its plan, as no scan may")
    if framing and (own := _system_of(framing)) and own.differs_from(system):
        raise ConfigError(
            f"{framing}: sets the frame, and is in {own.name}. --crs only names the system, so reproject the "
            f"scans into {system.name}, or give --control"
        )
    return system.wkt


def name_systems(scans: Sequence[Any]) -> None:
    """Give as the reason for an unplaced scan that it declares another projection than the others."""
    if unplaced := [scan for scan in scans if scan["status"] == "unplaced"]:
        paths = (scan["path"] for scan in sorted(scans, key=lambda scan: scan["component"] != 0))
        systems = {path: system for path in paths if (system := _system_of(path))}
        for scan in (scan for scan in unplaced if scan["path"] in systems):
            own = systems[scan["path"]]
            others = list(systems)[: 1 if any(each["component"] == 0 for each in scans) else None]
            if other := next((path for path in others if systems[path].differs_from(own)), None):
                scan["reason"] = (
                    f"It is in {own.name}, and {other} in {systems[other].name}. Reproject them into one "
                    f"system, with {REPROJECTING}."
                )


def _system_of(path: str) -> CoordinateSystem | None:
    with suppress(SdrsacError):
        return read_frame(path).system
    return None


def _is_merged_cloud(path: Path) -> bool:
    with suppress(SdrsacError):
        return os.path.isfile(path) and SCAN_FIELD in read_cloud(path).fields
    return False
