"""Random surfaces and meshes, and the scanners that look at them."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import ConvexHull

from pairs.draws import Array, Rng, directions, spread
from pairs.symmetry import OffMesh, Shape
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.io.cloud import Cloud

NORMALS = ("nx", "ny", "nz")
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
    return lambda places: np.cos((places[:, :2] @ steps + phases).astype(np.float32)) @ heights


def mesh(vertices: Array, triangles: Array) -> Cloud:
    return Cloud(vertices, faces={"vertex_indices": triangles.astype(np.int32)})


def hull(points: Array) -> Cloud:
    """The faces point outward."""
    points = points[ConvexHull(points).vertices]
    triangles = ConvexHull(points).simplices
    is_inward = np.linalg.det((points - points.mean(axis=0))[triangles]) < 0
    return mesh(points, np.where(is_inward[:, None], triangles[:, ::-1], triangles))


CUBE = hull(UNIT_CUBE)


def block(low: Array | tuple, high: Array | tuple) -> Cloud:
    return mesh(low + CUBE.points * np.subtract(high, low), CUBE.polygons)


def standing_block(place: Array, sides: Array, degrees: float = 0) -> Cloud:
    corners = (CUBE.points - [0.5, 0.5, 0]) * sides
    plan = corners[:, :2] @ [1, 1j] * np.exp(1j * np.radians(degrees))
    return mesh(np.column_stack([plan.real + place[0], plan.imag + place[1], corners[:, 2]]), CUBE.polygons)


def pebble(rng: Rng, corners: int = 1200) -> Cloud:
    ball = hull(directions(rng, corners))
    return mesh(lump(rng)(ball.points), ball.polygons)


def united(*parts: Cloud) -> Cloud:
    starts = itertools.accumulate((len(part.points) for part in parts), initial=0)
    triangles = [part.polygons + start for part, start in zip(parts, starts, strict=False)]
    return mesh(np.vstack([part.points for part in parts]), np.vstack(triangles))


def with_normals(points: Array, normals: Array) -> Cloud:
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return Cloud(points, dict(zip(NORMALS, normals.T.astype(np.float32), strict=True)))


def sampled(rng: Rng, solid: Cloud, count: int, noise: float = 0) -> Cloud:
    """All over, with the faces' normals."""
    surface = Mesh(solid.points, solid.polygons)
    faces = rng.choice(len(surface.areas), count, p=surface.areas / surface.areas.sum())
    points = np.einsum("ij,ijk->ik", rng.dirichlet(np.ones(3), count), solid.points[solid.polygons[faces]])
    return with_normals(points + rng.normal(0, noise, points.shape), surface.normals[faces])


def all_over(rng: Rng, solid: Cloud, count: int) -> Array:
    return sampled(rng, solid, count).points


def cast(
    rng: Rng, solid: Cloud, station: Array, rays: Array, noise: float, reach: float = np.inf, blur: float = 0
) -> Cloud:
    """The first hits, with noise in their range, and rough normals that point to the station.

    Rays in an image, H×W×3, may have their ranges blurred by some pixels, as a depth camera's are.
    """
    image, surface = rays.shape[:-1], Mesh(solid.points, solid.polygons)
    rays = (rays / np.linalg.norm(rays, axis=-1, keepdims=True)).reshape(-1, 3)
    faces, ranges = surface.tree.first_hits(
        np.broadcast_to(np.asarray(station, dtype=float), rays.shape), rays
    )
    is_hit = (faces >= 0) & (ranges < reach)
    if blur:
        nearness = np.where(is_hit, 1 / ranges, 0).reshape(image)
        sharp, ranges = ranges, 1 / np.maximum(gaussian_filter(nearness, blur, mode="nearest").ravel(), 1e-12)
        pixel = np.linalg.norm(rays[1] - rays[0])
        is_hit &= np.abs(ranges - sharp) < 2 * blur * pixel * sharp  # it drops most pixels at a step
        is_hit &= np.pad(np.ones(np.subtract(image, 12), bool), 6).ravel()  # the blur bends the border
        ranges = ranges + gaussian_filter(rng.normal(0, 3 * noise, image), 2).ravel()
    rays, normals = rays[is_hit], surface.normals[faces[is_hit]]
    normals *= -np.sign(np.einsum("ij,ij->i", normals, rays))[:, None]
    points = station + rays * (ranges[is_hit] + rng.normal(0, noise, len(rays)))[:, None]
    return with_normals(points, normals + rng.uniform(-0.1, 0.1, normals.shape))


def scanned(
    rng: Rng, solid: Cloud, station: Array, rays: Array, noise: float, reach: float = np.inf
) -> Array:
    return cast(rng, solid, station, rays, noise, reach).points


def viewed(rng: Rng, solid: Cloud, station: Array, count: int, noise: float) -> Cloud:
    """A scan from outside, spread evenly over what can be seen."""
    return cast(rng, solid, station, all_over(rng, solid, count) - station, noise)


def spun(rng: Rng, rings: int, steps: int = 600, low: float = -22, high: float = 14) -> Array:
    """The rays of a scanner that turns about z, between two elevations in degrees."""
    angles, rises = np.meshgrid(
        rng.random() + np.arange(steps) * 2 * np.pi / steps, np.radians(np.linspace(low, high, rings))
    )
    return np.column_stack([np.cos(angles).ravel(), np.sin(angles).ravel(), np.tan(rises).ravel()])


def on_mesh(solid: Cloud, points: Array) -> Shape:
    return Shape(OffMesh(solid.points, solid.polygons), points)
