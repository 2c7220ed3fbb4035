"""Buildings on a 30 m grid of streets."""

from dataclasses import replace

import numpy as np

from field.job import Job, displaced
from field.sampling import Rng, thin
from field.scanners import spinner, tripod
from field.solids import Box, box, join


def city_model_mesh(rng: Rng) -> Job:
    """A vehicle's accumulated scan against a block model of the buildings."""
    land, houses, clutter = _town(rng, 120)
    boxes = [land, *houses, *clutter]
    sweeps = [spinner(rng, boxes, (x, 60, 1.9), 32, (-25, 15), 50, 500) for x in range(45, 80, 8)]
    model = join([box(*house) for house in houses])
    job = displaced(rng, thin(np.vstack(sweeps), 0.2), model.vertices, 2, 0.5, "yaw")
    return replace(job, target_triangles=model.triangles)


def sweep_in_map_240m(rng: Rng) -> Job:
    return _sweep_in_map(rng, 240)


def sweep_in_map_420m(rng: Rng) -> Job:
    """One 16-ring sweep, which covers some 2 % of the map's ground."""
    return _sweep_in_map(rng, 420)


def photo_scale_097(rng: Rng) -> Job:
    return _photos_to_laser(rng, 0.97)


def photo_scale_080(rng: Rng) -> Job:
    return _photos_to_laser(rng, 0.8)


def feet_against_metres(rng: Rng) -> Job:
    return _photos_to_laser(rng, 1 / 0.3048)


def _town(rng: Rng, size: int) -> tuple[Box, list[Box], list[Box]]:
    """The ground, the houses, and the cars and poles."""
    houses: list[Box] = []
    clutter: list[Box] = []
    for x in range(0, size, 30):
        for y in range(0, size, 30):
            for _ in range(2):
                plan = rng.uniform(7, 15, 2)
                corner = (x + 5, y + 5) + rng.random(2) * (20 - plan)
                houses.append(((*corner, 0), (*(corner + plan), rng.uniform(4, 16))))
            car, other_car, pole = rng.uniform(4, 22, 3)
            clutter += [
                ((x + car, y + 2.3, 0), (x + car + 4.3, y + 4.1, 1.5)),
                ((x - 4.1, y + other_car, 0), (x - 2.3, y + other_car + 4.3, 1.5)),
                ((x + pole, y - 4.4, 0), (x + pole + 0.3, y - 4.1, 6)),
            ]
    return ((-10, -10, -1), (size + 10, size + 10, 0)), houses, clutter


def _sweep_in_map(rng: Rng, size: int) -> Job:
    land, houses, clutter = _town(rng, size)
    boxes, middle = [land, *houses, *clutter], 30 * (size // 60)
    sweep = spinner(rng, boxes, (middle + rng.uniform(4, 12), middle + rng.uniform(-1, 1), 1.8))
    stops = {(street, along, 2) for street in range(0, size + 1, 30) for along in range(0, size + 1, 15)}
    stops |= {(y, x, z) for x, y, z in stops}
    scans = [tripod(rng, boxes, stop, 5000, 35, 0.03) for stop in sorted(stops)]
    return displaced(rng, sweep, thin(np.vstack(scans), 0.3), 2, 0.5, "yaw")


def _photos_to_laser(rng: Rng, scale: float) -> Job:
    land, houses, clutter = _town(rng, 60)
    cameras, stations = [(30, 22, 6), (22, 30, 6), (38, 31, 6)], [(30, 30, 1.6), (29, 16, 1.6)]
    photos = np.vstack([tripod(rng, [land, *houses], camera, 40000, 45, 0.04) for camera in cameras])
    laser = np.vstack([tripod(rng, [land, *houses, *clutter], station, 50000, 45) for station in stations])
    return displaced(rng, thin(photos, 0.2), thin(laser, 0.15), 1, 0.3, scale=scale)
