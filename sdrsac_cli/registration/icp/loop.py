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
    """A row for each gap that the pose should close, in the target's frame."""

    points: np.ndarray
    normals: np.ndarray  # the direction of the gap, as one scan has it
    own_normals: np.ndarray  # as the other has it; the same if it shows none
    gaps: np.ndarray  # from the source to the target, along the mean of those
    noise: np.ndarray  # what to expect of each
    weights: np.ndarray
    rows_per_pair: int = 1  # 3 from point to point


Correspondences = Callable[[np.ndarray, float], Pairs]  # under a pose that may be off by so much


def icp(
    pose: np.ndarray,
    correspondences: Correspondences,
    slacks: Sequence[float],
    motion: np.ndarray = RIGID,
    weigh: Kernel = tukey,
    settled: float = 0.2,
) -> np.ndarray:
    """A step for each of the `slacks`: how far off the pose may still be.

    Once that is 0, it ends with a step that is under `settled` times the gaps.
    """
    for slack in slacks:
        pairs = correspondences(pose, slack)
        if len(pairs.gaps) < motion.shape[1]:
            break
        step, size = solve(pairs, slack, motion, weigh)
        pose = step @ pose
        if not slack and size <= settled:
            break
    return pose


def solve(
    pairs: Pairs, slack: float, motion: np.ndarray = RIGID, weigh: Kernel = tukey
) -> tuple[np.ndarray, float]:
    """The step that closes the gaps, and its size against them. A motion that nothing holds is not made."""
    centre, radius, speeds = jacobians(pairs, motion)
    count, gaps, twist, held = motion.shape[1], pairs.gaps, np.zeros(motion.shape[1]), None
    rows = np.empty((count + 1, len(gaps)))
    np.add(speeds[:count], speeds[count:], out=rows[:count])
    rows[:count] *= 0.5
    for _ in range(1 if weigh is least_squares else REWEIGHTINGS):
        weights = pairs.weights * weigh(_lengths(gaps, pairs.rows_per_pair), pairs.noise, slack)
        if not (total := weights.sum()):
            break
        weights /= total
        held = held_part(speeds, weights) if held is None else held
        rows[count] = gaps
        system = held.T @ products(rows, weights)[:count]
        twist += held @ np.linalg.solve(system[:, :count] @ held + _DAMPING[len(system)], system[:, count])
        gaps = pairs.gaps - np.einsum("ak,a->k", rows[:count], twist)
    size = math.hypot(*twist) / (math.sqrt(np.einsum("k,k,k->", weights, gaps, gaps)) + 1e-13 * radius)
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


def _lengths(gaps: np.ndarray, rows_per_pair: int) -> np.ndarray:
    if rows_per_pair == 1:
        return np.abs(gaps)
    grouped = gaps.reshape(-1, rows_per_pair)
    return np.sqrt(sum(column**2 for column in grouped.T)).repeat(rows_per_pair)


def jacobians(pairs: Pairs, motion: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """The pairs' centre and radius, and how fast each motion closes each gap.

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
