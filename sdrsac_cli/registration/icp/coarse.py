"""A few float32 steps of point-to-plane ICP at working resolution, to screen hundreds of rough poses."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.nearest_grid import (
    BLOCK,
    NX,
    NY,
    NZ,
    PAIRS_SIZE,
    SNX,
    SNY,
    SNZ,
    SX,
    SY,
    SZ,
    NearestGrid,
    X,
    Y,
    Z,
    place,
)
from sdrsac_cli.geometry.transforms import newton_step
from sdrsac_cli.registration.scan.resolution import Resolution
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ALONE, ThreadPool


def refine_coarsely(
    resolution: Resolution, poses: np.ndarray, widths: Sequence[float], glance: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Moves the smaller cloud, of which the larger share overlaps. A `glance` uses few of its points."""
    moving = resolution.smaller
    count = max(len(moving.surface.coarse) // BLOCK, 4)
    blocks = moving.first_coarse_block if glance else moving.fine_blocks[:count]
    poses, firmness = coarse_icp(
        blocks, resolution.larger.grid, resolution.oriented(poses), widths, resolution.thread_pool
    )
    return resolution.oriented(poses), firmness


def coarse_icp(
    blocks: np.ndarray,
    grid: NearestGrid,
    poses: np.ndarray,
    widths: Sequence[float],
    thread_pool: ThreadPool = ALONE,
) -> tuple[np.ndarray, np.ndarray]:
    """One ICP step for each robust width. Returns the poses, and how firmly each was held at the last."""
    poses, holds = np.array(poses, order="C"), np.zeros((len(poses), 3, 3))
    steps = np.array(widths, dtype=np.float32)
    fewest = 1 + 60 // (len(blocks) * len(steps))  # less work is not worth waking a thread for
    thread_pool.split(
        lambda part: _iterate(blocks, grid, poses[part], steps, holds[part]), len(poses), fewest
    )
    return poses, np.linalg.det(holds)


@kernel
def _iterate(
    blocks: np.ndarray, grid: NearestGrid, poses: np.ndarray, widths: np.ndarray, holds: np.ndarray
) -> None:
    pairs, scratch = np.empty(PAIRS_SIZE, dtype=np.float32), np.empty(2 * BLOCK, dtype=np.uint32)
    system = np.empty((6, 7))
    for index in range(len(poses)):
        for width in widths:
            system.fill(0)
            for block in range(len(blocks)):
                count = place(blocks[block], poses[index], grid, scratch, pairs)
                _weigh(pairs, count, width)
                _add_equations(pairs, count, system)
            for i in range(3):
                for j in range(i, 3):
                    holds[index, i, j] = holds[index, j, i] = system[3 + i, 3 + j]
            weight = system[3, 3] + system[4, 4] + system[5, 5]
            if weight < 2:
                break
            for axis in range(3):  # few, coarse points: a step along a weakly held motion would be noise
                system[axis, axis] += 0.1 * weight
                system[axis + 3, axis + 3] += 0.002 * weight
            newton_step(system, poses[index])


@kernel
def _weigh(pairs: np.ndarray, count: int, width: float) -> None:
    """Overwrite each pair with its equation, faded as it leaves the surface or as the two normals part."""
    zero, one = np.float32(0), np.float32(1)
    for i in range(count):
        x, y, z = pairs[X + i], pairs[Y + i], pairs[Z + i]
        dx, dy, dz = pairs[SX + i] - x, pairs[SY + i] - y, pairs[SZ + i] - z
        nx, ny, nz = pairs[SNX + i], pairs[SNY + i], pairs[SNZ + i]
        residual = dx * nx + dy * ny + dz * nz
        agreement = abs(pairs[NX + i] * nx + pairs[NY + i] * ny + pairs[NZ + i] * nz)
        reach = (dx * dx + dy * dy + dz * dz - residual * residual) / (width + np.float32(0.5)) ** 2
        root = max(one - (residual / width) ** 2, zero) * max(one - reach, zero)
        root *= min(max((agreement - np.float32(0.7)) * np.float32(5), zero), one)
        nx, ny, nz = nx * root, ny * root, nz * root
        pairs[X + i], pairs[Y + i], pairs[Z + i] = y * nz - z * ny, z * nx - x * nz, x * ny - y * nx
        pairs[NX + i], pairs[NY + i], pairs[NZ + i], pairs[SX + i] = nx, ny, nz, residual * root


@kernel
def _add_equations(equations: np.ndarray, count: int, system: np.ndarray) -> None:
    """Add to the normal equations. The seven columns are the weighted Jacobian and the residual."""
    for row in range(6):
        a = b = c = d = e = f = g = np.float32(0)
        for i in range(count):
            own = equations[row * BLOCK + i]
            a, b, c = a + own * equations[X + i], b + own * equations[Y + i], c + own * equations[Z + i]
            d, e, f = d + own * equations[NX + i], e + own * equations[NY + i], f + own * equations[NZ + i]
            g += own * equations[SX + i]
        for column, total in enumerate((a, b, c, d, e, f, g)):
            system[row, column] += total
