"""Telling poses apart by how far apart they put a cloud."""

import numpy as np

from sdrsac_cli.geometry.transforms import invert, make_pose
from sdrsac_cli.runtime.jit import kernel


class PoseMetric:
    """Embeds poses so that the distance between two is the RMS distance between the moved points."""

    def __init__(self, points: np.ndarray, backward: bool = False, girth: float = 0.0) -> None:
        """If `backward`, the points are the target's, and are moved by each pose's inverse.

        Each counts as a ball of that `girth`, without which a turn about a line of points would be none.
        """
        self._backward = backward
        centre = points[:, :3].mean(axis=0, dtype=np.float64)  # or georeferenced points would lose digits
        homogeneous = np.hstack([points[:, :3] - centre, np.ones((len(points), 1))])
        moments = np.einsum("ki,kj->ij", homogeneous, homogeneous) / len(points)
        values, axes = np.linalg.eigh(moments + np.diag([girth**2] * 3 + [0]))
        self._root = make_pose(np.eye(3), centre) @ axes * np.sqrt(np.maximum(values, 0))

    def embed(self, poses: np.ndarray) -> np.ndarray:
        poses = invert(poses) if self._backward else poses
        return (poses[..., :3, :] @ self._root).reshape(*poses.shape[:-2], 12)

    def distance(self, poses: np.ndarray, pose: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.embed(poses) - self.embed(pose), axis=-1)

    def apart(self, poses: np.ndarray, others: np.ndarray, distance: float) -> np.ndarray:
        """Which of `poses` are at least `distance` from all the `others`."""
        return (np.linalg.norm(self.embed(poses)[:, None] - self.embed(others), axis=2) >= distance).all(
            axis=1
        )

    def distinct(self, poses: np.ndarray, scores: np.ndarray, apart: float, most: int) -> np.ndarray:
        """Indices of up to `most` poses, best first, none of them near a better one."""
        order = np.argsort(-scores, kind="stable")
        return order[_thin(self.embed(poses[order]), apart, most)]


@kernel
def _thin(places: np.ndarray, apart: float, most: int) -> np.ndarray:
    kept = np.empty(most, dtype=np.int64)
    count = 0
    for i in range(len(places)):
        for slot in range(count):
            square = 0.0
            for axis in range(12):
                square += (places[i, axis] - places[kept[slot], axis]) ** 2
            if square < apart * apart:
                break
        else:
            kept[count] = i
            count += 1
            if count == most:
                break
    return kept[:count]
