"""Point-to-plane ICP at working resolution, for many poses at once."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.core.jit import kernel
from sdrsac_cli.core.lookup import Lookup, place
from sdrsac_cli.core.rigid import newton_step, normal_equations
from sdrsac_cli.threads import ALONE, Team


def settle(
    rows: np.ndarray, lookup: Lookup, poses: np.ndarray, widths: Sequence[float], team: Team = ALONE
) -> tuple[np.ndarray, np.ndarray]:
    """One ICP step for each robust width. Returns the poses, and how firmly each was held at the last."""
    poses, firmness = np.array(poses, order="C"), np.zeros(len(poses))
    steps = np.array(widths, dtype=np.float32)
    team.split(lambda part: _settle(rows, lookup, poses[part], steps, firmness[part]), len(poses), smallest=4)
    return poses, firmness


@kernel
def _settle(
    rows: np.ndarray, lookup: Lookup, poses: np.ndarray, widths: np.ndarray, firmness: np.ndarray
) -> None:
    placed = np.empty((12, len(rows)), dtype=np.float32)
    equations, system = np.empty((7, len(rows)), dtype=np.float32), np.empty((6, 7))
    for index in range(len(poses)):
        for width in widths:
            count = place(rows, poses[index], lookup, placed)
            if count < 6:
                firmness[index] = 0
                break
            _weigh(placed, count, width, equations)
            normal_equations(equations, count, system)
            a, b, c, d, e, f = (
                system[3, 3],
                system[3, 4],
                system[3, 5],
                system[4, 4],
                system[4, 5],
                system[5, 5],
            )
            firmness[index] = a * (d * f - e * e) - b * (b * f - e * c) + c * (b * e - d * c)
            for axis in range(3):  # few, coarse points: a step along a weakly held motion would be noise
                system[axis, axis] += 0.1 * (a + d + f)
                system[axis + 3, axis + 3] += 0.002 * (a + d + f)
            newton_step(system, poses[index])


@kernel
def _weigh(placed: np.ndarray, count: int, width: float, equations: np.ndarray) -> None:
    """Each pair's equation, faded out as it leaves the surface or as the two normals part."""
    zero, one = np.float32(0), np.float32(1)
    for i in range(count):
        x, y, z = placed[0, i], placed[1, i], placed[2, i]
        dx, dy, dz = placed[6, i] - x, placed[7, i] - y, placed[8, i] - z
        nx, ny, nz = placed[9, i], placed[10, i], placed[11, i]
        gap = dx * nx + dy * ny + dz * nz
        agreement = abs(placed[3, i] * nx + placed[4, i] * ny + placed[5, i] * nz)
        reach = (dx * dx + dy * dy + dz * dz - gap * gap) / (width + np.float32(0.5)) ** 2
        root = max(one - (gap / width) ** 2, zero) * max(one - reach, zero)
        root *= min(max((agreement - np.float32(0.7)) * np.float32(5), zero), one)
        nx, ny, nz = nx * root, ny * root, nz * root
        equations[0, i], equations[1, i], equations[2, i] = y * nz - z * ny, z * nx - x * nz, x * ny - y * nx
        equations[3, i], equations[4, i], equations[5, i], equations[6, i] = nx, ny, nz, gap * root
