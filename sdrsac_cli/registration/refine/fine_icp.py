"""ICP down to the noise, for many poses at once: the kernel narrows until only one surface pulls."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import twist_poses
from sdrsac_cli.registration.preprocess.detail import POINT
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.refine.tuning import REFINE
from sdrsac_cli.runtime.jit import kernel

NOISE_WIDTHS = 4.0  # the narrowest kernel, in standard deviations of the noise
PARALLEL = 0.7  # the cosine between two normals of one surface


def fine_icp(
    pair: DetailPair, poses: np.ndarray, widths: Sequence[float], probes: np.ndarray, scaling: bool = False
) -> np.ndarray:
    """One step for each width, in voxels. With `scaling` the size is free too."""
    for width in widths:
        contact = pair.touch(probes, poses, max(1.5 * width, 0.4))
        weights = contact.over * (pair.facing(probes, poses, contact) > PARALLEL)
        poses = (
            robust_steps(
                contact.points,
                contact.normals,
                contact.gaps,
                weights,
                pair.tolerance(contact.noise),
                [width * pair.voxel] * 2,
                scaling,
            )
            @ poses
        )
    return poses


def polish(pair: DetailPair, pose: np.ndarray, features: np.ndarray, is_weak: bool) -> np.ndarray:
    """The last steps, on all the probes that overlap.

    The noise in a smooth surface's normals resists any step along it. So where small `features` alone hold
    the pose, they first get their way, with all their points and few others. Gentle slopes hold it only
    in their numbers, so a pose that `is_weak` ends on the probes' neighbours too.
    """
    probes = pair.moving.probes()
    probes = probes[pair.touch(probes, pose[None], 0.3).over[0] > 0][: REFINE.final_points]
    if not len(probes):
        return pose
    last = _around(pair, probes, REFINE.weak_points) if is_weak else probes
    stages = [(last, [0.0] * 8)]
    if len(features):
        features = _around(pair, features, REFINE.feature_points)
        stages = [
            (np.vstack([probes[:300], features]), [0.3, 0.2, 0.1, 0.05] + [0.0] * 12),
            (np.vstack([last, features]), [0.0] * 3),
        ]
    for rows, widths in stages:
        for width in widths:
            before, pose = pose, fine_icp(pair, pose[None], [width], rows)[0]
            if not width and pair.apart(pose, before) * pair.voxel < 0.1 * pair.noise:
                break
    return pose


def _around(pair: DetailPair, probes: np.ndarray, most: int) -> np.ndarray:
    """The planes of the points nearest to the probes."""
    near = np.unique(pair.moving.tree.neighbours(probes[:, POINT], 8, 0.5 * pair.voxel)[0])
    near = spread(near[near >= 0], most)
    return pair.moving.planes(near)[near]


def robust_steps(
    points: np.ndarray,
    normals: np.ndarray,
    gaps: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    widths: Sequence[float],
    scaling: bool = False,
) -> np.ndarray:
    """For each set of pairs, the motion that closes its gaps, reweighted once for each width."""
    centres = np.einsum("kn,kni->ki", weights, points) / (weights.sum(axis=1)[:, None] + 1e-300)
    twists = np.zeros((len(points), 7))
    unknowns = 7 if scaling else 6
    for width in widths:
        systems = _equations(points, normals, gaps, weights, noise, centres, twists, width)
        matrices, diagonals = systems[:, :unknowns, :unknowns], np.einsum("kii->ki", systems[:, :, :7])
        # A little damping leaves alone the motions that the data do not fix.
        damping = np.repeat([diagonals[:, :3].sum(axis=1), diagonals[:, 3:6].sum(axis=1)], 3, axis=0)
        damping = 2e-5 * np.vstack([damping, damping[:1]]).T[:, :unknowns] + 1e-200
        matrices = matrices + damping[:, None] * np.eye(unknowns)
        twists[:, :unknowns] += np.linalg.solve(matrices, systems[:, :unknowns, 7:])[..., 0]
    return twist_poses(twists, centres)


@kernel
def _equations(
    points: np.ndarray,
    normals: np.ndarray,
    gaps: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    centres: np.ndarray,
    twists: np.ndarray,
    width: float,
) -> np.ndarray:
    """[JᵀWJ | JᵀWr] for turn, shift and growth about each centre, with Tukey's weights, after `twists`."""
    systems, row = np.zeros((len(points), 7, 8)), np.empty(8)
    for k in range(len(points)):
        for i in range(points.shape[1]):
            if weights[k, i] == 0:
                continue
            x, y, z = (
                points[k, i, 0] - centres[k, 0],
                points[k, i, 1] - centres[k, 1],
                points[k, i, 2] - centres[k, 2],
            )
            nx, ny, nz = normals[k, i, 0], normals[k, i, 1], normals[k, i, 2]
            row[0], row[1], row[2] = y * nz - z * ny, z * nx - x * nz, x * ny - y * nx
            row[3], row[4], row[5], row[6] = nx, ny, nz, x * nx + y * ny + z * nz
            gap = gaps[k, i]
            for j in range(7):
                gap -= row[j] * twists[k, j]
            row[7], square = gap, width**2 + (NOISE_WIDTHS * noise[k, i]) ** 2
            if gap * gap < square:
                weight = weights[k, i] * (1 - gap * gap / square) ** 2 / square
                for a in range(7):
                    for b in range(8):
                        systems[k, a, b] += weight * row[a] * row[b]
    return systems
