"""Planes fitted to neighbourhoods: normals, and how flat a cloud is."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.runtime.jit import kernel

THICK = 0.35  # a neighbourhood's roughness over its width, from which it may hold two faces
ASLANT = 0.25  # the sine of the angle by which a neighbour on the same face may leave its plane
FLATTER = 8.0  # times; leaving out points of one noisy surface seldom gains this much


class Planes(NamedTuple):
    centres: np.ndarray
    normals: np.ndarray  # of either sign
    spreads: np.ndarray  # standard deviations along the principal axes, smallest first

    @property
    def roundness(self) -> np.ndarray:
        """Near 0 on a plane or a line, near 1 in a blob."""
        return self.spreads[:, 0] / np.maximum(self.spreads[:, 2], 1e-300)


def fit_planes(points: np.ndarray, neighbours: np.ndarray, weights: np.ndarray | None = None) -> Planes:
    """One plane for each row of indices into `points`. A row ends at its first -1."""
    planes = Planes(*np.empty((3, len(neighbours), 3)))
    _fit(points, np.empty(0) if weights is None else weights.astype(np.float64), neighbours, *planes)
    return planes


def fit_lines(points: np.ndarray, neighbours: np.ndarray, plane: np.ndarray) -> Planes:
    """As `fit_planes`, for points in the `plane` of that normal: each line stands for a wall on it."""
    is_used = (neighbours >= 0)[..., None]
    counts, around = is_used.sum(axis=1), points[neighbours] - points[neighbours[:, :1]]
    middles = (around * is_used).sum(axis=1) / counts
    axes = np.linalg.svd(plane[None])[2][1:]
    x, y = np.einsum("kni,ai->akn", (around - middles[:, None]) * is_used, axes)
    total, lean = (np.sum(each, axis=1) / counts[:, 0] for each in (x * x + y * y, (x + 1j * y) ** 2))
    angles = np.angle(lean) / 2
    normals = np.cos(angles)[:, None] * axes[1] - np.sin(angles)[:, None] * axes[0]
    spreads = np.sqrt(np.maximum(total[:, None] + np.abs(lean)[:, None] * [-1, 1, 1], 0) / 2)
    return Planes(points[neighbours[:, 0]] + middles, normals, spreads)


def fit_own_layer(points: np.ndarray, neighbours: np.ndarray) -> Planes:
    """As `fit_planes`, for rows with the nearest first. Where a row reaches across to the other face of a
    thin part, and is far flatter without that, the plane is that of its first point's own face."""
    planes = fit_planes(points, neighbours)
    thick = np.flatnonzero((planes.spreads[:, 0] > THICK * planes.spreads[:, 1]) & (neighbours[:, -1] >= 0))
    if not len(thick):
        return planes
    rows = neighbours.take(thick, axis=0)
    _keep_own_face(points, fit_planes(points, rows[:, :5].copy()).normals, rows)
    is_layered = rows[:, neighbours.shape[1] // 2] >= 0
    thick, own = thick[is_layered], fit_planes(points, rows.compress(is_layered, axis=0))
    spreads = planes.spreads.take(thick, axis=0)
    is_flatter = own.spreads[:, 0] * FLATTER < spreads[:, 0]
    is_flatter &= own.spreads[:, 1] > spreads[:, 1] / 2  # or it is one of a LiDAR's lines
    if is_flatter.any():
        for whole, part in zip(planes, own, strict=True):
            whole[thick[is_flatter]] = part[is_flatter]
    return planes


@kernel
def _keep_own_face(points: np.ndarray, normals: np.ndarray, rows: np.ndarray) -> None:
    """Close up each row to the points that lie in its first one's plane."""
    for i in range(len(rows)):
        first, kept = rows[i, 0], 0
        for slot in range(rows.shape[1]):
            j, height, square = rows[i, slot], 0.0, 0.0
            for axis in range(3):
                step = points[j, axis] - points[first, axis]
                height, square = height + step * normals[i, axis], square + step * step
            rows[i, slot] = -1
            if height * height <= ASLANT**2 * square:
                rows[i, kept] = j
                kept += 1


@kernel
def _fit(
    points: np.ndarray,
    weights: np.ndarray,
    neighbours: np.ndarray,
    centres: np.ndarray,
    normals: np.ndarray,
    spreads: np.ndarray,
) -> None:
    for i in range(len(neighbours)):
        # Sums are taken about the first neighbour, to keep the digits of georeferenced coordinates.
        x0, y0, z0 = points[neighbours[i, 0], 0], points[neighbours[i, 0], 1], points[neighbours[i, 0], 2]
        total = sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
        for slot in range(neighbours.shape[1]):
            j = neighbours[i, slot]
            if j < 0:
                break
            w = weights[j] if len(weights) else 1.0
            x, y, z = points[j, 0] - x0, points[j, 1] - y0, points[j, 2] - z0
            total, sx, sy, sz = total + w, sx + w * x, sy + w * y, sz + w * z
            xx, xy, xz = xx + w * x * x, xy + w * x * y, xz + w * x * z
            yy, yz, zz = yy + w * y * y, yz + w * y * z, zz + w * z * z
        sx, sy, sz = sx / total, sy / total, sz / total
        centres[i, 0], centres[i, 1], centres[i, 2] = x0 + sx, y0 + sy, z0 + sz
        xx, xy, xz = xx / total - sx * sx, xy / total - sx * sy, xz / total - sx * sz
        yy, yz, zz = yy / total - sy * sy, yz / total - sy * sz, zz / total - sz * sz
        trace = max(xx + yy + zz, 1e-300)
        xx, xy, xz, yy, yz, zz = xx / trace, xy / trace, xz / trace, yy / trace, yz / trace, zz / trace
        low, middle, high = _eigenvalues(xx, xy, xz, yy, yz, zz)
        spreads[i, 0] = math.sqrt(max(low, 0.0) * trace)
        spreads[i, 1] = math.sqrt(max(middle, 0.0) * trace)
        spreads[i, 2] = math.sqrt(max(high, 0.0) * trace)
        normals[i, 0], normals[i, 1], normals[i, 2] = _null_vector(xx - low, xy, xz, yy - low, yz, zz - low)


@kernel
def _eigenvalues(
    xx: float, xy: float, xz: float, yy: float, yz: float, zz: float
) -> tuple[float, float, float]:
    """Of a symmetric 3×3 matrix, ascending, by the trigonometric solution of the cubic."""
    mean = (xx + yy + zz) / 3
    a, b, c = xx - mean, yy - mean, zz - mean
    radius = math.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6)
    if radius < 1e-12:
        return mean, mean, mean
    determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
    angle = math.acos(min(max(determinant / (2 * radius**3), -1.0), 1.0)) / 3
    low, high = mean + 2 * radius * math.cos(angle + 2 * math.pi / 3), mean + 2 * radius * math.cos(angle)
    return low, 3 * mean - low - high, high


@kernel
def _null_vector(
    xx: float, xy: float, xz: float, yy: float, yz: float, zz: float
) -> tuple[float, float, float]:
    """Of a singular, positive semidefinite matrix: the largest column of its adjugate."""
    a, b, c = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    ab, ac, bc = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
    if max(a, max(b, c)) < 1e-7:  # a line: any perpendicular will do
        x, y, z = (-xy, xx, 0.0) if xx > 0.1 else (0.0, -yz, yy) if yy > 0.1 else (1.0, 0.0, 0.0)
    else:
        x, y, z = (a, ab, ac) if a >= max(b, c) else (ab, b, bc) if b >= c else (ac, bc, c)
    length = math.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length
