"""A grid that names the surface point nearest to any place, at the cost of one memory read.

Points go through it in blocks. A block is a flat array of columns of fixed length, because the
compiler vectorises a loop only if it can see that its columns do not overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.runtime.jit import kernel

REACH = 2.5  # voxels; farther from the surface than this, the grid names no point
MAX_CELLS = 6_000_000
EMPTY, UNCLAIMED = 0xFFFF, 0xFFFF_FFFF
AT_REACH = 32_000  # the squared distance in a key, at the reach; twice this still fits in 16 bits
RUN = 16  # cells in a row that a point bids for at once: more than it can reach, but a whole vector
SLABS = 12  # of cells, that are open to bids at one time: more than a point can reach

BLOCK = 320
LANES = 32  # a block of pairs is padded to a multiple of this, which spares loops their slow tails
FAR = 1e6  # where padding is put
# The columns of a block of pairs: a point and its normal, then the nearest surface point and its normal.
X, Y, Z, NX, NY, NZ, SX, SY, SZ, SNX, SNY, SNZ, PAIRS_SIZE = range(0, 13 * BLOCK, BLOCK)


class NearestGrid(NamedTuple):
    cells: np.ndarray  # indices into `rows`, or EMPTY, as all the outermost are
    rows: np.ndarray
    corner: tuple[np.float32, np.float32, np.float32]
    cells_per_voxel: np.float32


def make_grid(rows: np.ndarray) -> NearestGrid:
    """Of fewer than 65,535 float32 rows of a point and its normal, in voxels."""
    columns = np.ascontiguousarray(rows[:, :3].T)
    low, high = columns.min(axis=1), columns.max(axis=1)
    extent = (high - low + 2 * REACH).astype(np.float64)
    density = 2.0
    while np.prod(extent * density + 5) > MAX_CELLS:
        density *= 0.9
    corner = low - np.float32(REACH + 2 / density)
    cells = np.empty((extent * density + 5).astype(int), dtype=np.uint16)
    keys = np.full(SLABS * cells[0].size + RUN, UNCLAIMED, dtype=np.uint32)
    places = ((columns - corner[:, None]) * density - 0.5).astype(np.float32)
    order = np.argsort(places[0].astype(np.uint16), kind="stable")
    _claim_cells(keys, places, order, max(REACH * density, 1.0), np.empty(RUN, dtype=np.uint32), cells)
    return NearestGrid(cells, rows, tuple(corner), np.float32(density))


@kernel
def _claim_cells(
    keys: np.ndarray,
    places: np.ndarray,
    order: np.ndarray,
    reach: float,
    along: np.ndarray,
    cells: np.ndarray,
) -> None:
    """A key is a squared distance above a point's index, so the smallest key names the nearest point.

    Points bid in the `order` of their slabs, so that only a ring of slabs needs keys, and stays in the cache.
    """
    u, grain = np.uint64, AT_REACH / reach**2
    flat, (depth, height, width), turn = cells.reshape(-1), cells.shape, 0
    for slab in range(depth):
        while turn < len(order) and int(places[0, order[turn]]) - reach <= slab:
            index, turn = order[turn], turn + 1
            x, y, z = places[0, index], places[1, index], places[2, index]
            first = math.ceil(z - reach)
            for k in range(RUN):
                along[k] = np.int32(min((first + k - z) ** 2 * grain, AT_REACH)) << 16 | index
            for i in range(math.ceil(x - reach), int(x + reach) + 1):
                half, ring = math.sqrt(max(reach**2 - (i - x) ** 2, 0.0)), i % SLABS * height
                for j in range(math.ceil(y - half), int(y + half) + 1):
                    across = np.uint32(np.int32(((i - x) ** 2 + (j - y) ** 2) * grain) << 16)
                    start = u((ring + j) * width + first)
                    for k in range(len(along)):  # a constant length would be unrolled, and not vectorised
                        keys[start + u(k)] = min(keys[start + u(k)], np.uint32(along[k] + across))
        start, closed = u(slab % SLABS * height * width), u(slab * height * width)
        for k in range(height * width):
            key, keys[start + u(k)] = keys[start + u(k)], UNCLAIMED
            flat[closed + u(k)] = np.uint16(key if key < AT_REACH << 16 else EMPTY)


def to_blocks(rows: np.ndarray) -> np.ndarray:
    """Rows of a point and its normal, as blocks with the columns X to NZ."""
    padded = np.full((-(-len(rows) // BLOCK) * BLOCK, 6), np.nan, dtype=np.float32)
    padded[: len(rows)] = rows
    return padded.reshape(-1, BLOCK, 6).swapaxes(1, 2).reshape(-1, 6 * BLOCK)


def pair_up(rows: np.ndarray, pose: np.ndarray, grid: NearestGrid) -> np.ndarray:
    """The rows that `pose` puts near the surface, moved, each followed by the nearest surface row."""
    pairs, cells = np.empty(PAIRS_SIZE, dtype=np.float32), np.empty(2 * BLOCK, dtype=np.uint32)
    pose, parts = np.ascontiguousarray(pose), []
    for block in to_blocks(rows):
        count = place(block, pose, grid, cells, pairs)
        parts.append(pairs.reshape(12, BLOCK)[:, :count].astype(np.float64))
    found = np.hstack(parts).T
    return found[found[:, 6] < FAR]


@kernel
def place(
    block: np.ndarray, pose: np.ndarray, grid: NearestGrid, scratch: np.ndarray, pairs: np.ndarray
) -> int:
    """Move a block by `pose`, and fill `pairs` with its points near the surface. Returns the padded count."""
    f, u = np.float32, np.uint64
    r00, r01, r02, tx = f(pose[0, 0]), f(pose[0, 1]), f(pose[0, 2]), f(pose[0, 3])
    r10, r11, r12, ty = f(pose[1, 0]), f(pose[1, 1]), f(pose[1, 2]), f(pose[1, 3])
    r20, r21, r22, tz = f(pose[2, 0]), f(pose[2, 1]), f(pose[2, 2]), f(pose[2, 3])
    index, surface, (x0, y0, z0), density = grid
    depth, height, width = index.shape
    for i in range(BLOCK):
        a, b, c = block[X + i], block[Y + i], block[Z + i]
        x = _clamp((r00 * a + r01 * b + r02 * c + tx - x0) * density, f(depth - 1))
        y = _clamp((r10 * a + r11 * b + r12 * c + ty - y0) * density, f(height - 1))
        z = _clamp((r20 * a + r21 * b + r22 * c + tz - z0) * density, f(width - 1))
        scratch[i] = np.int32((x * f(height) + y) * f(width) + z)  # exact, as MAX_CELLS < 2 ** 24
    cells, count = index.reshape(-1), u(0)
    for i in range(BLOCK):
        scratch[i] = i << 16 | cells[scratch[i]]
    for i in range(BLOCK):  # always storing is faster than a branch
        found = scratch[i]
        scratch[u(BLOCK) + count] = found
        count += u(found & 0xFFFF != EMPTY)
    for slot in range(np.int64(count)):
        point, nearest = u(scratch[BLOCK + slot] >> 16), u(scratch[BLOCK + slot] & 0xFFFF)
        for column in range(6):
            pairs[column * BLOCK + slot] = block[u(column * BLOCK) + point]
            pairs[SX + column * BLOCK + slot] = surface[nearest, column]
    padded = (int(np.int64(count)) + LANES - 1) // LANES * LANES
    for column in range(12):
        for spare in range(count, u(padded)):
            pairs[u(column * BLOCK) + spare] = FAR if column == 6 else 0.0
    unit = f(1) / math.sqrt(r00 * r00 + r01 * r01 + r02 * r02)  # a similarity would lengthen the normals
    for i in range(padded):
        a, b, c = pairs[X + i], pairs[Y + i], pairs[Z + i]
        pairs[X + i] = r00 * a + r01 * b + r02 * c + tx
        pairs[Y + i] = r10 * a + r11 * b + r12 * c + ty
        pairs[Z + i] = r20 * a + r21 * b + r22 * c + tz
        a, b, c = unit * pairs[NX + i], unit * pairs[NY + i], unit * pairs[NZ + i]
        pairs[NX + i] = r00 * a + r01 * b + r02 * c
        pairs[NY + i] = r10 * a + r11 * b + r12 * c
        pairs[NZ + i] = r20 * a + r21 * b + r22 * c
    return padded


@kernel
def _clamp(place: float, last: np.float32) -> float:
    """The cell along one axis. NaN goes to the first, which is empty."""
    inside = place if place > 0 else np.float32(0)
    return np.floor(inside if inside < last else last)
