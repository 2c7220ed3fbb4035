"""One pair, inside a worker: cached scans in, a record and perhaps a moved cloud out."""

import filecmp
import logging
import os
import tempfile
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

import numpy as np

from sdrsac_cli.batch.fingerprints import fingerprint, stamp_of
from sdrsac_cli.batch.methods import register_by
from sdrsac_cli.batch.tasks import Outcome, Task
from sdrsac_cli.config import Settings
from sdrsac_cli.errors import InputError, OutputError, SdrsacError
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.io.selection import Selection, Selections
from sdrsac_cli.io.sidecars.matrix import parse_matrix
from sdrsac_cli.pipeline import compare, load_pair
from sdrsac_cli.scans import Scan, load_scan

log = logging.getLogger(__name__)

CACHE_BYTES = 512 << 20

Key = tuple[Path, Selection]


class ScanCache:
    """The scans used last, up to a size. Those of the pair in hand stay, however large they are."""

    def __init__(self, limit: int = CACHE_BYTES) -> None:
        self._limit = limit
        self._scans: dict[Key, tuple[str | None, Scan]] = {}  # the least recently used first

    def paths(self) -> list[Path]:
        return list(dict.fromkeys(path for path, _ in self._scans))

    def forget(self, paths: Iterable[Path]) -> None:
        spent = set(paths)
        self._scans = {key: held for key, held in self._scans.items() if key[0] not in spent}

    def pair(
        self, source: Path, target: Path, selections: Selections, threads: int
    ) -> tuple[tuple[Scan, Scan], float, float]:
        """Both scans, and the seconds spent now on reading and on preparing them."""
        keys = (source, selections[0]), (target, selections[1])
        stamps = {key: stamp_of(key[0]) for key in keys}
        for key, stamp in stamps.items():
            if (held := self._scans.pop(key, None)) and held[0] == stamp:
                self._scans[key] = held
        missing = [key for key in stamps if key not in self._scans]
        self._make_room(keep=stamps)
        read = prepare = 0.0
        if missing:
            log.debug("reading %s", " and ".join(str(path) for path, _ in missing))
        if len(missing) == 2 and threads > 1:
            scans, read, prepare = load_pair(source, target, selections, threads)
            self._scans |= {key: (stamps[key], scan) for key, scan in zip(missing, scans, strict=True)}
        else:
            for key in missing:
                scan = load_scan(*key)
                self._scans[key] = stamps[key], scan
                read, prepare = read + scan.read_seconds, prepare + scan.prepare_seconds
        return (self._scans[keys[0]][1], self._scans[keys[1]][1]), read, prepare

    def _make_room(self, keep: Collection[Key]) -> None:
        size = sum(scan.nbytes for _, scan in self._scans.values())
        for key in [key for key in self._scans if key not in keep]:
            if size > self._limit:
                size -= self._scans.pop(key)[1].nbytes


def perform(task: Task, cache: ScanCache) -> Outcome:
    """Whatever goes wrong costs this pair alone."""
    cache.forget(task.forget)
    try:
        outcome = _perform(task, cache)
    except SdrsacError as error:
        outcome = task.failed(str(error))
    except MemoryError:
        cache.forget(cache.paths())
        outcome = task.failed("Out of memory. Use fewer --jobs, or thin the clouds.")
    except Exception as error:
        log.debug("%s: an internal error", task.pair.id, exc_info=True)
        outcome = task.failed(f"Internal error ({error!r:.300}). Please report it, with --verbose output.")
    outcome.cached = cache.paths()
    return outcome


def _perform(task: Task, cache: ScanCache) -> Outcome:
    pair, job = task.pair, task.job
    stamps = [stamp_of(path) for path in pair.inputs]
    outcome = task.known or _register(task, cache)
    outcome.aligned, outcome.has_deviation, outcome.drop = None, pair.deviation, pair.drop
    record, comparison = outcome.record, None
    record["deviation"], is_aligned = None, record["status"] == "aligned"
    if is_aligned and (pair.deviation or pair.tolerance):
        scans = cache.pair(pair.source_path, pair.target_path, job.selections, task.threads)[0]
        comparison = compare(*scans, record, pair.tolerance, task.threads)

    def save(path: Path) -> None:
        pose, columns = np.array(record["transform"]), job.selections[0].columns
        added = comparison if pair.deviation else None
        write_moved(
            pair.source_path, pose, path, columns, pair.target_path, added, pair.drop, must_have=False
        )

    if is_aligned and pair.aligned_path:
        if task.may_replace or not os.path.lexists(pair.aligned_path):
            save(pair.aligned_path)
        else:
            _confirm_cloud(pair.aligned_path, save)
        outcome.aligned = fingerprint(pair.aligned_path) if job.is_resumable else None
    for path, stamp in zip(pair.inputs, stamps, strict=True):
        if stamp_of(path) != stamp:
            raise InputError(f"{path}: changed while it was in use. Run the pair again with --resume.")
    return outcome


def _confirm_cloud(path: Path, save: Callable[[Path], None]) -> None:
    """A file that the journal does not know is the user's, unless a killed run had just saved it."""
    with tempfile.TemporaryDirectory(prefix=".sdrsac-", dir=path.parent) as folder:
        save(ours := Path(folder, path.name))
        if not (path.is_file() and filecmp.cmp(ours, path, shallow=False)):
            raise OutputError(
                f"{path}: is not as this batch wrote it, so it stays. Move it away, and resume."
            )


def _register(task: Task, cache: ScanCache) -> Outcome:
    pair, job = task.pair, task.job
    settings = Settings(**job.settings)
    init = parse_matrix(pair.init, "init", settings.scale) if isinstance(pair.init, str) else pair.init
    scans, read, prepare = cache.pair(pair.source_path, pair.target_path, job.selections, task.threads)
    for scan in scans:
        if scan.columns_note:  # without the file's name, so that it is said once for all that are alike
            log.info("columns: %s", scan.columns_note)
    others = [cache.pair(path, pair.target_path, job.selections, task.threads)[0][0] for path in pair.others]
    record = register_by(
        pair.method,
        [*scans, *others],
        settings,
        pair_id=pair.id,
        matches=pair.matches_path,
        init=init,
        earlier=job.earlier,
        threads=task.threads,
        read_seconds=read,
        prepare_seconds=prepare,
    )
    record["source"], record["target"] = pair.source, pair.target
    return Outcome(record, [fingerprint(path) for path in pair.inputs] if job.is_resumable else [])
