"""What passes between a session and its workers."""

import hashlib
import json
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from sdrsac_cli.batch.fingerprints import Fingerprint
from sdrsac_cli.batch.pairs import Pair
from sdrsac_cli.io.selection import Selections
from sdrsac_cli.io.sidecars.inputs import Earlier
from sdrsac_cli.record import Record, error_record
from sdrsac_cli.runtime.version import code_version


@dataclass(frozen=True)
class Job:
    """What all pairs of a session share."""

    settings: dict[str, Any]
    selections: Selections
    timeout: float | None
    log_level: int
    is_resumable: bool  # else nobody needs fingerprints
    earlier: Earlier | None = None
    version: str = field(default_factory=code_version)

    def digest(self) -> str:
        """Covers all that can change a result, apart from the files."""
        hints = self.earlier and self.earlier.inputs.scans and self.earlier.inputs.model_dump()
        text = json.dumps([self.version, self.settings, self.selections, hints], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


class Notice(NamedTuple):
    """A line of a worker's log."""

    level: int
    text: str


@dataclass
class Outcome:
    record: Record
    inputs: Sequence[Fingerprint | None] = ()  # in the order of Pair.inputs
    aligned: Fingerprint | None = None
    has_deviation: bool = False  # whether it was asked for, so that the cloud has the field
    drop: tuple[str, ...] = ()  # the fields that it goes without
    cached: Sequence[Path] = ()  # the scans that the worker holds now
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class Task:
    job: Job
    pair: Pair  # with absolute paths
    threads: int = 1
    forget: Sequence[Path] = ()  # cached scans that no pair needs any more
    known: Outcome | None = (
        None  # a reused result, of which only the comparison or the moved cloud is missing
    )
    may_replace: bool = False  # a file that is where the moved cloud goes

    def failed(self, reason: str) -> Outcome:
        pair = self.pair
        return Outcome(error_record(pair.id, pair.source, pair.target, reason, self.job.settings))


class Pending(Protocol):
    """What the futures of the standard library and of Dask have in common."""

    def add_done_callback(self, fn: Callable[[Any], Any], /) -> Any: ...


class Backend(Protocol):
    """Somewhere to run tasks. A lane takes one at a time, and tends to keep the scans of its last."""

    def lanes(self) -> Iterable[Hashable]: ...

    def threads_for(self, unfinished: int) -> int: ...

    def submit(self, lane: Any, task: Task) -> Pending: ...

    def outcome(self, done: Any, task: Task) -> Outcome: ...

    def close(self) -> None: ...
