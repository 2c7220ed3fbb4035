"""Rooms, yards and streets in metres, seen from tripods and vehicles."""

from dataclasses import replace

import numpy as np
from harness.clouds import moved
from harness.floors import Layout, scan_floor

from pairs.draws import Array, Rng, directions, how_many, spread
from pairs.families.solids import all_over, block, hull, mesh, pebble, scanned, spun, standing_block, united
from pairs.scene import Scene, sensor_frames
from pairs.symmetry import INF, on_box
from sdrsac_cli.io.cloud import Cloud


def furniture(rng: Rng, sides: Array, count: int, kept_clear: Array) -> list[Cloud]:
    """Boxes in a room that begins at the origin. None stands on a station."""
    sizes = rng.uniform(0.4, (1.4, 1.4, 1.9), (200, 3))
    places = rng.uniform(sizes[:, :2] / 2, sides[:2] - sizes[:, :2] / 2)
    apart = np.linalg.norm(places[:, None] - kept_clear[:, :2], axis=2).min(axis=1)
    rows, turn = np.flatnonzero(apart > 0.3 + np.hypot(*sizes[:, :2].T) / 2)[:count], rng.choice([0, 90])
    return [standing_block(places[row], sizes[row], turn * rng.random()) for row in rows]


def _tripods(rng: Rng, solid: Cloud, stations: Array, reach: float = np.inf) -> list[Array]:
    count, noise = how_many(rng, 12_000, 40_000), spread(rng, 0.001, 0.01)
    return [scanned(rng, solid, station, directions(rng, count), noise, reach) for station in stations]


def room(rng: Rng, is_bare: bool = False, is_modelled: bool = False) -> Scene:
    sides = rng.uniform((5.5, 3.5, 2.4), (11, 5.4, 3.4))
    stations = sides * rng.uniform((0.2, 0.25, 0.4), (0.8, 0.75, 0.6), (2, 3))
    walls = [block((0, 0, 0), sides)]
    if is_modelled and rng.random() < 0.6:
        thick = rng.uniform(0.08, 0.25)
        walls = [block(-thick * axis, sides * (1 - axis)) for axis in np.eye(3)]
        walls += [block(sides * axis, sides + thick * axis) for axis in np.eye(3)]
    solid = united(*walls, *furniture(rng, sides, 0 if is_bare else rng.integers(2, 8), stations))
    source, target = _tripods(rng, solid, stations)
    shape, frames = (
        on_box((0, 0, 0), sides, walls[0].points) if is_bare else None,
        sensor_frames(rng, stations),
    )
    if is_modelled:
        return Scene(source, solid, 2, 0.1, "upright", frames=(frames[0], None))
    return Scene(source, target, 2, 0.1, "upright", shape=shape, frames=frames)


def glimpses(rng: Rng, is_other: bool = False) -> Scene:
    """Two views of a depth camera in a cluttered room, which share from next to nothing to a half."""
    sides = rng.uniform((3.5, 3, 2.4), (6, 5, 3))
    stations = sides * rng.uniform((0.35, 0.35, 0.4), (0.65, 0.65, 0.6), (2, 3))

    def cluttered() -> Cloud:
        parts = [block((0, 0, 0), sides), *furniture(rng, sides, rng.integers(5, 12), stations)]
        spots = all_over(rng, united(*parts), 200)
        for place in spots[spots[:, 2] < 1.8][: rng.integers(10, 60)]:
            thing = pebble(rng, 60) if rng.random() < 0.5 else block((-1, -1, -1), rng.uniform(0, 2, 3))
            parts.append(mesh(thing.points * spread(rng, 0.04, 0.2) + place, thing.polygons))
        return united(*parts)

    own, half, noise = cluttered(), rng.uniform(0.5, 0.9), spread(rng, 0.002, 0.01)
    headings, scans = rng.uniform(0, 7) + np.array([0, half * rng.uniform(0.6, 1.7)]), []
    for solid, station, heading in zip(
        (own, cluttered() if is_other else own), stations, headings, strict=True
    ):
        angles, slopes = rng.uniform((heading - half, -0.9), (heading + half, 0.25), (15_000, 2)).T
        scans.append(scanned(rng, solid, station, np.c_[np.cos(angles), np.sin(angles), slopes], noise))
    return Scene(*scans, 10, 0.2, is_related=not is_other, frames=sensor_frames(rng, stations))


def corridor(rng: Rng, has_cabinet: bool) -> Scene:
    width, height, apart = rng.uniform((1.8, 2.4, 1.5), (3.2, 3.2, 5))
    parts = [block((-99, 0, 0), (99, width, height))]
    if has_cabinet:
        start = rng.uniform(0.2, 0.7) * apart
        parts.append(block((start, 0, 0), rng.uniform((start + 0.5, 0.35, 0.8), (start + 1.3, 0.6, 1.9))))
    stations = np.column_stack([[0, apart], width * rng.uniform(0.45, 0.7, 2), rng.uniform(1.3, 1.7, 2)])
    scans = _tripods(rng, united(*parts), stations, rng.uniform(9, 18))
    shape = on_box((-INF, 0, 0), (INF, width, height), block((-9, 0, 0), (9, width, height)).points)
    frames = sensor_frames(rng, stations)
    return Scene(*scans, 2, 0.1, "upright", shape=None if has_cabinet else shape, frames=frames)


def _yard(rng: Rng) -> Cloud:
    """A house with a roof and annexes, and bushes, on a plot 18 m wide."""
    x, y, eaves, ridge = rng.uniform((3, 2, 2.5, 1), (5, 3, 4, 2.8))
    house = block((-x, -y, 0), (x, y, eaves))
    parts = [block((-9, -9, -0.01), (9, 9, 0))]
    parts.append(hull(np.vstack([house.points, [[-x, 0, eaves + ridge], [x, 0, eaves + ridge]]])))
    for place in rng.uniform(-6.5, 6.5, (rng.integers(4, 9), 2)):
        parts.append(standing_block(place, rng.uniform(0.6, 3.2, 3), rng.choice([0, 25, 60])))
    for place in rng.uniform((-7, -7, 0.3), (7, 7, 3), (rng.integers(1, 4), 3)):
        bush = pebble(rng, 200)
        parts.append(mesh(bush.points * rng.uniform(0.5, 1.3) + place, bush.polygons))
    return united(*parts)


def yard(rng: Rng, is_other: bool = False) -> Scene:
    first, count, noise = _yard(rng), how_many(rng, 8000, 30_000), spread(rng, 0.002, 0.02)
    angles, scans = rng.uniform(0, 2 * np.pi) + np.radians([0, rng.uniform(20, 100)]), []
    for solid, angle in zip((first, _yard(rng) if is_other else first), angles, strict=True):
        station = np.array([15 * np.cos(angle), 15 * np.sin(angle), rng.uniform(3, 8)])
        aims = rng.uniform((-9, -9, -2), (9, 9, 6), (count, 3))
        scans.append(scanned(rng, solid, station, aims - station, noise))
    return Scene(*scans, 2, 0.2, is_related=not is_other)


def _street(rng: Rng) -> tuple[Cloud, Cloud]:
    """The blocks along a street at y = 0, and those with the ground."""
    gap = rng.uniform(20, 28)
    places = [
        (x + rng.uniform(-3, 3), y * rng.uniform(14, 20)) for x in np.arange(-2, 3) * gap for y in (-1, 1)
    ]
    blocks = [standing_block(place, rng.uniform((8, 9, 5), (17, 18, 20))) for place in places]
    return united(*blocks), united(*blocks, block((-70, -35, -1), (70, 35, 0)))


def drive(rng: Rng) -> Scene:
    """A spinning LiDAR draws the same rings on the road wherever it stands."""
    town, rings, start = _street(rng)[1], rng.choice([16, 32, 48]), rng.uniform(-15, 5)
    step, noise = spread(rng, 0.3, 12), spread(rng, 0.008, 0.03)
    scans = [
        scanned(rng, town, np.array([x, 0, 1.9]), spun(rng, rings), noise) for x in (start, start + step)
    ]
    scene = Scene(*scans, 1, min(0.5, step / 2), "upright")
    standing_still = np.eye(4)
    standing_still[0, 3] = step
    return replace(scene, start=standing_still, is_placed=True) if rng.random() < 0.6 else scene


def street_model(rng: Rng) -> Scene:
    """The model's blocks stand on no ground."""
    blocks, town = _street(rng)
    stations = [np.array([x, 0, 2]) for x in np.linspace(-1, 1, rng.integers(2, 5)) * rng.uniform(12, 32)]
    noise = spread(rng, 0.008, 0.04)
    scan = np.vstack([scanned(rng, town, station, spun(rng, 16), noise) for station in stations])
    return Scene(scan, blocks, 2, 0.5, "upright")


def through_a_door(rng: Rng, is_beyond: bool = False) -> Scene:
    """Stations in two rooms that a door joins; or with a third room between them."""
    doors = [((0, 0), (1, 0)), ((1, 0), (1, 1))][: 1 + is_beyond]
    layout = Layout(doors, has_station_per_door=not is_beyond and rng.random() < 0.3)
    stations = scan_floor(layout, rng.integers(1 << 30), how_many(rng, 20_000, 50_000))
    ends = sorted(stations, key=lambda each: each.pose[:2, 3].sum())[:: len(stations) - 1]
    scans, places = [moved(each.points, each.pose) for each in ends], [each.pose[:3, 3] for each in ends]
    return Scene(*scans, 2, 0.08, "upright", frames=sensor_frames(rng, places))
