"""The scans of a merge: which files they are, and a thinned copy of each."""

import logging
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sdrsac_cli.batch import list_scans
from sdrsac_cli.errors import ConfigError, InputError, SdrsacError
from sdrsac_cli.io.clouds import count_scans, split_scans
from sdrsac_cli.io.selection import Selection
from sdrsac_cli.multiway.merged import is_merged_cloud
from sdrsac_cli.multiway.thinned_scan import ThinnedScan, thin_scan
from sdrsac_cli.runtime.scan_names import file_of, real_name
from sdrsac_cli.runtime.threads import usable_cores
from sdrsac_cli.scans import load_scan

MAX_SCANS = 5000  # choosing pairs takes a few tables with a cell for each
MOST_READERS = 4  # each holds a whole scan in memory

log = logging.getLogger(__name__)


def find_scans(given: Sequence[str], merged: Path | None, split: bool = False) -> list[str]:
    """Files as given and folders in natural order, without what an earlier run saved as `merged`.

    With `split`, or if there is only one file, each scan inside a file counts as its own.
    """
    exclude = [merged] if merged and any(map(os.path.isdir, given)) and is_merged_cloud(merged) else []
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

    # The workers read each scan again, and warn of what they find.
    readers_logs = [logging.getLogger(f"sdrsac_cli.{name}") for name in ("io", "scans")]
    for each in readers_logs:
        each.setLevel(logging.ERROR)
    pool = ThreadPoolExecutor(min(jobs or usable_cores(), MOST_READERS))
    try:
        return list(pool.map(read, paths))
    finally:
        pool.shutdown(cancel_futures=True)
        for each in readers_logs:
            each.setLevel(logging.NOTSET)
