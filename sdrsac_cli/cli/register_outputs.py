"""The files that `sdrsac register` writes."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdrsac_cli.io.clouds import is_named_as_raster, is_table
from sdrsac_cli.io.moving import check_moved_output, write_moved
from sdrsac_cli.io.safe import check_outputs, check_suffix
from sdrsac_cli.io.sidecars.records import RECORD_SUFFIXES, write_record
from sdrsac_cli.record import Record
from sdrsac_cli.report import check_available

if TYPE_CHECKING:
    from sdrsac_cli.analysis.comparison import Comparison
    from sdrsac_cli.scans import Scan

log = logging.getLogger(__name__)


class Outputs(NamedTuple):
    record: Path | None
    aligned: Path | None
    report: Path | None
    plot: Path | None
    pairs: Path | None

    def check(self, inputs: list[str], target: str) -> None:
        """Refuse now whatever could not be written after the work."""
        check_outputs(self, inputs)
        check_suffix("-o", self.record, RECORD_SUFFIXES)
        check_suffix("--pairs-out", self.pairs, (".csv",))
        if self.aligned:
            check_moved_output(self.aligned, target)
        if self.report:
            check_available("report", self.report)
        if self.plot:
            check_available("plot", self.plot)

    def write(
        self,
        record: Record,
        scans: list[Scan],
        matches: np.ndarray | None,
        comparison: Comparison | None,
        deviation: bool,
        drop: list[str],
    ) -> None:
        """Empties `scans`, which leaves their memory to the moved cloud."""
        columns = scans[0].selection.columns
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
        if self.plot or self.report:
            self._draw(record, scans, comparison, deviation)
        scans.clear()
        if self.aligned and (name := record["source"]) and transform is not None:  # last: it may be refused
            comparison = comparison if deviation else None
            if comparison and not is_named_as_raster(self.aligned):
                log.info("%s: deviation is positive %s", self.aligned, comparison.deviation.meaning)
            write_moved(name, np.array(transform), self.aligned, columns, record["target"], comparison, drop)

    def _draw(
        self, record: Record, scans: list[Scan], comparison: Comparison | None, deviation: bool
    ) -> None:
        points = scans[0].surface_points, scans[1].surface_points
        if self.plot:
            from sdrsac_cli.report.plot import write_plot

            write_plot(self.plot, record, *points)
        if self.report:
            from sdrsac_cli.analysis.deviation import Deviation
            from sdrsac_cli.report.candidates import RunFiles
            from sdrsac_cli.report.pair import write_pair_report

            source, target = (scan.prepared for scan in scans)
            measure = comparison.deviation if comparison else Deviation(source, target, record)
            files = RunFiles(self.record, self.aligned, deviation and bool(self.aligned))
            write_pair_report(self.report, record, *points, measure, files, target.mesh, target.tree)


def _write_pairs(path: Path, record: Record, source: Scan, target: Scan, matches: np.ndarray | None) -> None:
    from sdrsac_cli.io.sidecars.paired_points import write_paired_points
    from sdrsac_cli.paired_points import pair_points

    given = None if matches is None else (matches[:, :3], matches[:, 3:])
    pairs = pair_points(source, target, np.array(record["transform"]), record["config"]["epsilon"], given)
    write_paired_points(path, pairs, [source.labels(), target.labels()])
