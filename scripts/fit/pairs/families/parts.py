"""Machined parts drawn at random, in mm: a symmetric body, and holes, bosses, ribs and pockets."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from manifold3d import Manifold
from scipy.spatial import KDTree

from pairs.draws import Array, Rng, directions, how_many, noisy, spread
from pairs.families.solids import block, cast, mesh, on_mesh, sampled, united, viewed
from pairs.scene import Scene, is_mesh, part_of
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.io.cloud import Cloud

Kind = Literal["rich", "keyed", "plain"]  # many features break the body's symmetry, or a small one, or none
SIZE = 100  # the body's diagonal
LEAST_SHOWN = 30  # points of both scans on what breaks the symmetry
TABLE = block((-5 * SIZE, -5 * SIZE, -1), (5 * SIZE, 5 * SIZE, 0))


class Part(NamedTuple):
    solid: Cloud
    body: Cloud  # what is symmetric of it
    facing: Array  # a direction from which the rest can be seen
    relief: float  # how far the rest stands out


def _meshed(solid: Manifold) -> Cloud:
    found = solid.to_mesh64()
    corners, triangles = np.array(found.vert_properties), np.array(found.tri_verts, dtype=int)
    with np.errstate(invalid="ignore"):
        return mesh(corners, triangles[Mesh(corners, triangles).areas > 1e-9])


def _frame(normal: Array) -> Array:
    """Its columns are axes, of which z is the normal."""
    across = np.cross([0, 0, 1] if abs(normal[2]) < 0.99 else [0, 1, 0], normal)
    across /= np.linalg.norm(across)
    return np.column_stack([across, np.cross(normal, across), normal])


def _body(rng: Rng, is_box: bool) -> tuple[Manifold, int]:
    """A block, prism, disc, shaft or tray that stands on z = 0, and how often it repeats about z."""
    sides = np.array([1, rng.uniform(0.45, 0.85), spread(rng, 0.1, 0.4 if is_box else 2.5)])
    x, y, z = sides * SIZE / np.linalg.norm(sides)
    corners = 4 if is_box else rng.choice([4, 4, 4, 128, 128, 128, 3, 6])
    if corners == 4:
        body, folds = Manifold.cube((x, y, z)).translate((-x / 2, -y / 2, 0)), 2
    else:
        body = Manifold.cylinder(z, x / 2, x / 2 * min(1, rng.uniform(0.6, 1.6)), int(corners))
        folds = rng.choice([2, 4, 8]) if corners == 128 else corners
    if rng.random() < 0.2 and not is_box:
        wall = rng.uniform(1.5, 4)
        body -= body.scale((1 - 2 * wall / x, 1 - 2 * wall / (y if corners == 4 else x), 1)).translate(
            (0, 0, wall)
        )
    return body, folds


def _featured(
    rng: Rng, solid: Manifold, width: float, height: float, folds: int = 1, is_key: bool = False
) -> tuple[Manifold, Array]:
    """With a feature, or `folds` of them, and the way it faces. A key is off every axis of symmetry."""
    spots, top = sampled(rng, _meshed(solid), 80), solid.bounding_box()[5]
    normals, (x, y, z) = np.column_stack(list(spots.fields.values())).astype(float), spots.points.T
    aside = np.where(normals[:, 2] > 0.7, np.hypot(x, y), np.abs(z - top / 2))
    row = np.argmax((normals[:, 2] > -0.2) * (1 + (aside > 1.2 * width)))
    is_cut = rng.random() < 0.5 and (not is_key or height < 0.6 * top)
    length = 2 * (SIZE if is_cut and not is_key and rng.random() < 0.4 else height)
    if rng.random() < 0.55:
        tool = Manifold.cylinder(length, width / 2, width / 2 * min(1, rng.uniform(0.5, 2)), 24, True)
    else:
        sides = (width, width * rng.uniform(0.6, 1.5)) if is_key or rng.random() < 0.7 else (2, 2 * width)
        tool = Manifold.cube((*sides, length), True)
    tool = tool.transform(np.column_stack([_frame(normals[row]), spots.points[row]]))
    for fold in range(folds):
        turned = tool.rotate((0, 0, 360 * fold / folds))
        solid = solid - turned if is_cut else solid + turned
    return solid, normals[row]


def _part(rng: Rng, kind: Kind, is_box: bool = False) -> Part:
    body, folds = _body(rng, is_box)
    if kind != "rich" and not is_box and rng.random() < 0.4:
        body = _featured(rng, body, rng.uniform(6, 16), rng.uniform(7, 14), folds)[0]
    solid, facing, relief = body, np.array([0.0, 0, 1]), spread(rng, 1.2, 7) if kind == "keyed" else 6
    if kind == "keyed":
        solid, facing = _featured(rng, body, spread(rng, 5, 14), relief, is_key=True)
    for _ in range(rng.integers(3, 8) if kind == "rich" else 0):
        solid, facing = _featured(rng, solid, spread(rng, 8, 30), spread(rng, relief, 25))
    return Part(_meshed(solid), _meshed(body), facing, relief)


def _view(rng: Rng, part: Part, toward: Array, noise: float, sensor: str) -> tuple[Cloud, Array | None]:
    """A scan, and its sensor's frame if it has only one."""
    centre, count = (
        (part.solid.points.min(axis=0) + part.solid.points.max(axis=0)) / 2,
        how_many(rng, 6000, 20_000),
    )
    if sensor == "all round":
        return sampled(rng, part.solid, count, noise), None
    away, axes = SIZE * rng.uniform(2.5, 5), _frame(-toward)
    station = centre + away * toward
    if sensor == "by hand":
        stations = station + away * 0.5 * directions(rng, 3)
        views = [viewed(rng, part.solid, each, count // 3, noise) for each in stations]
        fields = {name: np.concatenate([each.fields[name] for each in views]) for name in views[0].fields}
        return Cloud(np.vstack([each.points for each in views]), fields), None
    half = SIZE / away * (rng.uniform(0.6, 0.9) if sensor == "table" else 0.55)
    steps = np.linspace(-half, half, round(np.sqrt(count * (1.4 if sensor == "table" else 2.2))))
    rays = np.stack(np.broadcast_arrays(steps, steps[:, None], 1), axis=-1) @ axes.T
    if sensor == "clean":
        scan = cast(rng, part.solid, station, rays, noise)
    else:
        scan = cast(rng, united(part.solid, TABLE), station, rays, noise, 2 * away, rng.uniform(0.7, 2.5))
    if sensor == "cut out":
        scan = part_of(scan, scan.points[:, 2] > noise * rng.uniform(2.5, 6))
    frame = np.eye(4)
    frame[:3] = np.column_stack([axes.T, -axes.T @ station])
    return scan, frame


def _shown(part: Part, scans: list[Cloud], noise: float) -> int:
    """How many points of every scan lie on the same features, well clear of the body and the table."""
    body, solid = (Mesh(each.points, each.polygons) for each in (part.body, part.solid))
    found = []
    for points in (scan.points[scan.points[:, 2] > 5 * noise] for scan in scans if not is_mesh(scan)):
        step = 1 + len(points) // 5000
        clear = max(5 * noise, part.relief / 3)
        points = points[::step][body.nearest(points[::step], clear).faces < 0]
        found.append((points[solid.nearest(points, clear / 2).faces >= 0], step))
    if not all(len(points) for points, _ in found):
        return 0
    return min(
        step * np.sum(KDTree(other).query(points)[0] < 0.03 * SIZE)
        for (points, step), (other, _) in zip(found, found[::-1], strict=True)
    )


def scanned_part(
    rng: Rng,
    kind: Kind,
    is_modelled: bool = False,
    is_rough: bool = False,
    is_other: bool = False,
    is_box: bool = False,
) -> Scene:
    """Two scans, or one and the CAD model: drawn again until both show what decides, if anything does."""
    sensor = rng.choice(["table", "cut out"] if is_rough else ["clean", "clean", "by hand", "all round"])
    while True:
        part = _part(rng, kind, is_box)
        noise = min(
            part.relief / 12, SIZE * (spread(rng, 8e-4, 5e-3) if is_rough else spread(rng, 1e-4, 1.5e-3))
        )
        middle = part.facing + 0.6 * directions(rng, 1)[0] + [0, 0, 0.4]
        aside = np.cross(middle, directions(rng, 1)[0]) * rng.uniform(0.2, 1.3 if kind == "rich" else 0.7)
        towards = [each / np.linalg.norm(each) for each in (middle + aside, middle - aside)]
        if is_rough and min(each[2] for each in towards) < 0.3:
            continue
        source, away = _view(rng, _part(rng, kind) if is_other else part, towards[0], noise, sensor)
        if is_modelled:
            target, home = part.solid if rng.random() < 0.65 else sampled(rng, part.solid, 20_000), None
        else:
            target, home = _view(rng, part, towards[1], noise, sensor)
        is_full = all(is_mesh(scan) or len(scan.points) > 1000 for scan in (source, target))
        if is_full and (is_other or kind == "plain" or _shown(part, [source, target], noise) >= LEAST_SHOWN):
            break
    tolerances = (8, 0.04 * SIZE) if is_rough else (3, 0.015 * SIZE)
    scene = Scene(source, target, *tolerances, is_related=not is_other, frames=(away, home))
    if kind != "plain":
        return scene
    # Only what the scans show can tell poses apart.
    seen = [rng.permutation(scan.points)[:500] for scan in ([source] if is_modelled else [source, target])]
    found = Mesh(part.solid.points, part.solid.polygons).nearest(np.vstack(seen), 3 * noise)
    points = rng.permutation(found.points[found.faces >= 0])[:400]
    if sensor == "table" and not is_modelled:  # so that it cannot be turned over
        on_table = SIZE * directions(rng, 8, is_level=True)
        return replace(scene, shape=on_mesh(united(part.solid, TABLE), np.vstack([points, on_table])))
    return replace(scene, shape=on_mesh(part.solid, points))


def corners(rng: Rng) -> Scene:
    """Some corners of a plate with blocks on it, as a probe measures them."""
    edges = np.linspace(0, SIZE, rng.integers(4, 7))
    parts = [block((0, 0, 0), (SIZE, 60, 10))]
    for start, end in zip(edges, edges[1:], strict=False):
        low = rng.uniform((start, 0, 10), (start + 5, 30, 10))
        parts.append(block(low, rng.uniform(low + 8, (end, 60, 55))))
    picks = rng.permutation((solid := united(*parts)).points)[
        : round(len(solid.points) * rng.uniform(0.5, 0.9))
    ]
    return Scene(noisy(rng, picks, spread(rng, 1e-4, 0.1)), solid, 2, 1.5)
