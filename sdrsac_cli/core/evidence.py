"""What speaks for a pose and what against it.

Raw overlap favours wall on wall. What tells a right pose is that its contact holds it in every
direction, and that where the two scans cover the same spot, neither hovers over the other.
"""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.core.jit import kernel
from sdrsac_cli.core.lookup import Lookup, place
from sdrsac_cli.core.rigid import invert
from sdrsac_cli.core.workspace import Workspace

POINTS_PER_VOXEL = 2  # of the fine surface; more would add cost but little news


class Evidence(NamedTuple):
    """Soft counts of points, both ways, with one entry for each pose."""

    contact: np.ndarray  # on the other surface, facing the same way
    firmness: np.ndarray  # det(Σ w n nᵀ)^⅓ over the points in close contact
    near: np.ndarray  # 0.6 to 1.2 voxels above or below the other surface
    far: np.ndarray  # higher still
    rough: np.ndarray  # on it, but facing another way, as happens in fine detail
    rim: np.ndarray  # just past its edge

    @property
    def merit(self) -> np.ndarray:
        """The `constraint` score, on the scale of log odds. docs/method.md says how it was fitted."""
        base = self.contact + 10
        shares = np.log(np.stack([self.near, self.far, self.rough, self.rim]) / base + 0.02)
        return 3.5 * np.log(self.firmness) + np.einsum("i,ij->j", [-5.5, -4.2, 4.0, 2.0], shares) - 14


def gather(work: Workspace, poses: np.ndarray) -> Evidence:
    def one_way(job: tuple[np.ndarray, Lookup, np.ndarray]) -> np.ndarray:
        return _count(*job)

    rows = [
        side.surface.fine[: POINTS_PER_VOXEL * len(side.surface.coarse)]
        for side in (work.source, work.target)
    ]
    poses = np.ascontiguousarray(poses)
    jobs = [(rows[0], work.target.lookup, poses), (rows[1], work.source.lookup, invert(poses))]
    both = np.stack(work.team.map(one_way, jobs))
    holds = np.linalg.eigvalsh(both[:, :, 7:].reshape(2, -1, 3, 3), UPLO="U").sum(axis=0)
    contact, near, far, rough, rim = both.sum(axis=0).T[:5]
    return Evidence(contact, np.cbrt(np.prod(holds + 1, axis=1)), near, far, rough, rim)


@kernel
def _count(rows: np.ndarray, lookup: Lookup, poses: np.ndarray) -> np.ndarray:
    """For each pose: the counts, then the upper half of Σ w n nᵀ."""
    f = np.float32
    zero, one = f(0), f(1)
    totals = np.zeros((len(poses), 16))
    placed = np.empty((12, len(rows)), dtype=np.float32)
    for index in range(len(poses)):
        contact = near = far = rough = rim = xx = xy = xz = yy = yz = zz = e1 = e2 = zero
        for i in range(place(rows, poses[index], lookup, placed)):
            dx, dy, dz = placed[6, i] - placed[0, i], placed[7, i] - placed[1, i], placed[8, i] - placed[2, i]
            nx, ny, nz = placed[9, i], placed[10, i], placed[11, i]
            gap, square = abs(dx * nx + dy * ny + dz * nz), dx * dx + dy * dy + dz * dz
            agreement = abs(placed[3, i] * nx + placed[4, i] * ny + placed[5, i] * nz)
            over = one if square < f(0.36) + f(1.05) * gap * gap else zero
            loose = max(one - (gap / f(0.6)) ** 2, zero) ** 2 * min(
                max((agreement - f(0.7)) * f(5), zero), one
            )
            close = max(one - (gap / f(0.3)) ** 2, zero) ** 2 * min(
                max((agreement - f(0.9)) * f(14), zero), one
            )
            contact += over * loose
            near += over if (gap > f(0.6)) & (gap <= f(1.2)) else zero
            far += over if gap > f(1.2) else zero
            rough += over if (gap <= f(0.6)) & (agreement < f(0.7)) else zero
            rim += one - over if square < f(1.5) else zero
            e1 += over if (gap > f(0.3)) & (gap <= f(0.6)) else zero
            e2 += over if (gap <= f(0.12)) else zero
            close *= over
            xx, xy, xz = xx + close * nx * nx, xy + close * nx * ny, xz + close * nx * nz
            yy, yz, zz = yy + close * ny * ny, yz + close * ny * nz, zz + close * nz * nz
        for column, total in enumerate(
            (contact, near, far, rough, rim, e1, e2, xx, xy, xz, zero, yy, yz, zero, zero, zz)
        ):
            totals[index, column] = total
    return totals
