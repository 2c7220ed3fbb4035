"""Sets with no surface: survey targets, stems, beads and stickers."""

from dataclasses import replace
from functools import partial

import numpy as np
from harness.clouds import moved

from pairs.draws import Array, Freedom, Rng, directions, how_many, motion, noisy, size_of, spacing_of, spread
from pairs.families.solids import lump, relief
from pairs.scene import Scene
from pairs.symmetry import INF, Shape, off_lattice, on_box, turns

PLACES = ("hall", "hall", "map", "map", "ground", "tank", "surface")


def _layouts(rng: Rng, count: int, places: tuple[str, ...] = PLACES) -> tuple[Array, Array, Freedom]:
    """Two unrelated layouts of one kind."""
    place, sides = rng.choice(places), np.array([100, rng.uniform(50, 100), 0])
    if place == "surface":
        return *(40 * lump(rng)(directions(rng, count)) for _ in range(2)), "any"
    sides[2] = {"hall": rng.uniform(8, 25), "tank": rng.uniform(50, 100), "slab": spread(rng, 1e-3, 3)}.get(
        place, 0
    )
    layouts = rng.uniform(0, sides, (2, count, 3))
    if place == "ground":
        for points in layouts:
            points[:, 2] = relief(rng, 30, 150, spread(rng, 0.5, 4))(points)
    return *layouts, {"map": "planar", "ground": "upright", "slab": "upright"}.get(place, "any")


def _measured(rng: Rng, source: Array, target: Array, freedom: Freedom, most_noise: float) -> Scene:
    """`most_noise` is a share of the spacing, and is of the two lists together."""
    spacing = spacing_of(max(source, target, key=len))
    least = 1e-4 if rng.random() < 0.5 else most_noise / 12
    noise, size = spacing * spread(rng, least, most_noise) / np.sqrt(2), min(size_of(source), size_of(target))
    scans = [rng.permutation(noisy(rng, points, noise)) for points in (source, target)]
    return Scene(*scans, max(2, np.degrees(12 * noise / size)), max(4 * noise, 0.15 * spacing), freedom)


def _most_noise(count: int) -> float:
    """Few points must be measured better, or chance fits as well."""
    return min(0.25, count / 300)


def _two_lists(rng: Rng, points: Array, others: Array, least_shared: float) -> tuple[Array, Array]:
    """Each lacks some points that the other has: at random, or to one side."""
    order = np.argsort(points[:, 0]) if rng.random() < 0.4 else np.arange(len(points))
    lacking = len(points) - max(min(len(points), 5), round(len(points) * rng.uniform(least_shared, 1)))
    first = round(lacking * rng.uniform(0.2, 0.8))
    return points[order][first:], others[order][: len(points) - lacking + first]


def scattered(
    rng: Rng,
    counts: tuple[int, int] = (8, 600),
    places: tuple[str, ...] = PLACES,
    least_shared: float = 0.25,
    is_other: bool = False,
) -> Scene:
    points, others, freedom = _layouts(rng, count := how_many(rng, *counts), places)
    lists = _two_lists(rng, points, others if is_other else points, least_shared)
    return replace(_measured(rng, *lists, freedom, _most_noise(count)), is_related=not is_other)


def few(rng: Rng, is_other: bool = False, counts: tuple[int, ...] = (3, 4, 4, 5, 6, 6)) -> Scene:
    """3 to 6 well-measured targets in common, and a few more on each side."""
    shared, extra = rng.choice(counts), rng.integers(0, 8, 2)
    extra = np.minimum(extra, {3: 2, 4: 3}.get(shared, 7)) * (rng.random() < 0.8)
    points, others, freedom = _layouts(rng, shared + extra.sum(), ("hall", "hall", "map", "tank"))
    if shared == 3 and rng.random() < 0.4:  # nearly isosceles, so that it fits turned over too, but worse
        apex, first, second = points[extra[0] : extra[0] + 3]
        leg = np.linalg.norm(first - apex) * (1 + spread(rng, 2e-3, 3e-2))
        second[:] = apex + (second - apex) * leg / np.linalg.norm(second - apex)
    lists = points[extra[0] :], (others if is_other else points)[: shared + extra[0]]
    scene = replace(_measured(rng, *lists, freedom, 2e-4 if shared == 3 else 1e-3), is_related=not is_other)
    return scene.with_settings(m=3) if shared == 3 else scene


def among_many(rng: Rng, is_other: bool = False) -> Scene:
    """A plot of a stand, or a sample of the whole. Each list misses some."""
    points, others, freedom = _layouts(rng, how_many(rng, 150, 2000), ("map", "ground", "tank", "hall"))
    own, count = others if is_other else points, how_many(rng, 14, 110)
    if rng.random() < 0.75:
        own = own[np.argsort(np.linalg.norm(own - own[0], axis=1))]
    kept = rng.uniform(0.75, 1)
    lists = [each[rng.random(len(each)) < kept] for each in (own[:count], points)]
    return replace(_measured(rng, *lists, freedom, _most_noise(count)), is_related=not is_other)


def whole_pixels(rng: Rng, is_other: bool = False) -> Scene:
    points, others, _ = _layouts(rng, how_many(rng, 60, 700), ("map",))
    factor = spread(rng, 1, 3) if is_other else spread(rng, 3, 12)
    source, target = (factor * each for each in _two_lists(rng, points, others if is_other else points, 0.5))
    turn = motion(rng, "planar", rng.uniform(0, 180) * rng.integers(2), rng.random(), np.zeros(3))
    source = moved(np.unique(np.rint(moved(source, turn)), axis=0), np.linalg.inv(turn))
    return Scene(source, np.unique(np.rint(target), axis=0), 2, 1.5, "planar", is_related=not is_other)


def _lattice(rng: Rng, least: int, most: int, layers: int) -> Array:
    counts = how_many(rng, least, most), how_many(rng, least, most), layers
    return np.indices(counts).reshape(3, -1).T * [2.5, rng.choice([2.5, 2.5, 3.4]), 2.5]


def grid(rng: Rng) -> Scene:
    is_flat = rng.random() < 0.7
    points = _lattice(rng, 2, 18, 1) if is_flat else _lattice(rng, 3, 6, rng.integers(2, 6))
    lacking = round(len(points) * rng.uniform(0, 0.12))
    lists = points[lacking:], points[: len(points) - lacking]
    scene = _measured(rng, *lists, "planar" if is_flat else "any", 0.03)
    if rng.random() < 0.25:
        scene = replace(scene, source=lists[0], target=lists[1])
    steps = np.array([2.5, np.unique(points[:, 1])[1], 1e9 if is_flat else 2.5])
    return replace(scene, shape=Shape(partial(off_lattice, steps), points))


def plantation(rng: Rng, is_other: bool = False) -> Scene:
    """Rows whose irregularity is well above the noise."""
    rows, wander = _lattice(rng, 9, 22, 1), rng.uniform(0.12, 0.4)
    points = noisy(rng, rows, wander)
    lists = _two_lists(rng, points, noisy(rng, rows, wander) if is_other else points, 0.45)
    return replace(_measured(rng, *lists, "planar", wander / 12), is_related=not is_other)


def held_twice(rng: Rng) -> Scene:
    points, _, freedom = _layouts(rng, how_many(rng, 6, 60), ("hall", "map", "tank"))
    twin = motion(rng, freedom, rng.uniform(0, 180), rng.uniform(120, 300), points[0])
    scene = _measured(rng, points, np.vstack([points, moved(points, twin)]), freedom, 0.01)
    return replace(scene, twins=twin[None])


def on_a_line(rng: Rng) -> Scene:
    noise = spread(rng, 0.001, 0.02)
    points = rng.uniform(0, (60, 3 * noise, 3 * noise), (how_many(rng, 5, 40), 3))
    twins = turns(120, axis=0, centre=points.mean(axis=0))
    return Scene(noisy(rng, points, noise), noisy(rng, points, noise), 3, 0.3, twins=twins)


def raster_on_a_floor(rng: Rng) -> Scene:
    """A depth camera draws the same pattern on any bare floor."""
    side, kept, noise = how_many(rng, 30, 100), min(1, rng.uniform(0.35, 1.4)), spread(rng, 3e-4, 3e-3)
    pixels = np.indices((side, side, 1)).reshape(3, -1).T / side - [0.5, 0.5, 1]
    rays = moved(pixels, motion(rng, "any", rng.uniform(10, 40), 0, np.zeros(3)))
    scans = [rays * (rng.normal(0, noise, len(rays)) - 2 / rays[:, 2])[:, None] for _ in range(2)]
    shape = on_box((-INF, -INF, -2), (INF, INF, -2), rays * -2 / rays[:, 2:])
    return Scene(*(each[rng.random(len(each)) < kept] for each in scans), 3, 0.05, shape=shape)
