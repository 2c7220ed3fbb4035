"""A cloud on a grid of cubes: thinning it, and finding neighbours."""

import math

import numpy as np

from sdrsac_cli.runtime.jit import kernel

# The grid is offset by an odd fraction so that the points of a lattice do not sit on its walls.
_OFFSET = 2**20 + 0.4137


def voxel_means(points: np.ndarray, voxel: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each occupied voxel's mean and count, in order of first appearance, and each point's voxel."""
    labels, occupied = _label(points, voxel)
    means, counts = np.zeros((occupied, 3)), np.zeros(occupied, dtype=np.int64)
    _average(points, labels, means, counts)
    return means, counts, labels


def voxel_firsts(points: np.ndarray, voxel: float) -> np.ndarray:
    """The row of each voxel's first point. Unlike a mean, it keeps the noise, and thin parts apart."""
    labels = _label(points, voxel)[0]
    return np.flatnonzero(np.diff(np.maximum.accumulate(labels), prepend=-1))


def central_rows(points: np.ndarray, voxel: float) -> np.ndarray:
    """For each occupied voxel, the row of the point nearest to its mean."""
    means, _, labels = voxel_means(points, voxel)
    offsets = points - means.take(labels, axis=0)
    order = np.argsort(-np.einsum("ij,ij->i", offsets, offsets))
    rows = np.empty(len(means), dtype=np.int64)
    rows[labels[order]] = order  # the last, and so the nearest, stays
    return rows


def neighbours_within(points: np.ndarray, reach: float, most: int) -> np.ndarray:
    """For each point, the rows of up to `most` points within `reach`, itself included, and then -1.

    Several times faster than a tree, if the points were thinned so that few are that near.
    """
    cells = (points / reach + _OFFSET).astype(np.int64).clip(1, 2**21 - 2)
    keys = cells[:, 0] << 42 | cells[:, 1] << 21 | cells[:, 2]
    order = np.argsort(keys, kind="stable")
    found = np.full((len(points), most + 1), -1, dtype=np.int32)
    _gather(points.take(order, axis=0), keys[order], order, reach**2, np.zeros(9, dtype=np.int64), found)
    return found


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


@kernel
def _average(points: np.ndarray, labels: np.ndarray, means: np.ndarray, counts: np.ndarray) -> None:
    for i in range(len(points)):
        counts[labels[i]] += 1
        for axis in range(3):
            means[labels[i], axis] += points[i, axis]
    for j in range(len(means)):
        for axis in range(3):
            means[j, axis] /= counts[j]


@kernel
def _gather(
    points: np.ndarray,
    keys: np.ndarray,
    rows: np.ndarray,
    square: float,
    starts: np.ndarray,
    found: np.ndarray,
) -> None:
    """With sorted keys, the cells around a point's are nine runs, whose `starts` only ever advance."""
    most = found.shape[1] - 1
    for i in range(len(points)):
        x, y, z, row, count = points[i, 0], points[i, 1], points[i, 2], np.uint64(rows[i]), 0
        for run in range(9):
            first = keys[i] + (run // 3 - 1 << 42) + (run % 3 - 1 << 21) - 1
            j = np.uint64(starts[run])
            while j < len(keys) and keys[j] < first:
                j += np.uint64(1)
            starts[run] = j
            while j < len(keys) and keys[j] <= first + 2:
                found[row, np.uint64(count)] = rows[j]  # always storing is faster than a branch
                is_near = (points[j, 0] - x) ** 2 + (points[j, 1] - y) ** 2 + (points[j, 2] - z) ** 2 < square
                count, j = min(count + is_near, most), j + np.uint64(1)
        found[row, count] = -1
