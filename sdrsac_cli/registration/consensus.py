"""The published measure: how many source points land within epsilon of a target point, or face."""

import math

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.runtime.threads import ThreadPool

QUERIES = 10_000
CHUNK = 250_000  # points moved at once, to bound memory


def derive_epsilon(target: PreparedScan, noise: float) -> float:
    """Wide enough for the gaps between the target's points and for both scans' noise."""
    length = max(2.2 * max(target.spacing, target.detail.spacing), 2 * noise)
    return float(f"{length:.3g}")  # easy to read, and the same for the same scans in any frame


def inlier_share(
    source: PreparedScan, target: PreparedScan, transform: np.ndarray, epsilon: float, thread_pool: ThreadPool
) -> float:
    """The consensus as a share of the source, estimated from some of its points."""
    points = move(spread(source.tree.points, QUERIES), transform)
    return float(np.mean(np.isfinite(_distances(points, target, epsilon, thread_pool))))


def count_consensus(
    source: PreparedScan,
    target: PreparedScan,
    transform: np.ndarray | None,
    epsilon: float,
    thread_pool: ThreadPool,
) -> tuple[int, float | None]:
    """The exact count over the whole file, and the inliers' RMS distance."""
    if transform is None:
        return 0, None
    points = source.tree.points if source.vertices is None else source.vertices
    repeats = source.tree.repeats if source.vertices is None else np.ones(len(points), dtype=np.int32)
    count, squares = 0, 0.0
    for start in range(0, len(points), CHUNK):
        part = slice(start, start + CHUNK)
        distances = _distances(move(points[part], transform), target, epsilon, thread_pool)
        is_inlier = np.isfinite(distances)
        count += int(repeats[part][is_inlier].sum(dtype=np.int64))
        squares += float(np.sum(repeats[part][is_inlier] * distances[is_inlier] ** 2))
    return count, math.sqrt(squares / count) if count else None


def _distances(
    points: np.ndarray, target: PreparedScan, within: float, thread_pool: ThreadPool
) -> np.ndarray:
    """Not finite where nothing is `within` reach."""
    if target.mesh is None:
        return target.tree.nearest(points, within, thread_pool)[1]
    to_faces = np.abs(target.mesh.nearest(points, within, thread_pool).distances)
    return (
        np.fmin(to_faces, target.loose.nearest(points, within, thread_pool)[1]) if target.loose else to_faces
    )
