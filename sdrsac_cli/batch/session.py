"""A session: lists of pairs through one set of workers and one journal."""

import functools
import logging
import queue
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from sdrsac_cli.batch.claim import claim
from sdrsac_cli.batch.fingerprints import fingerprint, is_unchanged
from sdrsac_cli.batch.journal import Journal, Records
from sdrsac_cli.batch.pairs import Pair
from sdrsac_cli.batch.plan import Plan
from sdrsac_cli.batch.pool import Pool
from sdrsac_cli.batch.tasks import Backend, Job, Notice, Outcome, Task
from sdrsac_cli.config import Settings
from sdrsac_cli.errors import ConfigError, OutputError
from sdrsac_cli.io.selection import EVERYTHING, Selections
from sdrsac_cli.io.sidecars.inputs import Earlier
from sdrsac_cli.record import Record

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunOptions:
    """How pairs are run. None of this changes a transform."""

    jobs: int | None = None
    resume: bool = False
    overwrite: bool = False
    timeout: float | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.resume and self.overwrite:
            raise ConfigError("give --resume or --overwrite, not both")
        if self.scheduler is not None and not self.scheduler.strip():  # as from an unset shell variable
            raise ConfigError("--scheduler needs an address, such as tcp://head:8786")
        if self.timeout is not None and not self.timeout > 0:
            raise ConfigError(f"--timeout must be a positive number of seconds, but is {self.timeout:g}")


class Observer(Protocol):
    def began(self, total: int, reused: Sequence[Record]) -> None:
        """A list of `total` pairs starts, and the journal has these of them already."""

    def finished(self, record: Record) -> None:
        """One more pair is in the journal."""


class Session:
    """The package's docstring shows its use. `is_live` says that an observer keeps `output` up to date."""

    def __init__(
        self,
        settings: Settings,
        options: RunOptions,
        *,
        selections: Selections = EVERYTHING,
        earlier: Earlier | None = None,
        output: Path | None = None,
        others: Sequence[Path] = (),
        observers: Iterable[Observer] = (),
        is_live: bool = False,
    ) -> None:
        if options.resume and output is None:
            raise ConfigError("--resume needs -o FILE, the output of the run to go on from")
        self._job = Job(
            settings.model_dump(), selections, options.timeout, log.getEffectiveLevel(), bool(output), earlier
        )
        self._digest = self._job.digest()
        self._output, self._others, self._observers = output, others, list(observers)
        self._overwrite = options.overwrite
        self._cached: dict[Hashable, Sequence[Path]] = {}
        self._said: set[Notice] = set()
        with ExitStack() as stack:
            self._backend = self._open_backend(options)  # first, so that a wrong address costs no results
            stack.callback(self._backend.close)
            self.journal = (
                claim(output, others, options.resume, options.overwrite, is_live) if output else Journal(None)
            )
            stack.pop_all()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, fault: type[BaseException] | None, *_: object) -> None:
        try:
            self._backend.close()
            if self._output:
                with suppress(OutputError):  # every record is in already, or a fault is on its way
                    others = list(filter(None, map(fingerprint, self._others)))
                    self.journal.end(fault is None, fingerprint(self._output), others)
        finally:
            self.journal.close()

    def run(self, pairs: Sequence[Pair]) -> list[Record]:
        """One record for each pair, in their order. Workers keep scans for the lists that may follow."""
        return list(self._run(pairs, keep_scans=True))

    def run_last(self, pairs: Sequence[Pair]) -> Records:
        """`run` in flat memory: a scan is dropped after its last pair, and records stay on disk."""
        return self._run(pairs, keep_scans=False)

    def _run(self, pairs: Sequence[Pair], keep_scans: bool) -> Records:
        places: dict[int, int] = {}
        incomplete: dict[int, Outcome] = {}
        for index, pair in enumerate(pairs):
            if found := self._reusable(pair):
                place, outcome = found
                if outcome.record["status"] == "aligned" and not _is_complete(outcome, pair):
                    incomplete[index] = outcome
                else:
                    places[index] = place
        waiting = [index for index in range(len(pairs)) if index not in places]
        self._explain_reruns([pairs[index].id for index in waiting if index not in incomplete])
        for observer in self._observers:
            observer.began(len(pairs), Records(self.journal, list(places.values())))
        for index, outcome in self._dispatch(pairs, waiting, incomplete, keep_scans):
            places[index] = self.journal.add(self._digest_for(pairs[index]), outcome)
            for observer in self._observers:
                observer.finished(outcome.record)
        return Records(self.journal, [places[index] for index in range(len(pairs))])

    def _explain_reruns(self, ids: Sequence[str]) -> None:
        journal = self.journal
        versions = [journal.outdated[each] for each in ids if each in journal.outdated]
        causes = []
        if versions:
            theirs = ", ".join(sorted(set(versions)))
            causes.append(
                f"{len(versions)} of the pairs were registered by another version of sdrsac "
                f"({theirs}; this is {self._job.version})"
            )
        if changed := sum(each in journal.ids for each in ids) - len(versions):
            causes.append(f"the files or settings of {changed} of the pairs have changed")
        for cause in causes:
            log.warning("%s, so they run again. Their old records stay in %s", cause, journal.path)

    def _digest_for(self, pair: Pair) -> str:
        """A start that the list spells out is in no file, so no fingerprint covers it."""
        if pair.init is None:
            return self._digest
        return f"{self._digest} init {pair.init if isinstance(pair.init, str) else 'file'}"

    def _reusable(self, pair: Pair) -> tuple[int, Outcome] | None:
        if not (found := self.journal.find(self._digest_for(pair), pair.id)):
            return None
        place, outcome = found
        if len(outcome.inputs) != len(pair.inputs) or not all(map(is_unchanged, pair.inputs, outcome.inputs)):
            return None
        record = outcome.record
        if (record["source"], record["target"]) != (pair.source, pair.target):  # the same files, renamed
            record["source"], record["target"] = pair.source, pair.target
            place = self.journal.add(self._digest_for(pair), outcome)
        return place, outcome

    def _dispatch(
        self, pairs: Sequence[Pair], waiting: list[int], known: dict[int, Outcome], keep_scans: bool
    ) -> Iterator[tuple[int, Outcome]]:
        """Keep every lane busy with one task, and yield outcomes as they come."""
        absolute = functools.cache(Path.absolute)  # there are far fewer scans than pairs
        plan = Plan([(absolute(pairs[i].source_path), absolute(pairs[i].target_path)) for i in waiting])
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[Any, tuple[Hashable, int, Task]] = {}
        unfinished = len(waiting)
        while unfinished:
            busy = {lane for lane, _, _ in running.values()}
            for lane in self._backend.lanes():
                if len(running) == unfinished:
                    break
                if lane in busy:
                    continue
                forget = () if keep_scans else plan.spent(self._cached.get(lane, ()))
                index = waiting[plan.take(lane)]
                threads = self._backend.threads_for(unfinished)
                pair = pairs[index].absolute()
                task = Task(self._job, pair, threads, forget, known.get(index), self._may_replace(pair))
                pending = self._backend.submit(lane, task)
                running[pending] = lane, index, task
                pending.add_done_callback(done.put)
            try:
                pending = done.get(timeout=1)  # a cluster's lanes come and go meanwhile
            except queue.Empty:
                continue
            lane, index, task = running.pop(pending)
            outcome = self._backend.outcome(pending, task)
            self._cached[lane] = outcome.cached
            for notice in outcome.notices:
                self._notify(notice)
            unfinished -= 1
            yield index, outcome

    def _may_replace(self, pair: Pair) -> bool:
        return self._overwrite or bool(pair.aligned_path and self.journal.wrote(pair.aligned_path, pair.id))

    def _open_backend(self, options: RunOptions) -> Backend:
        if options.scheduler is None:
            return Pool(options.jobs, self._notify)
        from sdrsac_cli.batch.cluster import Cluster

        return Cluster(options.scheduler, options.jobs)

    def _notify(self, notice: Notice) -> None:
        """Every worker that reads a scan warns about it, and once is enough."""
        if notice not in self._said:
            log.log(notice.level, "%s", notice.text)
        if notice.level > logging.DEBUG:
            self._said.add(notice)


def _is_complete(outcome: Outcome, pair: Pair) -> bool:
    """Whether it was compared as asked now, and its cloud is as saved. Else only its pose is kept."""
    tolerance = (outcome.record["deviation"] or {}).get("tolerance")
    is_alike = (outcome.has_deviation, tolerance, outcome.drop) == (pair.deviation, pair.tolerance, pair.drop)
    return is_alike and (not pair.aligned_path or is_unchanged(pair.aligned_path, outcome.aligned))
