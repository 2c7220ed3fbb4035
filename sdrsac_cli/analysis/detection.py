"""The level of detection: how far two unchanged surfaces may seem apart, by their noise and by the pose."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

SIGMAS = 1.96  # that hold 95 %
AROUND = 32  # differences, that a scatter is taken from
SHARED = 10  # points, that use the same scatter
RIDGE = 0.02  # of a neighbourhood's variance: in a direction with less, as across the surface, is no trend
CHUNK = 1 << 11


class PoseError(NamedTuple):
    """The record's covariance, and the point that it turns about."""

    covariance: np.ndarray
    centre: np.ndarray

    def gains(self, places: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """How far each of the six motions moves the places along their normals."""
        return np.hstack([np.cross(places - self.centre, normals), normals])

    def variances(self, gains: np.ndarray) -> np.ndarray:
        return np.maximum(np.einsum("ka,ka->k", gains @ self.covariance, gains), 0)


def local_variances(
    places: np.ndarray, values: np.ndarray, partners: np.ndarray, thread_pool: ThreadPool = ALONE
) -> np.ndarray:
    """Of the `values` around each place, about their trend, so that the slope of a change is not noise.

    Places with the same partner in the other scan count once. A neighbourhood is then as wide as the
    sparser scan's, and takes in the roughness that this one missed.
    """
    if not len(places):
        return np.empty(0)
    chosen = np.full(partners.max() + 1, -1)
    chosen[partners] = np.arange(len(places))
    chosen = chosen[chosen >= 0]
    tree = KdTree(places.take(chosen, axis=0), overwrite=True)
    values, count = values[chosen[tree.rows]].astype(float), min(AROUND, len(tree.points))
    anchors = KdTree(tree.points[::SHARED])

    def about_trend(start: int) -> np.ndarray:
        found = tree.neighbours(anchors.points[start : start + CHUNK], count)[0]
        rows = np.concatenate([tree.points.take(found, axis=0), values[found][..., None]], axis=2)
        rows -= np.ones((1, count)) / count @ rows
        sums = rows.swapaxes(1, 2) @ rows
        spreads, leans = sums[:, :3, :3], sums[:, :3, 3:]
        ridge = RIDGE * np.einsum("kii->k", spreads)[:, None, None] + 1e-300
        slopes = np.linalg.solve(spreads + ridge * np.eye(3), leans)
        left = sums[:, 3, 3] - np.sum(slopes * (leans + ridge * slopes), axis=(1, 2))
        return np.maximum(left, 0) / max(count - 3, 1)

    variances = np.concatenate(thread_pool.map(about_trend, range(0, len(anchors.points), CHUNK)))
    return variances[anchors.nearest(places, thread_pool=thread_pool)[0]]
