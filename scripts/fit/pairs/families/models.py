"""Meshes against scans of them."""

from dataclasses import replace

import numpy as np

from pairs import changes
from pairs.draws import Array, Rng, directions, how_many, noisy, size_of, spread
from pairs.families.solids import all_over, block, mesh, pebble, scanned, standing_block, united, viewed
from pairs.scene import Scene


def _from_above(rng: Rng) -> Array:
    return directions(rng, 1, is_level=True)[0] + [0, 0, rng.uniform(0.6, 1.6)]


def in_clutter(rng: Rng, is_other: bool = False) -> Scene:
    """One view of a table with the model's object among others. The model is the source."""
    own, half, count = pebble(rng), rng.uniform(7, 15), rng.integers(2, 6)
    parts = [own, block((-half, -half, -0.1), (half, half, 0))]
    for number, angle in enumerate(rng.uniform(0, 7) + np.arange(count) * 2 * np.pi / count):
        place = rng.uniform(3.5, 6) * np.array([np.cos(angle), np.sin(angle), 0])
        if number % 3 == 2:
            parts.append(standing_block(place, rng.uniform(1, 3, 3), rng.uniform(0, 90)))
        else:
            other = pebble(rng, 500)
            parts.append(mesh(other.points + place + [0, 0, 0.8], other.polygons))
    parts[0] = own = mesh(own.points + [0, 0, 0.9], own.polygons)
    station = 25 * _from_above(rng)
    aims = rng.uniform((-half, -half, 0), (half, half, 0), (round(half**2 * spread(rng, 200, 450)), 3))
    scan = scanned(rng, united(*parts), station, aims - station, spread(rng, 0.004, 0.035))
    return Scene(pebble(rng) if is_other else own, scan, 8, 0.2, is_related=not is_other)


def segment(rng: Rng, is_other: bool = False) -> Scene:
    """What a depth camera sees of a rounded object, cut out of its frame. A part of it may be hidden."""
    solid = pebble(rng)
    scan = viewed(
        rng, solid, 14 * _from_above(rng), how_many(rng, 1000, 10_000), spread(rng, 0.004, 0.03)
    ).points
    along = scan @ directions(rng, 1)[0]
    scan = scan[along <= np.quantile(along, min(1, rng.uniform(0.5, 1.3)))]
    return Scene(pebble(rng) if is_other else solid, scan, 10, 0.22, is_related=not is_other)


def probed(rng: Rng, is_other: bool = False) -> Scene:
    """10 to 30 points touched on a surface, with a start that is near."""
    solid = pebble(rng, 3000)
    size = size_of(solid.points)
    touched = all_over(rng, pebble(rng) if is_other else solid, 2000)[: rng.integers(10, 31)]
    surface = solid if rng.random() < 0.5 else all_over(rng, solid, how_many(rng, 15_000, 40_000))
    scene = Scene(noisy(rng, touched, size * spread(rng, 2e-4, 2e-3)), surface, 4, 0.015 * size)
    return replace(changes.with_near_start(rng, scene), is_related=not is_other)
