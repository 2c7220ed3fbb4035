"""Ground and woods, in metres: from the air, and on two dates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pairs.draws import Array, Rng, directions, how_many, noisy, size_of, spread
from pairs.families.solids import cast, mesh, pebble, relief, spun, united
from pairs.scene import Scene, sensor_frames
from pairs.symmetry import INF, on_box, shifts, turns
from sdrsac_cli.io.cloud import Cloud

Heights = Callable[[Array], Array]


def _survey(rng: Rng, heights: Heights, low: Array | tuple, sides: Array, count: int, noise: float) -> Array:
    places = low + rng.uniform(0, sides, (count, 2))
    return noisy(rng, np.column_stack([places, heights(places)]), noise)


def hillside(rng: Rng, is_other: bool = False) -> Scene:
    side, noise = spread(rng, 40, 150), spread(rng, 0.004, 0.03)
    form, slope = (
        (side / spread(rng, 10, 50), side * 0.7, side * spread(rng, 0.01, 0.04)),
        rng.uniform(0, 0.4),
    )
    first, count = relief(rng, *form), how_many(rng, 15_000, 35_000)
    sides = side * np.array([1, rng.uniform(0.7, 1)])
    lands = first, relief(rng, *form) if is_other else first
    scans = [_survey(rng, land, (0, 0), sides, count, noise) for land in lands]
    scans = [points + np.outer(points[:, 1], [0, 0, slope]) for points in scans]
    return Scene(*scans, 0.5, side / 400, "upright", is_related=not is_other)


def terrain(rng: Rng, is_other: bool = False) -> Scene:
    """Slopes, benches and boulders, from two tripods that may stand too far apart to share much."""
    side, count = spread(rng, 50, 200), 48
    places = np.mgrid[:count, :count].reshape(2, -1).T
    corner = np.flatnonzero((places < count - 1).all(axis=1))[:, None]
    triangles = np.vstack([corner + [0, count, 1], corner + [1, count, count + 1]])
    places = (places + rng.uniform(-0.3, 0.3, places.shape)) * side / count
    form, bench, rock = (side / 12, side, side * spread(rng, 0.008, 0.05)), rng.random(), pebble(rng, 30)

    def site() -> tuple[Cloud, Heights]:
        smooth, rise = relief(rng, *form), form[2] / 6

        def heights(plan: Array) -> Array:
            return smooth(plan) + bench * rise * np.sin(smooth(plan) / rise)

        spots = rng.uniform(0, side, (rng.integers(0, 25), 2))
        rocks = [
            mesh(rock.points[:, rng.permutation(3)] * side * spread(rng, 0.003, 0.015) + spot, rock.polygons)
            for spot in np.c_[spots, heights(spots)]
        ]
        return united(mesh(np.c_[places, heights(places)], triangles), *rocks), heights

    first, noise, rings = site(), spread(rng, 0.003, 0.03), how_many(rng, 40, 90)
    step, scans, stations = side * spread(rng, 0.015, 0.2) * directions(rng, 1, is_level=True)[0, :2], [], []
    for (solid, heights), place in zip((first, site() if is_other else first), (step, -step), strict=True):
        place = side / 2 + place[None]
        stations.append(np.append(place, heights(place) + side * rng.uniform(0.025, 0.08)))
        scans.append(cast(rng, solid, stations[-1], spun(rng, rings, 360, -35, 8), noise, side * 0.45))
    return Scene(
        *scans, 2, side / 200, "upright", is_related=not is_other, frames=sensor_frames(rng, stations)
    )


def _changed_part(rng: Rng, points: Array, share: float) -> Array:
    """Positive on that share of the ground: a side, a band or patches."""
    along = (points - points.mean(axis=0)) @ directions(rng, 1, is_level=True)[0]
    size = size_of(points)
    levels = (along, -np.abs(along), relief(rng, size / 4, size, size / 8)(points))[rng.integers(3)]
    return levels - np.quantile(levels, 1 - share)


def snow(rng: Rng) -> Scene:
    scene, depth = hillside(rng), rng.uniform(0.3, 1)
    lying = np.clip(_changed_part(rng, scene.source, rng.uniform(0.15, 0.48)) / rng.uniform(1, 3), 0, 1)
    depths = lying * (depth + relief(rng, 5, 30, depth * rng.uniform(0.15, 0.3))(scene.source))
    return replace(scene, source=scene.source + np.outer(depths, [0, 0, 1]), max_shift=depth / 5)


def mound(rng: Rng) -> Scene:
    """A heap or a pit, in a thin survey of otherwise unchanged ground."""
    scene = hillside(rng)
    source, target = (points[: how_many(rng, 5000, 15_000)] for points in (scene.source, scene.target))
    is_inside = np.linalg.norm(source - source[0], axis=1) < size_of(source) * rng.uniform(0.05, 0.2)
    rise = rng.choice([-1, 1]) * spread(rng, 0.2, 2)
    return replace(scene, source=source + np.outer(is_inside, [0, 0, rise]), target=target)


def two_dates(rng: Rng, is_other: bool = False) -> Scene:
    """A smooth ramp with fine relief, surveyed twice. Banks have come and gone, and part is all new."""
    side, width = spread(rng, 100, 500), rng.uniform(0.2, 0.8)
    count, ramp = how_many(rng, 20_000, 45_000), rng.uniform(0, 0.1)
    spacing = side * (width / count) ** 0.5
    height = spacing * spread(rng, 0.02, 0.3)
    broad, fine = relief(rng, side / 6, side, side * 0.002), relief(rng, 5 * spacing, 25 * spacing, height)
    lasting, renewed, overlap = rng.uniform(0.4, 0.9), rng.uniform(0.2, 1.0), rng.uniform(0.45, 1)
    scans = []
    for start in (0, side * (1 - overlap)):
        kept = relief(rng, 5 * spacing, 25 * spacing, height) if is_other and start else fine
        banks = relief(rng, side / 15, side / 2, side * spread(rng, 1e-4, 1e-3))
        fresh, sea = (
            relief(rng, 5 * spacing, 25 * spacing, height * size) for size in (renewed, spread(rng, 0.3, 5))
        )
        points = _survey(rng, broad, (start, 0), (side, side * width), count, height * 0.1)
        is_land = points[:, 1] > side * width * (1 - lasting)
        points[:, 2] += (
            ramp * points[:, 1] + banks(points) + np.where(is_land, kept(points) + fresh(points), sea(points))
        )
        scans.append(points)
    return Scene(*scans, 2, 2 * spacing, "upright", is_related=not is_other)


def _slid(rng: Rng, scene: Scene, is_even: bool, slip: float) -> Scene:
    share = rng.uniform(0.42, 0.58) if is_even else rng.uniform(0.1, 0.35)
    step = slip * (directions(rng, 1, is_level=True)[0] - [0, 0, rng.uniform(0, 0.45)])
    source = scene.source + np.outer(_changed_part(rng, scene.source, share) > 0, step)
    twins = shifts([-step]) if is_even else None
    return replace(scene, source=source, max_shift=min(scene.max_shift, slip / 4), twins=twins)


def landslide(rng: Rng, is_even: bool) -> Scene:
    """A block has moved. If it is about half of the ground, either motion is as good."""
    return _slid(rng, hillside(rng), is_even, spread(rng, 0.6, 3))


def farmland(rng: Rng, is_flat: bool = False) -> Scene:
    side, count, noise = spread(rng, 120, 300), how_many(rng, 25_000, 60_000), spread(rng, 0.015, 0.05)
    heights = relief(rng, spread(rng, 5, 14), spread(rng, 60, 250), 0 if is_flat else spread(rng, 0.25, 1))
    starts = (0, 0), (side * rng.uniform(0.2, 0.68), 0)
    scans = [
        _survey(rng, heights, low, np.full(2, side), count // (1 + 3 * is_flat), noise) for low in starts
    ]
    shape = on_box((-INF, -INF, 0), (INF, INF, 0), scans[0] * [1, 1, 0]) if is_flat else None
    return Scene(*scans, 0.5, 0.5, "upright", shape=shape)


def _canopy(rng: Rng, trees: Array, form: Array, ground: Heights) -> Heights:
    """`trees` has x, y and height. `form` has the crowns' radius, taper, depth of returns and cover."""
    radius, taper, depth, cover = form
    tree = KDTree(trees[:, :2])

    def heights(places: Array) -> Array:
        apart, nearest = tree.query(places, 3)
        tops = (trees[nearest, 2] * (1 - taper * apart / radius) * (apart < radius)).max(axis=1)
        returns = np.maximum(tops - rng.exponential(depth, len(places)), 0)
        return ground(places) + returns * (rng.random(len(places)) < cover)

    return heights


def _crown_form(rng: Rng) -> Array:
    return rng.uniform((2.2, 0.25, 0.8, 0.65), (4, 0.6, 3, 0.92))


def _stand(rng: Rng, side: float, form: Array, area_per_tree: float, hills: float) -> Heights:
    trees = rng.uniform((0, 0, 9), (side, side, 30), (round(side**2 / area_per_tree), 3))
    return _canopy(rng, trees, form, relief(rng, 15, 150, hills))


def _flight_lines(rng: Rng, woods: list[Heights], side: float, overlap: float) -> Scene:
    densities = spread(rng, 0.7, 5), spread(rng, 2.5, 7)
    scans = [
        _survey(rng, wood, (start, 0), np.full(2, side), round(density * side**2), spread(rng, 0.03, 0.1))
        for wood, start, density in zip(woods, (0, side * (1 - overlap)), densities, strict=True)
    ]
    return Scene(*scans, 2, 1, "upright")


def wood(rng: Rng, least_overlap: float = 0.3, is_other: bool = False) -> Scene:
    side = rng.uniform(45, 75)
    form = 2 * side, _crown_form(rng), spread(rng, 22, 70), spread(rng, 0.1, 3) * rng.integers(2)
    first = _stand(rng, *form)
    woods = [first, _stand(rng, *form) if is_other else first]
    return replace(_flight_lines(rng, woods, side, rng.uniform(least_overlap, 1)), is_related=not is_other)


def slid_wood(rng: Rng, is_even: bool, slips: tuple[float, float] = (2.4, 8)) -> Scene:
    return _slid(rng, wood(rng, least_overlap=1), is_even, rng.uniform(*slips))


def plot_in_stand(rng: Rng, is_other: bool = False) -> Scene:
    side, plot = spread(rng, 90, 300), rng.uniform(24, 40)
    form = side, _crown_form(rng), spread(rng, 25, 55), spread(rng, 0.1, 3) * rng.integers(2)
    stand, low = _stand(rng, *form), rng.uniform(0, side - plot, 2)
    own = _stand(rng, *form) if is_other else stand
    near = _survey(rng, own, low, np.full(2, plot), round(plot**2 * spread(rng, 4, 12)), 0.05)
    whole = _survey(rng, stand, (0, 0), np.full(2, side), round(side**2 * spread(rng, 1.5, 3)), 0.05)
    return Scene(near, whole, 2, 1, "upright", is_related=not is_other)


def plantation(rng: Rng) -> Scene:
    side, gap = rng.uniform(45, 65), rng.uniform(4.5, 7)
    across = gap * rng.choice([1, 1.25])
    twins = shifts([[gap, 0, 0], [0, across, 0]], range(-30, 31))[:, None] @ turns(4 if across == gap else 2)
    places = np.mgrid[-gap : 2 * side : gap, -across : 2 * side : across].reshape(2, -1).T
    trees = np.column_stack([places, np.full(len(places), rng.uniform(10, 22))])
    rows = _canopy(rng, trees, _crown_form(rng), relief(rng, 15, 150, 0))
    return replace(
        _flight_lines(rng, [rows, rows], side, rng.uniform(0.5, 0.9)), twins=twins.reshape(-1, 4, 4)
    )
