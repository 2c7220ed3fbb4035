"""Relief and appearance: whether the same small patterns lie at the same places. Bare planes have none."""

import math
from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.judge.table import Columns, of_each
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.texture import INTENSITY, RELIEF

QUERIES, MOST_PAIRS = 2500, 500
TOUCHING = 0.4  # voxels


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    return of_each(_of_pose, pair, candidates)


def _of_pose(pair: ScanPair, candidate: Candidate) -> dict[str, float]:
    pose = candidate.pose
    view = pair.views.at(pose)
    way = view.ways[0]
    (moving, fixed), along = view.textures[:: -1 if way.is_backward else 1], way.oriented(pose)
    cells = moving.queries[:QUERIES]
    found = fixed.tree.nearest(move(moving.tree.points[cells], along), TOUCHING * way.voxel)[0]
    rows = np.flatnonzero(found >= 0)[:MOST_PAIRS]
    if len(rows) < 10:
        return {}
    own, other = moving.contrast(cells[rows]), fixed.contrast(found[rows])
    reliefs = own[:, RELIEF] @ along[:3, :3].T, other[:, RELIEF]
    correlations = {"relief": correlation(*reliefs, least=1e-3 * way.voxel)}
    if moving.has_intensity and fixed.has_intensity:
        correlations["intensity"] = correlation(own[:, INTENSITY, None], other[:, INTENSITY, None], least=0.5)
    return correlations | {
        f"{name}_sigmas": value * math.sqrt(len(rows)) for name, value in correlations.items()
    }


def correlation(first: np.ndarray, second: np.ndarray, least: float) -> float:
    """Of rows that are squashed, so that no few decide. What is under the `least` is next to nothing."""

    def squashed(rows: np.ndarray) -> np.ndarray:
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return rows / (lengths + 2 * np.median(lengths) + least)

    first, second = squashed(first), squashed(second)
    return float(
        np.sum(first * second) / math.sqrt(np.sum(first**2) * np.sum(second**2) + 1e-4 * len(first) ** 2)
    )
