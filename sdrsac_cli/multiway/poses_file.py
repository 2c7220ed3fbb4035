"""A model's poses as JSON, and as a MeshLab alignment project."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.safe import atomic_path
from sdrsac_cli.io.sidecars.matrix import format_matrix
from sdrsac_cli.io.sidecars.records import record_json
from sdrsac_cli.multiway.model import Model
from sdrsac_cli.record import SCHEMA

POSE_SUFFIXES = (".json", ".aln")


def model_json(model: Model) -> str:
    """One line for each scan and each pair."""

    def listed(entries: Iterable[Mapping[str, Any]]) -> str:
        return "[" + ",".join(f"\n{record_json(entry)}" for entry in entries) + "\n]"

    return f'{{"schema": {SCHEMA}, "scans": {listed(model.scans)}, "pairs": {listed(model.pairs)}}}\n'


def write_aln(path: Path, model: Model, numbers: list[int]) -> None:
    """The scans with these numbers, which share a frame."""
    scans = [model.scans[number] for number in numbers]
    entries = [
        f"{aln_name(scan['path'], path)}\n#\n{format_matrix(scan['transform'] or [])}" for scan in scans
    ]
    with atomic_path(path) as temporary:
        temporary.write_bytes(os.fsencode(f"{len(entries)}\n{''.join(entries)}0\n"))


def aln_name(scan: str, project: Path) -> str:
    """Relative to the project's folder. Links are resolved, since `..` leads to a real parent."""
    real = Path(os.path.realpath(Path(scan).parent), Path(scan).name)
    try:
        name = Path(os.path.relpath(real, os.path.realpath(project.parent))).as_posix()
    except ValueError:  # another drive
        name = real.as_posix()
    if "\n" in name or "\r" in name:
        raise OutputError(f"{project}: cannot hold the name {scan!r}, which has a line break. Use a .json.")
    return f"./{name}" if name[0].isspace() else name  # MeshLab skips leading blanks
