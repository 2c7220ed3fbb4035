"""A surface of triangles, and how far points lie from it."""

import copy
import functools
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.polygons import face_spans, sample_faces
from sdrsac_cli.geometry.triangle_tree import TriangleTree
from sdrsac_cli.runtime.threads import ALONE, ThreadPool


class Projections(NamedTuple):
    """For each query, the nearest place on a mesh. NaN, and the face -1, where there is none in reach."""

    points: np.ndarray
    normals: np.ndarray  # of the faces, to their front
    distances: np.ndarray  # positive where the query lies in front of the face
    faces: np.ndarray


class Mesh:
    """`triangles` index `vertices`, anticlockwise seen from the front. Each must have an area."""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray) -> None:
        self.vertices = np.ascontiguousarray(vertices, dtype=np.float64)
        self.triangles = np.ascontiguousarray(triangles, dtype=np.int32)
        spans = face_spans(self.vertices, self.triangles)
        lengths = np.linalg.norm(spans, axis=1)
        self.normals, self.areas = spans / lengths[:, None], lengths / 2

    @property
    def nbytes(self) -> int:
        return self.vertices.nbytes + 8 * self.triangles.nbytes  # with room for the tree

    @functools.cached_property
    def tree(self) -> TriangleTree:
        return TriangleTree(self.vertices, self.triangles)

    def scaled(self, factor: float) -> "Mesh":
        mesh = copy.copy(self)
        mesh.vertices, mesh.areas = self.vertices * factor, self.areas * factor**2
        vars(mesh).pop("tree", None)
        return mesh

    def nearest(
        self, queries: np.ndarray, within: float = np.inf, thread_pool: ThreadPool = ALONE
    ) -> Projections:
        faces, points = self.tree.nearest(queries, within, thread_pool)
        normals, steps = np.where(faces[:, None] < 0, np.nan, self.normals[faces]), queries - points
        distances = np.copysign(np.linalg.norm(steps, axis=1), np.einsum("ij,ij->i", steps, normals))
        return Projections(points, normals, distances, faces)

    def sample(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Points spread evenly by area, and their faces. A moved mesh gives the same points, moved."""
        return sample_faces(self.vertices, self.triangles, self.areas, count)
