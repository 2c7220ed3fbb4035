"""The quick score that screens rough poses: how two surfaces lie on each other at working resolution.

Raw overlap favours wall on wall. What tells a right pose is that its contact holds it in every direction,
that neither scan hovers over the other, and that neither stands where the other scanner saw through.
"""

from typing import NamedTuple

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
from sdrsac_cli.geometry.transforms import invert, scaling
from sdrsac_cli.registration.judge.model import load_score
from sdrsac_cli.registration.scan.resolution import Side
from sdrsac_cli.registration.scan.view import View
from sdrsac_cli.runtime.jit import kernel

POINTS_PER_VOXEL = 2  # of the fine surface; more would add cost but little news
GLANCE_POINTS = 2 * BLOCK
SEEN_THROUGH = 0.5  # voxels that the rays must go on past a point of a rough pose


class Features(NamedTuple):
    """Soft counts of points, both ways, with one entry for each pose."""

    firmness: np.ndarray  # det(Σ w n nᵀ)^⅓ over the points in close contact
    contact: np.ndarray  # on the other surface, facing the same way
    near: np.ndarray  # 0.6 to 1.2 voxels above or below the other surface
    far: np.ndarray  # higher still
    rough: np.ndarray  # on it, but facing another way, as happens in fine detail
    rim: np.ndarray  # just past its edge
    violations: np.ndarray  # in the other scanner's free space


def score(view: View, poses: np.ndarray, glance: bool = False) -> np.ndarray:
    """Of poses in the frames of the view's resolution. A `glance` estimates it from fewer points."""
    return weighed(measure_features(view, poses, glance))


def terms(features: Features) -> dict[str, np.ndarray]:
    """What the score's weights multiply: logarithms, all but the first of shares of the contact."""
    shares = {name: count / (features.contact + 10) for name, count in features._asdict().items()}
    found = {name: np.log(shares[name] + 0.02) for name in ("near", "far", "rough", "rim")}
    return found | {
        "firmness": np.log(features.firmness),
        "violations": np.log1p(shares["violations"] / 0.02),
    }


def weighed(features: Features) -> np.ndarray:
    weights = load_score()
    return (
        np.sum([weights[name] * value for name, value in terms(features).items()], axis=0) + weights["offset"]
    )


def measure_features(view: View, poses: np.ndarray, glance: bool = False) -> Features:
    resolution = view.resolution

    def one_way(job: tuple[Side, Side, np.ndarray]) -> np.ndarray:
        moving, fixed, motions = job
        wanted = counted_points(moving)
        blocks = moving.fine_blocks[: -(-min(wanted, GLANCE_POINTS if glance else wanted) // BLOCK)]
        return _count(blocks, fixed.grid, motions) * (
            wanted / min(len(blocks) * BLOCK, len(moving.surface.fine))
        )

    poses = np.ascontiguousarray(poses)
    jobs = [
        (resolution.source, resolution.target, poses),
        (resolution.target, resolution.source, invert(poses)),
    ]
    both = np.stack(
        resolution.thread_pool.map(one_way, jobs) if len(poses) > 3 else [one_way(job) for job in jobs]
    )
    holds = np.linalg.eigvalsh(both[:, :, 5:].reshape(2, -1, 3, 3), UPLO="U").sum(axis=0)
    counts = *both.sum(axis=0).T[:5], _violations(view, poses, glance)
    return Features._make([np.cbrt(np.prod(holds + 1, axis=1)), *counts])


def _violations(view: View, poses: np.ndarray, glance: bool) -> np.ndarray:
    resolution, counts = view.resolution, np.zeros(len(poses))
    if not any(view.depth_maps):
        return counts
    in_files = resolution.to_files(poses)
    ways = (
        (resolution.target, invert(in_files), view.voxel / view.scale),
        (resolution.source, in_files, view.voxel),
    )
    for depth_map, (side, motions, voxel) in zip(view.depth_maps, ways, strict=True):
        if depth_map:
            points = side.surface.fine[: BLOCK // 2 if glance else 2 * BLOCK, :3]
            from_voxels = invert(side.scan.local_from_file) @ scaling(view.voxel)
            is_violation = depth_map.violations(points, motions @ from_voxels, SEEN_THROUGH * voxel)
            counts += is_violation.mean(axis=1) * counted_points(side)
    return counts


def counted_points(side: Side) -> int:
    return min(POINTS_PER_VOXEL * len(side.surface.coarse), len(side.surface.fine))


@kernel
def _count(blocks: np.ndarray, grid: NearestGrid, poses: np.ndarray) -> np.ndarray:
    """For each pose: the five counts, then the upper half of Σ w n nᵀ."""
    totals = np.zeros((len(poses), 14))
    pairs, scratch = np.empty(PAIRS_SIZE, dtype=np.float32), np.empty(2 * BLOCK, dtype=np.uint32)
    for index in range(len(poses)):
        for block in range(len(blocks)):
            _add_counts(pairs, place(blocks[block], poses[index], grid, scratch, pairs), totals[index])
    return totals


@kernel
def _add_counts(pairs: np.ndarray, count: int, totals: np.ndarray) -> None:
    f = np.float32
    zero, one = f(0), f(1)
    contact = near = far = rough = rim = xx = xy = xz = yy = yz = zz = zero
    for i in range(count):
        dx, dy, dz = pairs[SX + i] - pairs[X + i], pairs[SY + i] - pairs[Y + i], pairs[SZ + i] - pairs[Z + i]
        nx, ny, nz = pairs[SNX + i], pairs[SNY + i], pairs[SNZ + i]
        gap, square = abs(dx * nx + dy * ny + dz * nz), dx * dx + dy * dy + dz * dz
        agreement = abs(pairs[NX + i] * nx + pairs[NY + i] * ny + pairs[NZ + i] * nz)
        over = one if square < f(0.36) + f(1.05) * gap * gap else zero
        loose = max(one - (gap / f(0.6)) ** 2, zero) ** 2 * min(max((agreement - f(0.7)) * f(5), zero), one)
        close = max(one - (gap / f(0.3)) ** 2, zero) ** 2 * min(max((agreement - f(0.9)) * f(14), zero), one)
        contact += over * loose
        near += over if (gap > f(0.6)) & (gap <= f(1.2)) else zero
        far += over if gap > f(1.2) else zero
        rough += over if (gap <= f(0.6)) & (agreement < f(0.7)) else zero
        rim += one - over if square < f(1.5) else zero
        close *= over
        xx, xy, xz = xx + close * nx * nx, xy + close * nx * ny, xz + close * nx * nz
        yy, yz, zz = yy + close * ny * ny, yz + close * ny * nz, zz + close * nz * nz
    for column, total in enumerate(
        (contact, near, far, rough, rim, xx, xy, xz, zero, yy, yz, zero, zero, zz)
    ):
        totals[column] += total
