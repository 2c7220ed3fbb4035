"""A scan down to its noise: its own points, each with a plane that is fitted when first needed."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_lines, fit_own_layer
from sdrsac_cli.geometry.station import Sight
from sdrsac_cli.geometry.subsets import distinct
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.geometry.voxel_grid import voxel_firsts, voxel_means
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.runtime.threads import ALONE, ThreadPool, lazy

if TYPE_CHECKING:
    from sdrsac_cli.geometry.mesh import Mesh

NEIGHBOURS, MOST_NEIGHBOURS, LINE_NEIGHBOURS = 12, 48, 5
# The columns of a plane: a point of the scan, its unit normal, how far along that the plane lies from the
# point, and the standard deviations of its neighbours across the plane and along it.
POINT, NORMAL, OFFSET, ROUGHNESS, WIDTH, COLUMNS = slice(0, 3), slice(3, 6), 6, 7, 8, 9


class Detail:
    """In the file's coordinates. Points are chosen from the local `sample`, so blind to the pose."""

    def __init__(
        self,
        whole: KdTree,
        sample: np.ndarray,
        local_from_file: np.ndarray,
        voxel: float,
        spacing: float,
        mesh: "Mesh | None" = None,
        plane: np.ndarray | None = None,
        noise: float = 0.0,
        locate: Callable[[], np.ndarray | None] = lambda: None,
    ) -> None:
        """With the normal of a `plane`, the scan is 2D. Heavy `noise` takes wider neighbourhoods."""
        self.mesh, self.plane, self.is_noisy = mesh, plane, noise > 0
        self._locate = locate
        self.neighbours = int(np.clip(18 * (noise / spacing) ** 2, NEIGHBOURS, MOST_NEIGHBOURS))
        self.voxel, self.whole = voxel, whole
        self._file_from_local, self.tree = invert(local_from_file), whole
        if plane is not None:
            sample = voxel_means(sample, PREPROCESS.query_spacing * voxel)[0]
            self.tree = KdTree(move(sample, self._file_from_local))
        elif spacing < PREPROCESS.dense * voxel or len(whole.points) > 2 * PREPROCESS.sample_points:
            # Thinning leaves repeated frames one point each, and lets a neighbourhood span a LiDAR's rings.
            sample = sample.take(voxel_firsts(sample, PREPROCESS.detail * voxel), axis=0)
            self.tree = KdTree(move(sample, self._file_from_local))
        self._planes = np.zeros((len(self.tree.points), COLUMNS))
        self._is_fitted = np.arange(len(self.tree.points) + 1) == len(
            self.tree.points
        )  # the last is -1: none
        rng = np.random.default_rng(0)
        shuffled = sample.take(rng.permutation(len(sample)), axis=0)
        spaced = rng.permutation(voxel_firsts(shuffled, PREPROCESS.query_spacing * voxel))
        # Points of the scan, spread evenly by area. Any leading part is a fair sample.
        self.places = move(shuffled.take(spaced, axis=0), self._file_from_local)
        self._queries = np.empty((0, COLUMNS))
        self.area = len(spaced) * (PREPROCESS.query_spacing * voxel) ** 2

    def planes(self, indices: np.ndarray, thread_pool: ThreadPool = ALONE) -> np.ndarray:
        """The table of all planes, in which at least those at `indices` are fitted."""
        if len(new := indices[~self._is_fitted[indices]]):
            new = distinct(new)
            self._planes[new] = self._fit(self.tree.points.take(new, axis=0), thread_pool)
            self._is_fitted[new] = True
        return self._planes

    def _fit(self, points: np.ndarray, thread_pool: ThreadPool) -> np.ndarray:
        count = self.neighbours if self.plane is None else LINE_NEIGHBOURS
        own, found = self.tree.points, self.tree.neighbours(points, count, thread_pool=thread_pool)[0]
        fitted = fit_own_layer(own, found) if self.plane is None else fit_lines(own, found, self.plane)
        normals = fitted.normals
        if self.mesh:  # to the side of the faces
            fronts = self.mesh.nearest(points, self.voxel).normals
            normals[np.einsum("ij,ij->i", normals, fronts) < 0] *= -1
        offsets = np.einsum("ij,ij->i", fitted.centres - points, normals)
        return np.column_stack([points, normals, offsets, fitted.spreads[:, :2]])

    def planes_near(self, places: np.ndarray, thread_pool: ThreadPool = ALONE) -> np.ndarray:
        found = self.tree.nearest(places, thread_pool=thread_pool)[0]
        return self.planes(found, thread_pool).take(found, axis=0)

    def queries(self, count: int | None = None, thread_pool: ThreadPool = ALONE) -> np.ndarray:
        """The planes of up to `count` points, spread evenly by area. Any leading part is a fair sample."""
        known = self._queries
        if len(new := self.places[len(known) : count]):
            self._queries = known = np.vstack([known, self.planes_near(new, thread_pool)])
        return known[:count]

    def queries_near(
        self, other: KdTree, pose: np.ndarray, reach: float, count: int, thread_pool: ThreadPool = ALONE
    ) -> np.ndarray:
        """As `queries`, but of those that `pose` brings within `reach` of the other scan."""
        chosen, tried = np.empty(0, dtype=int), 0
        while len(chosen) < 0.7 * count and tried < min(len(self.places), 12 * count):
            places = self.places[tried : tried + (count if not tried else 2 * tried)]
            is_near = other.nearest(move(places, pose), reach, thread_pool)[0] >= 0
            chosen, tried = np.r_[chosen, tried + np.flatnonzero(is_near)], tried + len(places)
        chosen = chosen[:count]
        known = np.searchsorted(chosen, len(self._queries))
        return np.vstack(
            [self._queries[chosen[:known]], self.planes_near(self.places[chosen[known:]], thread_pool)]
        )

    @lazy
    def roughness(self) -> float:
        """The usual standard deviation across the surface."""
        return float(np.median(self.queries(200)[:, ROUGHNESS]))

    @lazy
    def smooth_share(self) -> float:
        """Of the scan, what is surface: not foliage or edges, nor points too few to show one."""
        return float(is_flat(self.queries(200)).mean()) * (len(self.tree.points) > PREPROCESS.few)

    @lazy
    def spacing(self) -> float:
        """The usual distance between neighbours, by area, so that the ground by a scanner does not set it.

        Repeated frames put a huddle of points on each spot, and what counts is the way to the next.
        """
        count = min(64, len(self.whole.points))
        distances = self.whole.neighbours(self.queries(100)[:, POINT], count)[1][:, 1:]
        after_jump = np.where(distances[:, 1:] > 3 * distances[:, :-1], distances[:, 1:], 0).max(axis=1)
        return float(np.median(np.maximum(distances[:, 0], after_jump)))

    @lazy
    def station(self) -> np.ndarray | None:
        """Where the scanner stood, if the scan is one view."""
        return self._locate()

    @lazy
    def sight(self) -> Sight | None:
        """The rays from the station."""
        return None if self.station is None else Sight(self.station, self.tree.points)


def is_flat(planes: np.ndarray) -> np.ndarray:
    """Which neighbourhoods are a surface: not foliage, and no edge."""
    return planes[:, ROUGHNESS] < PREPROCESS.surface * planes[:, WIDTH]
