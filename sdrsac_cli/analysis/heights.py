"""Ground as a height over each place in plan, and the difference between two such surfaces."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.analysis.detection import PoseError, local_variances
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.geometry.quadrics import solve
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

NEIGHBOURS = 14
EDGE = 2.0  # standard deviations of the neighbours from their middle, beyond which a place is outside
ON_POINT = 0.2  # of half their reach: so near to a point, a place is not outside
HOLE = 0.7  # of their reach: with no point that near, it is in a hole
STEEP = 2.0  # a slope that is a wall, foliage or a second layer
GROUND = 0.7  # of a scan's area, that is nothing of the kind
CHUNK = 1 << 15
PLAN = np.array([1.0, 1.0, 0.0])


class Heights(NamedTuple):
    """A row for each place."""

    values: np.ndarray  # NaN where the points do not surround it
    slopes: np.ndarray  # along x and y
    partners: np.ndarray  # the nearest point in plan

    def take(self, rows: np.ndarray) -> "Heights":
        return Heights(*(column.take(rows, axis=0) for column in self))


def is_ground(scan: PreparedScan, pose: np.ndarray) -> bool:
    """Whether it has mostly one height over each place. The three rows of `pose` bring its up onto z."""
    if scan.mesh:  # a solid faces up as much as down
        rises = scan.mesh.areas * (scan.mesh.normals @ pose[2, :3]) / np.linalg.norm(pose[2, :3])
        return bool(abs(rises.sum()) > 0.9 * np.abs(rises).sum() > 0.5 * scan.mesh.areas.sum())
    places = scan.detail.places @ pose[:, :3].T
    tree = KdTree(places * PLAN)
    if len(tree.points) < max(len(places) / 2, 10 * NEIGHBOURS):
        return False
    found, distances = tree.neighbours(places[:600] * PLAN, 6)
    rises = np.ptp(places[tree.rows[found], 2], axis=1)
    return bool(np.mean(rises < 2 * STEEP * distances[:, -1]) > GROUND)


def heights_at(
    points: np.ndarray, places: np.ndarray, gap: float = np.inf, thread_pool: ThreadPool = ALONE
) -> Heights:
    """Interpolated, so that a place on a point has its very height. None lies beyond `gap` from one."""
    tree = KdTree(points * PLAN, overwrite=True)
    levels, numbers = points[tree.rows, 2], np.full((len(places), 3), np.nan)
    partners = np.zeros(len(places), dtype=np.int32)

    def interpolate(start: int) -> None:
        flat = places[start : start + CHUNK] * PLAN
        rows = np.flatnonzero(finite_rows(flat))  # the search for a NaN would try every point within the gap
        rows = rows[tree.nearest(flat[rows], gap)[0] >= 0]
        found, part = tree.neighbours(flat[rows], min(NEIGHBOURS, len(levels)))[0], np.empty((len(rows), 3))
        _interpolate(tree.points, levels, found, flat[rows], part)
        numbers[start + rows], partners[start + rows] = part, found[:, 0]

    thread_pool.map(interpolate, range(0, len(places), CHUNK))
    return Heights(numbers[:, 0], numbers[:, 1:], partners)


def height_errors(
    places: np.ndarray, heights: Heights, error: PoseError, thread_pool: ThreadPool = ALONE
) -> tuple[np.ndarray, np.ndarray]:
    """Of `heights` above `places`: the variance from noise, and how the pose's six motions change them."""
    noise = local_variances(places * PLAN, heights.values - places[:, 2], heights.partners, thread_pool)
    return noise, error.gains(places, np.column_stack([-heights.slopes, np.ones(len(places))]))


@kernel
def _interpolate(
    points: np.ndarray, levels: np.ndarray, found: np.ndarray, places: np.ndarray, numbers: np.ndarray
) -> None:
    """The height and slopes of a quadric whose weights grow without bound toward the place."""
    count = found.shape[1]
    terms, sums = np.empty((7, count)), np.empty((7, 7))
    for i in range(len(places)):
        x0, y0, z0, last = places[i, 0], places[i, 1], levels[found[i, 0]], found[i, count - 1]
        unit = math.hypot(points[last, 0] - x0, points[last, 1] - y0) / 2
        mu = mv = uu = uv = vv = 0.0
        for k in range(count):
            j = found[i, k]
            u, v = (points[j, 0] - x0) / unit, (points[j, 1] - y0) / unit
            mu, mv, uu, uv, vv = mu + u, mv + v, uu + u * u, uv + u * v, vv + v * v
            root = math.sqrt((1.2 - (u * u + v * v) / 4) / (u * u + v * v + 1e-16))
            terms[0, k], terms[1, k], terms[2, k] = root, root * u, root * v
            terms[3, k], terms[4, k], terms[5, k] = root * u * u, root * u * v, root * v * v
            terms[6, k] = root * (levels[j] - z0)
        solve(terms, sums, 1.0)
        mu, mv = mu / count, mv / count
        uu, uv, vv = uu / count - mu * mu, uv / count - mu * mv, vv / count - mv * mv
        is_inside = vv * mu * mu - 2 * uv * mu * mv + uu * mv * mv < EDGE**2 * (uu * vv - uv * uv)
        is_inside &= terms[1, 0] ** 2 + terms[2, 0] ** 2 < (2 * HOLE * terms[0, 0]) ** 2
        numbers[i, 0] = z0 + sums[0, 6] if is_inside or terms[0, 0] * ON_POINT > 1 else math.nan
        numbers[i, 1], numbers[i, 2] = sums[1, 6] / unit, sums[2, 6] / unit
