"""The floor that a 2D sweep has seen to be empty. Its station is estimated: it need not be the origin."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread


@dataclass(frozen=True)
class Sweeping:
    """Lengths are in fine cells."""

    points: int = 500  # from which the station is estimated
    places: int = 11  # that are tried along each side of a square, which then shrinks around the best
    rounds: int = 5
    jump: float = 5.0  # in range, between two neighbouring rays
    most_jumps: float = 0.12  # of the rays; with more, the points are not one view
    widest_gap: float = 2.2  # radians without a return; a scanner stands within its scene
    missed_rays: float = 4.0  # times the usual angle between two; nothing is known in a wider gap
    margin: float = 2.0  # before a return, and beside it, where the floor may not be empty


SWEEPING = Sweeping()


class Sweep(NamedTuple):
    station: np.ndarray
    bearings: np.ndarray  # rising
    ranges: np.ndarray

    def sees_through(self, points: np.ndarray) -> np.ndarray:
        """Which points lie where the rays on either side went clearly farther."""
        bearings, ranges = _polar(points, self.station)
        count, gaps = len(self.bearings), np.diff(self.bearings, prepend=self.bearings[-1] - math.tau)
        is_swept = gaps < SWEEPING.missed_rays * np.median(gaps)
        beside = SWEEPING.margin / np.maximum(ranges, SWEEPING.margin)
        is_clear = np.ones(len(points), dtype=bool)
        for share in (-1, -0.5, 0, 0.5, 1):
            turned = (bearings + share * beside + np.pi) % math.tau - np.pi
            ray = np.searchsorted(self.bearings, turned) % count
            reached = np.minimum(self.ranges[ray - 1], self.ranges[ray])
            is_clear &= is_swept[ray] & (ranges < reached - SWEEPING.margin)
        return is_clear


def as_sweep(points: np.ndarray) -> Sweep | None:
    """None unless there is a place from which hardly a point hides another."""
    tuned, probes = SWEEPING, spread(points, SWEEPING.points)
    low, high = np.quantile(probes[:, :2], [0.02, 0.98], axis=0)
    station, reach = (low + high) / 2, (high - low) / 2
    steps = np.linspace(-1, 1, tuned.places)
    square = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    for _ in range(tuned.rounds):
        places = station + reach * square
        bearings, ranges = _polar(probes, places[:, None])
        order = bearings.argsort(axis=1)
        bearings, ranges = np.take_along_axis(bearings, order, 1), np.take_along_axis(ranges, order, 1)
        gaps = np.diff(bearings, axis=1, prepend=bearings[:, -1:] - math.tau)
        jumps = np.minimum(np.abs(np.diff(ranges, axis=1)) / tuned.jump, 1)
        # Even steps of bearing point the way where too much is hidden for the jumps to.
        best = (jumps.mean(axis=1) - np.sqrt(gaps * len(probes) / math.tau).mean(axis=1)).argmin()
        station, reach = places[best], np.full(2, reach.max() / 3)
    if np.mean(jumps[best] == 1) > tuned.most_jumps or gaps[best].max() > tuned.widest_gap:
        return None
    bearings, ranges = _polar(points, station)
    order = bearings.argsort()
    return Sweep(station, bearings[order], ranges[order])


def _polar(points: np.ndarray, station: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y = points[:, 0] - station[..., 0], points[:, 1] - station[..., 1]
    return np.arctan2(y, x), np.sqrt(x * x + y * y)
