"""Meshes of boxes and cylinders, and points on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from harness.clouds import Array

from field.sampling import Rng

Box = tuple[Sequence[float], Sequence[float]]  # its lowest and highest corner

CORNERS = np.array([[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)], float)
SIDES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])


class Mesh(NamedTuple):
    vertices: Array
    triangles: Array


def box(low: Sequence[float], high: Sequence[float]) -> Mesh:
    return Mesh(np.add(low, CORNERS * np.subtract(high, low)), SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def cylinder(base: Sequence[float], radius: float, height: float, sides: int = 32) -> Mesh:
    angles = np.arange(sides) * 2 * np.pi / sides
    ring = np.c_[radius * np.cos(angles), radius * np.sin(angles), 0 * angles]
    vertices = np.r_[ring, ring + [0, 0, height], [[0, 0, 0], [0, 0, height]]] + base
    this = np.arange(sides)
    following, hub = (this + 1) % sides, np.full(sides, 2 * sides)
    triangles = np.r_[
        np.c_[this, following, following + sides],
        np.c_[this, following + sides, this + sides],
        np.c_[following, this, hub],
        np.c_[this + sides, following + sides, hub + 1],
    ]
    return Mesh(vertices, triangles)


def join(meshes: Sequence[Mesh]) -> Mesh:
    starts = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes[:-1]])
    triangles = [mesh.triangles + start for mesh, start in zip(meshes, starts, strict=True)]
    return Mesh(np.vstack([mesh.vertices for mesh in meshes]), np.vstack(triangles))


def sample(rng: Rng, mesh: Mesh, count: int) -> tuple[Array, Array]:
    """Points spread evenly over a mesh, and their outward normals."""
    a, b, c = (mesh.vertices[corners] for corners in mesh.triangles.T)
    cross = np.cross(b - a, c - a)
    areas = np.linalg.norm(cross, axis=1)
    chosen = rng.choice(len(a), count, p=areas / areas.sum())
    u, v = rng.random((2, count, 1))
    beyond = u + v > 1
    u, v = np.where(beyond, 1 - u, u), np.where(beyond, 1 - v, v)
    return a[chosen] + u * (b - a)[chosen] + v * (c - a)[chosen], cross[chosen] / areas[chosen, None]


def shell(x: float, y: float, z: float) -> list[Box]:
    """Floor, ceiling and four walls round the space from the origin to (x, y, z)."""
    wall = 0.2
    return [
        ((-wall, -wall, -wall), (x + wall, y + wall, 0)),
        ((-wall, -wall, z), (x + wall, y + wall, z + wall)),
        ((-wall, 0, 0), (0, y, z)),
        ((x, 0, 0), (x + wall, y, z)),
        ((0, -wall, 0), (x, 0, z)),
        ((0, y, 0), (x, y + wall, z)),
    ]


def furniture(
    rng: Rng, count: int, low: tuple, high: tuple, sizes: tuple = (0.4, 1.4), avoid: Sequence[tuple] = ()
) -> list[Box]:
    """Boxes on the floor between two corners, each 0.4 clear of the places to `avoid`."""
    boxes: list[Box] = []
    while len(boxes) < count:
        size = rng.uniform(*sizes, 3)
        corner, half = rng.uniform(low, np.subtract(high, size[:2])), size[:2] / 2
        if all(np.any(np.abs(corner + half - place[:2]) > half + 0.4) for place in avoid):
            boxes.append(((*corner, 0), (*(corner + size[:2]), size[2])))
    return boxes
