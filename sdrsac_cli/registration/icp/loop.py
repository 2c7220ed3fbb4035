"""ICP: pair, weigh, step."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import make_pose
from sdrsac_cli.registration.icp.kernels import Kernel, tukey
from sdrsac_cli.registration.icp.motions import RIGID, held_part, products
from sdrsac_cli.runtime.jit import kernel

REWEIGHTINGS = 2  # of each pairing; far cheaper than finding neighbours again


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
    centre, radius, theirs, own = jacobians(pairs, motion)
    rows, gaps, twist, held = (theirs + own) / 2, pairs.gaps, np.zeros(motion.shape[1]), None
    for _ in range(REWEIGHTINGS):
        count = pairs.rows_per_pair
        lengths = (
            np.abs(gaps) if count == 1 else np.linalg.norm(gaps.reshape(-1, count), axis=1).repeat(count)
        )
        weights = pairs.weights * weigh(lengths, pairs.noise, slack)
        if not weights.any():
            break
        weights /= weights.sum()
        held = held_part(theirs, own, weights) if held is None else held
        system = held.T @ products(rows, rows, weights) @ held
        pull = held.T @ np.einsum("ka,k->a", rows, weights * gaps)
        twist += held @ np.linalg.solve(system + 1e-12 * np.eye(len(system)), pull)
        gaps = pairs.gaps - np.einsum("ka,a->k", rows, twist)
    size = float(
        np.linalg.norm(twist) / (np.sqrt(np.einsum("k,k,k->", weights, gaps, gaps)) + 1e-13 * radius)
    )
    twist = motion @ twist / [radius, radius, radius, 1, 1, 1, radius]
    twist /= max(1.0, 2 * math.hypot(*twist[:3], twist[6]))  # beyond half a radian, it means nothing
    return _as_pose(twist, centre), size


def _as_pose(twist: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """`twist_poses` for a single twist, without the cost of broadcasting."""
    x, y, z, *shift, growth = twist.tolist()
    angle = math.hypot(x, y, z) + 1e-150
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) / angle
    turn = np.eye(3) + math.sin(angle) * cross + 2 * math.sin(angle / 2) ** 2 * cross @ cross
    linear = math.exp(growth) * turn
    return make_pose(linear, centre + shift - linear @ centre)


def jacobians(pairs: Pairs, motion: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    """The pairs' centre and radius, and how fast each motion closes each gap, by either scan's normals."""
    centre = pairs.points[0] + np.einsum("ki->i", pairs.points - pairs.points[0]) / len(pairs.points)
    arms = pairs.points - centre
    radius = float(np.sqrt(np.einsum("ki,ki->", arms, arms) / len(arms))) + 1e-150
    theirs, own = (_along(arms / radius, normals, motion) for normals in (pairs.normals, pairs.own_normals))
    return centre, radius, theirs, own


@kernel
def _along(arms: np.ndarray, normals: np.ndarray, motion: np.ndarray) -> np.ndarray:
    rows = np.zeros((len(arms), motion.shape[1]))
    for i in range(len(arms)):
        x, y, z, a, b, c = arms[i, 0], arms[i, 1], arms[i, 2], normals[i, 0], normals[i, 1], normals[i, 2]
        for j, speed in enumerate(
            (y * c - z * b, z * a - x * c, x * b - y * a, a, b, c, x * a + y * b + z * c)
        ):
            for column in range(motion.shape[1]):
                rows[i, column] += speed * motion[j, column]
    return rows
