"""The files that `sdrsac register` writes."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdrsac_cli.io.clouds import check_cloud_output, is_table
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.io.safe import check_outputs, check_suffix
from sdrsac_cli.io.sidecars.records import RECORD_SUFFIXES, write_record
from sdrsac_cli.record import Record
from sdrsac_cli.report import check_available
from sdrsac_cli.runtime.threads import ThreadPool

if TYPE_CHECKING:
    from sdrsac_cli.analysis.deviation import Deviation
    from sdrsac_cli.report.candidates import RunFiles
    from sdrsac_cli.scans import Scan

log = logging.getLogger(__name__)


class Outputs(NamedTuple):
    record: Path | None
    aligned: Path | None
    report: Path | None
    plot: Path | None
    pairs: Path | None

    def check(self, inputs: list[str]) -> None:
        """Refuse now whatever could not be written after the work."""
        check_outputs(self, inputs)
        check_suffix("-o", self.record, RECORD_SUFFIXES)
        check_suffix("--pairs-out", self.pairs, (".csv",))
        if self.aligned:
            check_cloud_output(self.aligned)
        if self.report:
            check_available("report", self.report)
        if self.plot:
            check_available("plot", self.plot)

    def write(
        self,
        record: Record,
        scans: list[Scan],
        matches: np.ndarray | None,
        deviation: bool,
        threads: int | None,
        drop: list[str],
    ) -> None:
        """Empties `scans` if no file needs them, which leaves their memory to the moved cloud."""
        columns = scans[0].selection.columns
        if not (deviation or self.pairs or self.plot or self.report):
            scans.clear()
        transform = record["transform"]
        bare_matrix = self.record if self.record and self.record.suffix.lower() == ".txt" else None
        for path in filter(
            None, (bare_matrix, self.aligned, self.pairs)
        ):  # these files cannot carry the status
            if transform is None:
                log.warning("%s: not written, because no pose was found", path)
            elif record["status"] != "aligned":
                log.warning("%s: uses the best pose found, but the pair is %s", path, record["status"])
        if self.record and not (bare_matrix and transform is None):
            write_record(self.record, record)
            if columns and is_table(record["source"]) and self.record.suffix.lower() != ".json":
                log.info("%s: only .json keeps the columns, so give apply --columns %s", self.record, columns)
        if self.pairs and transform is not None:
            _write_pairs(self.pairs, record, scans[0], scans[1], matches)
        if self.plot:
            from sdrsac_cli.report.plot import write_plot

            write_plot(self.plot, record, scans[0].surface_points, scans[1].surface_points)
        if self.report:
            from sdrsac_cli.report.candidates import RunFiles

            files = RunFiles(self.record, self.aligned, deviation)
            _write_report(self.report, record, scans[0], scans[1], threads, files)
        if self.aligned and (name := record["source"]) and transform is not None:  # last: it may be refused
            with ThreadPool(threads) as thread_pool:
                measure = (
                    _deviation(self.aligned, record, scans[0], scans[1], thread_pool) if deviation else None
                )
                write_moved(name, np.array(transform), self.aligned, columns, record["target"], measure, drop)


def _write_report(
    path: Path, record: Record, source: Scan, target: Scan, threads: int | None, files: RunFiles
) -> None:
    from sdrsac_cli.analysis.deviation import Deviation
    from sdrsac_cli.report.pair import write_pair_report

    with ThreadPool(threads) as thread_pool:
        deviation = (
            Deviation(source.prepared, target.prepared, record, thread_pool) if record["transform"] else None
        )
        points = source.surface_points, target.surface_points
        write_pair_report(path, record, *points, deviation, files, target.prepared.mesh)


def _deviation(path: Path, record: Record, source: Scan, target: Scan, thread_pool: ThreadPool) -> Deviation:
    from sdrsac_cli.analysis.deviation import Deviation

    deviation = Deviation(source.prepared, target.prepared, record, thread_pool)
    log.info(
        "%s: deviation is positive %s, and NaN beyond %.3g", path, deviation.positive_side, deviation.reach
    )
    return deviation


def _write_pairs(path: Path, record: Record, source: Scan, target: Scan, matches: np.ndarray | None) -> None:
    from sdrsac_cli.io.sidecars.paired_points import write_paired_points
    from sdrsac_cli.paired_points import pair_points

    given = None if matches is None else (matches[:, :3], matches[:, 3:])
    pairs = pair_points(source, target, np.array(record["transform"]), record["config"]["epsilon"], given)
    write_paired_points(path, pairs, [source.labels(), target.labels()])
