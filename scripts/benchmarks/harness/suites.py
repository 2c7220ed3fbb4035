"""Pair lists with true poses: reading, writing, and judging a pose against them.

Beside `id`, `source` and `target`, a list has the columns `group`, `truth` (16 numbers, row-major,
source onto target), `probe` (a point in the source's frame), `max_deg` and `max_shift`. A row whose
`truth` is empty holds two clouds that no pose aligns.
"""

import csv
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from harness.clouds import Array, moved
from sdrsac_cli.errors import InputError
from sdrsac_cli.io.sidecars.pairs import PairRow, read_pairs

COLUMNS = ("id", "source", "target", "group", "max_deg", "max_shift", "probe", "truth")
SCALE_TOLERANCE = 0.01
BLUNDER_TOLERANCES = 3


@dataclass(frozen=True)
class Truth:
    pose: Array
    probe: Array
    max_deg: float
    max_shift: float


@dataclass(frozen=True)
class Pair:
    id: str
    source: Path
    target: Path
    group: str
    truth: Truth | None


def judge(truth: Truth | None, pose: Array | list | None) -> dict:
    """Whether `pose` is right or far off, its error in degrees, and how far off it puts the probe."""
    if truth is None or pose is None or not np.isfinite(pose).all():
        return {"right": False, "far": True, "degrees": None, "shift": None}
    pose = np.asarray(pose)
    left, _, right = np.linalg.svd(pose[:3, :3].T @ truth.pose[:3, :3])  # published poses are rounded
    degrees = float(np.degrees(Rotation.from_matrix(left @ right).magnitude()))
    shift = float(np.linalg.norm(moved(truth.probe, pose) - moved(truth.probe, truth.pose)))
    scale = np.cbrt(np.linalg.det(pose[:3, :3]) / np.linalg.det(truth.pose[:3, :3]))
    off = float(max(degrees / truth.max_deg, shift / truth.max_shift, abs(scale - 1) / SCALE_TOLERANCE))
    return {"right": off <= 1, "far": off > BLUNDER_TOLERANCES, "degrees": degrees, "shift": shift}


def read_suite(path: Path) -> list[Pair]:
    return [
        Pair(
            id=row.id or f"line_{row.line}",
            source=row.source_path,
            target=row.target_path,
            group=row.columns.get("group") or "all",
            truth=_read_truth(path, row),
        )
        for row in read_pairs(path)
    ]


def _read_truth(path: Path, row: PairRow) -> Truth | None:
    cells = row.columns
    try:
        if not cells["truth"].strip():
            return None
        truth = Truth(
            pose=np.array(cells["truth"].split(), dtype=float).reshape(4, 4),
            probe=np.array(cells["probe"].split(), dtype=float).reshape(3),
            max_deg=float(cells["max_deg"]),
            max_shift=float(cells["max_shift"]),
        )
    except KeyError as error:
        raise InputError(f"{path}: a list with true poses needs the column {error}") from None
    except ValueError:
        raise InputError(
            f"{path}, line {row.line}: truth needs 16 numbers, probe 3, and max_deg and max_shift one each"
        ) from None
    if not (truth.max_deg > 0 and truth.max_shift > 0):
        raise InputError(f"{path}, line {row.line}: max_deg and max_shift must be above 0")
    return truth


def write_suite(path: Path, pairs: Sequence[Pair]) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for pair in pairs:
            files = [os.path.relpath(cloud, path.parent) for cloud in (pair.source, pair.target)]
            writer.writerow([pair.id, *files, pair.group, *_truth_cells(pair.truth)])


def _truth_cells(truth: Truth | None) -> list[str]:
    if truth is None:
        return [""] * 4
    cells = (truth.max_deg, truth.max_shift, truth.probe, truth.pose)
    return [_numbers(cell) for cell in cells]


def _numbers(cell: Array | float) -> str:
    return " ".join(map(str, np.ravel(cell).tolist()))
