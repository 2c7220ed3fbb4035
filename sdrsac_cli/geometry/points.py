"""N×3 arrays of points. Plain NumPy, so that reading and writing files needs no compiler."""

import math

import numpy as np


def move_with_blas(points: np.ndarray, transform: np.ndarray) -> np.ndarray:
    """For files and pictures. Its last bits may vary with the BLAS, unlike those of `transforms.move`."""
    with np.errstate(all="ignore"):  # infinite rows
        moved = points @ transform[:3, :3].T
        moved += transform[:3, 3]
    return moved


def finite_rows(points: np.ndarray) -> np.ndarray:
    """A mask."""
    return np.isfinite(points[:, 0]) & np.isfinite(points[:, 1]) & np.isfinite(points[:, 2])


def finite_points(points: np.ndarray) -> np.ndarray:
    """The same array if all its rows are finite."""
    return points if np.isfinite(points).all() else points[finite_rows(points)]


def bounds(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest corner of the finite points; zeros if there are none."""
    points = finite_points(points)
    if not len(points):
        return np.zeros(3), np.zeros(3)
    return np.array([axis.min() for axis in points.T]), np.array([axis.max() for axis in points.T])


def enclosing_ball(points: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre and half the diagonal of the bounding box."""
    low, high = bounds(points)
    return (low + high) / 2, float(np.linalg.norm(high - low)) / 2


def rounding_step(points: np.ndarray) -> float:
    """The step that all these coordinates were rounded to, or 0. They must not all be equal."""
    gaps = np.diff(np.sort(points, axis=0), axis=0).ravel()
    gaps = gaps[gaps > 1e-9 * gaps.max()]
    decade = 10.0 ** math.floor(math.log10(gaps.min()))
    for step in (gaps.min(), *(decade / 10**digits for digits in range(4))):
        if np.abs(gaps / step - np.rint(gaps / step)).max() < 0.02:
            return float(step)
    return 0.0
