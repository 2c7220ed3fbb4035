"""Sweeps of a 2D LiDAR, in metres."""

import numpy as np

from pairs.draws import Array, Rng, how_many, spread
from pairs.families.built import furniture
from pairs.families.solids import block, scanned, united
from pairs.scene import Scene, at_most, sensor_frames
from pairs.symmetry import INF, on_box
from sdrsac_cli.io.cloud import Cloud

HEIGHT = 0.2  # of the scanner; all furniture is higher


def _sweeps(rng: Rng, solids: list[Cloud], stations: Array, reach: float, is_round: bool) -> list[Array]:
    """By one scanner, which faces much the same way each time."""
    count, noise, ahead = how_many(rng, 180, 1100), spread(rng, 0.004, 0.03), rng.uniform(0, 2 * np.pi)
    view, scans = 2 * np.pi if is_round else np.radians(rng.choice([180, 270, 360, 360])), []
    for solid, station in zip(solids, stations, strict=True):
        angles = ahead + rng.normal(0, 0.3) + view * np.arange(count) / count
        rays = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
        scans.append(scanned(rng, solid, np.append(station, HEIGHT), rays, noise, reach) * [1, 1, 0])
    return scans


def _room(rng: Rng, sides: Array, count: int, stations: Array) -> Cloud:
    return united(block((0, 0, 0), (*sides, 3)), *furniture(rng, sides, count, stations))


def _floor_plan(rng: Rng) -> tuple[Array, int]:
    """A room's sides, and how many things stand in it."""
    sides = spread(rng, 7, 16) * np.array([1, rng.uniform(0.5, 0.9)])
    return sides, max(4, round(sides.prod() / spread(rng, 7, 16)))


def room(rng: Rng, is_bare: bool = False, is_other: bool = False) -> Scene:
    sides, count = _floor_plan(rng)
    stations = sides * (0.5 + rng.uniform(-0.4, 0.4, (2, 2)) * rng.uniform(0.3, 1))
    first = second = _room(rng, sides, 0 if is_bare else count, stations)
    if is_other:
        second = _room(rng, sides * (1 if rng.random() < 0.5 else rng.uniform(1, 1.25, 2)), count, stations)
    scans = _sweeps(rng, [first, second], stations, 30, is_round=is_bare)
    shape = on_box((0, 0, -INF), (*sides, INF), block((0, 0, 0), (*sides, 0)).points) if is_bare else None
    frames = sensor_frames(rng, np.c_[stations, [0, 0]])
    return Scene(*scans, 3, 0.2, "planar", is_related=not is_other, shape=shape, frames=frames)


def corridor(rng: Rng, has_cabinets: bool = False) -> Scene:
    width, apart = rng.uniform(1.8, 4), rng.uniform(0.5, 4)
    stations = np.column_stack([[0, apart], width * rng.uniform(0.4, 0.6, 2)])
    parts = [block((-99, 0, 0), (99, width, 3))]
    for start in rng.uniform(-3, apart + 3, rng.integers(2, 5) * has_cabinets):
        depth, length = rng.uniform((0.25, 0.4), (0.55, 1.5))
        side = rng.choice([0, width - depth])
        parts.append(block((start, side, 0), (start + length, side + depth, 1)))
    scans = _sweeps(rng, [united(*parts)] * 2, stations, rng.uniform(8, 25), is_round=True)
    shape = on_box((-INF, 0, -INF), (INF, width, INF), block((-9, 0, 0), (9, width, 0)).points)
    frames = sensor_frames(rng, np.c_[stations, [0, 0]])
    return Scene(*scans, 3, 0.2, "planar", shape=None if has_cabinets else shape, frames=frames)


def in_map(rng: Rng, is_other: bool = False) -> Scene:
    """One sweep, against the sweeps of a row of rooms."""
    plans, corner, parts = [_floor_plan(rng) for _ in range(rng.integers(2, 6))], np.zeros(3), []
    for sides, count in plans:
        stations = sides * rng.uniform(0.15, 0.85, (5, 2))
        solid = _room(rng, sides, count, stations)
        parts += [points + corner for points in _sweeps(rng, [solid] * 4, stations[1:], 30, is_round=True)]
        own = _room(rng, sides * rng.uniform(1, 1.2, 2), count, stations) if is_other else solid
        sweep = _sweeps(rng, [own], stations[:1], 30, is_round=False)[0] + corner
        corner = corner + [sides[0] + 0.2, rng.uniform(-2, 2), 0]
    return Scene(sweep, at_most(rng, np.vstack(parts), 12_000), 3, 0.3, "planar", is_related=not is_other)
