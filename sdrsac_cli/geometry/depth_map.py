"""How far a scanner saw in each direction: its free space, at the cost of one memory read a point."""

import math

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import make_pose
from sdrsac_cli.runtime.jit import kernel

WIDEST = 0.07  # radians; rays that are farther apart say nothing of what lies between them
RANGE_ERROR = 0.03  # of the range; it covers a slight turn too
MOST_CELLS = 150_000
RAYS_PER_CELL = 0.5  # in the finest cells, were the rays spread evenly


class DepthMap:
    """Rows are elevations, and columns azimuths. Where the rays are sparse, wider cells speak for them."""

    def __init__(self, station: np.ndarray, points: np.ndarray, is_flat: bool = False) -> None:
        """The rays of a scan that `is_flat` lie in one plane."""
        self.station, self._from_file = station, _ray_frame(station, points)
        angles = _angles(np.ascontiguousarray(points), self._from_file[None])[:, 0]
        low, extent = angles[:2].min(axis=1), np.ptp(angles[:2], axis=1)
        wanted = min(len(points) / RAYS_PER_CELL, MOST_CELLS)
        fine = extent[1] / wanted if is_flat else math.sqrt(extent.prod() / wanted)
        halvings = int(np.clip(math.log2(WIDEST / (fine + 1e-9)), 0, 6))
        self._cell, self._low = WIDEST / 2**halvings, low - 1.5 * WIDEST
        shape = (np.ceil(extent / WIDEST).astype(int) + 4) << halvings
        if is_flat:
            shape[0] = 1
        nearest = np.full(shape, np.inf, dtype=np.float32)
        np.minimum.at(nearest.reshape(-1), self._cells(angles, shape), angles[2].astype(np.float32))
        self._free = _free_ranges(nearest, halvings)

    def clearance(self, points: np.ndarray, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far all the rays around each point went on past it, and its range. A row for each pose.

        The first is not positive for a point on or behind a surface, and NaN where no rays surround it.
        """
        angles = _angles(np.ascontiguousarray(points, dtype=np.float64), self._from_file @ poses)
        return self._free.take(self._cells(angles, self._free.shape)) - angles[2], angles[2]

    def violations(self, points: np.ndarray, poses: np.ndarray, margin: float) -> np.ndarray:
        """Which were seen through, by more than the `margin` and a scanner's error at their range."""
        clearance, ranges = self.clearance(points, poses)
        return clearance > margin + RANGE_ERROR * ranges

    def _cells(self, angles: np.ndarray, shape: np.ndarray | tuple[int, ...]) -> np.ndarray:
        """What lies beyond the map falls in its border, which no rays surround."""
        columns = ((angles[1] - self._low[1]) / self._cell).clip(0, shape[1] - 1).astype(np.int32)
        if shape[0] == 1:
            return columns
        rows = ((angles[0] - self._low[0]) / self._cell).clip(0, shape[0] - 1).astype(np.int32)
        return rows * shape[1] + columns


def _ray_frame(station: np.ndarray, points: np.ndarray) -> np.ndarray:
    """About the station, with the poles and the seam where the rays are fewest."""
    rays = spread(points, 500) - station
    rays /= np.linalg.norm(rays, axis=1, keepdims=True) + 1e-300
    axes = np.linalg.eigh(np.einsum("ki,kj->ij", rays, rays))[1].T[::-1].copy()
    axes[:2] *= np.where((rays @ axes[:2].T).sum(axis=0) < 0, -1, 1)[:, None]
    axes[2] = np.cross(axes[0], axes[1])
    return make_pose(axes, -axes @ station)


def _free_ranges(nearest: np.ndarray, halvings: int) -> np.ndarray:
    """The least range in each cell and the eight around it, if those have rays on all four sides."""
    rows = 2 if len(nearest) > 1 else 1
    padded = np.pad(nearest, 1, "edge")
    across = np.minimum(np.minimum(padded[:, :-2], padded[:, 1:-1]), padded[:, 2:])
    along = np.minimum(np.minimum(padded[:-2], padded[1:-1]), padded[2:])
    emptiest = np.maximum(np.maximum(across[:-2], across[2:]), np.maximum(along[:, :-2], along[:, 2:]))
    wider: np.ndarray | np.float32 = np.float32(np.nan)
    if halvings:
        halved = np.minimum(nearest[:, ::2], nearest[:, 1::2])
        halved = np.minimum(halved[::rows], halved[rows - 1 :: rows])
        wider = _free_ranges(halved, halvings - 1).repeat(rows, axis=0).repeat(2, axis=1)
    return np.where(emptiest < np.inf, np.minimum(np.minimum(across[:-2], across[1:-1]), across[2:]), wider)


@kernel
def _angles(points: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """The sine of the elevation, about the azimuth, and the range: of each point under each pose."""
    found = np.empty((3, len(poses), len(points)))
    for k in range(len(poses)):
        m = poses[k]
        for i in range(len(points)):
            a, b, c = points[i, 0], points[i, 1], points[i, 2]
            x = m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3]
            y = m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3]
            z = m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3]
            length = math.sqrt(x * x + y * y + z * z) + 1e-300
            turn = math.pi / 2 * (1 - x / (abs(x) + abs(y) + 1e-300))  # far quicker than atan2
            found[0, k, i], found[1, k, i], found[2, k, i] = z / length, turn if y > 0 else -turn, length
    return found
