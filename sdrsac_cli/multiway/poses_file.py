"""A model's poses as JSON, and as a MeshLab alignment project."""

import json
import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.clouds import count_scans, read_e57_poses
from sdrsac_cli.io.safe import atomic_path
from sdrsac_cli.io.sidecars.matrix import format_matrix
from sdrsac_cli.io.sidecars.records import record_json
from sdrsac_cli.multiway.model import Model
from sdrsac_cli.record import SCHEMA
from sdrsac_cli.runtime.scan_names import file_of

POSE_SUFFIXES = (".json", ".aln")
_MESHLAB_SUFFIXES = (".ply", ".obj", ".stl", ".off", ".e57", ".ptx")

log = logging.getLogger(__name__)


def model_json(model: Model) -> str:
    """One line for each scan, pair and picked point."""

    def listed(entries: Iterable[Mapping[str, Any]]) -> str:
        return "[" + ",".join(f"\n{record_json(entry)}" for entry in entries) + "\n]"

    lists: dict[str, Iterable[Mapping[str, Any]]] = {
        "scans": model.scans,
        "pairs": model.pairs,
        "control": model.control,
    }
    fields = "".join(f', "{name}": {listed(entries)}' for name, entries in lists.items())
    return f'{{"schema": {SCHEMA}, "crs": {json.dumps(model.crs)}{fields}}}\n'


def write_aln(path: Path, model: Model, numbers: list[int]) -> None:
    """The scans with these numbers, which share a frame."""
    entries, unopened = [], []
    for scan in (model.scans[number] for number in numbers):
        name, transform = scan["path"], np.array(scan["transform"])
        if not _meshlab_opens(name):
            unopened.append(name)
        else:
            name = file_of(name)
            for own_pose in read_e57_poses(name):  # which MeshLab replaces by this matrix
                transform = transform @ own_pose
        entries.append(f"{aln_name(name, path)}\n#\n{format_matrix(transform.tolist())}")
    if unopened:
        log.warning(
            "%s: MeshLab may not open or place %s%s. It needs PLY, OBJ, STL, OFF, or E57 and PTX of one "
            "scan. Give it a --merged PLY instead",
            path,
            ", ".join(unopened[:3]),
            f" and {len(unopened) - 3} more" * (len(unopened) > 3),
        )
    with atomic_path(path) as temporary:
        temporary.write_bytes(os.fsencode(f"{len(entries)}\n{''.join(entries)}0\n"))


def _meshlab_opens(name: str) -> bool:
    return Path(file_of(name)).suffix.lower() in _MESHLAB_SUFFIXES and count_scans(name) == 1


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
