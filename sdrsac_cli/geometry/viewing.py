"""How well a place explains a scan: from the scanner, no surface covers another, and the points thin out
with range and incidence."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_lines, fit_planes
from sdrsac_cli.geometry.occlusion import occluded_shares
from sdrsac_cli.geometry.orientation import star
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.runtime.threads import lazy

RAYS, FINE_RAYS, PROBES = 3000, 16_000, 400
NEIGHBOURS, LINE_NEIGHBOURS = 14, 5
SMOOTH = 0.75  # of the probes, the smoothest show occlusion; foliage and edges do so from anywhere
KNEES = np.array([-np.inf, 0])  # the log sparsities, about their mean, to which a scan may be thinned
GRAZING = 0.4  # the mean cosine of incidence under which a place is too near a surface
BLUR = 0.05  # of the probes, seem occluded by chance
DENSITY_WEIGHT = 1.5


class Fit(NamedTuple):
    """Each field has a value for each of some places."""

    occluded: np.ndarray  # the share of the surface that shares its direction with another
    unexplained: np.ndarray  # the share of the variance of the log density that the place leaves
    surrounded: np.ndarray  # the share of all directions that meet the scan
    cost: np.ndarray

    def of(self, place: int | np.integer) -> "Fit":
        return Fit(*(values[place] for values in self))


class Viewing:
    """With the normal of a `plane`, the scan is 2D. The `points` have a radius of about 1."""

    def __init__(self, points: np.ndarray, plane: np.ndarray | None) -> None:
        self._points, self._plane, self._dimensions = points, plane, 2 if plane is None else 1
        tree, count = KdTree(spread(points, RAYS)), NEIGHBOURS if plane is None else LINE_NEIGHBOURS
        self.probes, self._rays = spread(tree.points, PROBES), tree.points.T.copy()
        found, distances = tree.neighbours(self.probes, count)
        planes = fit_planes(tree.points, found) if plane is None else fit_lines(tree.points, found, plane)
        self.normals, self._reach = planes.normals, distances[:, -1]
        roughness = planes.spreads[:, 0] / (planes.spreads[:, 1] + 1e-12)
        order = np.argsort(roughness, kind="stable")
        self.roughness = float(roughness[order[len(order) // 2]])
        rows = np.column_stack([self.probes, self.normals, self._reach])
        self._smooth = rows[np.sort(order[: int(SMOOTH * len(rows))])]
        sphere = 4 if plane is None else math.pi  # the unit sphere's measure over the unit neighbourhood's
        self._areas = self._reach**self._dimensions * len(tree.points) / (count - 1) / sphere
        sparsity = self._dimensions * np.log(distances[:, count // 2 :].mean(axis=1))
        self.sparsity = sparsity - sparsity.mean()  # the log of the area that a point stands for
        self.unevenness = float(self.sparsity.std())

    @lazy
    def _fine_rays(self) -> np.ndarray:
        return spread(self._points, FINE_RAYS).T.copy()

    def seen_from(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each probe's range from each place, and the signed cosine of its incidence."""
        x, y, z = (places[:, axis, None] - self.probes[:, axis] for axis in range(3))
        ranges = np.sqrt(x * x + y * y + z * z + 0.25 * self._reach**2)
        return ranges, (x * self.normals[:, 0] + y * self.normals[:, 1] + z * self.normals[:, 2]) / ranges

    def fit(self, places: np.ndarray, is_fine: bool = False) -> Fit:
        """With more rays, less seems occluded from the true station, but not from elsewhere."""
        ranges, cosines = self.seen_from(places)
        cosines, widening = np.abs(cosines), ranges**self._dimensions
        surrounded = np.minimum(cosines * self._areas / widening, 20).mean(axis=1)
        unexplained = self._unexplained(np.log(widening / (cosines + 0.15)))
        occluded = occluded_shares(places, self._fine_rays if is_fine else self._rays, self._smooth)
        cost = np.log(occluded + BLUR) + DENSITY_WEIGHT * np.log(unexplained + 0.02)
        return Fit(occluded, unexplained, surrounded, cost - np.log(cosines.mean(axis=1).clip(0.01, GRAZING)))

    def _unexplained(self, expected: np.ndarray) -> np.ndarray:
        """By a line that is level up to a knee, as thinning on voxels evens out the densest parts."""
        models = np.maximum(expected - expected.mean(axis=1, keepdims=True), KNEES[:, None, None])
        models -= models.mean(axis=2, keepdims=True)
        shared, own = np.einsum("mkp,p->mk", models, self.sparsity), np.einsum("mkp,mkp->mk", models, models)
        slopes = np.clip(shared / (own + 1e-12), 0, 1.1)
        explained = (slopes * (2 * shared - slopes * own)).max(axis=0) / len(self.probes)
        return 1 - explained / (self.unevenness**2 + 1e-6)

    def star(self, count: int) -> np.ndarray:
        """The origin, and `count` steps from it that stay in a 2D scan's plane."""
        steps = star(count)
        return steps if self._plane is None else steps - np.outer(steps @ self._plane, self._plane)

    def around(self, place: np.ndarray, step: float, count: int) -> np.ndarray:
        """The place, and others a `step` away, in units of its range to the scan's nearer parts."""
        ranges, quarter = np.linalg.norm(self.probes - place, axis=1), len(self.probes) // 4
        return place + step * np.partition(ranges, quarter)[quarter] * self.star(count)

    def descend(self, place: np.ndarray, step: float, rounds: int, is_fine: bool = False) -> np.ndarray:
        for turn in range(rounds):
            places = self.around(place, step * (-0.78) ** turn, 6 + turn % 3)
            place = places[self.fit(places, is_fine).cost.argmin()]
        return place
