"""Preparing a file with faces: its surface, and the points that stand for that in the search."""

import logging
from dataclasses import replace

import numpy as np

from sdrsac_cli.geometry.hidden_faces import TrimmedMesh, outside, trim
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.geometry.mesh_repair import repair
from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.geometry.polygons import first_alike, triangulate
from sdrsac_cli.registration.preprocess.mesh_tuning import MESHES
from sdrsac_cli.registration.preprocess.scan import MAX_COORDINATE, PreparedScan, prepare

log = logging.getLogger(__name__)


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
    samples, loose_tree = None, KdTree(loose) if len(loose) else None
    if np.bincount(shells.labels, mesh.areas).max() < MESHES.one_shell * mesh.areas.sum():
        mesh, samples = trim(mesh, shells, MESHES.samples)
    if not isinstance(mesh, TrimmedMesh) and _is_fine(mesh, spacing):
        return replace(prepare(points), mesh=mesh, loose=loose_tree)
    samples = mesh.sample(MESHES.samples)[0] if samples is None else samples
    return replace(
        prepare(np.vstack([samples, loose])),
        count=len(points),
        centroid=points[0] + (points - points[0]).mean(axis=0),
        mesh=mesh,
        loose=loose_tree,
        vertices=points,
    )


def seen_from_outside(scan: PreparedScan) -> PreparedScan:
    """An assembly without its inner parts. Only a scan can tell those from the furniture in a room."""
    found = scan.mesh and outside(scan.mesh, scan.tree.given_points(), MESHES.enclosed)
    if not (scan.mesh and found):
        return scan
    outer = prepare(found[1])
    return replace(
        outer, count=scan.count, centroid=scan.centroid, mesh=found[0], vertices=scan.mesh.vertices
    )


def _is_fine(mesh: Mesh, spacing: float) -> bool:
    """Whether the vertices sample the area well. They are then better, since they keep a scan's noise."""
    faces = mesh.sample(1000)[1]
    corners = mesh.vertices[mesh.triangles[faces]]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    is_large = (longest > MESHES.long_edge * spacing) | (mesh.areas[faces] > MESHES.large * mesh.areas.mean())
    return bool(is_large.mean() < MESHES.few_large)
