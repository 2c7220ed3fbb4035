"""ICP: pair, weigh, step."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.icp.kernels import Kernel, least_squares, tukey
from sdrsac_cli.registration.icp.motions import RIGID, held_part, products
from sdrsac_cli.runtime.jit import kernel

REWEIGHTINGS = 2  # of each pairing; far cheaper than finding neighbours again
_DAMPING = [1e-12 * np.eye(count) for count in range(8)]


class Pairs(NamedTuple):
    """A row for each residual that the pose should close, in the target's frame."""

    points: np.ndarray
    normals: np.ndarray  # the direction of the residual, as one scan has it
    own_normals: np.ndarray  # as the other has it; the same if it shows none
    residuals: np.ndarray  # from the source to the target, along the mean of those
    noise: np.ndarray  # what to expect of each
    weights: np.ndarray
    rows_per_pair: int = 1  # 3 from point to point


Correspondences = Callable[[np.ndarray, float], Pairs]  # under a pose that may be off by so much


def icp(
    pose: np.ndarray,
    correspondences: Correspondences,
    max_distances: Sequence[float],
    motion: np.ndarray = RIGID,
    weigh: Kernel = tukey,
    settled: float = 0.2,
) -> np.ndarray:
    """A step for each of the `max_distances`: the correspondence distance, as far as the pose may be off.

    Once that is 0, it ends with a step that is under `settled` times the residuals.
    """
    for max_distance in max_distances:
        pairs = correspondences(pose, max_distance)
        if len(pairs.residuals) < motion.shape[1]:
            break
        step, size = solve(pairs, max_distance, motion, weigh)
        pose = step @ pose
        if not max_distance and size <= settled:
            break
    return pose


def solve(
    pairs: Pairs, max_distance: float, motion: np.ndarray = RIGID, weigh: Kernel = tukey
) -> tuple[np.ndarray, float]:
    """The step that closes the residuals, and its size against them. A free motion is not made."""
    centre, radius, speeds = jacobians(pairs, motion)
    count, residuals, twist, held = motion.shape[1], pairs.residuals, np.zeros(motion.shape[1]), None
    rows = np.empty((count + 1, len(residuals)))
    np.add(speeds[:count], speeds[count:], out=rows[:count])
    rows[:count] *= 0.5
    for _ in range(1 if weigh is least_squares else REWEIGHTINGS):
        weights = pairs.weights * weigh(_lengths(residuals, pairs.rows_per_pair), pairs.noise, max_distance)
        if not (total := weights.sum()):
            break
        weights /= total
        held = held_part(speeds, weights) if held is None else held
        rows[count] = residuals
        system = held.T @ products(rows, weights)[:count]
        twist += held @ np.linalg.solve(system[:, :count] @ held + _DAMPING[len(system)], system[:, count])
        residuals = pairs.residuals - np.einsum("ak,a->k", rows[:count], twist)
    size = math.hypot(*twist) / (
        math.sqrt(np.einsum("k,k,k->", weights, residuals, residuals)) + 1e-13 * radius
    )
    twist = motion @ twist / [radius, radius, radius, 1, 1, 1, radius]
    twist /= max(1.0, 2 * math.hypot(*twist[:3], twist[6]))  # beyond half a radian, it means nothing
    return _as_pose(twist, centre), size


def _as_pose(twist: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """`twist_poses` for a single twist, without the cost of broadcasting."""
    x, y, z, *shift, growth = twist.tolist()
    angle, factor = math.hypot(x, y, z) + 1e-150, math.exp(growth)
    x, y, z = x / angle, y / angle, z / angle
    sine, fall = factor * math.sin(angle), factor * 2 * math.sin(angle / 2) ** 2
    pose = np.array(
        [
            [factor - fall * (y * y + z * z), fall * x * y - sine * z, fall * x * z + sine * y, 0],
            [fall * x * y + sine * z, factor - fall * (x * x + z * z), fall * y * z - sine * x, 0],
            [fall * x * z - sine * y, fall * y * z + sine * x, factor - fall * (x * x + y * y), 0],
            [0, 0, 0, 1],
        ]
    )
    pose[:3, 3] = centre + shift - pose[:3, :3] @ centre
    return pose


def _lengths(residuals: np.ndarray, rows_per_pair: int) -> np.ndarray:
    if rows_per_pair == 1:
        return np.abs(residuals)
    grouped = residuals.reshape(-1, rows_per_pair)
    return np.sqrt(sum(column**2 for column in grouped.T)).repeat(rows_per_pair)


def jacobians(pairs: Pairs, motion: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """The pairs' centre and radius, and how fast each motion closes each residual.

    That has a row for each motion by the one scan's normals, and then a row for each by the other's.
    """
    centre, speeds = np.zeros(3), np.empty((2 * motion.shape[1], len(pairs.points)))
    points, normals, own_normals = (np.ascontiguousarray(each) for each in pairs[:3])
    return centre, _along(points, normals, own_normals, motion, centre, speeds), speeds


@kernel
def _along(
    points: np.ndarray,
    normals: np.ndarray,
    own_normals: np.ndarray,
    motion: np.ndarray,
    centre: np.ndarray,
    speeds: np.ndarray,
) -> float:
    square, count = 0.0, motion.shape[1]
    for axis in range(3):  # about the first point, to keep the digits of georeferenced coordinates
        mean = squares = 0.0
        for i in range(len(points)):
            arm = points[i, axis] - points[0, axis]
            mean, squares = mean + arm / len(points), squares + arm * arm / len(points)
        centre[axis], square = points[0, axis] + mean, square + squares - mean * mean
    radius = math.sqrt(max(square, 0.0)) + 1e-150
    for side, each in enumerate((normals, own_normals)):
        for i in range(len(points)):
            x, y, z = points[i, 0] - centre[0], points[i, 1] - centre[1], points[i, 2] - centre[2]
            x, y, z, a, b, c = x / radius, y / radius, z / radius, each[i, 0], each[i, 1], each[i, 2]
            twist = (y * c - z * b, z * a - x * c, x * b - y * a, a, b, c, x * a + y * b + z * c)
            for column in range(count):
                speed = 0.0
                for j in range(7):
                    speed += twist[j] * motion[j, column]
                speeds[side * count + column, i] = speed
    return radius
