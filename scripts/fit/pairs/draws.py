"""Random numbers, directions and motions, and two measures of a cloud."""

from typing import Literal

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

Array = np.ndarray
Rng = np.random.Generator
Freedom = Literal["any", "upright", "planar"]


def spread(rng: Rng, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def how_many(rng: Rng, low: float, high: float) -> int:
    return round(spread(rng, low, high))


def directions(rng: Rng, count: int, is_level: bool = False) -> Array:
    vectors = rng.normal(size=(count, 3)) * [1, 1, not is_level]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def noisy(rng: Rng, points: Array, noise: float) -> Array:
    """A cloud with no heights is given none."""
    return points + rng.normal(0, noise, points.shape) * [1, 1, points[:, 2].any()]


def motion(rng: Rng, freedom: Freedom, degrees: float, shift: float, centre: Array) -> Array:
    """A turn by exactly `degrees` about `centre`, which moves by exactly `shift`."""
    axis = directions(rng, 1)[0] if freedom == "any" else np.array([0, 0, rng.choice([-1.0, 1.0])])
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_rotvec(axis * np.radians(degrees)).as_matrix()
    if freedom != "any":
        pose[2, 2] = 1  # exactly
    pose[:3, 3] = centre - pose[:3, :3] @ centre + shift * directions(rng, 1, freedom == "planar")[0]
    return pose


def size_of(points: Array) -> float:
    """The diagonal, without strays."""
    return float(np.linalg.norm(np.subtract(*np.quantile(points, [0.99, 0.01], axis=0))))


def spacing_of(points: Array) -> float:
    distances = KDTree(points).query(points[:: 1 + len(points) // 1000], 2)[0][:, 1]
    return float(np.median(distances[distances > 0]))
