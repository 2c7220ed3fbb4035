"""A cloud of any size, reduced to the points that are worth drawing."""

from dataclasses import dataclass

import numpy as np

from sdrsac_cli.geometry.points import finite_points

POOL_FACTOR = 3  # evening out chooses among this many random points for each one kept
CORE_POINTS = 200


@dataclass(frozen=True)
class Preview:
    """What is drawn of one scan, in the file's coordinates."""

    points: np.ndarray  # in a random order, so that any leading part is a fair sample
    core: np.ndarray  # a few points without the outskirts: enough to frame a view
    total: int  # finite points in the whole scan
    has_strays: bool


def make_preview(points: np.ndarray, count: int) -> Preview:
    """Up to `count` evenly spread points, without far strays. The scan must have a finite point."""
    points = finite_points(points)
    pool = _distinct(random_rows(points, POOL_FACTOR * count))
    distances = np.abs(pool - np.median(pool[:1000], axis=0)).max(axis=1)
    near = distances <= _stray_limit(np.sort(distances))
    kept = _spread_evenly(pool[near], count)
    core = pool[distances <= np.quantile(distances[near], 0.97)]
    return Preview(kept, core[:CORE_POINTS].copy(), len(points), not near.all())


def random_rows(points: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` rows in a random order, which is the same on every run."""
    return points[np.random.default_rng(0).choice(len(points), min(count, len(points)), replace=False)]


def _distinct(points: np.ndarray) -> np.ndarray:
    """Scanners write missed returns as one repeated point, which must not pass for the cloud's middle."""
    x, y, z = points.T
    return points[_first_of_each(x / np.pi + y / np.e**2 + z / np.sqrt(7))]


def _first_of_each(keys: np.ndarray) -> np.ndarray:
    return np.sort(np.unique(keys, return_index=True)[1])


def _stray_limit(sorted_distances: np.ndarray) -> float:
    """Strays lie beyond a wide empty shell around most of the cloud, or far outside nearly all of it."""
    outer = sorted_distances[int(0.7 * len(sorted_distances)) :]
    gaps = np.flatnonzero(outer[1:] / 4 > outer[:-1])
    body = sorted_distances[sorted_distances <= outer[gaps[0]]] if len(gaps) else sorted_distances
    return min(float(body[-1]), 4 * float(body[int(0.9 * len(body))]))


def _spread_evenly(points: np.ndarray, count: int) -> np.ndarray:
    """About one point a voxel, or the ground under a scanner would take them all."""
    if len(points) <= count:
        return points
    offsets = points - points.min(axis=0)
    voxel = offsets.max() / np.sqrt(count)
    for _ in range(3):
        x, y, z = (offsets / voxel).astype(np.int64).T
        firsts = _first_of_each(x << 42 ^ y << 21 ^ z)
        if 0.9 * count <= len(firsts) <= 1.2 * count:
            break
        voxel *= (len(firsts) / count) ** 0.6  # between the laws of a surface and of a sparse sample
    return points[firsts[:count]]
