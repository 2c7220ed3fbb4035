"""Motions that the data leave free: a plane can slide, a pipe can turn."""

import numpy as np

from sdrsac_cli.geometry.nearest_grid import pair_up, to_blocks
from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.slippage import principal_twists, separate
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.registration.preprocess.level import Side
from sdrsac_cli.registration.refine.coarse_icp import coarse_icp
from sdrsac_cli.registration.verify.tuning import VERIFY


def free_motion(moving: Side, fixed: Side, pose: np.ndarray, voxel: float) -> str | None:
    """Name what is free where the two touch, in the fixed scan's file coordinates. None if nothing is."""
    points, own_normals, partners, normals = np.hsplit(pair_up(moving.surface.fine, pose, fixed.grid), 4)
    touching = np.linalg.norm(points - partners, axis=1) < 0.8
    if touching.sum() < 6:
        return None
    points, own_normals, normals = points[touching], own_normals[touching], normals[touching]
    centre = points.mean(axis=0)
    points = points - centre
    variances, axes = np.linalg.eigh(np.einsum("ki,kj->ij", points, points) / len(points))
    if variances[1] <= VERIFY.line_width**2 * variances[2] and variances[1] < 1:
        turns = shifts = axes[:, 2:].T
        pivot = centre
    else:
        free, inertia = _free_twists(points, own_normals, normals)
        free = free[~_springs_back(points, own_normals, centre, free, inertia, fixed)]
        if not len(free):
            return None
        turns, shifts, pivot = separate(free, inertia)
        pivot = pivot + centre
    file_from_local = invert(fixed.scan.local_from_file)
    rotation = file_from_local[:3, :3]
    return _in_words(
        turns @ rotation.T, shifts @ rotation.T, rotation @ pivot * voxel + file_from_local[:3, 3], voxel
    )


def _free_twists(
    points: np.ndarray, own_normals: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Free motions as rows of (turn, shift) that move the points by 1 RMS; and what unscales a turn."""
    twists, unscale, into_own, into_other = principal_twists(points, own_normals, normals)
    steep = np.minimum(np.abs(into_own), np.abs(into_other)) > VERIFY.steep
    resisting, by_luck = ((steep & (sign * into_own * into_other > 0)).sum(axis=1) for sign in (1, -1))
    return twists[
        resisting - by_luck < np.maximum(VERIFY.resisting_share * len(points), 2 * np.sqrt(2 * by_luck))
    ], unscale


def _springs_back(
    points: np.ndarray,
    normals: np.ndarray,
    centre: np.ndarray,
    twists: np.ndarray,
    unscale: np.ndarray,
    fixed: Side,
) -> np.ndarray:
    """Which motions ICP undoes from both sides: gentle slopes can hold a scan that no steep one does."""
    steps = np.zeros((len(twists), 4, 4))
    steps[:, :3, :3] = np.cross(np.eye(3), (twists[:, :3] @ unscale.T)[:, None])
    steps[:, :3, 3] = twists[:, 3:] - steps[:, :3, :3] @ centre
    pushed = np.linalg.matrix_power(np.eye(4) + np.concatenate([steps, -steps]) * VERIFY.push / 4096, 4096)
    rows = np.hstack([points + centre, normals])[:2000]
    ended = coarse_icp(to_blocks(rows), fixed.grid, pushed, [1.0] * 4 + [0.5] * 12)[0]
    return PoseMetric(rows).distance(ended, np.eye(4)).reshape(2, -1).max(axis=0) < VERIFY.push / 5


def _in_words(turns: np.ndarray, shifts: np.ndarray, pivot: np.ndarray, voxel: float) -> str:
    def direction(vector: np.ndarray) -> str:
        unit = vector / np.linalg.norm(vector) * np.sign(vector[np.abs(vector).argmax()])
        return "({:.2f}, {:.2f}, {:.2f})".format(*unit.round(2) + 0)

    digits = max(0, 1 - int(np.floor(np.log10(voxel))))
    point = "(" + ", ".join(f"{value:.{digits}f}" for value in pivot.round(digits) + 0) + ")"
    motions = []
    if len(shifts) == 1:
        motions.append(f"slide along {direction(shifts[0])}")
    elif len(shifts) == 2:
        motions.append(f"slide in the plane with normal {direction(np.cross(*shifts))}")
    elif len(shifts):
        motions.append("slide in any direction")
    if len(turns) == 1:
        motions.append(f"rotate about the axis {direction(turns[0])} through {point}")
    elif len(turns):
        motions.append(f"rotate about the point {point}")
    return " and ".join(motions)
