"""Generated meshes, as (vertices, triangles), and scans of them."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull
from shapes import lump

from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import write_cloud

CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
SIDES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])


def boxes(*spans):
    """Each is two opposite corners. The faces point outward."""
    triangles = np.vstack([SIDES[:, :3], SIDES[:, [0, 2, 3]]])
    return joined(*((low + CORNERS * np.subtract(high, low), triangles) for low, high in spans))


def joined(*meshes):
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in meshes])
    triangles = [faces + start for (_, faces), start in zip(meshes, starts, strict=False)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(triangles)


def fixture():
    """A machined part of 32 corners, 100 long, with no symmetry."""
    return boxes(
        [(0, 0, 0), (100, 60, 12)],
        [(0, 0, 12), (15, 60, 50)],
        [(40, 5, 12), (60, 25, 35)],
        [(75, 30, 12), (95, 55, 24)],
    )


def pebble(shape):
    """A closed and curved solid, about 3 across."""
    vertices = lump(shape, 1500)
    rays = vertices / np.linalg.norm(vertices, axis=1, keepdims=True)
    triangles = ConvexHull(rays).simplices
    is_inward = np.linalg.det(rays[triangles]) < 0
    return vertices, np.where(is_inward[:, None], triangles[:, ::-1], triangles)


def scan_of(mesh, station, aims, noise, seed=0):
    """Where the rays from a station toward `aims` first meet the mesh."""
    rays = aims - np.array(station, float)
    faces, lengths = Mesh(*mesh).tree.first_hits(np.broadcast_to(station, rays.shape), rays)
    points = station + rays[faces >= 0] * lengths[faces >= 0, None]
    return points + np.random.default_rng(seed).normal(scale=noise, size=points.shape)


def save_mesh(path, mesh):
    write_cloud(Cloud(mesh[0], faces={"vertex_indices": mesh[1]}), path)
    return path
