"""Meshes against scans of them."""

from dataclasses import replace

import numpy as np

from pairs import changes
from pairs.draws import Array, Rng, directions, how_many, noisy, size_of, spread
from pairs.families.solids import all_over, block, hull, mesh, pebble, scanned, standing_block, united, viewed
from pairs.scene import Scene
from sdrsac_cli.io.cloud import Cloud


def _part(rng: Rng) -> Cloud:
    """About 100 long, with few corners: a plate with blocks on it, or a cut stone."""
    sides = rng.uniform((80, 45, 8), (130, 75, 15))
    if rng.random() < 0.25:
        return hull(rng.uniform(0, (100, 70, 50), (rng.integers(12, 40), 3)))
    count = rng.integers(3, 6)
    edges, parts = np.linspace(0, sides[0], count + 1), [block((0, 0, 0), sides)]
    for start, end in zip(edges, edges[1:], strict=False):
        low = rng.uniform((start, 0, sides[2]), (start + 5, sides[1] / 2, sides[2]))
        parts.append(block(low, rng.uniform(low + 8, (end, sides[1], 55))))
    return united(*parts)


def _from_above(rng: Rng) -> Array:
    return directions(rng, 1, is_level=True)[0] + [0, 0, rng.uniform(0.6, 1.6)]


def coarse_model(rng: Rng, is_other: bool = False) -> Scene:
    part, noise = _part(rng), spread(rng, 0.02, 0.4)
    stations = [part.points.mean(axis=0) + 250 * _from_above(rng) for _ in range(rng.integers(1, 4))]
    scan = np.vstack([viewed(rng, part, station, how_many(rng, 3000, 8000), noise) for station in stations])
    return Scene(scan, _part(rng) if is_other else part, 2, 1.5, is_related=not is_other)


def corners(rng: Rng) -> Scene:
    part = _part(rng)
    picks = rng.permutation(part.points)[: max(6, round(len(part.points) * rng.uniform(0.5, 0.9)))]
    return Scene(noisy(rng, picks, spread(rng, 1e-4, 0.1)), part, 2, 1.5)


def in_clutter(rng: Rng, is_other: bool = False) -> Scene:
    """One view of a table with the model's object among others. The model is the source."""
    own, half, count = pebble(rng), rng.uniform(7, 15), rng.integers(2, 6)
    parts = [own, block((-half, -half, -0.1), (half, half, 0))]
    for number, angle in enumerate(rng.uniform(0, 7) + np.arange(count) * 2 * np.pi / count):
        place = rng.uniform(3.5, 6) * np.array([np.cos(angle), np.sin(angle), 0])
        if number % 3 == 2:
            parts.append(standing_block(rng, place, rng.uniform(1, 3, 3), rng.uniform(0, 90)))
        else:
            other = pebble(rng, 500)
            parts.append(mesh(other.points + place + [0, 0, 0.8], other.polygons))
    parts[0] = own = mesh(own.points + [0, 0, 0.9], own.polygons)
    station = 25 * _from_above(rng)
    aims = rng.uniform((-half, -half, 0), (half, half, 0), (round(half**2 * spread(rng, 200, 450)), 3))
    scan = scanned(rng, united(*parts), station, aims - station, spread(rng, 0.004, 0.035))
    return Scene(pebble(rng) if is_other else own, scan, 8, 0.2, is_related=not is_other)


def segment(rng: Rng, is_other: bool = False) -> Scene:
    """What a depth camera sees of an object, cut out of its frame. A part of it may be hidden."""
    make = pebble if rng.random() < 0.6 else _part
    solid = make(rng)
    size = size_of(solid.points)
    station = solid.points.mean(axis=0) + 4 * size * _from_above(rng)
    scan = viewed(rng, solid, station, how_many(rng, 1000, 10_000), size * spread(rng, 1e-3, 8e-3))
    along = scan @ directions(rng, 1)[0]
    scan = scan[along <= np.quantile(along, min(1, rng.uniform(0.5, 1.3)))]
    return Scene(make(rng) if is_other else solid, scan, 10, 0.06 * size, is_related=not is_other)


def probed(rng: Rng, is_other: bool = False) -> Scene:
    """10 to 30 points touched on a surface, with a start that is near."""
    solid = pebble(rng, 3000)
    size = size_of(solid.points)
    touched = all_over(rng, pebble(rng) if is_other else solid, 2000)[: rng.integers(10, 31)]
    surface = solid if rng.random() < 0.5 else all_over(rng, solid, how_many(rng, 15_000, 40_000))
    scene = Scene(noisy(rng, touched, size * spread(rng, 2e-4, 2e-3)), surface, 4, 0.015 * size)
    return replace(changes.with_near_start(rng, scene), is_related=not is_other)
