"""A solid model and the scene that it may lie in. Poses take the model into the scene: local, in voxels."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_planes
from sdrsac_cli.geometry.orientation import star
from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move, rescale
from sdrsac_cli.geometry.voxel_grid import voxel_firsts, voxel_means
from sdrsac_cli.registration.preprocess.mesh_tuning import IN_SCENE
from sdrsac_cli.registration.preprocess.scan import PreparedScan


class Oriented:
    """Points with normals."""

    def __init__(self, points: np.ndarray, normals: np.ndarray | None = None) -> None:
        self.tree = KdTree(points)
        self.points = self.tree.points
        self.normals = self._fitted_normals() if normals is None else normals[self.tree.rows]

    def rows(self, chosen: np.ndarray) -> np.ndarray:
        return np.hstack([self.points[chosen], self.normals[chosen]])

    def _fitted_normals(self) -> np.ndarray:
        found, distances = self.tree.neighbours(self.points, 24)
        found[:, 6:][distances[:, 6:] > 1.6] = -1
        return fit_planes(self.points, found).normals


class Model(NamedTuple):
    scan: PreparedScan
    surface: Oriented  # with the faces' normals, turned outward
    probes: np.ndarray  # rows of a point and its normal; any leading part is a fair sample
    views: np.ndarray  # probes × directions: how much of each probe a scanner sees from far off
    is_solid: bool  # or a mere skin, both sides of which can be seen
    radius: float  # about the origin, holding every point
    metric: PoseMetric


def make_model(scan: PreparedScan, voxel: float) -> Model:
    assert scan.mesh
    rng, turn = np.random.default_rng(0), scan.local_from_file[:3, :3]
    places, faces = scan.mesh.sample(IN_SCENE.samples)
    order = rng.permutation(len(places))
    places, normals = places[order], scan.mesh.normals[faces[order]]
    directions, count = star(IN_SCENE.views)[1:] @ turn, IN_SCENE.probes
    cosines = normals[:count] @ directions.T
    origins = (
        places[:count, None] + IN_SCENE.lift * voxel * np.sign(cosines)[..., None] * normals[:count, None]
    )
    hits = scan.mesh.tree.first_hits(origins.reshape(-1, 3), np.tile(directions, (count, 1)))[0]
    seen = cosines * (hits < 0).reshape(cosines.shape) * (np.abs(cosines) > IN_SCENE.grazing)
    fronts, backs = np.maximum(seen, 0).sum(axis=1), np.maximum(-seen, 0).sum(axis=1)
    outward = 1 if fronts.sum() >= backs.sum() else -1
    is_solid = np.minimum(fronts, backs).sum() < IN_SCENE.two_sided * (fronts + backs).sum()
    rows = np.hstack([move(places, scan.local_from_file) / voxel, outward * normals @ turn.T])
    probes, radius = rows[:count], float(np.linalg.norm(rows[:, :3], axis=1).max())
    surface = Oriented(rows[:, :3], rows[:, 3:])
    return Model(scan, surface, probes, np.abs(seen), bool(is_solid), radius, PoseMetric(probes))


class Scene(Oriented):
    """Half a voxel apart."""

    def __init__(self, scan: PreparedScan, voxel: float) -> None:
        points = move(spread(scan.tree.points, IN_SCENE.most_points), scan.local_from_file) / voxel
        super().__init__(voxel_means(points, 0.5)[0])
        self.scan, self._voxel = scan, voxel
        self.coarse = voxel_firsts(self.points, 1.0)

    def to_files(self, model: Model, poses: np.ndarray) -> np.ndarray:
        return invert(self.scan.local_from_file) @ rescale(poses, self._voxel) @ model.scan.local_from_file

    def from_files(self, model: Model, poses: np.ndarray) -> np.ndarray:
        return rescale(
            self.scan.local_from_file @ poses @ invert(model.scan.local_from_file), 1 / self._voxel
        )

    def around(self, model: Model, pose: np.ndarray, margin: float) -> np.ndarray:
        """The indices of the points that may be within `margin` of the posed model."""
        steps = self.points - pose[:3, 3]
        return np.flatnonzero(np.einsum("ij,ij->i", steps, steps) < (model.radius + margin) ** 2)
