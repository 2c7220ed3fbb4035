"""One cloud, prepared once for any number of pairs."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.depth_map import DepthMap
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.subsets import spread, spread_rows
from sdrsac_cli.geometry.transforms import invert, make_pose, move
from sdrsac_cli.geometry.voxel_grid import voxel_leaving
from sdrsac_cli.registration.scan import filters
from sdrsac_cli.registration.scan.detail import Detail
from sdrsac_cli.registration.scan.face_detail import FaceDetail
from sdrsac_cli.registration.scan.fronts import Fronts, oriented_fronts
from sdrsac_cli.registration.scan.station import find_station
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.runtime.threads import Memo, Result, lazy

if TYPE_CHECKING:
    from sdrsac_cli.geometry.mesh import Mesh

MIN_POINTS = 3
SURFACE_POINTS = 10  # fewer can only be landmarks
MAX_COORDINATE = 1e100  # so that squares stay finite


@dataclass(frozen=True)
class PreparedScan:
    tree: KdTree  # every point, in the file's coordinates
    count: int  # repeats included
    centroid: np.ndarray
    local_from_file: np.ndarray  # onto the principal axes, which makes the search blind to the file's frame
    sample: np.ndarray  # local, in file order, without repeats, strays or clutter
    radius: float  # RMS distance of the sample from its centre
    spacing: float
    noise: float
    voxel: float  # would leave about `working_points`, were the surface sampled densely enough
    finest_voxel: float  # below this, voxels hold single points with gaps between them
    mesh: "Mesh | None" = None  # in the file's coordinates; then `tree` and `sample` hold points on its faces
    vertices: np.ndarray | None = None  # the mesh's own points, unless they are those of `tree`
    loose: KdTree | None = None  # those of them that lie on no face
    intensity: np.ndarray | None = None  # a grey level for each row of `tree`, from colour or intensity
    sample_intensity: np.ndarray | None = None
    plane: np.ndarray | None = None  # its normal, once a flat cloud is taken as 2D
    stated_station: np.ndarray | None = None  # what the file says, in its coordinates; see `station`
    sample_normals: np.ndarray | None = None  # as stored, along the file's axes, in int8; see `fronts`
    uncropped: "PreparedScan | None" = None  # the scan that this is a part of, which knows both better

    @property
    def nbytes(self) -> int:
        of_mesh = sum(
            part.nbytes for part in (self.mesh, self.vertices, self.loose, self.intensity) if part is not None
        )
        return of_mesh + self.tree.nbytes + 5 * self.sample.nbytes  # with room for the detail

    @property
    def as_vertices(self) -> "PreparedScan":
        if self.vertices is None or len(np.unique(self.vertices, axis=0)) < MIN_POINTS:
            return self
        return prepare(self.vertices)

    def once(self, make: Callable[..., Result], *arguments: Hashable) -> Result:
        """`make(self, *arguments)`, kept for later pairs. It must not refer to this scan."""
        return self._memo.keyed((make, *arguments), lambda: make(self, *arguments))

    @lazy
    def _memo(self) -> Memo:
        return Memo()

    @lazy
    def detail(self) -> Detail:
        kind, voxel = Detail if self.vertices is None else FaceDetail, max(self.voxel, self.finest_voxel)
        arguments = self.tree, self.sample, self.local_from_file, voxel, self.spacing
        uncropped = self.uncropped  # the detail must not refer to `self`, or only the collector would free it
        find = partial(find_station, self.sample, self.local_from_file, self.plane, self.stated_station)
        locate = (lambda: uncropped.station) if uncropped else find
        return kind(*arguments, self.mesh, self.plane, self.noise, locate)

    @lazy
    def station(self) -> np.ndarray | None:
        """Where the scanner stood, in the file's coordinates. None unless the points show one view."""
        return self.detail.station

    @property
    def is_seen_from_within(self) -> bool:
        """As by a scanner in a room, and not by a camera in front of it."""
        if self.station is None:
            return False
        return bool(np.linalg.norm(move(self.station[None], self.local_from_file)) < self.radius)

    @lazy
    def depth_map(self) -> DepthMap | None:
        """What the scanner saw through, if it has a station."""
        if self.uncropped:
            return self.uncropped.depth_map
        if self.station is None:
            return None
        return DepthMap(self.station, move(self.sample, invert(self.local_from_file)), self.plane is not None)

    def fronts(self, points: np.ndarray) -> np.ndarray | None:
        """The stored unit normals nearest to `points`, both in the file's coordinates.

        None if the file has none, or if they do not keep to one side of the surface.
        """
        return None if self._fronts is None else self._fronts.near(points)

    @lazy
    def _fronts(self) -> Fronts | None:
        if self.uncropped:
            return self.uncropped._fronts
        if self.sample_normals is None:
            return None
        return oriented_fronts(move(self.sample, invert(self.local_from_file)), self.sample_normals)


def prepare(
    points: np.ndarray,
    overwrite: bool = False,
    intensity: np.ndarray | None = None,
    station: np.ndarray | None = None,
    normals: np.ndarray | None = None,
) -> PreparedScan:
    """Index finite float64 points and measure the lengths that the search derives its own from.

    With `overwrite`, the scan keeps the array and reorders it. A `station` is only a candidate.
    """
    if len(points) and max(points.max(), -points.min()) > MAX_COORDINATE:
        raise InputError(f"has coordinates beyond {MAX_COORDINATE:g}, so it is probably corrupt")
    centroid = points[0] + _mean_offset(points) if len(points) else np.zeros(3)
    tree = KdTree(points, overwrite)
    if len(tree.points) < MIN_POINTS:
        raise InputError(
            f"has too few points: {len(tree.points)} distinct finite ones, of {MIN_POINTS} needed"
        )
    chosen = _sample(tree, len(points))
    for is_unwanted in (filters.is_stray, filters.is_clutter):
        chosen = _without(chosen, is_unwanted(tree.points.take(chosen, axis=0), tree))
    sample = tree.points.take(chosen, axis=0)
    spacing, noise = filters.spacing_and_noise(sample, tree)
    if spacing < 1 / MAX_COORDINATE:
        raise InputError(f"has points under {1 / MAX_COORDINATE:g} apart, so it is probably corrupt")
    local_from_file, radius = _principal_frame(sample)
    sample = move(sample, local_from_file)
    count = min(PREPROCESS.working_points, 0.7 * len(sample))
    voxel = voxel_leaving(spread(sample, 20_000), count, guess=radius / 12)
    return PreparedScan(
        tree=tree,
        count=len(points),
        centroid=centroid,
        local_from_file=local_from_file,
        sample=sample,
        radius=radius,
        spacing=spacing,
        noise=noise,
        voxel=voxel * (count / PREPROCESS.working_points) ** 0.5,
        finest_voxel=voxel if count < PREPROCESS.working_points else min(voxel, 1.5 * spacing),
        intensity=intensity,
        sample_intensity=None if intensity is None else intensity[tree.rows[chosen]],
        stated_station=station,
        sample_normals=None if normals is None else normals[tree.rows[chosen]],
    )


def _sample(tree: KdTree, count: int) -> np.ndarray:
    """Indices of the tree's points, evenly spread over the `count` rows and in their order."""
    if len(tree.rows) == count <= PREPROCESS.sample_points:
        order = np.empty(count, dtype=np.int32)
        order[tree.rows] = np.arange(count, dtype=np.int32)
        return order
    rows = tree.distinct_rows(spread_rows(len(tree.rows), PREPROCESS.sample_points))
    is_chosen = np.zeros(count, dtype=bool)
    is_chosen[rows] = True
    chosen = np.flatnonzero(is_chosen[tree.rows])
    return chosen[np.argsort(tree.rows[chosen])]


def _without(chosen: np.ndarray, unwanted: np.ndarray) -> np.ndarray:
    return chosen[~unwanted] if 0 < unwanted.sum() <= len(chosen) - SURFACE_POINTS else chosen


def _mean_offset(points: np.ndarray) -> np.ndarray:
    return np.array([np.mean(points[:, axis] - points[0, axis]) for axis in range(3)])


def _principal_frame(points: np.ndarray) -> tuple[np.ndarray, float]:
    centre = points[0] + _mean_offset(points)
    centred = np.ascontiguousarray((points - centre).T)
    variances, axes = np.linalg.eigh(np.einsum("ik,jk->ij", centred, centred) / len(points))
    axes = axes.T[::-1].copy()
    for axis in axes[:2]:
        along = np.einsum("i,ik->k", axis, centred)
        if np.sum(along * np.abs(along)) < 0:  # the longer tail points forward
            axis *= -1
    axes[2] = np.cross(axes[0], axes[1])
    return make_pose(axes, -axes @ centre), float(np.sqrt(variances.sum()))
