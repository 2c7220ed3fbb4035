"""Pair lists with true poses: reading, writing, and judging a pose against them.

Beside `id`, `source` and `target`, a list has the columns `group`, `truth` (16 numbers, row-major,
source onto target), `probe` (a point in the source's frame), `max_deg` and `max_shift`. A row whose
`truth` is empty holds two clouds that no pose aligns.
"""

import csv
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from harness.clouds import Array, moved
from sdrsac_cli.errors import InputError
from sdrsac_cli.io.sidecars.pairs import PairRow, read_pairs

COLUMNS = ("id", "source", "target", "group", "max_deg", "max_shift", "probe", "truth")
UNKNOWN_SCALE = ("photogrammetry", "scaled")  # the suites that are run with --scale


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
    """Whether `pose` is right, by how many degrees it is off, and how far off it puts the probe."""
    if truth is None or pose is None or not np.isfinite(pose).all():
        return {"right": False, "degrees": None, "shift": None}
    pose = np.asarray(pose)
    left, _, right = np.linalg.svd(pose[:3, :3].T @ truth.pose[:3, :3])  # published poses are rounded
    degrees = float(np.degrees(Rotation.from_matrix(left @ right).magnitude()))
    shift = float(np.linalg.norm(moved(truth.probe, pose) - moved(truth.probe, truth.pose)))
    return {
        "right": degrees <= truth.max_deg and shift <= truth.max_shift,
        "degrees": degrees,
        "shift": shift,
    }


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
        return Truth(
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


def write_suite(path: Path, pairs: Sequence[Pair], more: Mapping[str, Sequence] | None = None) -> None:
    """`more` holds further columns, with a number or an array for each pair."""
    more = more or {}
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*COLUMNS, *more])
        for pair, *cells in zip(pairs, *more.values(), strict=True):
            files = [os.path.relpath(cloud, path.parent) for cloud in (pair.source, pair.target)]
            writer.writerow([pair.id, *files, pair.group, *_truth_cells(pair.truth), *map(_numbers, cells)])


def _truth_cells(truth: Truth | None) -> list[str]:
    if truth is None:
        return [""] * 4
    cells = (truth.max_deg, truth.max_shift, truth.probe, truth.pose)
    return [_numbers(cell) for cell in cells]


def _numbers(cell: Array | float) -> str:
    return " ".join(map(str, np.ravel(cell).tolist()))


def lists_in(folder: Path) -> dict[str, Path]:
    """A folder's pair lists, by the name of their suite."""
    if not (paths := sorted(folder.glob("*.csv"))):
        raise InputError(f"{folder}: is not a folder with pair lists")
    return {suite_name(path): path for path in paths}


def suite_name(path: Path) -> str:
    """A generated suite is a folder with a pairs.csv, and goes by the folder's name."""
    return path.resolve().parent.name if path.stem == "pairs" else path.stem
