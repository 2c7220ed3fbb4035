"""A grid that names the surface point nearest to any place, at the cost of one memory read."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.core.jit import kernel
from sdrsac_cli.core.surface import Surface

REACH = 2.5  # voxels; farther from the surface than this, the grid names no point
MAX_CELLS = 6_000_000
EMPTY = 0xFFFF


class Lookup(NamedTuple):
    cells: np.ndarray  # indices into `rows`, or EMPTY
    rows: np.ndarray
    corner: tuple[np.float32, np.float32, np.float32]
    cells_per_voxel: np.float32


def make_lookup(surface: Surface) -> Lookup:
    points = surface.fine[:, :3]
    corner = points.min(axis=0) - np.float32(REACH)
    extent = (points.max(axis=0) + REACH - corner).astype(np.float64)
    density = 2.0
    while np.prod(extent * density + 2) > MAX_CELLS:
        density *= 0.9
    keys = np.full((extent * density + 2).astype(int), 0xFFFF_FFFF, dtype=np.uint32)
    _claim_cells(keys, ((points - corner) * density - 0.5).astype(np.float32), max(REACH * density, 1.0))
    return Lookup(keys.astype(np.uint16), surface.fine, tuple(corner), np.float32(density))


@kernel
def _claim_cells(keys: np.ndarray, places: np.ndarray, reach: float) -> None:
    """A key is a squared distance above a point's index, so the smallest key names the nearest point."""
    grain = np.float32(65_400 / reach**2)
    for index in range(len(places)):
        x, y, z = places[index, 0], places[index, 1], places[index, 2]
        for i in range(max(math.ceil(x - reach), 0), min(int(x + reach) + 1, keys.shape[0])):
            for j in range(max(math.ceil(y - reach), 0), min(int(y + reach) + 1, keys.shape[1])):
                across = np.float32((i - x) ** 2 + (j - y) ** 2)
                if across > reach**2:
                    continue
                half = math.sqrt(reach**2 - across)
                start, end = max(math.ceil(z - half), 0), min(int(z + half) + 1, keys.shape[2])
                for k in range(np.uint32(start), np.uint32(end)):
                    along = np.float32(k) - z
                    key = np.uint32(np.int32((across + along * along) * grain) << 16 | index)
                    keys[i, j, k] = min(keys[i, j, k], key)


@kernel
def place(rows: np.ndarray, pose: np.ndarray, lookup: Lookup, placed: np.ndarray) -> int:
    """Move `rows` by `pose`. Those near the surface fill the columns of `placed`; returns their number.

    A column is the moved point and normal, then the nearest surface point and its normal.
    """
    f = np.float32
    r00, r01, r02, tx = f(pose[0, 0]), f(pose[0, 1]), f(pose[0, 2]), f(pose[0, 3])
    r10, r11, r12, ty = f(pose[1, 0]), f(pose[1, 1]), f(pose[1, 2]), f(pose[1, 3])
    r20, r21, r22, tz = f(pose[2, 0]), f(pose[2, 1]), f(pose[2, 2]), f(pose[2, 3])
    cells, surface, (x0, y0, z0), density = lookup
    count = np.uint64(0)
    for row in range(len(rows)):
        a, b, c = rows[row, 0], rows[row, 1], rows[row, 2]
        x, y, z = (
            r00 * a + r01 * b + r02 * c + tx,
            r10 * a + r11 * b + r12 * c + ty,
            r20 * a + r21 * b + r22 * c + tz,
        )
        i, j, k = (x - x0) * density, (y - y0) * density, (z - z0) * density
        inside = (i >= 0) & (j >= 0) & (k >= 0) & (i < cells.shape[0]) & (j < cells.shape[1])
        if not (inside & (k < cells.shape[2])):
            continue
        nearest = cells[np.uint32(i), np.uint32(j), np.uint32(k)]
        if nearest == EMPTY:
            continue
        a, b, c = rows[row, 3], rows[row, 4], rows[row, 5]
        placed[0, count], placed[1, count], placed[2, count] = x, y, z
        placed[3, count] = r00 * a + r01 * b + r02 * c
        placed[4, count] = r10 * a + r11 * b + r12 * c
        placed[5, count] = r20 * a + r21 * b + r22 * c
        for column in range(6):
            placed[6 + column, count] = surface[nearest, column]
        count += np.uint64(1)
    return np.int64(count)
