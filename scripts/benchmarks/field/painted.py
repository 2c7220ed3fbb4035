"""Scans with colour or intensity, in metres."""

from dataclasses import replace

import numpy as np
from harness.clouds import Array, moved

from field.job import Case, Job, displaced
from field.paint import Sensor, camera, exposed, laser, mural, road_markings, wallpaper, whitewash
from field.parts import object_on_table
from field.rooms import two_stations
from field.sampling import Function, Rng, jitter
from field.terrain import bare_slope


def wall(rng: Rng, source: Sensor = camera, target: Sensor = camera) -> Job:
    """Two views of a mural, which share about half of a flat wall."""
    paint = mural(rng, 1.5)
    return _recorded(rng, _flat_wall(rng), (paint, paint), (source, target))


def road(rng: Rng, source: Sensor = laser, target: Sensor = laser) -> Job:
    """Two 40 m passes over a flat, marked road, which share 22 to 30 m."""
    starts, paint = (0, rng.uniform(10, 18)), road_markings(rng)
    passes = [jitter(rng, rng.uniform((x, -4, 0), (x + 40, 4, 0), (100000, 3)), 0.005) for x in starts]
    return _recorded(
        rng, displaced(rng, passes[0], passes[1], 1, 0.1, "yaw"), (paint, paint), (source, target)
    )


def pipe(rng: Rng, source: Sensor = camera, target: Sensor = camera) -> Job:
    """Two views of 1.5 m of a painted 0.5 m pipe, each two thirds of the way round."""

    def view(start: float, facing: float) -> Array:
        along, angle = rng.uniform((start, facing - 2.1), (start + 1.5, facing + 2.1), (50000, 2)).T
        return jitter(rng, np.c_[along, 0.25 * np.cos(angle), 0.25 * np.sin(angle)], 0.0005)

    job = displaced(rng, view(0, 0), view(rng.uniform(0.3, 0.6), rng.uniform(0.5, 1.2)), 2, 0.01)
    paint = mural(rng, 0.5)
    return _recorded(rng, job, (paint, paint), (source, target))


def room_painted(rng: Rng) -> Job:
    """Shape and colour agree."""
    paint = mural(rng, 2)
    return _recorded(rng, two_stations(rng, pieces=8), (paint, paint), (exposed(camera), camera))


def room_repainted(rng: Rng) -> Job:
    return _unrelated(rng, two_stations(rng, pieces=8), 2)


def room_unpainted(rng: Rng) -> Job:
    """The only pattern is each scan's own vignette."""
    return _recorded(rng, two_stations(rng, pieces=8), (whitewash, whitewash), (exposed(laser),) * 2)


def object_repainted(rng: Rng) -> Job:
    return _unrelated(rng, object_on_table(rng), 0.1)


def slope_in_two_seasons(rng: Rng) -> Job:
    return _unrelated(rng, bare_slope(rng), 20)


def wall_unrelated_paint(rng: Rng) -> Job:
    return _unrelated(rng, _flat_wall(rng), 1.5)


def wall_repeating_pattern(rng: Rng) -> Job:
    paint = wallpaper(rng, 0.5)
    return _recorded(rng, _flat_wall(rng), (paint, paint), (camera, camera))


def wall_vignette_only(rng: Rng) -> Job:
    """A white wall. Laying one vignette on the other gives a wrong pose."""
    return _recorded(rng, _flat_wall(rng), (whitewash, whitewash), (exposed(camera),) * 2)


ONLY_APPEARANCE_DECIDES: dict[str, Case] = {
    "wall": wall,
    "wall_other_exposure": lambda rng: wall(rng, exposed(camera), exposed(camera)),
    "wall_colour_to_intensity": lambda rng: wall(rng, camera, laser),
    "road": road,
    "road_other_exposure": lambda rng: road(rng, exposed(laser), exposed(laser)),
    "road_colour_to_intensity": lambda rng: road(rng, camera, laser),
    "pipe": pipe,
    "pipe_other_exposure": lambda rng: pipe(rng, exposed(camera), exposed(camera)),
    "pipe_colour_to_intensity": lambda rng: pipe(rng, camera, laser),
}


def _flat_wall(rng: Rng) -> Job:
    corners = np.zeros(3), rng.uniform((1, 0, 0.2), (1.8, 0, 0.7))
    source, target = (jitter(rng, rng.uniform(at, at + [4, 0, 2.5], (60000, 3)), 0.002) for at in corners)
    return displaced(rng, source, target, 1, 0.03)


def _unrelated(rng: Rng, job: Job, size: float) -> Job:
    return _recorded(rng, job, (mural(rng, size), mural(rng, size)), (camera, camera))


def _recorded(rng: Rng, job: Job, paints: tuple[Function, Function], sensors: tuple[Sensor, Sensor]) -> Job:
    placed = moved(job.source, job.truth.pose), job.target
    source, target = (
        sensor(rng, points, paint(points))
        for points, paint, sensor in zip(placed, paints, sensors, strict=True)
    )
    return replace(job, source_fields=source, target_fields=target)
