"""Upright motions: those that turn about the vertical, and tilt it by little."""

from typing import NamedTuple

import numpy as np

AXES = "xyz"
MOST_TILT = 5.0  # degrees, which the `up` setting promises


class Upright(NamedTuple):
    """Which way is up in the source's frame and in the target's."""

    source_up: np.ndarray
    target_up: np.ndarray
    pivot: np.ndarray  # in the source's frame; it stays where it is when a pose is righted

    def tilt(self, poses: np.ndarray) -> np.ndarray:
        """In degrees, of one pose or of each in a stack."""
        up = poses[..., :3, :3] @ self.source_up
        return np.degrees(
            np.arctan2(np.linalg.norm(np.cross(up, self.target_up), axis=-1), up @ self.target_up)
        )

    def righted(self, poses: np.ndarray, most: float = MOST_TILT) -> np.ndarray:
        """Of one pose or of each in a stack, the nearest that tilts by at most `most` degrees."""
        excess = np.radians(np.maximum(self.tilt(poses) - most * (1 - 1e-6), 0))  # a hair more, for rounding
        level = np.cross(self.target_up, np.eye(3)[np.abs(self.target_up).argmin()])
        axes = np.cross(poses[..., :3, :3] @ self.source_up, self.target_up)
        axes = np.where(np.linalg.norm(axes, axis=-1, keepdims=True) > 1e-12, axes, level)  # or upside down
        return turn_about(axes, excess, poses[..., :3, :3] @ self.pivot + poses[..., :3, 3]) @ poses


def turn_about(axes: np.ndarray, angles: np.ndarray | float, points: np.ndarray) -> np.ndarray:
    """The pose, or the stack of poses, that turns by an angle in radians about an axis through a point."""
    cross = np.cross(np.eye(3), (axes / np.linalg.norm(axes, axis=-1, keepdims=True))[..., None, :])
    angles = np.asarray(angles)[..., None, None]
    change = np.sin(angles) * cross + (1 - np.cos(angles)) * (cross @ cross)
    poses = np.zeros((*change.shape[:-2], 4, 4))
    poses[..., :3, :3], poses[..., :3, 3:] = change, -change @ points[..., None]
    return poses + np.eye(4)


def up_vector(up: str) -> np.ndarray:
    return np.eye(3)[AXES.index(up)]


def planar_poses(rows: np.ndarray) -> np.ndarray:
    """From rows of a heading about z, in radians, and a shift in x and y."""
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, 0, 0] = poses[:, 1, 1] = np.cos(rows[:, 0])
    poses[:, 1, 0], poses[:, 0, 1], poses[:, :2, 3] = np.sin(rows[:, 0]), -np.sin(rows[:, 0]), rows[:, 1:3]
    return poses


def in_plan(poses: np.ndarray) -> np.ndarray:
    """The heading about z and the shift in x and y of each pose."""
    headings = np.arctan2(poses[:, 1, 0] - poses[:, 0, 1], poses[:, 0, 0] + poses[:, 1, 1])
    return np.column_stack([headings, poses[:, :2, 3]])
