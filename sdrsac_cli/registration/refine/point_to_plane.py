"""One step of point-to-plane ICP on a scan's own points."""

import numpy as np

from sdrsac_cli.geometry.normals import fit_planes
from sdrsac_cli.geometry.transforms import move, newton_step
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import Team

NEIGHBOURS = 12
PATCH = 1.5  # a plane speaks for this many times its neighbours' spread, which keeps out points past an edge
CAUCHY, CUT = 3.0, 15.0  # times the median gap: where a pair's weight is halved, and where it ends
REWEIGHTINGS = 3  # far cheaper than finding neighbours again


class PlaneStep:
    """Fits each of the fixed scan's planes when it is first needed: most never are."""

    def __init__(self, fixed: PreparedScan, voxel: float, team: Team) -> None:
        self._fixed, self._voxel, self._team = fixed, voxel, team
        self._local_from_file = np.diag([1 / voxel] * 3 + [1]) @ fixed.local_from_file
        self._slots = np.zeros(len(fixed.tree.points), dtype=np.int32)  # 0 until fitted
        self._planes = np.zeros((1, 7))  # point, normal, spread

    def __call__(self, points: np.ndarray, partners: np.ndarray, found: np.ndarray) -> np.ndarray:
        planes, roots, typical = self._measure(points, partners, found)
        step = np.eye(4)
        if typical < np.inf:
            _solve(points, planes, roots, typical + 1e-13, step)
        return step

    def typical_gap(self, points: np.ndarray, partners: np.ndarray, found: np.ndarray) -> float:
        """The median distance of the points from their planes; infinite if too few lie over one."""
        return self._measure(points, partners, found)[2]

    def _measure(
        self, points: np.ndarray, partners: np.ndarray, found: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        self._fit(np.unique(found[self._slots[found] == 0]))
        planes = self._planes.take(self._slots[found], axis=0)
        gaps, roots = _gaps(points, partners, planes)
        used = gaps[roots > 0]
        return planes, roots, np.partition(used, len(used) // 2)[len(used) // 2] if len(used) >= 6 else np.inf

    def _fit(self, new: np.ndarray) -> None:
        if not len(new):
            return
        fixed = self._fixed
        points = fixed.tree.points.take(new, axis=0)
        k = int(np.clip(18 * (fixed.noise / fixed.spacing) ** 2, NEIGHBOURS, 96))
        planes = fit_planes(fixed.tree.points, fixed.tree.neighbours(points, k, team=self._team)[0])
        turn = fixed.local_from_file.copy()
        turn[:3, 3] = 0
        anchors = move(planes.centres if fixed.noise else points, self._local_from_file)
        rows = np.hstack([anchors, move(planes.normals, turn), planes.spreads[:, 2:] / self._voxel])
        self._slots[new] = len(self._planes) + np.arange(len(new))
        self._planes = np.vstack([self._planes, rows])


@kernel
def _gaps(points: np.ndarray, partners: np.ndarray, planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's distance from its plane, and the root of a weight that ends at the edge of the patch."""
    gaps, roots = np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):
        gap = across = square = 0.0
        for axis in range(3):
            gap += (planes[i, axis] - points[i, axis]) * planes[i, 3 + axis]
            across += (partners[i, axis] - points[i, axis]) * planes[i, 3 + axis]
            square += (partners[i, axis] - points[i, axis]) ** 2
        gaps[i], roots[i] = abs(gap), max(1 - (square - across**2) / (PATCH * planes[i, 6]) ** 2, 0.0)
    return gaps, roots


@kernel
def _solve(
    points: np.ndarray, planes: np.ndarray, roots: np.ndarray, typical: float, step: np.ndarray
) -> None:
    system = np.empty((6, 7))
    for _ in range(REWEIGHTINGS):
        system[:] = 0
        for i in range(len(points)):
            a, b, c = points[i, 0], points[i, 1], points[i, 2]
            x = step[0, 0] * a + step[0, 1] * b + step[0, 2] * c + step[0, 3]
            y = step[1, 0] * a + step[1, 1] * b + step[1, 2] * c + step[1, 3]
            z = step[2, 0] * a + step[2, 1] * b + step[2, 2] * c + step[2, 3]
            nx, ny, nz = planes[i, 3], planes[i, 4], planes[i, 5]
            gap = (planes[i, 0] - x) * nx + (planes[i, 1] - y) * ny + (planes[i, 2] - z) * nz
            if roots[i] > 0 and abs(gap) < CUT * typical:
                weight = roots[i] ** 2 / (1 + (gap / (CAUCHY * typical)) ** 2)
                row = (y * nz - z * ny, z * nx - x * nz, x * ny - y * nx, nx, ny, nz, gap)
                for j in range(6):
                    for k in range(j, 7):
                        system[j, k] += weight * row[j] * row[k]
        newton_step(system, step)
