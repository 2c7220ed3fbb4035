"""Conifer stands, in metres."""

from typing import NamedTuple

import numpy as np
from harness.clouds import Array
from scipy.spatial import KDTree

from field.job import Job, displaced, nearly_placed
from field.sampling import Function, Rng, ground, jitter, some, waves


class Stand(NamedTuple):
    land: Function
    stems: Array  # in plan
    heights: Array


def forest_two_stations(rng: Rng) -> Job:
    """Two tripod scans 10 m apart."""
    stand = _stand(rng)
    source, target = (_under_canopy(rng, stand, np.array([x, 0]), 25, one_station=True) for x in (-5, 5))
    return displaced(rng, source, target, 1, 0.2, "yaw")


def forest_ground_to_air(rng: Rng) -> Job:
    """A walked plot of 18 m radius against an airborne scan: crowns, some ground and no stems."""
    stand = _stand(rng)
    crowns = jitter(rng, _crowns(rng, stand, 60000), 0.1)
    airborne = np.r_[crowns, ground(rng, stand.land, 12000, (-30, -30), (30, 30), 0.05)]
    plot = _under_canopy(rng, stand, rng.uniform(-5, 5, 2), 18, one_station=False)
    return displaced(rng, plot, airborne, 1, 0.4, "yaw")


def forest_nearly_placed(rng: Rng) -> Job:
    return nearly_placed(forest_ground_to_air, rng)


def stem_map(rng: Rng) -> Job:
    """The stems of a 20 m plot, to 0.15 m, against a 150 m stand's. Each list misses a fifth of the trees."""
    land, stems, _ = _stand(rng, 1000, 150)
    feet = np.c_[stems, land(stems)]
    plot = feet[np.linalg.norm(stems - rng.uniform(-45, 45, 2), axis=1) < 20]
    source, target = (jitter(rng, some(rng, trees, len(trees) * 4 // 5), 0.15) for trees in (plot, feet))
    return displaced(rng, source, target, 2, 0.4, "yaw")


def _stand(rng: Rng, trees: int = 130, size: float = 60) -> Stand:
    land = waves(rng, 80, 4, 0.6)
    stems = rng.uniform(-size / 2, size / 2, (trees * 2, 2))
    stems = np.delete(stems, KDTree(stems).query_pairs(2.0, output_type="ndarray")[:, 1], axis=0)
    stems = stems[np.linalg.norm(stems, axis=1) > 1.2][:trees]
    return Stand(land, stems, rng.uniform(14, 26, len(stems)))


def _around_trees(rng: Rng, stand: Stand, count: int) -> tuple[Array, Array]:
    """For each point, its tree and its direction from the stem."""
    tree, angle = rng.integers(len(stand.stems), size=count), rng.uniform(0, 2 * np.pi, count)
    return tree, np.c_[np.cos(angle), np.sin(angle)]


def _crowns(rng: Rng, stand: Stand, count: int) -> Array:
    land, stems, heights = stand
    tree, outward = _around_trees(rng, stand, count)
    down = np.sqrt(rng.random(count))
    radius = 0.13 * heights[tree] * down * (1 - 0.5 * rng.random(count) ** 2)
    return np.c_[
        stems[tree] + radius[:, None] * outward, land(stems)[tree] + heights[tree] * (1 - 0.5 * down)
    ]


def _under_canopy(rng: Rng, stand: Stand, centre: Array, reach: float, one_station: bool) -> Array:
    land, stems, heights = stand
    tree, outward = _around_trees(rng, stand, 250000)
    up = rng.random(len(tree)) * heights[tree] * 0.6
    bark = np.c_[stems[tree] + outward * heights[tree, None] * 0.009, land(stems)[tree] + up]
    if one_station:
        bark = bark[np.sum(outward * (centre - stems[tree]), axis=1) > 0]
    leaves = _crowns(rng, stand, 150000)
    floor = ground(rng, land, 250000, (-30, -30), (30, 30), 0.03)
    points = np.r_[bark, floor, leaves[rng.random(len(leaves)) < np.exp((8 - leaves[:, 2]) / 6)]]
    ranges = np.linalg.norm(points[:, :2] - centre, axis=1)
    chance = np.minimum(1, (6 / ranges) ** 2) if one_station else 0.6
    return jitter(rng, points[(ranges < reach) & (rng.random(len(points)) < chance)], 0.008)
