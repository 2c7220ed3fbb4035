"""Small operations on N×3 arrays that the benchmark scripts share."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from plyfile import PlyData, PlyElement
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from sdrsac_cli.io.clouds import read_points

Array = np.ndarray


def read_finite(path: Path) -> Array:
    points = read_points(path)
    return points[np.isfinite(points).all(axis=1)]


def write_ply(
    path: Path,
    points: Array,
    triangles: Array | None = None,
    fields: Mapping[str, Array] | None = None,
    double: bool = False,
) -> None:
    """Binary, in single precision as scanners write it, unless that would round the shape away."""
    kind = "<f8" if double or np.abs(points.mean(axis=0)).max() >= 100 * diagonal(points) else "<f4"
    columns = {**dict(zip("xyz", points.astype(kind).T, strict=True)), **(fields or {})}
    rows = np.rec.fromarrays(list(columns.values()), names=list(columns))
    elements = [PlyElement.describe(rows, "vertex")]
    if triangles is not None:
        faces = np.ascontiguousarray(triangles, dtype="<i4").view([("vertex_indices", "<i4", 3)]).ravel()
        elements.append(PlyElement.describe(faces, "face"))
    PlyData(elements, byte_order="<").write(path)


def moved(points: Array, pose: Array) -> Array:
    return points @ pose[:3, :3].T + pose[:3, 3]


def diagonal(points: Array) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def robust_diagonal(points: Array) -> float:
    """With the strays left out."""
    return diagonal(np.percentile(points, [2, 98], axis=0))


def random_pose(rng: np.random.Generator, reach: float) -> Array:
    """A uniformly drawn rotation, and a shift of up to `reach` along each axis."""
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    pose[:3, 3] = rng.uniform(-reach, reach, 3)
    return pose


def subsample(points: Array, count: int, rng: np.random.Generator) -> Array:
    return points[rng.choice(len(points), min(count, len(points)), replace=False)]


def inliers(source: Array, target: Array, pose: Array, epsilon: float) -> NDArray[np.bool_]:
    """Which source points `pose` brings within `epsilon` of a target point. Their count is the consensus."""
    distances, _ = KDTree(target).query(moved(source, pose), distance_upper_bound=epsilon, workers=-1)
    return np.isfinite(distances)


def spacing(points: Array) -> float:
    """The median distance between neighbours."""
    return float(np.median(KDTree(points).query(points[:: len(points) // 2000 + 1], 2)[0][:, 1]))
