"""Pairs that the data decide, but only just, so that the verdict may turn on the seed or the CPU.

Tests hold that their poses are right and never wrongly `aligned`. How often they get their verdict is a
figure of scripts/benchmarks/sections/close_calls.py.
"""

from typing import NamedTuple

import numpy as np
from outdoors import flown, heading, natural_stand
from sites import hillside, slid, under_snow
from solids import boxes, joined, save_mesh, scan_of
from support import moved

from sdrsac_cli import register


class Doubtful(NamedTuple):
    """Both are in one frame."""

    source: np.ndarray
    target: object
    verdict: tuple  # the status, and the cause if it matters
    tolerance: float | None = None  # RMS, if one pose is right


def _flight_lines(seed, overlap):
    trees = natural_stand(seed)
    return flown(trees, (0, 0), (60, 60), 1, 3), flown(trees, (60 - overlap, 0), (120 - overlap, 60), 2, 3)


def plot_in_a_stand(seed, folder):
    trees = natural_stand(14 + seed, 270)
    plot, stand = flown(trees, (150, 60), (180, 90), 1, 8), flown(trees, (0, 0), (270, 270), 2, 3)
    return Doubtful(plot, stand, ("aligned",), 0.3)


def half_of_a_wood_slid(seed, folder):
    source, target = _flight_lines(19 + seed, 60)
    source[source[:, 0] > 32, 1] += 2.5
    return Doubtful(source, target, ("ambiguous",))


def wood_three_per_cent_larger(seed, folder):
    source, target = _flight_lines(20 + seed, 55)
    return Doubtful(1.03 * source, target, ("failed", "scale"))


def mirrored_wood(seed, folder):
    source, target = _flight_lines(18 + seed, 50)
    return Doubtful(source[:, [1, 0, 2]], target, ("failed", "mirrored"))


def ground_partly_under_snow(seed, folder):
    return Doubtful(*hillside(seed, under_snow), ("aligned",), 0.01)


def a_third_of_a_hillside_slid(seed, folder):
    return Doubtful(*hillside(seed, slid(0.3)), ("aligned",), 0.01)


def plot_among_the_stems_of_a_stand(seed, folder):
    rng = np.random.default_rng(seed)
    stand = rng.uniform(0, (100, 100, 0), (1200, 3))
    stand[:, 2] = np.sin(stand[:, 0] / 9) + np.cos(stand[:, 1] / 7)
    plot = stand[np.linalg.norm(stand[:, :2] - [30, 60], axis=1) < 17]
    plot, stand = (
        rng.permutation(each + rng.normal(0, 0.08, each.shape))[len(each) // 5 :] for each in (plot, stand)
    )
    return Doubtful(plot, stand, ("aligned",), 0.15)


def two_bodies_of_like_size(seed, folder):
    return Doubtful(*hillside(seed, slid(0.5)), ("ambiguous", "two_motions"))


def streets_on_blocks_without_ground(seed, folder):
    rng = np.random.default_rng(seed)
    lows = [np.array([x, y, 0]) + rng.uniform(0, (6, 4, 0)) for x in range(0, 100, 25) for y in (0, 38)]
    blocks = boxes(*((low, low + rng.uniform((10, 12, 6), (18, 20, 20))) for low in lows))
    town, aims = (
        joined(blocks, boxes([(0, 0, -1), (100, 60, 0)])),
        rng.uniform((0, 0, -5), (100, 60, 12), (12_000, 3)),
    )
    points = np.vstack([scan_of(town, (x, 30, 2), aims, 0.015, x) for x in (20, 50, 80)])
    return Doubtful(points, save_mesh(folder / "blocks.obj", blocks), ("aligned",), 0.2)


CASES = (
    plot_in_a_stand,
    half_of_a_wood_slid,
    wood_three_per_cent_larger,
    mirrored_wood,
    ground_partly_under_snow,
    a_third_of_a_hillside_slid,
    plot_among_the_stems_of_a_stand,
    two_bodies_of_like_size,
    streets_on_blocks_without_ground,
)


def outcome(case, seed, folder):
    """The pair, its record after a turn and a shift, and how far off that puts the source, in RMS."""
    pair, away = case(seed, folder), heading(130, (40, -25, 6))
    record = register(moved(pair.source, away), pair.target)
    misses = moved(moved(pair.source, away), record["transform"]) - pair.source
    return pair, record, float(np.sqrt(np.mean(np.sum(misses**2, axis=1))))
