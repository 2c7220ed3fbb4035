"""Weighted least squares over all poses at once, on sparse normal equations.

A pose is nudged in its scan's own frame, so neither the unit nor a distant origin affects the result.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu
from scipy.spatial.transform import Rotation

from sdrsac_cli.geometry.transforms import invert, twist_poses
from sdrsac_cli.multiway.links import adjoints

DRAWS = 160  # which give a standard deviation to 6 %


class Network(NamedTuple):
    """Observations, each of the pose between two nodes."""

    source: np.ndarray
    target: np.ndarray
    pose: np.ndarray
    roots: np.ndarray  # of their 6×6 weights: they turn an error into standard deviations
    free: np.ndarray  # six flags for each node: the parts of its twist that are unknowns

    def step(self, poses: np.ndarray) -> tuple[np.ndarray, float]:
        """Of Gauss and Newton: better poses, and the most deviations by which an observation changed."""
        errors = self.roots @ errors_of(poses, self.source, self.target, self.pose)[..., None]
        jacobian = self._jacobian(poses)
        twists = self._solved(jacobian, -(jacobian.T @ errors.reshape(-1, 1)))[..., 0]
        change = np.abs(jacobian @ twists[self.free]).max(initial=0)
        return poses @ twist_poses(np.pad(twists, ((0, 0), (0, 1))), np.zeros((len(poses), 3))), change

    def draws(self, poses: np.ndarray) -> np.ndarray:
        """Errors that the poses could have, as nodes × 6 × DRAWS.

        They stand for the inverse of the normal matrix, which would grow with the square of the nodes.
        """
        jacobian = self._jacobian(poses)
        return self._solved(
            jacobian, jacobian.T @ np.random.default_rng(0).normal(size=(jacobian.shape[0], DRAWS))
        )

    def covariance_of(self, poses: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Of linear functions of the nodes' twists, given as nodes × 6 × functions."""
        return gains[self.free].T @ self._solved(self._jacobian(poses), gains[self.free])[self.free]

    def _jacobian(self, poses: np.ndarray) -> sparse.csc_matrix:
        by_target = -self.roots @ adjoints(invert(poses[self.source]) @ poses[self.target])
        blocks, count = np.stack([self.roots, by_target], axis=1).reshape(-1, 6, 6), len(self.source)
        layout = blocks, np.column_stack([self.source, self.target]).ravel(), 2 * np.arange(count + 1)
        whole = sparse.bsr_matrix(layout, shape=(6 * count, 6 * len(poses)), blocksize=(6, 6))
        return whole.tocsc()[:, np.flatnonzero(self.free)]

    def _solved(self, jacobian: sparse.csc_matrix, sides: np.ndarray) -> np.ndarray:
        twists = np.zeros((*self.free.shape, sides.shape[1]))
        if self.free.any():
            twists[self.free] = _factor(jacobian.T @ jacobian).solve(sides)
        return twists


def errors_of(poses: np.ndarray, source: np.ndarray, target: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The twist from each observed pose to what `poses` make of it."""
    if not len(source):
        return np.zeros((0, 6))
    mismatch = invert(poses[target] @ observed) @ poses[source]
    return np.hstack([Rotation.from_matrix(mismatch[:, :3, :3]).as_rotvec(), mismatch[:, :3, 3]])


def relative(draws: np.ndarray, poses: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The draws of the error between each two scans, in the source's frame."""
    return draws[source] - adjoints(invert(poses[source]) @ poses[target]) @ draws[target]


def _factor(matrix: sparse.spmatrix) -> SuperLU:
    """The matrix is positive definite, so it needs no pivoting. The damping absorbs rounding."""
    damped = (matrix + sparse.diags(1e-14 * matrix.diagonal())).tocsc()
    return splu(damped, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
