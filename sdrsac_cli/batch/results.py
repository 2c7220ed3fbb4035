"""The output of a batch. It grows as pairs finish, and is put in the pairs' order at the end."""

import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from sdrsac_cli.batch.folder import natural_key
from sdrsac_cli.batch.journal import saving, write_all
from sdrsac_cli.batch.pairs import Pair
from sdrsac_cli.io.safe import atomic_path
from sdrsac_cli.io.sidecars.records import csv_lines, record_json
from sdrsac_cli.record import Record

log = logging.getLogger(__name__)

RESULT_SUFFIXES = (".jsonl", ".json", ".csv", ".log")


class ResultFile:
    """An observer of a session. The file is well formed after every record."""

    def __init__(self, path: Path, pairs: Sequence[Pair]) -> None:
        self._path, self._suffix = path, path.suffix.lower()
        self._head, self._tail = (b"[", b"\n]\n") if self._suffix == ".json" else (b"", b"")
        self._count, self._is_growing = 0, True
        self._numbers = _scan_numbers(pairs) if self._suffix == ".log" else {}
        self._scan_count = len(set(self._numbers.values()))

    def began(self, total: int, reused: Sequence[Record]) -> None:
        self._rewrite(reused)

    def finished(self, record: Record) -> None:
        """The record is in the journal, so a file that was moved or locked need not end the run."""
        try:
            if self._is_growing:
                self._append(self._encoded(record))
        except OSError as error:
            self._is_growing = False
            log.warning("%s: cannot be added to (%s). It is written at the end.", self._path, error.strerror)

    def complete(self, records: Sequence[Record]) -> None:
        self._rewrite(records)
        if left_out := len(records) - self._count:
            log.warning(
                "%s: leaves out %d of %d pairs: they are not aligned, and a .log cannot say so",
                self._path,
                left_out,
                len(records),
            )

    def _append(self, data: bytes) -> None:
        with open(self._path, "r+b", buffering=0) as file:
            end = file.seek(-len(self._tail), os.SEEK_END)
            try:
                write_all(file, data + self._tail)
            except OSError:
                file.truncate(file.seek(end))
                file.write(self._tail)
                raise

    def _rewrite(self, records: Iterable[Record]) -> None:
        self._count = 0
        with atomic_path(self._path) as temporary, saving(self._path), open(temporary, "wb") as file:
            file.write(self._head)
            file.writelines(map(self._encoded, records))
            file.write(self._tail)

    def _encoded(self, record: Record) -> bytes:
        if self._suffix == ".log":
            if record["status"] != "aligned":
                return b""
            text = self._log_entry(record)
        elif self._suffix == ".csv":
            header, row = csv_lines([record])
            text = row if self._count else header + row
        elif self._suffix == ".json":
            text = (",\n" if self._count else "\n") + record_json(record)
        else:
            text = record_json(record) + "\n"
        self._count += 1
        return text.encode("utf-8", "backslashreplace")

    def _log_entry(self, record: Record) -> str:
        """`i j n`, then the matrix that maps scan j into scan i's frame."""
        from sdrsac_cli.io.sidecars.matrix import format_matrix

        target, source = self._numbers[record["target"]], self._numbers[record["source"]]
        return f"{target} {source} {self._scan_count}\n{format_matrix(record['transform'] or [])}"


def _scan_numbers(pairs: Sequence[Pair]) -> dict[str | None, int]:
    """By name as given: each file's place, from 0, in the natural order of all the batch's files."""
    paths = {pair.source: pair.source_path for pair in pairs} | {p.target: p.target_path for p in pairs}
    files = {name: os.path.abspath(path) for name, path in paths.items()}
    numbers = {file: number for number, file in enumerate(sorted(set(files.values()), key=natural_key))}
    return {name: numbers[file] for name, file in files.items()}
