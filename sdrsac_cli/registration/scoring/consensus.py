"""The published measure: how many source points land within epsilon of a target point."""

import math

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.runtime.threads import Team

PROBES = 10_000
CHUNK = 250_000  # points moved at once, to bound memory


def derive_epsilon(source: PreparedScan, target: PreparedScan) -> float:
    """Wide enough for the gaps between the target's points and for both scans' noise."""
    length = max(2.2 * max(target.spacing, target.detail.spacing), 2 * math.hypot(source.noise, target.noise))
    return float(f"{length:.3g}")  # easy to read, and the same for the same scans in any frame


def inlier_share(
    source: PreparedScan, target: PreparedScan, transform: np.ndarray, epsilon: float, team: Team
) -> float:
    """The consensus as a share of the source, estimated from some of its points."""
    points = move(spread(source.tree.points, PROBES), transform)
    return float(np.mean(target.tree.nearest(points, epsilon, team)[0] >= 0))


def count_consensus(
    source: PreparedScan, target: PreparedScan, transform: np.ndarray, epsilon: float, team: Team
) -> tuple[int, float | None]:
    """The exact count over the whole file, and the inliers' RMS distance."""
    count, squares = 0, 0.0
    for start in range(0, len(source.tree.points), CHUNK):
        part = slice(start, start + CHUNK)
        found, distances = target.tree.nearest(move(source.tree.points[part], transform), epsilon, team)
        repeats = source.tree.repeats[part][found >= 0]
        count += int(repeats.sum(dtype=np.int64))
        squares += float(np.sum(repeats * distances[found >= 0] ** 2))
    return count, math.sqrt(squares / count) if count else None
