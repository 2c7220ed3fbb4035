"""Random surfaces and meshes, and the scanners that look at them."""

import itertools
from collections.abc import Callable

import numpy as np
from harness.clouds import moved
from scipy.spatial import ConvexHull

from pairs.draws import Array, Rng, directions, motion, spread
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.io.cloud import Cloud

UNIT_CUBE = np.array(list(itertools.product((0.0, 1.0), repeat=3)))


def lump(rng: Rng) -> Callable[[Array], Array]:
    """A closed surface about 3 across, with no symmetry: its point in each of some directions."""
    count = rng.integers(12, 60)
    knobs, sharpness = directions(rng, count), rng.uniform(8, spread(rng, 30, 150), count)
    heights, axes = rng.uniform(-0.3, 0.45, count) * rng.uniform(0.5, 1.1), rng.uniform(0.65, 1.4, 3)
    return lambda rays: rays * axes * np.exp(np.exp(sharpness * (rays @ knobs.T - 1)) @ heights)[:, None]


def relief(rng: Rng, shortest: float, longest: float, deviation: float) -> Callable[[Array], Array]:
    """A smooth height over x and y, of waves between two lengths."""
    lengths = np.exp(rng.uniform(np.log(shortest), np.log(longest), 40))
    steps = directions(rng, 40, is_level=True)[:, :2].T * 2 * np.pi / lengths
    heights, phases = lengths ** rng.uniform(0.7, 1.3), rng.uniform(0, 2 * np.pi, 40)
    heights *= deviation * np.sqrt(2) / np.linalg.norm(heights)
    return lambda places: np.cos(places[:, :2] @ steps + phases) @ heights


def mesh(vertices: Array, triangles: Array) -> Cloud:
    return Cloud(vertices, faces={"vertex_indices": triangles.astype(np.int32)})


def hull(points: Array) -> Cloud:
    """The faces point outward."""
    points = points[ConvexHull(points).vertices]
    triangles = ConvexHull(points).simplices
    is_inward = np.linalg.det((points - points.mean(axis=0))[triangles]) < 0
    return mesh(points, np.where(is_inward[:, None], triangles[:, ::-1], triangles))


def block(low: Array | tuple, high: Array | tuple) -> Cloud:
    return hull(low + UNIT_CUBE * np.subtract(high, low))


def standing_block(rng: Rng, place: Array, sides: Array, degrees: float = 0) -> Cloud:
    corners = (UNIT_CUBE - [0.5, 0.5, 0]) * sides
    return hull(moved(corners, motion(rng, "planar", degrees, 0, np.zeros(3))) + [*place[:2], 0])


def pebble(rng: Rng, corners: int = 1200) -> Cloud:
    ball = hull(directions(rng, corners))
    return mesh(lump(rng)(ball.points), ball.polygons)


def united(*parts: Cloud) -> Cloud:
    starts = itertools.accumulate((len(part.points) for part in parts), initial=0)
    triangles = [part.polygons + start for part, start in zip(parts, starts, strict=False)]
    return mesh(np.vstack([part.points for part in parts]), np.vstack(triangles))


def all_over(rng: Rng, solid: Cloud, count: int) -> Array:
    return rng.permutation(Mesh(solid.points, solid.polygons).sample(4 * count + rng.integers(99))[0])[:count]


def scanned(
    rng: Rng, solid: Cloud, station: Array, rays: Array, noise: float, reach: float = np.inf
) -> Array:
    """The first hits, with noise in their range."""
    rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    tree = Mesh(solid.points, solid.polygons).tree
    faces, ranges = tree.first_hits(np.broadcast_to(np.asarray(station, dtype=float), rays.shape), rays)
    is_hit = (faces >= 0) & (ranges < reach)
    return station + rays[is_hit] * (ranges[is_hit] + rng.normal(0, noise, is_hit.sum()))[:, None]


def viewed(rng: Rng, solid: Cloud, station: Array, count: int, noise: float) -> Array:
    """A scan from outside, spread evenly over what can be seen."""
    return scanned(rng, solid, station, all_over(rng, solid, count) - station, noise)
