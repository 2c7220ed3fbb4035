"""Shapes that fit themselves in other poses, and the details that settle them."""

from dataclasses import replace
from functools import partial

import numpy as np

from pairs import changes
from pairs.draws import Array, Rng, directions, how_many, noisy, size_of, spread
from pairs.families.solids import UNIT_CUBE, all_over, hull, lump, united
from pairs.scene import Scene
from pairs.symmetry import INF, Shape, on_box, turns
from sdrsac_cli.io.cloud import Cloud

FREE_SHAPES = ("plane", "line", "sphere", "pipe", "cone", "corridor", "edge", "vase")


def _radii(name: str, form: Array, along: Array) -> Array:
    return {
        "pipe": 0 * along + 0.2 + 0.6 * form[1],
        "cone": (0.2 + 0.4 * form[1]) * (1.1 + form[2] + along),
        "vase": 0.55 + (0.1 + 0.2 * form[1]) * np.sin((2 + 4 * form[2]) * along + 1),
    }[name]


def _wing(form: Array) -> complex:
    return np.exp(1j * np.radians(60 + 70 * form[2]))


def _free_surface(rng: Rng, name: str, form: Array, count: int) -> Array:
    """`form` holds three numbers between 0 and 1. The axis, if there is one, is x."""
    if name == "sphere":
        return directions(rng, count)
    along, across = rng.uniform(-1, 1, (2, count))
    ring = np.exp(1j * np.pi * across)  # y + iz
    square = ring / np.maximum(abs(ring.real), abs(ring.imag))
    sections = {
        "plane": across * (0.5 + form[1]),
        "line": 0 * ring,
        "corridor": square.real * (0.3 + 0.5 * form[1]) + 1j * square.imag * (0.3 + 0.5 * form[2]),
        "edge": np.where(across > 0, across, -across * (0.4 + form[1]) * _wing(form)),
    }
    section = sections[name] if name in sections else ring * _radii(name, form, along)
    return np.column_stack([along * (1 + 2 * form[0]), section.real, section.imag])


def _off_free_surface(name: str, form: Array, points: Array) -> Array:
    section = points[:, 1:] @ [1, 1j]
    if name == "sphere":
        return np.linalg.norm(points, axis=1) - 1
    if name == "edge":
        return np.minimum(*(abs(each - each.real.clip(0)) for each in (section, section / _wing(form))))
    if name in ("pipe", "cone", "vase"):
        return abs(section) - _radii(name, form, points[:, 0] / (1 + 2 * form[0]))
    half = np.array([INF, *{"plane": (INF, 0), "line": (0, 0), "corridor": 0.3 + 0.5 * form[1:]}[name]])
    return on_box(-half, half, points).distance(points)


def free_shape(rng: Rng, names: tuple[str, ...] = FREE_SHAPES, is_copy: bool = False) -> Scene:
    """Scanned twice, or once, so that even the noise is shared."""
    name, form, count = rng.choice(names), rng.random(3), how_many(rng, 3000, 15_000)
    source, target = (_free_surface(rng, name, form, count) for _ in range(2))
    size, shape = size_of(source), Shape(partial(_off_free_surface, name, form), source[:200])
    noise = size * spread(rng, 2e-4, 0.02 if is_copy else 0.008) * (rng.random() < 0.8)
    source, target = (points + rng.normal(0, noise, points.shape) for points in (source, target))
    if is_copy:
        target = source[rng.choice([0, count // 5]) :]
    elif rng.random() < 0.4:
        source = source[source[:, 0] < np.quantile(source[:, 0], rng.uniform(0.6, 0.9))]
    return Scene(source, target, 3, 0.02 * size, shape=shape)


def painted(rng: Rng, is_other: bool = False) -> Scene:
    """Blotches settle a free motion, unless each scan has its own."""
    scene = free_shape(rng, ("plane", "plane", "pipe", "vase", "edge"))
    frequency = rng.uniform(6, 16) / size_of(scene.smaller)
    patterns = [(rng.normal(0, frequency, (3, 30)), rng.uniform(0, 7, 30)) for _ in range(2)]

    def scan(points: Array, waves: Array, phases: Array) -> Cloud:
        shade = np.tanh(np.sin(points @ waves + phases).sum(axis=1) / 4) / 2 + 0.5
        shade = shade ** spread(rng, 0.6, 1.8) + rng.normal(0, spread(rng, 0.003, 0.05), len(points))
        return Cloud(points, {"intensity": shade.astype(np.float32)})

    source, target = scan(scene.source, *patterns[0]), scan(scene.target, *patterns[is_other])
    return replace(scene, source=source, target=target, shape=scene.shape if is_other else None)


def matches_on_the_axis(rng: Rng) -> Scene:
    picks = np.outer(rng.uniform(-1, 1, rng.integers(3, 8)), [1, 0, 0])
    scene = free_shape(rng, ("pipe", "vase", "cone"))
    return replace(scene, matches=np.hstack([picks, picks]), shape=None, twins=turns(120, axis=0))


def _folded(rng: Rng, folds: int, axis: int) -> list[Array]:
    """Two scans of a lump's sector, repeated round an axis."""
    shape, count, noise = lump(rng), how_many(rng, 4000, 16_000), spread(rng, 1e-4, 0.01)
    plane, scans = [(axis + 1) % 3, (axis + 2) % 3], []
    for _ in range(2):
        points = shape(directions(rng, count))
        places = points[:, plane] @ [1, 1j]
        is_kept = np.angle(places) % (2 * np.pi) < 2 * np.pi / folds
        turned = np.outer(np.exp(2j * np.pi * np.arange(folds) / folds), places[is_kept]).ravel()
        points = np.tile(points[is_kept], (folds, 1))
        points[:, plane] = np.column_stack([turned.real, turned.imag])
        scans.append(noisy(rng, points, noise))
    return scans


def folded(rng: Rng) -> Scene:
    source, target = _folded(rng, folds := rng.choice([2, 2, 2, 3, 4, 6]), 2)
    target = rng.permutation(source) if rng.random() < 0.25 else target
    return Scene(source, target, 3, 0.06, twins=turns(folds))


def same_upside_down(rng: Rng) -> Scene:
    return changes.levelled(rng, Scene(*_folded(rng, 2, 0), 3, 0.06))


def manufactured(rng: Rng, is_other: bool = False) -> Scene:
    """Slabs, rods and shells about one mirror plane, or two. With two, a piece fits a half turn away too."""

    def points() -> Array:
        mirrors, parts = [[1, -1, 1], [-1, 1, 1]][: rng.choice([1, 1, 2])], []
        for _ in range(rng.integers(2, 6)):
            sides = rng.permutation([rng.uniform(0.5, 2), spread(rng, 0.15, 1.2), spread(rng, 0.02, 0.6)])
            corners = (UNIT_CUBE - 0.5) if rng.random() < 0.6 else directions(rng, 150) / 2
            corners = corners * sides
            corners[:, 0] += corners[:, 1] * rng.uniform(-0.6, 0.6) * (rng.random() < 0.3)
            parts.append(corners + rng.uniform(-0.5, 0.5, 3) * (rng.random(3) < 0.6))
        for mirror in mirrors:
            parts += [part * mirror for part in parts]
        return all_over(rng, united(*map(hull, parts)), 8000)

    source, target = np.split(points(), 2)
    return Scene(source, points() if is_other else target, 5, 0.04 * size_of(source), is_related=not is_other)


def _cone_radii(waves: Array, angle: Array) -> Array:
    return 1 + waves @ [np.sin(2 * angle), np.cos(3 * angle + 1)]


def _off_cone(waves: Array, points: Array) -> Array:
    x, y, z = points.T
    return (np.hypot(x, y) - z * _cone_radii(waves, np.arctan2(y, x))) / np.sqrt(2)


def apex(rng: Rng) -> Scene:
    """A room's corner, or an uneven cone: either fits itself at any scale."""
    is_corner, waves = rng.random() < 0.6, rng.uniform(0.1, 0.25, 2)
    count, noise = how_many(rng, 5000, 12_000), spread(rng, 5e-4, 0.005)

    def scan() -> Array:
        if is_corner:
            points = rng.uniform(0, rng.uniform(1, 3, 3), (count, 3))
            return noisy(rng, points * (1 - np.eye(3)[rng.integers(3, size=count)]), noise)
        angle, up = rng.uniform(0, 2 * np.pi, count), np.sqrt(rng.random(count)) * rng.uniform(1, 2)
        radii = up * _cone_radii(waves, angle)
        return noisy(rng, np.column_stack([radii * np.cos(angle), radii * np.sin(angle), up]), noise)

    if is_corner:
        shape = on_box((0, 0, 0), (INF, INF, INF), np.vstack([np.eye(3), 1 - np.eye(3)]))
    else:
        angle = np.arange(30.0)
        rim = _cone_radii(waves, angle) * np.exp(1j * angle)
        shape = Shape(
            partial(_off_cone, waves), np.c_[rim.real, rim.imag, np.ones(30)] * (1 + angle[:, None]) / 30
        )
    return Scene(scan(), scan(), 3, 0.05, shape=shape)


def studded_roller(rng: Rng) -> Scene:
    """In mm. The stud is 40 to 200 times as high as the noise."""
    length, radius, taper = rng.uniform((90, 16, 0), (170, 30, 0.08))
    place, width, height = rng.uniform((0.15 * length, 4.5, 1.8), (0.38 * length, 10, 4.5))
    count, noise = how_many(rng, 12_000, 30_000), height / spread(rng, 40, 200)

    def scan() -> Array:
        along, angle = rng.uniform((0, -np.pi), (length, np.pi), (count, 2)).T
        stud = np.clip((width - np.hypot(along - place, radius * angle)) / (0.3 * width), 0, 1)
        radii = radius + taper * along + height * stud
        return noisy(rng, np.column_stack([along, radii * np.cos(angle), radii * np.sin(angle)]), noise)

    return Scene(scan(), scan(), 2, 1)
