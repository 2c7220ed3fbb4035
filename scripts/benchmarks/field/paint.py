"""Paints, which give each position a red, green and blue from 0 to 1, and the sensors that record them."""

from collections.abc import Callable

import numpy as np
from harness.clouds import Array

from field.sampling import Function, Rng, jitter, unit, waves

Sensor = Callable[[Rng, Array, Array], dict[str, Array]]  # from points and their paint to a file's fields


def mural(rng: Rng, size: float) -> Function:
    """Patches of up to `size` across with sharp edges, over soft washes of colour."""
    patches = [waves(rng, size, size / 8, 1, dims=3) for _ in range(3)]
    washes = [waves(rng, 2 * size, size / 4, 0.07, dims=3) for _ in range(3)]
    pigments = rng.uniform(0.03, 0.16, (3, 3))

    def paint(points: Array) -> Array:
        inside = np.tanh(8 * np.column_stack([patch(points) for patch in patches]))
        return 0.5 + inside @ pigments + np.column_stack([wash(points) for wash in washes])

    return paint


def wallpaper(rng: Rng, period: float) -> Function:
    """One motif, repeated along x and z."""
    motif = mural(rng, period)
    return lambda points: motif(points % period * [1, 0, 1])


def whitewash(points: Array) -> Array:
    return np.full((len(points), 3), 0.8)


def road_markings(rng: Rng) -> Function:
    """An 8 m road along x. Its lines repeat; its arrows, repairs and stains do not."""
    stains = waves(rng, 6, 0.5, 0.025, slope=0.5)
    repairs = np.c_[rng.uniform((0, -3), (60, 3), (12, 2)), rng.uniform(0.3, 1.2, (12, 2))]
    arrows = np.c_[np.arange(5, 60, 10) + rng.uniform(-3, 3, 6), rng.choice([-1.8, 1.8], 6)]

    def paint(points: Array) -> Array:
        x, y, grey = points[:, 0], points[:, 1], 0.25 + stains(points)
        for repair in repairs:
            grey[(np.abs(points[:, :2] - repair[:2]) < repair[2:]).all(axis=1)] -= 0.1
        white = (np.abs(np.abs(y) - 3.6) < 0.08) | ((np.abs(y) < 0.08) & (x % 6 < 3))
        for tip, lane in arrows:
            behind, aside = (x - tip) * np.sign(lane), np.abs(y - lane)
            white |= (behind > 0) & (behind < 3.5) & (aside < np.where(behind < 1.3, 0.35 * behind, 0.1))
        return np.outer(np.where(white, 0.85, grey), [1, 1, 0.95])

    return paint


def camera(rng: Rng, points: Array, paint: Array) -> dict[str, Array]:
    levels = np.rint(255 * np.clip(jitter(rng, paint, 0.015), 0, 1)).astype(np.uint8)
    return dict(zip(("red", "green", "blue"), levels.T, strict=True))


def laser(rng: Rng, points: Array, paint: Array) -> dict[str, Array]:
    """Intensity on a 12-bit scale. The beam is red, so it is not the camera's brightness."""
    returned = np.clip(jitter(rng, paint @ [0.7, 0.25, 0.05], 0.02), 0, 1)
    return {"intensity": np.rint(4095 * returned).astype(np.float32)}


def exposed(sensor: Sensor) -> Sensor:
    """`sensor` with another gain in each channel, another gamma, and edges that are up to 45 % darker."""

    def record(rng: Rng, points: Array, paint: Array) -> dict[str, Array]:
        gain, gamma = rng.uniform(0.6, 1.3) * rng.uniform(0.9, 1.1, 3), rng.choice([0.6, 1.6])
        aim = points.mean(axis=0) + 0.3 * points.std(axis=0) * unit(rng.normal(size=3))
        off_axis = np.sum((points - aim) ** 2, axis=1, keepdims=True)
        vignette = 1 - 0.45 * off_axis / off_axis.max()
        return sensor(rng, points, np.clip(gain * vignette * paint, 0, 1) ** gamma)

    return record
