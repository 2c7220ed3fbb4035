"""The poses that a pair's page flips between, and the command that accepts one."""

import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdrsac_cli.geometry.transforms import rotation_degrees, scale_of
from sdrsac_cli.io.clouds import copy_suffix, is_named_as_raster
from sdrsac_cli.record import Record
from sdrsac_cli.runtime.printable import printable
from sdrsac_cli.runtime.scan_names import stem_of


@dataclass(frozen=True)
class RunFiles:
    """What the run that made the page was given."""

    record: Path | None = None
    aligned: Path | None = None
    has_deviation: bool = False  # whether that cloud has the field

    @property
    def saved_record(self) -> Path | None:
        """Only JSON holds the candidates."""
        return self.record if self.record and self.record.suffix.lower() == ".json" else None


def candidate_records(record: Record, centroid: np.ndarray) -> list[Record]:
    """The record as it reads for each candidate. What was measured for the first alone is left empty."""
    records = [] if record["transform"] is None else [record]
    for candidate in record["candidates"][1:]:
        pose, rival = np.array(candidate["transform"]), record.copy()
        rival["transform"], rival["scale"] = candidate["transform"], scale_of(pose)
        rival["confidence"], rival["fitness"] = candidate["confidence"], candidate["fitness"]
        rival["rotation_deg"] = rotation_degrees(pose)
        rival["centroid_shift"] = float(np.linalg.norm(pose[:3, :3] @ centroid + pose[:3, 3] - centroid))
        rival["covariance"] = rival["deviation"] = None
        rival["consensus"] = rival["rmse"] = rival["residual"] = rival["changed"] = rival["uncertainty"] = (
            None
        )
        records.append(rival)
    return records


def download_name(record: Record) -> str:
    """For a record that is saved from the page. A browser would change any other character."""
    plain = "".join(letter if letter.isalnum() or letter in "-_" else "_" for letter in record["id"])
    return f"{plain.strip('-_')[:100] or 'record'}.json"


def accept_command(record: Record, number: int, files: RunFiles) -> str:
    """For the shell of this system, in the folder of the run."""
    source = record["source"] or "SRC"
    moved = files.aligned or f"{stem_of(source)}_aligned{copy_suffix(source)}"
    if files.aligned and files.has_deviation:  # it is measured again, beside the run's own cloud
        moved = files.aligned.with_stem(f"{files.aligned.stem}_{number}")
    paths = files.saved_record or download_name(record), source, record["target"] or "DST", moved
    saved, source, target, out = (f"./{path}" if str(path).startswith("-") else str(path) for path in paths)
    words = ["sdrsac", "apply", f"{saved}#{number}", source, out]
    if files.has_deviation or is_named_as_raster(out):  # both need the target
        words = ["sdrsac", "register", source, target, "-c", saved, "--init", f"{saved}#{number}"]
        words += ["--refine", "none", "--aligned", out] + ["--deviation"] * files.has_deviation
    return shell_line(words)


def shell_line(words: list[str]) -> str:
    return printable(subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words))
