"""Irregular objects, about 3 across, and thin panels."""

from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay

from pairs.draws import Array, Rng, directions, how_many, noisy, spread
from pairs.families.solids import lump, mesh, pebble, relief, united, viewed
from pairs.scene import Scene


def _scene(source: Array, target: Array) -> Scene:
    return Scene(source, target, 5, 0.1)


def _twice(rng: Rng, low: int, high: int, is_other: bool = False) -> list[Array]:
    shape, count = lump(rng), spread(rng, low, high)
    shapes = shape, lump(rng) if is_other else shape
    return [each(directions(rng, round(count * spread(rng, 0.7, 1.4)))) for each in shapes]


def lumps(rng: Rng, is_other: bool = False) -> Scene:
    """Each has lost a side, or nothing."""
    noise, first = spread(rng, 3e-4, 0.02) * (rng.random() < 0.85), directions(rng, 1)[0]
    second = first + rng.uniform(0.3, 2) * np.cross(first, directions(rng, 1)[0])
    scans = []
    for points, side in zip(_twice(rng, 4000, 25_000, is_other), (first, second), strict=True):
        lost = max(0, rng.uniform(-0.2, 0.55))
        scans.append(noisy(rng, points[points @ side >= np.quantile(points @ side, lost)], noise))
    return replace(_scene(*scans), is_related=not is_other)


def range_images(rng: Rng) -> Scene:
    solid, first = pebble(rng, 4000), directions(rng, 1)[0]
    second = first + rng.uniform(0.3, 2.5) * np.cross(first, directions(rng, 1)[0])
    count, noise = how_many(rng, 3000, 20_000), spread(rng, 5e-4, 0.02)
    return _scene(*(viewed(rng, solid, 9 * side, count, noise) for side in (first, second)))


def heavy_noise(rng: Rng) -> Scene:
    source, target = _twice(rng, 5000, 12_000)
    noise = rng.uniform(0.04, 0.14)
    return _scene(noisy(rng, source, noise * rng.choice([0, 0.6])), noisy(rng, target, noise))


def clutter(rng: Rng) -> Scene:
    share, noise = rng.uniform(0.2, 1.1), spread(rng, 5e-4, 0.01)
    scans = [noisy(rng, points, noise) for points in _twice(rng, 4000, 12_000)]
    return _scene(*(np.vstack([each, rng.uniform(-1.7, 1.7, (int(share * len(each)), 3))]) for each in scans))


def sparse(rng: Rng, is_other: bool = False) -> Scene:
    source, target = _twice(rng, 8000, 12_000, is_other)
    count, noise = how_many(rng, 200, 900), spread(rng, 3e-4, 0.015)
    scans = source[:count], target[:count] if rng.random() < 0.6 else target
    return replace(_scene(*(noisy(rng, points, noise) for points in scans)), is_related=not is_other)


def piece(rng: Rng, is_other: bool = False) -> Scene:
    source, target = _twice(rng, 10_000, 25_000, is_other)
    nearest = np.argsort(np.linalg.norm(source - source[0], axis=1))
    part, noise = source[nearest[: int(len(source) * rng.uniform(0.1, 0.3))]], spread(rng, 2e-4, 0.005)
    return replace(_scene(noisy(rng, part, noise), noisy(rng, target, noise)), is_related=not is_other)


def copies(rng: Rng) -> Scene:
    """The very same points: all or some of them, in order or shuffled."""
    points = noisy(rng, lump(rng)(directions(rng, how_many(rng, 100, 12_000))), spread(rng, 1e-5, 0.01))
    copy = rng.permutation(points) if rng.random() < 0.6 else points
    return _scene(points, copy[:: rng.choice([1, 1, 2])])


def repeated_frames(rng: Rng) -> Scene:
    frames, noise = rng.integers(4, 20), spread(rng, 3e-4, 0.003)
    return _scene(*(noisy(rng, np.repeat(each, frames, axis=0), noise) for each in _twice(rng, 900, 2000)))


def control_list(rng: Rng) -> Scene:
    """A few named points of a scan."""
    scan = _twice(rng, 4000, 10_000)[0]
    partners = scan[: rng.integers(4, 7)]
    picks = noisy(rng, partners, spread(rng, 1e-4, 0.005) * rng.integers(2))
    return replace(_scene(picks, scan), matches=np.hstack([picks, partners]))


def panel(rng: Rng, is_meshed: bool = False) -> Scene:
    """One face of a pressed sheet, in mm, against a model with both."""
    sides, thickness = rng.uniform((150, 100), (260, 170)), rng.uniform(1.2, 4)
    height, count = relief(rng, rng.uniform(40, 60), 220, rng.uniform(5, 10)), how_many(rng, 12_000, 25_000)

    def face(places: Array, side: int) -> Array:
        slopes = [(height(places) - height(places + step)) * 1000 for step in np.eye(2) / 1000]
        normals = np.column_stack([*slopes, np.ones(len(places))])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return np.column_stack([places, height(places)]) + side * thickness / 2 * normals

    places = rng.uniform(sides * rng.uniform(0, 0.15, 2), sides, (count, 2))
    scan = noisy(rng, face(places, rng.choice([-1, 1])), thickness * spread(rng, 0.005, 0.04))
    if is_meshed:
        grid = np.mgrid[0 : sides[0] : 2.5, 0 : sides[1] : 2.5].reshape(2, -1).T
        triangles = Delaunay(grid).simplices
        model = united(mesh(face(grid, 1), triangles), mesh(face(grid, -1), triangles[:, ::-1]))
    else:
        model = np.vstack([face(rng.uniform(0, sides, (count, 2)), side) for side in (1, -1)])
    return Scene(scan, model, 1, thickness / 4)
