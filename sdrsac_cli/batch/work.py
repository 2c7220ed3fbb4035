"""One pair, inside a worker: cached scans in, a record and perhaps a moved cloud out."""

import logging
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from sdrsac_cli.analysis.deviation import Deviation
from sdrsac_cli.batch.fingerprints import fingerprint, stamp_of
from sdrsac_cli.batch.tasks import Outcome, Task
from sdrsac_cli.config import Settings
from sdrsac_cli.errors import InputError, SdrsacError
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.pipeline import load_pair, register_scans
from sdrsac_cli.record import Record
from sdrsac_cli.runtime.threads import Team
from sdrsac_cli.scans import Scan, load_scan

log = logging.getLogger(__name__)

CACHE_BYTES = 512 << 20


class ScanCache:
    """The scans used last, up to a size. Those of the pair in hand stay, however large they are."""

    def __init__(self, limit: int = CACHE_BYTES) -> None:
        self._limit = limit
        self._scans: dict[Path, tuple[str | None, Scan]] = {}  # the least recently used first

    def paths(self) -> list[Path]:
        return list(self._scans)

    def forget(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self._scans.pop(path, None)

    def pair(
        self, source: Path, target: Path, columns: str | None, threads: int
    ) -> tuple[tuple[Scan, Scan], float, float]:
        """Both scans, and the seconds spent now on reading and on preparing them."""
        stamps = {path: stamp_of(path) for path in (source, target)}
        for path, stamp in stamps.items():
            if (held := self._scans.pop(path, None)) and held[0] == stamp:
                self._scans[path] = held
        missing = [path for path in stamps if path not in self._scans]
        self._make_room(keep=stamps)
        read = prepare = 0.0
        if missing:
            log.debug("reading %s", " and ".join(map(str, missing)))
        if len(missing) == 2 and threads > 1:
            scans, read, prepare = load_pair(source, target, columns, threads)
            self._scans |= {path: (stamps[path], scan) for path, scan in zip(missing, scans, strict=True)}
        else:
            for path in missing:
                scan = load_scan(path, columns)
                self._scans[path] = stamps[path], scan
                read, prepare = read + scan.read_seconds, prepare + scan.prepare_seconds
        return (self._scans[source][1], self._scans[target][1]), read, prepare

    def _make_room(self, keep: Collection[Path]) -> None:
        size = sum(scan.nbytes for _, scan in self._scans.values())
        for path in [path for path in self._scans if path not in keep]:
            if size > self._limit:
                size -= self._scans.pop(path)[1].nbytes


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
    outcome.aligned, outcome.has_deviation = None, pair.deviation
    if pair.aligned_path and outcome.record["status"] == "aligned":
        _save_cloud(task, pair.aligned_path, outcome.record, cache)
        outcome.aligned = fingerprint(pair.aligned_path) if job.is_resumable else None
    for path, stamp in zip(pair.inputs, stamps, strict=True):
        if stamp_of(path) != stamp:
            raise InputError(f"{path}: changed while it was in use. Run the pair again with --resume.")
    return outcome


def _save_cloud(task: Task, path: Path, record: Record, cache: ScanCache) -> None:
    pair, columns, deviation = task.pair, task.job.columns, None
    with Team(task.threads) as team:
        if pair.deviation:
            source, target = cache.pair(pair.source_path, pair.target_path, columns, task.threads)[0]
            deviation = Deviation(source.prepared, target.prepared, record, team)
        write_moved(
            pair.source_path, np.array(record["transform"]), path, columns, pair.target_path, deviation
        )


def _register(task: Task, cache: ScanCache) -> Outcome:
    pair, job = task.pair, task.job
    scans, read, prepare = cache.pair(pair.source_path, pair.target_path, job.columns, task.threads)
    record = register_scans(
        *scans,
        Settings(**job.settings),
        pair_id=pair.id,
        matches=pair.matches_path,
        threads=task.threads,
        read_seconds=read,
        prepare_seconds=prepare,
    )
    record["source"], record["target"] = pair.source, pair.target
    return Outcome(record, [fingerprint(path) for path in pair.inputs] if job.is_resumable else [])
