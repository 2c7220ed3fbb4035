"""The small motions by which a pose can be wrong."""

import numpy as np


class Motions:
    """A basis of them, in which a vector's length is how far it moves the given points, RMS."""

    def __init__(self, points: np.ndarray, plane: np.ndarray | None, is_scaled: bool) -> None:
        """With the normal of a `plane`, only the motions within that plane."""
        self.dimensions = 3 if plane is None else 2
        self.rounding = 4 * float(np.spacing(np.abs(points).max()))  # no pose is known better
        self._centre = points.mean(axis=0)
        self._radius = float(np.sqrt(np.mean(np.sum((points - self._centre) ** 2, axis=1))))
        self._basis = np.eye(7)  # columns of a turn, a shift and a growth
        if plane is not None:
            self._basis = np.zeros((7, 4))
            self._basis[:3, 0], self._basis[6, 3] = plane, 1
            self._basis[3:6, 1:3] = np.linalg.svd(plane[None])[2][1:].T
        self._basis = self._basis if is_scaled else self._basis[:, :-1]
        steps = self.steps(points)
        squares, axes = np.linalg.eigh(np.einsum("kia,kib->ab", steps, steps) / len(points))
        self._basis = self._basis @ axes / np.sqrt(np.maximum(squares, 1e-12))

    @property
    def count(self) -> int:
        return self._basis.shape[1]

    def along(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """K×count: how far each motion moves each point in its direction."""
        arms = (points - self._centre) / self._radius
        twists = np.column_stack([np.cross(arms, directions), directions, np.sum(arms * directions, axis=1)])
        return np.einsum("kt,ta->ka", twists, self._basis)

    def steps(self, points: np.ndarray) -> np.ndarray:
        """K×3×count: where each motion moves each point."""
        rows = self.along(np.repeat(points, 3, axis=0), np.tile(np.eye(3), (len(points), 1)))
        return rows.reshape(len(points), 3, -1)
