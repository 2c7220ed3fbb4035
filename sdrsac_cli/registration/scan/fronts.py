"""The normals that a file stores, where they tell a surface's front from its back."""

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_own_layer
from sdrsac_cli.geometry.subsets import spread_rows
from sdrsac_cli.registration.scan.tuning import PREPROCESS

PROBES, NEIGHBOURS = 1000, 16
PARALLEL = 0.8  # a cosine
SAME_FACE = 0.2  # the sine by which a step may leave a point's plane; a thin wall's other face is beyond
MOST_OPPOSED = 0.01  # of neighbours; the seams between patches of unoriented normals come to more


class Fronts:
    """`points` have `normals` of any length. A zero stands for none."""

    def __init__(self, points: np.ndarray, normals: np.ndarray) -> None:
        has_one = normals.any(axis=1)
        self._tree = KdTree(points[has_one])
        self._normals = normals[has_one][self._tree.rows]

    def near(self, points: np.ndarray) -> np.ndarray:
        return self._unit(self._tree.nearest(points)[0])

    def are_oriented(self) -> bool:
        """Whether they stand on the surface, unlike those that were not turned with it, and to one side."""
        points = self._tree.points
        rows = spread_rows(len(points), PROBES)
        found, distances = self._tree.neighbours(points[rows], NEIGHBOURS)
        own, fitted = self._unit(rows), fit_own_layer(points, found).normals
        if np.median(np.abs(np.einsum("ij,ij->i", own, fitted))) < PARALLEL:
            return False
        cosines = np.einsum("kni,ki->kn", self._unit(found), own)
        heights = np.abs(np.einsum("kni,ki->kn", points[found] - points[rows, None], own))
        cosines = cosines[(heights < SAME_FACE * distances) & (np.abs(cosines) > PARALLEL)]
        return bool(np.sum(cosines < 0) < MOST_OPPOSED * len(cosines))

    def _unit(self, rows: np.ndarray) -> np.ndarray:
        normals = self._normals[rows].astype(np.float64)
        return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def oriented_fronts(points: np.ndarray, normals: np.ndarray) -> Fronts | None:
    if np.count_nonzero(normals.any(axis=1)) <= max(PREPROCESS.few, len(points) // 2):
        return None
    return fronts if (fronts := Fronts(points, normals)).are_oriented() else None
