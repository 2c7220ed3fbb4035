"""Irregular objects, about 3 across, and thin panels and shells."""

from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay

from pairs.draws import Array, Rng, directions, how_many, noisy, spread
from pairs.families.solids import hull, lump, mesh, pebble, relief, sampled, united, viewed, with_normals
from pairs.scene import Scan, Scene, part_of
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.io.cloud import Cloud


def _scene(source: Scan, target: Scan) -> Scene:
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


def range_images(rng: Rng, is_other: bool = False) -> Scene:
    solid, first = pebble(rng, 2000), directions(rng, 1)[0]
    second = first + rng.uniform(0.3, 2.5) * np.cross(first, directions(rng, 1)[0])
    count, noise = how_many(rng, 3000, 15_000), spread(rng, 5e-4, 0.02)
    source = viewed(rng, pebble(rng, 2000) if is_other else solid, 9 * first, count, noise)
    return replace(_scene(source, viewed(rng, solid, 9 * second, count, noise)), is_related=not is_other)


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


def panel(rng: Rng, against: str = "points") -> Scene:
    """A face of a sheet, in mm, against "points" or a "mesh" of both, or the "same" or "other" face."""
    sides, thickness = rng.uniform((150, 100), (260, 170)), rng.uniform(1.2, 4)
    height, count = relief(rng, rng.uniform(40, 60), 220, rng.uniform(5, 10)), how_many(rng, 10_000, 22_000)
    noise, side = thickness * spread(rng, 0.005, 0.04), rng.choice([-1, 1])

    def face(places: Array, side: int | Array, noise: float = 0) -> Cloud:
        heights = height(places)
        slopes = [(heights - height(places + step)) * 20 for step in np.eye(2) / 20]
        normals = np.column_stack([*slopes, np.ones(len(places))]) * side
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return with_normals(noisy(rng, np.c_[places, heights] + thickness / 2 * normals, noise), normals)

    def scan(side: int) -> Cloud:
        return face(rng.uniform(sides * rng.uniform(0, 0.15, 2), sides, (count, 2)), side, noise)

    if against == "mesh":
        grid = np.mgrid[0 : sides[0] : 2.5, 0 : sides[1] : 2.5].reshape(2, -1).T
        triangles = Delaunay(grid).simplices
        other = united(mesh(face(grid, 1).points, triangles), mesh(face(grid, -1).points, triangles[:, ::-1]))
    elif against == "points":
        other = face(rng.uniform(0, sides, (2 * count, 2)), rng.choice([-1, 1], (2 * count, 1)))
    else:
        other = scan(side if against == "same" else -side)
    return Scene(scan(side), other, 1, thickness / 4, is_related=against != "other")


def shell(rng: Rng) -> Scene:
    """The inside of a thin, open shell, or at times its outside, against a model with both faces."""
    ball, form, thickness = hull(directions(rng, 1500)), lump(rng), spread(rng, 0.012, 0.07)
    corners = form(ball.points)
    corners += (ball.points * np.ptp(corners, axis=0) / 2 - corners) * rng.uniform(0.3, 0.85)  # no knob folds
    normals = np.zeros_like(corners)
    np.add.at(normals, ball.polygons, Mesh(corners, ball.polygons).normals[:, None])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    kept = ball.polygons[ball.points[ball.polygons, 2].max(axis=1) < rng.uniform(0, 0.6)]
    outer, inner = mesh(corners, kept), mesh(corners - thickness * normals, kept[:, ::-1])
    face, height = (inner, rng.uniform(0.5, 4)) if rng.random() < 0.65 else (outer, -rng.uniform(4, 8))
    station, count = height * np.append(rng.uniform(-0.2, 0.2, 2), 1), how_many(rng, 5000, 16_000)
    scan = viewed(rng, face, station, count, thickness * spread(rng, 0.01, 0.1))
    is_front = np.einsum("ij,ij->i", np.column_stack(list(scan.fields.values())), scan.points) > 0
    model = united(outer, inner) if rng.random() < 0.6 else sampled(rng, united(outer, inner), 30_000)
    return Scene(part_of(scan, is_front == (face is outer)), model, 2, thickness / 3)
