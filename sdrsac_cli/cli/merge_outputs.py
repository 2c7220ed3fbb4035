"""What `sdrsac merge` writes."""

import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdrsac_cli.batch import journal_path
from sdrsac_cli.batch.claim import results_exist
from sdrsac_cli.batch.pairs import copy_names
from sdrsac_cli.cli.stdout import show
from sdrsac_cli.cli.terminal import each_warning_once
from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.clouds import check_cloud_output, check_faces
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.io.safe import check_outputs, check_suffix, make_folder, write_text
from sdrsac_cli.io.sidecars.placed import model_frame
from sdrsac_cli.multiway.merged import write_merged
from sdrsac_cli.multiway.model import Model
from sdrsac_cli.multiway.poses_file import POSE_SUFFIXES, aln_name, model_json, write_aln
from sdrsac_cli.multiway.trajectory import TRAJECTORY_SUFFIXES, write_trajectory

log = logging.getLogger(__name__)


class Outputs(NamedTuple):
    scans: Sequence[str]
    poses: list[Path]
    merged: Path | None
    aligned_dir: Path | None
    report: Path | None
    component: int
    drop: list[str]

    @property
    def journalled(self) -> Path | None:
        """The output that the session guards, and keeps its journal beside."""
        return self.poses[0] if self.poses else None

    @property
    def others(self) -> list[Path]:
        """Those that the session guards besides."""
        return list(filter(None, [*self.poses[1:], self.merged, *self.aligned]))

    @property
    def aligned(self) -> list[Path]:
        """One for each scan, or none."""
        return [self.aligned_dir / name for name in copy_names(self.scans)] if self.aligned_dir else []

    def check(self, given: list[str], inputs: list[str], may_replace: bool) -> None:
        """Refuse now whatever could not be written after the work."""
        for path in self.poses:
            check_suffix("-o", path, POSE_SUFFIXES + TRAJECTORY_SUFFIXES)
            for scan in self.scans if path.suffix.lower() == ".aln" else ():
                aln_name(scan, path)
        if self.merged:
            check_cloud_output(self.merged)
            check_faces(self.merged, None)
        if self.report:
            from sdrsac_cli.report import check_available

            check_available("report", self.report)
        if self.aligned_dir:
            make_folder(self.aligned_dir, given)
        journal, others = self.journalled and journal_path(self.journalled), self.others
        check_outputs([self.journalled, journal, self.report, *others], [*self.scans, *inputs])
        for path in others:
            if not may_replace and os.path.isfile(path) and os.path.getsize(path):
                raise results_exist(path)

    def write(self, model: Model, columns: str | None) -> None:
        """The poses come first, so that a fault in a larger output does not cost them."""
        placed = {
            number: (scan["path"], np.array(scan["transform"]))
            for number, scan in enumerate(model.scans)
            if scan["component"] == self.component
        }
        for path in self.poses:
            if path.suffix.lower() == ".json":
                write_text(path, model_json(model))
            elif path.suffix.lower() == ".aln":
                write_aln(path, model, list(placed))
            else:
                write_trajectory(path, placed)
        try:
            if not self.poses:
                show(model_json(model), end="")
        finally:  # a closed pipe must not cost the files
            self._write_views(model, placed, columns)

    def _write_views(
        self, model: Model, placed: dict[int, tuple[str, np.ndarray]], columns: str | None
    ) -> None:
        if len(placed) < len(model.scans):
            partial = [path for path in self.poses if path.suffix.lower() != ".json"]
            for path in filter(None, [*partial, self.merged if placed else None, self.aligned_dir]):
                counts = len(placed), len(model.scans)
                log.warning("%s: holds only component %d, with %d of %d scans", path, self.component, *counts)
        if self.report:
            from sdrsac_cli.report.merge import write_merge_report

            again = [word for word in sys.argv[1:] if word not in ("--resume", "--overwrite")]
            write_merge_report(
                self.report, model, columns, ["sdrsac", *again, "--resume" if self.poses else "--overwrite"]
            )
        frame = model_frame(model.scans, self.component, model.crs)
        if self.merged and placed:
            write_merged(self.merged, placed, columns, self.drop, frame)
        elif self.merged:
            log.warning("%s: not written, because there is no component %d", self.merged, self.component)
        aligned = dict(enumerate(self.aligned))
        with each_warning_once(self.aligned_dir):
            for number in filter(placed.__contains__, aligned):
                write_moved(
                    *placed[number], aligned[number], columns, drop=self.drop, frame=frame, must_have=False
                )
        for path in (aligned[number] for number in aligned if number not in placed and not self.component):
            if path.is_file():  # it would pass for a part of this model
                path.unlink()
                log.warning("%s: removed, because its scan is no longer in component 0", path)
        if self.component and not placed:
            raise ConfigError(f"--component {self.component}: there is no such component")
