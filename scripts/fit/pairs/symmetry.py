"""The motions that map a generated shape onto itself, from its exact geometry."""

import itertools
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from harness.clouds import moved
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from pairs.draws import Array, size_of, spacing_of
from sdrsac_cli.geometry.mesh import Mesh

INF = np.inf
LEAST_OVERLAP = 0.5  # of the truth's: a plane that has slid off the other scan is no rival


class Shape(NamedTuple):
    distance: Callable[[Array], Array]  # to the noise-free surface, which may go on beyond the scans
    points: Array  # on it, where the scans are


class Symmetry:
    """`shape`, the motions `twins` and the samples are in the scene's frame; `frames` lead to the files'."""

    def __init__(
        self, shape: Shape | None, twins: Array | None, samples: list[Array], frames: list[Array]
    ) -> None:
        self._shape, (self._source, self._target), (self._away, home) = shape, samples, frames
        self._back = np.linalg.inv(home)
        self._twins = np.empty((0, 4, 4)) if twins is None else home @ twins @ np.linalg.inv(self._away)

    def twins_near(self, pose: Array, probe: Array, reach: float) -> Array:
        return self._twins[np.linalg.norm((self._twins - pose) @ np.append(probe, 1), axis=1) <= reach]

    def keeps_shape(self, pose: Array, reach: float, may_scale: bool) -> bool:
        motion = self._back @ pose @ self._away
        stretches = np.linalg.svd(motion[:3, :3], compute_uv=False)
        scale = stretches[1] if may_scale else 1
        if self._shape is None or np.linalg.det(motion) <= 0 or np.abs(stretches / scale - 1).max() > 0.01:
            return False
        return bool(np.abs(self._shape.distance(moved(self._shape.points, motion))).max() <= reach * scale)

    def keeps_overlap(self, pose: Array) -> bool:
        return self._overlap(self._back @ pose @ self._away) >= LEAST_OVERLAP * self._overlap(np.eye(4))

    def _overlap(self, motion: Array) -> int:
        tree, reach = self._near_target
        return int(np.isfinite(tree.query(moved(self._source, motion), distance_upper_bound=reach)[0]).sum())

    @cached_property
    def _near_target(self) -> tuple[KDTree, float]:
        return KDTree(self._target), max(3 * spacing_of(self._target), 0.05 * size_of(self._target))


def on_box(low: Array | tuple, high: Array | tuple, points: Array) -> Shape:
    """With sides of no length or no end, it is a line, a plane, a corridor or a corner."""
    return Shape(partial(_off_box, np.array(low), np.array(high)), points[:: 1 + len(points) // 200])


def _off_box(low: Array, high: Array, points: Array) -> Array:
    beyond = np.maximum(low - points, points - high)
    return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)


class OffMesh(NamedTuple):
    vertices: Array
    triangles: Array

    def __call__(self, points: Array) -> Array:
        return Mesh(*self).nearest(points).distances


def off_lattice(steps: Array, points: Array) -> Array:
    return np.linalg.norm(points - steps * np.rint(points / steps), axis=1)


def turns(folds: int, axis: int = 2, centre: Array | tuple = (0, 0, 0)) -> Array:
    motions = np.tile(np.eye(4), (folds, 1, 1))
    angles = np.outer(np.arange(folds) * 2 * np.pi / folds, np.eye(3)[axis])
    motions[:, :3, :3] = Rotation.from_rotvec(angles).as_matrix()
    motions[:, :3, 3] = centre - motions[:, :3, :3] @ centre
    return motions


def shifts(steps: Array | list, counts: Iterable[int] = (1,)) -> Array:
    """By every sum of so many of each step."""
    sums = np.array(list(itertools.product(counts, repeat=len(steps)))) @ np.array(steps)
    motions = np.tile(np.eye(4), (len(sums), 1, 1))
    motions[:, :3, 3] = sums
    return motions
