"""The journal: every record as its pair finishes, with what it was made from.

It is JSON Lines, and only ever appended to: a header, an entry for each record, and a closing line after
each run. Fingerprints live here so that records are the same wherever they come from.
"""

import io
import json
import logging
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from sdrsac_cli.batch.fingerprints import Fingerprint, is_unchanged
from sdrsac_cli.batch.tasks import Outcome
from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.sidecars.records import record_json
from sdrsac_cli.record import Record
from sdrsac_cli.runtime.version import code_version

log = logging.getLogger(__name__)

HEADER = b'{"sdrsac_journal": 1}\n'
SYNC_SECONDS = 1.0  # a write survives the process at once; only a power cut needs the slow sync


def journal_path(output: Path) -> Path:
    """Beside the file itself, so that a link to the output leads to the same journal and lock."""
    return Path(f"{os.path.realpath(output) if os.path.islink(output) else output}.journal")


@contextmanager
def saving(path: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"{path}: cannot be written: {error.strerror or error}. "
            "The finished pairs are kept: mend this, and go on with --resume."
        ) from None


def write_all(file: IO[bytes], data: bytes) -> None:
    """An unbuffered write may stop short."""
    while data:
        data = data[file.write(data) :]


class Journal:
    """Keeps where each record is, and not the record, so that memory does not grow with the batch."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.ids: set[str] = set()  # of the pairs that earlier runs gave a result for
        self.outdated: dict[str, str] = {}  # of those, the ones last run by other code, and its version
        self.closing: dict[str, Any] = {}  # the last line, unless the last run was killed
        self._places: dict[tuple[str, str], int] = {}
        self._written: dict[str | None, set[Fingerprint]] = {}  # by pair, or None for a whole run's files
        self._synced = 0.0
        with saving(path):
            self._file: IO[bytes] = open(path, "a+b", buffering=0) if path else io.BytesIO()  # noqa: SIM115

    def lock(self) -> bool:
        """False if another process holds it. The system frees it when ours ends, however that ends."""
        from filelock import lock_descriptor

        try:
            return lock_descriptor(self._file.fileno(), blocking=False)
        except OSError:
            log.warning("%s: its file system has no locks, so do not start a second run on it", self.path)
            return True

    def load(self) -> None:
        """Index the entries, and cut off a torn last line."""
        with saving(self.path):
            header = self._line_at(0)
            if not HEADER.startswith(header):
                raise OutputError(f"{self.path}: is not a journal that this version reads. Move it away.")
            if header != HEADER:
                return self.clear()
            place = len(HEADER)
            while (line := self._line_at(place)).endswith(b"\n"):
                self._index(line, place)
                place += len(line)
            self._file.truncate(place)

    def clear(self) -> None:
        self.ids, self.outdated, self.closing, self._places = set(), {}, {}, {}
        with saving(self.path):
            self._file.truncate(0)
        self._append(HEADER)

    def begin(self) -> None:
        """Mark a closed journal as in use again, since its output is about to change."""
        if self.closing:
            self._append(b'{"resumed": true}\n')

    def add(self, job: str, outcome: Outcome) -> int:
        """Returns the entry's place."""
        cloud = {"aligned": outcome.aligned, "deviation": outcome.has_deviation, "drop": outcome.drop}
        entry = {"job": job, "inputs": outcome.inputs, **cloud, "record": outcome.record}
        return self._append(record_json({"version": code_version()} | entry).encode() + b"\n")

    def find(self, job: str, pair_id: str) -> tuple[int, Outcome] | None:
        """The latest result, other than an error, that an earlier run gave for this pair and job."""
        if (place := self._places.get((job, pair_id))) is None:
            return None
        return place, _outcome(json.loads(self._line_at(place)))

    def wrote(self, path: Path, pair_id: str | None = None) -> bool:
        """Whether the file is as an earlier run left it, and so holds nothing of the user's."""
        return any(is_unchanged(path, known) for known in self._written.get(pair_id, ()))

    def record_at(self, place: int) -> Record:
        return json.loads(self._line_at(place))["record"]

    def end(self, is_finished: bool, output: Fingerprint | None, others: Sequence[Fingerprint] = ()) -> None:
        """Note how the outputs were left, so that a later run can tell if someone has edited them."""
        self._synced = 0.0
        closing = {"finished": is_finished, "output": output, "others": others}
        self._append(record_json(closing).encode() + b"\n")

    def close(self) -> None:
        self._file.close()

    def _index(self, line: bytes, place: int) -> None:
        try:
            entry = dict(json.loads(line))
            self.closing = entry if "finished" in entry else {}
            for known in filter(None, [entry.get("aligned"), *entry.get("others", ())]):
                owner = entry["record"]["id"] if "record" in entry else None
                self._written.setdefault(owner, set()).add(Fingerprint(*map(str, known)))
            if "record" not in entry or entry["record"]["status"] == "error":
                return
            pair_id, version = entry["record"]["id"], entry.get("version", "0.1.0")
            if version == code_version():
                self._places[entry["job"], _outcome(entry).record["id"]] = place
                self.outdated.pop(pair_id, None)
            else:  # its record may have other fields, and is never reused
                self.outdated[pair_id] = sys.intern(version)
            self.ids.add(pair_id)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            log.warning("%s: skipped a damaged line, whose pair is run again", self.path)

    def _line_at(self, place: int) -> bytes:
        self._file.seek(place)
        blocks = [self._file.read(4096)]
        while blocks[-1] and b"\n" not in blocks[-1]:
            blocks.append(self._file.read(4096))
        line, end, _ = b"".join(blocks).partition(b"\n")
        return line + end

    def _append(self, line: bytes) -> int:
        with saving(self.path):
            place = self._file.seek(0, os.SEEK_END)
            try:
                write_all(self._file, line)
            except BaseException:
                self._file.truncate(place)
                raise
            if self.path and time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        return place


class Records(Sequence[Record]):
    """Read from the journal on demand, so use them while the session is open."""

    def __init__(self, journal: Journal, places: list[int]) -> None:
        self._journal, self._places = journal, places

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Records(self._journal, self._places[index])
        return self._journal.record_at(self._places[index])


def _outcome(entry: dict[str, Any]) -> Outcome:
    if missing := Record.__required_keys__ - entry["record"].keys():
        raise KeyError(missing)
    *inputs, aligned = (known and Fingerprint(*known) for known in (*entry["inputs"], entry["aligned"]))
    return Outcome(entry["record"], inputs, aligned, entry["deviation"], tuple(entry.get("drop", ())))
