"""Preparing a file with faces: its surface, and the points that stand for that in the search."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.hidden_faces import TrimmedMesh, trim
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.geometry.mesh_repair import repair
from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.geometry.polygons import first_alike, triangulate
from sdrsac_cli.geometry.subsets import spread_rows
from sdrsac_cli.registration.scan.prepared import MAX_COORDINATE, PreparedScan, prepare

log = logging.getLogger(__name__)


class Meshes(NamedTuple):
    samples: int = 60_000  # points on the faces
    long_edge: float = 4.0  # times the distance between those
    large: float = 6.0  # times the mean area of a face
    few_large: float = 0.03  # of the area; with less in long or large faces, the vertices are the samples
    thickest: float = 10.0  # times the distance between samples: a thicker wall is not thin
    thin: float = 0.4  # of the area; with more on thin walls, the faces are sampled however small they are
    plump: float = 0.15  # a scanner's usual face's area over its longest edge squared; CAD makes slivers
    bridging: float = 3.0  # times the usual longest edge: a face that is no longer small
    mostly_small: float = 0.85  # of a scanner's faces
    small_area: float = 0.05  # of its area, that those cover at least
    one_shell: float = 0.99  # of the area; a shell that has this much hides nothing worth the search
    loose_points: int = 1000  # in no face; with more, and more than this share too, the file is a cloud
    loose_share: float = 0.1


MESHES = Meshes()


def prepare_mesh(rows: np.ndarray, polygons: np.ndarray, label: str) -> PreparedScan:
    """`polygons` index `rows`. If they leave out most of the points, the file is taken for a cloud."""
    is_finite = finite_rows(rows)
    points, triangles = rows[is_finite], (np.cumsum(is_finite) - 1)[triangulate(rows, polygons)]
    is_sane = len(triangles) and np.abs(points).max() < MAX_COORDINATE**0.5  # areas are squared
    if not is_sane or not len((shells := repair(points, triangles)).triangles):
        log.warning("%s: none of its faces has an area, so only its points are used", label)
        return prepare(points)
    mesh = Mesh(points, shells.triangles)
    spacing = (mesh.areas.sum() / MESHES.samples) ** 0.5
    is_used = np.bincount(triangles.ravel(), minlength=len(points)) > 0
    loose = points[~is_used]
    if len(loose):
        loose = loose[
            (first_alike(loose) == np.arange(len(loose))) & (mesh.nearest(loose, spacing).faces < 0)
        ]
    if len(loose) > min(is_used.sum(), max(MESHES.loose_points, MESHES.loose_share * is_used.sum())):
        log.warning("%s: %d of its points are in no face, so it is used as a cloud", label, len(loose))
        return prepare(points)
    samples, is_thin = None, _is_thin(mesh, spacing)
    is_scanned = not is_thin and _is_scanned(mesh, spacing)
    if not is_scanned and np.bincount(shells.labels, mesh.areas).max() < MESHES.one_shell * mesh.areas.sum():
        mesh, samples = trim(mesh, shells, MESHES.samples)
    if is_scanned or (not is_thin and not isinstance(mesh, TrimmedMesh) and _is_fine(mesh)):
        scan = replace(prepare(points), mesh=mesh)
    else:
        scan = _sampled(
            mesh, np.vstack([mesh.sample(MESHES.samples)[0] if samples is None else samples, loose])
        )
    # The two sides of a thin part would pass for noise.
    return replace(scan, loose=KdTree(loose) if len(loose) else None, noise=0.0 if is_thin else scan.noise)


def _sampled(mesh: Mesh, samples: np.ndarray) -> PreparedScan:
    points = mesh.vertices
    centroid = points[0] + (points - points[0]).mean(axis=0)
    return replace(prepare(samples), count=len(points), centroid=centroid, mesh=mesh, vertices=points)


def _is_thin(mesh: Mesh, spacing: float) -> bool:
    """Whether it is sheet-like, so that planes fitted to its vertices would run between its two sides."""
    points, faces = mesh.sample(300)
    reach = max(3 * float(np.median(_longest_edges(mesh, faces))), 3 * spacing)
    normals, is_backed = mesh.normals[faces], np.zeros(len(faces), dtype=bool)
    for side in (normals, -normals):
        hits, lengths = mesh.tree.first_hits(points + 1e-3 * spacing * side, side)
        is_opposed = np.einsum("ij,ij->i", normals, mesh.normals[hits]) < -0.9
        is_backed |= is_opposed & (lengths < min(reach, MESHES.thickest * spacing))
    return bool(is_backed.mean() > MESHES.thin)


def _is_scanned(mesh: Mesh, spacing: float) -> bool:
    """Whether it has a scanner's small, even faces. Its long ones then bridge gaps, and were never seen."""
    faces = spread_rows(len(mesh.areas), 3000)
    longest, areas = _longest_edges(mesh, faces), mesh.areas[faces]
    is_small = longest < MESHES.bridging * np.median(longest)
    return bool(
        np.median(longest) < MESHES.long_edge * spacing
        and np.median(areas / longest**2) > MESHES.plump
        and is_small.mean() > MESHES.mostly_small
        and np.mean(areas * is_small) > MESHES.small_area * mesh.areas.mean()
    )


def _is_fine(mesh: Mesh) -> bool:
    """Whether the vertices sample the area well. They are then better, since they keep a scan's noise."""
    faces, spacing = mesh.sample(1000)[1], (mesh.areas.sum() / MESHES.samples) ** 0.5
    is_long = _longest_edges(mesh, faces) > MESHES.long_edge * spacing
    return bool(np.mean(is_long | (mesh.areas[faces] > MESHES.large * mesh.areas.mean())) < MESHES.few_large)


def _longest_edges(mesh: Mesh, faces: np.ndarray) -> np.ndarray:
    corners = mesh.vertices[mesh.triangles[faces]]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
