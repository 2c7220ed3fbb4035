"""Generated scans of hilly ground, of any size."""

import numpy as np

from harness.clouds import Array

SIDE, NOISE = 100.0, 0.01  # m


def terrain(count: int, west: float, seed: int, rng: np.random.Generator) -> Array:
    """Points on hills of 8 to 60 m across. `seed` shapes the hills and `rng` places the points."""
    shape = np.random.default_rng(seed)
    ground = rng.uniform([west, 0], [west + SIDE, SIDE], (count, 2))
    height = rng.normal(scale=NOISE, size=count)
    for wavelength in np.geomspace(8, 60, 12):
        heading, phase = shape.uniform(0, 2 * np.pi, 2)
        along = ground @ [np.cos(heading), np.sin(heading)]
        height += wavelength / 25 * np.sin(2 * np.pi * along / wavelength + phase)
    return np.column_stack([ground, height])
