"""Noise, thinning and smooth random functions."""

from collections.abc import Callable

import numpy as np
from harness.clouds import Array

Rng = np.random.Generator
Function = Callable[[Array], Array]  # of N positions


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def jitter(rng: Rng, points: Array, noise: float) -> Array:
    return points + rng.normal(0, noise, points.shape)


def some(rng: Rng, points: Array, count: int) -> Array:
    return points[rng.permutation(len(points))[:count]]


def thin(points: Array, cell: float) -> Array:
    keys = np.floor(points / cell).astype(np.int64) @ [1 << 40, 1 << 20, 1]
    return points[np.unique(keys, return_index=True)[1]]


def waves(
    rng: Rng, longest: float, shortest: float, height: float, dims: int = 2, slope: float = 1.0
) -> Function:
    """A smooth random function of the first `dims` coordinates, with standard deviation `height`."""
    lengths = np.geomspace(longest, shortest, 60)
    frequencies = unit(rng.normal(size=(len(lengths), dims))) * (2 * np.pi / lengths)[:, None]
    amplitudes = lengths**slope
    amplitudes *= height / np.sqrt((amplitudes**2).sum() / 2)
    phases = rng.uniform(0, 2 * np.pi, len(lengths))
    return lambda points: np.sin(points[:, :dims] @ frequencies.T + phases) @ amplitudes


def ground(rng: Rng, height: Function, count: int, low: tuple, high: tuple, noise: float) -> Array:
    plan = rng.uniform(low, high, (count, 2))
    return jitter(rng, np.c_[plan, height(plan)], noise)
