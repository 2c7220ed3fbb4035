"""Open ground, surveyed twice, in metres."""

import numpy as np
from harness.clouds import Array

from field.job import Job, displaced
from field.sampling import Rng, ground, waves

UTM = np.array([512000.0, 5203000.0, 400.0])


def snow_40(rng: Rng) -> Job:
    """A 100 m slope, 40 % of which lies under about 0.6 m of snow on one date. The bare rock coincides."""
    source, target = _slope(rng)
    lying = waves(rng, 70, 15, 1)(source)
    cover = np.clip((lying - np.quantile(lying, 0.6)) * 3, 0, 1)
    depth = cover * (0.6 + waves(rng, 30, 5, 0.15)(source))
    return displaced(rng, source + np.outer(depth, [0, 0, 1]), target, 0.1, 0.08, "yaw")


def landslide_30(rng: Rng) -> Job:
    """30 % of the slope has slid 1.6 m as one block. The stable flanks coincide."""
    return _landslide(rng, 0.3)


def landslide_55(rng: Rng) -> Job:
    return _landslide(rng, 0.55)


def drone_flights_flat(rng: Rng) -> Job:
    """Two georeferenced flights that share an 80 m strip of farmland with 0.4 m of relief and some sheds."""
    land = waves(rng, 300, 4, 0.4)
    sheds = np.c_[rng.uniform(0, (520, 300), (30, 2)), rng.uniform(3, 7, (30, 3))]

    def height(plan: Array) -> Array:
        heights = land(plan)
        for x, y, half_x, half_y, roof in sheds:
            heights += roof * ((np.abs(plan[:, 0] - x) < half_x) & (np.abs(plan[:, 1] - y) < half_y))
        return heights

    source, target = (ground(rng, height, 120000, (x, 0), (x + 300, 300), 0.04) + UTM for x in (0, 220))
    return displaced(rng, source, target, 0.1, 0.25, turn=0.1, reach=0.6)


def heights_in_feet(rng: Rng) -> Job:
    """Two surveys of a 100 m site with 0.5 m of relief. One has x and y in metres and z in feet."""
    height = waves(rng, 80, 3, 0.5)
    source, target = (ground(rng, height, 60000, (0, 0), (100, 100), 0.02) for _ in range(2))
    return displaced(rng, source * [1, 1, 1 / 0.3048], target, 0.2, 0.1, turn=0.1, reach=0.5)


def bare_slope(rng: Rng) -> Job:
    return displaced(rng, *_slope(rng), 0.1, 0.08, "yaw")


def _slope(rng: Rng) -> tuple[Array, Array]:
    relief = waves(rng, 80, 1.5, 2.5)

    def survey() -> Array:
        return ground(rng, lambda plan: relief(plan) + 0.4 * plan[:, 1], 100000, (0, 0), (100, 100), 0.015)

    return survey(), survey()


def _landslide(rng: Rng, share: float) -> Job:
    source, target = _slope(rng)
    slid = np.outer(np.abs(source[:, 0] - 50) < 50 * share, [0, -1.5, -0.6])
    return displaced(rng, source + slid, target, 0.1, 0.08, "yaw")
