"""The parts of faces that lie inside other solids, as where a model was put together from blocks."""

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.mesh import Mesh, Projections
from sdrsac_cli.geometry.mesh_repair import Shells
from sdrsac_cli.geometry.polygons import GOLDEN
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

RAYS = 8  # to each side of a face
LIFT = 1e-4  # of the root of the mesh's area: where a ray starts, clear of faces that lie flush
INSIDE = 1 / 3  # of the rays; from within a solid at least these meet the back of a face
JUTTING = 0.01  # of a shell's area; if no more sticks out of the others, it lies within them
ONE_SIDED = 10  # times as much of a shell is open on one side as on the other


class TrimmedMesh(Mesh):
    """A mesh that measures only to what is not hidden."""

    def __init__(self, mesh: Mesh, points: np.ndarray, faces: np.ndarray, is_hidden: np.ndarray) -> None:
        """`points` sample the `faces` of `mesh` evenly."""
        vars(self).update(vars(mesh))
        self._is_suspect = np.bincount(faces[is_hidden], minlength=len(self.areas) + 1) > 0
        self._open = KdTree(points[~is_hidden])
        self._open_faces = faces[~is_hidden][self._open.rows]

    def scaled(self, factor: float) -> Mesh:
        mesh = super().scaled(factor)
        vars(mesh).update(_open=self._open.scaled(factor))
        return mesh

    def nearest(
        self, queries: np.ndarray, within: float = np.inf, thread_pool: ThreadPool = ALONE
    ) -> Projections:
        projections = super().nearest(queries, within, thread_pool)
        rows = np.flatnonzero(self._is_suspect[projections.faces])
        # A little inward, since the rim of a hidden face lies on the surface.
        middles = self.vertices[self.triangles[projections.faces[rows]]].mean(axis=1)
        inward = middles - projections.points[rows]
        # By a length and not a share, or on a large face it would pass under a solid that stands nearby.
        shares = LIFT * self.areas.sum() ** 0.5 / (np.linalg.norm(inward, axis=1, keepdims=True) + 1e-300)
        places = projections.points[rows] + np.minimum(shares, 0.01) * inward
        rows = rows[_is_buried(self, places, projections.faces[rows])]
        found = self._open.nearest(queries[rows])[0]
        faces = self._open_faces[found]
        heights = np.einsum("ij,ij->i", queries[rows] - self._open.points[found], self.normals[faces])
        projections.points[rows] = queries[rows] - heights[:, None] * self.normals[faces]
        projections.normals[rows], projections.distances[rows], projections.faces[rows] = (
            self.normals[faces],
            heights,
            faces,
        )
        rows = rows[np.abs(heights) > within]
        projections.points[rows], projections.normals[rows], projections.distances[rows] = (
            np.nan,
            np.nan,
            np.nan,
        )
        projections.faces[rows] = -1
        return projections


def trim(mesh: Mesh, shells: Shells, count: int) -> tuple[Mesh, np.ndarray]:
    """The mesh with its shells facing one way and less what they hide, and `count` places less the hidden."""
    points, faces = mesh.sample(count)
    labels, size = shells.labels[faces], len(shells.labels)
    few = slice(None, None, 8)
    front, back = (
        np.bincount(labels[few], _look(mesh, points[few], faces[few], side)[0], size) for side in (1, -1)
    )
    if front.sum() > back.sum() / ONE_SIDED:  # or all of it faces inward, as the model of a room does
        is_turned = (back > ONE_SIDED * front)[shells.labels]
        mesh.triangles[is_turned], mesh.normals[is_turned] = (
            mesh.triangles[is_turned, ::-1],
            -mesh.normals[is_turned],
        )
    is_hidden = _is_buried(mesh, points, faces)
    # A closed shell that at most lies flush with the outside is no overlap: it may be furniture in a room.
    if is_hidden.any():
        juts = ~is_hidden & ~_is_flush(mesh, points, faces, labels)
        is_within = np.bincount(labels, juts, size) <= JUTTING * np.bincount(labels, None, size)
        is_hidden &= ~(shells.is_closed & is_within)[labels]
    if not is_hidden.any() or is_hidden.all():
        return mesh, points
    return TrimmedMesh(mesh, points, faces, is_hidden), points[~is_hidden]


def _is_flush(mesh: Mesh, points: np.ndarray, faces: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Whether another shell has a face in the same place."""
    tree = KdTree(points)
    around = tree.rows[tree.neighbours(points, 12)[0]]
    is_flush = np.zeros(len(points), dtype=bool)
    for others in around.T:
        heights = np.einsum("ij,ij->i", points[others] - points, mesh.normals[faces])
        is_flush |= (labels[others] != labels) & (np.abs(heights) < LIFT * mesh.areas.sum() ** 0.5)
    return is_flush


def _is_buried(mesh: Mesh, points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    is_open, backs = _look(mesh, points, faces, 1)
    is_buried = ~is_open & (backs >= INSIDE * RAYS)
    is_buried[is_buried] = ~_look(mesh, points[is_buried], faces[is_buried], -1)[0]
    return is_buried


def _look(mesh: Mesh, points: np.ndarray, faces: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether a ray from that side of each point gets out; and if not, how many met the back of a face."""
    normals = side * mesh.normals[faces]
    along = mesh.vertices[mesh.triangles[faces, 1]] - mesh.vertices[mesh.triangles[faces, 0]]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    across, origins = np.cross(normals, along), points + LIFT * mesh.areas.sum() ** 0.5 * normals
    backs, is_open = np.zeros(len(points)), np.zeros(len(points), dtype=bool)
    for ray in range(RAYS):
        rows, slope, turn = np.flatnonzero(~is_open), 0.05 + 0.3 * ray, 2 * np.pi * GOLDEN * (ray + 1)
        directions = normals[rows] + slope * (np.cos(turn) * along[rows] + np.sin(turn) * across[rows])
        hits = mesh.tree.first_hits(origins[rows], directions)[0]
        is_open[rows] = hits < 0
        backs[rows] += np.einsum("ij,ij->i", directions, mesh.normals[hits]) > 0
    return is_open, backs
