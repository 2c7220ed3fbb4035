"""What `sdrsac batch` writes."""

import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from sdrsac_cli.batch import Observer, Pair, journal_path
from sdrsac_cli.batch.claim import results_exist
from sdrsac_cli.batch.journal import Journal
from sdrsac_cli.batch.pairs import with_aligned_paths
from sdrsac_cli.batch.results import RESULT_SUFFIXES, ResultFile
from sdrsac_cli.cli.stdout import show
from sdrsac_cli.cli.terminal import console
from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.safe import check_outputs, check_suffix, make_folder
from sdrsac_cli.io.selection import Selections
from sdrsac_cli.io.sidecars.records import record_json
from sdrsac_cli.record import Record

log = logging.getLogger(__name__)


class Printer:
    """An observer that prints each record as its pair finishes."""

    def began(self, total: int, reused: Sequence[Record]) -> None:
        pass

    def finished(self, record: Record) -> None:
        if sys.stdout.isatty() and sys.stderr.isatty():
            console().print(record_json(record), soft_wrap=True)  # above the bar
        else:
            show(record_json(record))


class Outputs:
    def __init__(
        self,
        results: Path | None,
        aligned_dir: Path | None,
        report: Path | None,
        pairs: list[Pair],
        is_series: bool,
    ) -> None:
        self._results, self._aligned_dir, self._report = results, aligned_dir, report
        self.pairs = with_aligned_paths(pairs, aligned_dir, is_series) if aligned_dir else pairs
        self._file = ResultFile(results, pairs) if results else None
        self.observers: list[Observer] = [self._file or Printer()]

    def check(self, given: str, config_files: list[str], may_replace: bool) -> None:
        """Refuse now whatever could not be written after the work."""
        check_suffix("-o", self._results, RESULT_SUFFIXES)
        if self._report:
            from sdrsac_cli.report import check_available

            check_available("report", self._report)
        if self._aligned_dir:
            make_folder(self._aligned_dir, [given])
        clouds = [pair.aligned_path for pair in self.pairs if pair.aligned_path]
        inputs = [given, *config_files, *map(str, {path for pair in self.pairs for path in pair.inputs})]
        check_outputs(
            [self._results, self._results and journal_path(self._results), self._report, *clouds], inputs
        )
        if not may_replace and (taken := next(filter(os.path.exists, clouds), None)):
            raise results_exist(taken)

    def complete(self, records: Sequence[Record], journal: Journal, selections: Selections) -> None:
        if self._file:
            self._file.complete(records)
        if dropped := len(journal.ids - {pair.id for pair in self.pairs}):
            log.warning(
                "%s: leaves out %d earlier records, whose pairs are not in this batch. They stay in %s",
                self._results,
                dropped,
                journal.path,
            )
        if self._aligned_dir:
            self._remove_stale_clouds(records, journal)
        if self._report:
            from sdrsac_cli.report.batch import write_batch_report

            files = {pair.id: (pair.source_path, pair.target_path) for pair in self.pairs}
            columns = {pair[side]: selections[side].columns for side in (0, 1) for pair in files.values()}
            write_batch_report(self._report, records, lambda record: files[record["id"]], columns)

    def _remove_stale_clouds(self, records: Sequence[Record], journal: Journal) -> None:
        """A cloud from an earlier run would pass for this run's. After an error it may still be good."""
        for pair, record in zip(self.pairs, records, strict=True):
            path = pair.aligned_path
            if path and record["status"] in ("ambiguous", "failed") and path.exists():
                if not journal.wrote(path, pair.id):
                    log.warning("%s: is no result of this batch, whose pair is %s", path, record["status"])
                    continue
                try:
                    path.unlink()
                except OSError as error:
                    raise OutputError(f"{path}: is stale, and cannot be removed: {error.strerror}") from None
                log.warning("%s: removed, because its pair is now %s", path, record["status"])
