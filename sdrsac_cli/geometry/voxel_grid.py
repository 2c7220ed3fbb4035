"""Thinning a cloud on a grid of cubes."""

import math

import numpy as np

from sdrsac_cli.runtime.jit import kernel

# The grid is offset by an odd fraction so that the points of a lattice do not sit on its walls.
_OFFSET = 2**20 + 0.4137


def voxel_means(points: np.ndarray, voxel: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each occupied voxel's mean and count, in order of first appearance, and each point's voxel."""
    labels, occupied = _label(points, voxel)
    counts = np.bincount(labels, minlength=occupied)
    sums = [np.bincount(labels, points[:, axis], occupied) for axis in range(3)]
    return np.stack(sums, axis=1) / counts[:, None], counts, labels


def voxel_firsts(points: np.ndarray, voxel: float) -> np.ndarray:
    """The row of each voxel's first point. Unlike a mean, it keeps the noise, and thin parts apart."""
    labels = _label(points, voxel)[0]
    return np.flatnonzero(np.diff(np.maximum.accumulate(labels), prepend=-1))


def voxel_leaving(points: np.ndarray, count: float, guess: float) -> float:
    """The voxel size that leaves about `count` points."""
    voxel = guess
    for _ in range(12):
        excess = _label(points, voxel)[1] / count
        voxel *= math.sqrt(excess)  # a surface's count falls with the square of the size
        if 0.95 < excess < 1.05:
            break
    return voxel


@kernel
def _label(points: np.ndarray, voxel: float) -> tuple[np.ndarray, int]:
    size = 64
    while size < 2 * len(points):
        size *= 2
    slots = np.full(size, -1, dtype=np.int32)
    keys = np.empty(len(points), dtype=np.int64)
    labels = np.empty(len(points), dtype=np.int64)
    occupied = 0
    for i in range(len(points)):
        key = 0
        for axis in range(3):
            key = key << 21 | int(min(max(points[i, axis] / voxel + _OFFSET, 0.0), 2.0**21 - 1))
        slot = (key * 0x2545F4914F6CDD1D >> 40) & (size - 1)
        while slots[slot] >= 0 and keys[slots[slot]] != key:
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot], keys[occupied] = occupied, key
            occupied += 1
        labels[i] = slots[slot]
    return labels, occupied
