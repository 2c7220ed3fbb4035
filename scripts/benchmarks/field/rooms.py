"""Rooms and corridors, in metres."""

import numpy as np

from field.job import Job, displaced, nearly_placed
from field.sampling import Rng
from field.scanners import spinner, tripod
from field.solids import Box, furniture, shell


def facade_inside_outside(rng: Rng) -> Job:
    """Stations on either side of a 0.3 m outer wall with three unlike windows and a door."""
    boxes: list[Box] = [
        ((-10, -15, -0.2), (22, 6.3, 0)),
        ((0, 0, 3), (12, 6.3, 3.3)),
        ((0, 6, 0), (12, 6.3, 3)),
        ((0, 0, 0), (0.3, 6, 3)),
        ((11.7, 0, 0), (12, 6, 3)),
    ]
    starts, end = np.array([1, 3.9, 6.2, 9.2]) + rng.uniform(0, 0.4, 4), 0
    for start, width, sill in zip(starts, (1.8, 1, 2, 1.2), (0.9, 0.001, 0.7, 1.2), strict=True):
        boxes.append(((end, 0, 0), (start, 0.3, 3)))
        end = start + width
        boxes += [((start, 0, 0), (end, 0.3, sill)), ((start, 0, 2.2), (end, 0.3, 3))]
    boxes.append(((end, 0, 0), (12, 0.3, 3)))
    stations = [(4.7, 2, 1.5), (5, -3.5, 1.5)]
    boxes += furniture(rng, 5, (0.3, 0.3), (11.7, 6), avoid=stations)
    boxes += furniture(rng, 5, (-2, -10), (14, -1), avoid=stations)
    source, target = (tripod(rng, boxes, station, 100000, 25) for station in stations)
    return displaced(rng, source, target, 1, 0.08, "yaw")


def corridor_one_cabinet(rng: Rng) -> Job:
    """Two stations 3 to 5 m apart in a bare corridor, with a cabinet between them and a pilaster beyond."""
    return _corridor(rng, [((101.5, 0, 0), (102.3, 0.45, 1.1)), ((107, 2.2, 0), (107.4, 2.4, 2.8))])


def corridor_plain(rng: Rng) -> Job:
    return _corridor(rng, [])


def room_levelled_sparse(rng: Rng) -> Job:
    """Two levelled stations in an 8 × 5 m room with three pieces of furniture."""
    return two_stations(rng, pieces=3)


def two_stations(rng: Rng, pieces: int) -> Job:
    stations = [(2, 1.6, 1.4), (5.7, 3.2, 1.4)]
    boxes = shell(8, 5, 2.8) + furniture(rng, pieces, (0, 0), (8, 5), (0.5, 1.0), stations)
    source, target = (tripod(rng, boxes, station) for station in stations)
    return displaced(rng, source, target, 2, 0.1, "yaw")


def rooms_through_door(rng: Rng) -> Job:
    """Levelled stations in two furnished rooms of unlike size, each 1.5 m from the open door between them."""
    stations = [(3.5, 1.9, 1.5), (6.7, 2.1, 1.5)]
    clear = [*stations, (4.6, 2, 0), (5.6, 2, 0)]
    boxes = shell(rng.uniform(9, 9.6), 4.5, 2.7)
    boxes += [((5, 0, 0), (5.2, 1.5, 2.7)), ((5, 2.5, 0), (5.2, 4.5, 2.7)), ((5, 1.5, 2.1), (5.2, 2.5, 2.7))]
    boxes += furniture(rng, 4, (0, 0), (5, 4.5), avoid=clear)
    boxes += furniture(rng, 4, (5.2, 0), (9, 4.5), avoid=clear)
    source, target = (tripod(rng, boxes, station) for station in stations)
    return displaced(rng, source, target, 2, 0.08, "yaw")


def rooms_nearly_placed(rng: Rng) -> Job:
    return nearly_placed(rooms_through_door, rng)


def lidar_2d(rng: Rng) -> Job:
    """Two planar sweeps, with z = 0, a metre apart in a furnished L-shaped room."""
    stations = [(3, 2.5, 0.2), (3.9, 2.1, 0.2)]
    boxes = [*shell(9, 6, 2.8), ((6, 3.8, 0), (9, 6, 2.8))]
    boxes += furniture(rng, 6, (0, 0), (9, 6), avoid=stations)
    source, target = (spinner(rng, boxes, station, 1, (0, 0), steps=1080) * [1, 1, 0] for station in stations)
    return displaced(rng, source, target, 2, 0.1, "yaw", reach=0)


def _corridor(rng: Rng, things: list[Box]) -> Job:
    boxes = shell(200, 2.4, 2.8) + things
    stations = [(100, 1.1, 1.5), (100 + rng.uniform(3, 5), 1.4, 1.5)]
    source, target = (tripod(rng, boxes, station, far=15) for station in stations)
    return displaced(rng, source, target, 2, 0.1, "yaw")
