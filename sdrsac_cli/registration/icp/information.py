"""How firmly a contact holds each motion (after Gelfand and Guibas 2004)."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.icp.loop import Pairs, jacobians
from sdrsac_cli.registration.icp.motions import products

GIRTH = 0.05  # of the radius, so that a turn about a line counts as a motion


class Information(NamedTuple):
    """The principal motions, the loosest first."""

    values: np.ndarray  # the mean squared sine at which each runs into the surface
    twists: np.ndarray  # rows of a turn, a shift and a growth about `centre`, that move the points by 1 RMS
    centre: np.ndarray
    radius: float

    def pushed(self, index: int, length: float) -> np.ndarray:
        """The pose of that motion, followed for a `length`, or for a radian if that is less."""
        twist = self.twists[index] * length
        twist /= max(1.0, float(np.linalg.norm(twist[:3])), 10 * abs(twist[6]))
        step = np.zeros((4, 4))
        step[:3, :3], step[:3, 3] = np.cross(np.eye(3), twist[:3]) + twist[6] * np.eye(3), twist[3:6]
        term = pose = np.eye(4)
        for power in range(1, 20):  # its exponential
            pose = pose + (term := term @ step / power)
        pose[:3, 3] += self.centre - pose[:3, :3] @ self.centre
        return pose


def information(pairs: Pairs, motion: np.ndarray) -> Information:
    centre, radius, speeds = jacobians(pairs, motion)
    arms, count = (pairs.points - centre) / radius, motion.shape[1]
    # Each scan's normals have their own noise, which cancels in the product of the two.
    shared = products(speeds, pairs.weights / pairs.weights.sum())[:count, count:]
    scatter, inertia = products(arms.T.copy(), np.full(len(arms), 1 / len(arms))), np.eye(7)
    inertia[:3, :3] = (1 + GIRTH**2) * np.eye(3) - scatter
    masses, axes = np.linalg.eigh(motion.T @ inertia @ motion)
    unscale = axes / np.sqrt(masses)
    values, mixes = np.linalg.eigh(unscale.T @ (shared + shared.T) @ unscale / 2)
    return Information(
        values, (motion @ unscale @ mixes).T / [radius, radius, radius, 1, 1, 1, radius], centre, radius
    )
