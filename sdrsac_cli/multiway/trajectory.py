"""The scanner's poses in a model, as a trajectory in the text formats of TUM and KITTI."""

import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from sdrsac_cli.io.clouds import read_pose
from sdrsac_cli.io.safe import write_text
from sdrsac_cli.runtime.scan_names import stem_of

TRAJECTORY_SUFFIXES = (".tum", ".kitti")


def write_trajectory(path: Path, scans: Mapping[int, tuple[str, np.ndarray]]) -> None:
    """`scans` has the file and the transform for each scan number."""
    rows = []
    for stamp, (file, transform) in zip(_stamps(scans), scans.values(), strict=True):
        pose = transform @ read_pose(file)
        if path.suffix.lower() == ".tum":
            rows.append(
                [stamp, *pose[:3, 3].tolist(), *Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()]
            )
        else:
            rows.append(pose[:3].ravel().tolist())
    if path.suffix.lower() == ".tum":
        rows.sort()
    write_text(path, "".join(" ".join(map(str, row)) + "\n" for row in rows))


def _stamps(scans: Mapping[int, tuple[str, np.ndarray]]) -> list[Decimal]:
    """The files' names, if each is another Unix time, in seconds or finer. Else the scans' numbers."""
    found = (
        re.fullmatch(r"(\d{10})(?:\.(\d+)|((?:\d{3}){0,3}))", stem_of(file)) for file, _ in scans.values()
    )
    times = [Decimal(f"{each[1]}.{each[2] or each[3] or 0}") for each in found if each]
    return times if len(set(times)) == len(scans) else list(map(Decimal, scans))
