"""Generated floors of a building: furnished rooms joined by doors, scanned from tripods. In metres, z up."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sdrsac_cli.geometry.transforms import make_pose

WALL, HEIGHT = 0.2, 2.7
DOOR_WIDTH, DOOR_HEIGHT = 1.0, 2.1
BLIND_CONE = np.radians(30)  # under the tripod
RANGE = 9.0  # of the scanner on a long walk

Room = tuple[int, int]  # its column and row


class Layout(NamedTuple):
    """A room has a station before each of its doors, or else one for all of them."""

    doors: list[tuple[Room, Room]]
    has_station_per_door: bool


LAYOUTS = {
    "ring": Layout([((0, 0), (1, 0)), ((1, 0), (1, 1)), ((0, 1), (1, 1)), ((0, 0), (0, 1))], True),
    "row": Layout([((column, 0), (column + 1, 0)) for column in range(4)], True),
    "grid": Layout(
        [((column, row), (column + 1, row)) for column in range(3) for row in range(2)]
        + [((column, 0), (column, 1)) for column in range(4)],
        False,
    ),
}


class Station(NamedTuple):
    points: np.ndarray  # in the scanner's own frame, which is level
    pose: np.ndarray  # from there to the floor's


def scan_floor(layout: Layout, seed: int, rays: int = 60_000, noise: float = 0.003) -> list[Station]:
    """In a random order."""
    rng = np.random.default_rng(seed)
    boxes, spots = _furnished(layout, rng)
    return [_scan(boxes, spot, rays, noise, rng) for spot in rng.permutation(spots)]


def walk_floor(count: int, seed: int, rays: int = 30_000, noise: float = 0.003) -> Iterator[Station]:
    """Stations in a walk's order, to and fro through rows of rooms. A second door joins each two rows."""
    rng, width = np.random.default_rng(seed), math.ceil(math.sqrt(count / 2))
    rooms = [(column, row) for row in range(width) for column in range(width)[:: (-1) ** row]]
    doors = [
        *itertools.pairwise(rooms),
        *(((width // 2, row), (width // 2, row + 1)) for row in range(width - 1)),
    ]
    doors = list(dict.fromkeys((min(door), max(door)) for door in doors))
    boxes, spots = _furnished(Layout(doors, True), rng)
    # Each room's stations: at the door by which the walk comes in, then at any other, then where it leaves.
    steps = [(rooms.index(own), rooms.index(other)) for door in doors for own, other in (door, door[::-1])]
    turns = [(own, other - own if abs(other - own) == 1 else 0) for own, other in steps]
    for spot in spots[sorted(range(len(turns)), key=turns.__getitem__)[:count]]:
        is_near = np.linalg.norm(spot.clip(boxes[:, 0, :2], boxes[:, 1, :2]) - spot, axis=1) < RANGE
        points, pose = _scan(boxes[is_near], spot, rays, noise, rng)
        yield Station(points[np.linalg.norm(points, axis=1) < RANGE], pose)


def _furnished(layout: Layout, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The floor as boxes, and the stations' spots in plan."""
    rooms = sorted({room for door in layout.doors for room in door})
    lines = [np.cumsum([0, *rng.uniform(3.8, 6.2, count + 1)]) for count in np.max(rooms, axis=0)]
    corners = {
        room: np.array([[lines[axis][room[axis] + end] for axis in range(2)] for end in range(2)])
        for room in rooms
    }
    doors, places = {}, []
    for first, second in layout.doors:
        across = np.subtract(second, first)
        doors[first, second] = np.where(across, corners[first][1], rng.uniform(*corners[first] + [[1], [-1]]))
        if layout.has_station_per_door:
            places += [doors[first, second] + side * rng.uniform(1.1, 1.8) * across for side in (-1, 1)]
    places = places or [corners[room].mean(axis=0) for room in rooms]
    spots = np.array(places) + rng.uniform(-0.3, 0.3, (len(places), 2))
    boxes = [box for room in rooms for box in _shell(room, corners[room], doors)]
    for room in rooms:
        boxes += _furniture(corners[room], np.vstack([spots, *doors.values()]), rng)
    return np.array(boxes), spots


def _box(corners: np.ndarray, bottom: float, top: float) -> np.ndarray:
    return np.column_stack([corners, [bottom, top]])


def _shell(room: Room, corners: np.ndarray, doors: dict[tuple[Room, Room], np.ndarray]) -> list[np.ndarray]:
    """Floor, ceiling, and the room's own half of each wall."""
    boxes = [_box(corners, -WALL, 0), _box(corners, HEIGHT, HEIGHT + WALL)]
    for axis, end in np.ndindex(2, 2):
        wall, line = corners.copy(), corners[end, axis]
        wall[1 - end, axis] = line + WALL * (0.5 - end)
        door = next((at for rooms, at in doors.items() if room in rooms and at[axis] == line), None)
        if door is None:
            boxes.append(_box(wall, 0, HEIGHT))
            continue
        left, right = wall.copy(), wall.copy()
        left[1, 1 - axis], right[0, 1 - axis] = door[1 - axis] + np.array([-0.5, 0.5]) * DOOR_WIDTH
        boxes += [_box(left, 0, HEIGHT), _box(right, 0, HEIGHT), _box(wall, DOOR_HEIGHT, HEIGHT)]
    return boxes


def _furniture(corners: np.ndarray, kept_clear: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    sizes = rng.uniform(0.4, 1.4, (200, 3))
    halves = sizes[:, :2] / 2
    centres = rng.uniform(corners[0] + halves, corners[1] - halves)
    is_clear = (np.abs(centres - kept_clear[:, None]) > halves + 0.6).any(axis=2).all(axis=0)
    return [_box(centres[k] + [-halves[k], halves[k]], 0, sizes[k, 2]) for k in np.flatnonzero(is_clear)[:4]]


def _scan(boxes: np.ndarray, spot: np.ndarray, count: int, noise: float, rng: np.random.Generator) -> Station:
    turn = Rotation.from_euler("z", rng.uniform(0, 2 * np.pi)).as_matrix()
    origin = np.append(spot, rng.uniform(1.4, 1.7))
    heights, headings = rng.uniform((-np.cos(BLIND_CONE), 0), (1, 2 * np.pi), (count, 2)).T
    level = np.sqrt(1 - heights**2)
    rays = np.column_stack([level * np.cos(headings), level * np.sin(headings), heights])
    slowness, ranges = 1 / (turn @ rays.T), np.full(count, np.inf)
    for low, high in (boxes - origin)[..., None]:
        first, second = low * slowness, high * slowness
        enter, leave = np.minimum(first, second).max(axis=0), np.maximum(first, second).min(axis=0)
        ranges = np.where((enter > 0) & (enter < leave), np.minimum(enter, ranges), ranges)
    return Station(rays * ranges[:, None] + rng.normal(0, noise, rays.shape), make_pose(turn, origin))
