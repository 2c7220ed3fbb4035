"""What `sdrsac merge` writes."""

import logging
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdrsac_cli.batch import journal_path
from sdrsac_cli.batch.claim import results_exist
from sdrsac_cli.cli.stdout import show
from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.clouds import check_cloud_output, check_faces
from sdrsac_cli.io.safe import check_outputs, check_suffix, write_text
from sdrsac_cli.multiway.merged import write_merged
from sdrsac_cli.multiway.model import Model
from sdrsac_cli.multiway.poses_file import POSE_SUFFIXES, aln_name, model_json, write_aln

log = logging.getLogger(__name__)


class Outputs(NamedTuple):
    poses: list[Path]
    merged: Path | None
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
        return list(filter(None, [*self.poses[1:], self.merged]))

    @property
    def projects(self) -> list[Path]:
        return [path for path in self.poses if path.suffix.lower() == ".aln"]

    def check(self, scans: list[str], config_files: list[str], may_replace: bool) -> None:
        """Refuse now whatever could not be written after the work."""
        for path in self.poses:
            check_suffix("-o", path, POSE_SUFFIXES)
        if self.merged:
            check_cloud_output(self.merged)
            check_faces(self.merged, None)
        if self.report:
            from sdrsac_cli.report import check_available

            check_available("report", self.report)
        journal = self.journalled and journal_path(self.journalled)
        check_outputs([*self.poses, journal, self.merged, self.report], [*scans, *config_files])
        for project in self.projects:
            for scan in scans:
                aln_name(scan, project)
        for path in self.others:
            if not may_replace and os.path.isfile(path) and os.path.getsize(path):
                raise results_exist(path)

    def write(self, model: Model, columns: str | None) -> None:
        """The poses come first, so that a fault in a larger output does not cost them."""
        components = model.components
        numbers = components[self.component] if self.component < len(components) else []
        for path in self.poses:
            if path in self.projects:
                write_aln(path, model, numbers)
            else:
                write_text(path, model_json(model))
        try:
            if not self.poses:
                show(model_json(model), end="")
        finally:  # a closed pipe must not cost the files
            self._write_views(model, numbers, columns)

    def _write_views(self, model: Model, numbers: list[int], columns: str | None) -> None:
        if len(numbers) < len(model.scans):
            for path in filter(None, [*self.projects, self.merged if numbers else None]):
                counts = len(numbers), len(model.scans)
                log.warning("%s: holds only component %d, with %d of %d scans", path, self.component, *counts)
        if self.report:
            from sdrsac_cli.report.merge import write_merge_report

            write_merge_report(self.report, model, columns)
        if self.merged and numbers:
            scans = {n: (model.scans[n]["path"], np.array(model.scans[n]["transform"])) for n in numbers}
            write_merged(self.merged, scans, columns, self.drop)
        elif self.merged:
            log.warning("%s: not written, because there is no component %d", self.merged, self.component)
        if self.component and not numbers:
            raise ConfigError(f"--component {self.component}: there is no such component")
