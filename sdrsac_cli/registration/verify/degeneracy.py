"""Motions that the data leave free: a plane can slide, a pipe can turn."""

import numpy as np

from sdrsac_cli.geometry.nearest_grid import pair_up, to_blocks
from sdrsac_cli.geometry.pose_distance import PoseMetric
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
        turns, shifts, pivot = _separate(free, inertia)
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
    scatter = np.einsum("ki,kj->ij", points, points) / len(points)
    values, axes = np.linalg.eigh(np.trace(scatter) * np.eye(3) - scatter)
    unscale = axes / np.sqrt(values)
    own_normals = own_normals * np.sign(np.einsum("ij,ij->i", own_normals, normals))[:, None]
    own, other = (
        np.hstack([np.einsum("ki,ij->kj", np.cross(points, n), unscale), n]) for n in (own_normals, normals)
    )
    # Each scan's normals have their own noise, which cancels in the product of the two.
    stiffness = np.einsum("ki,kj->ij", own, other)
    twists = np.linalg.eigh(stiffness + stiffness.T)[1].T
    into_own, into_other = np.einsum("ki,ji->jk", own, twists), np.einsum("ki,ji->jk", other, twists)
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


def _separate(free: np.ndarray, unscale: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the free motions into axes of turning, directions of sliding, and a point on the axes."""
    mixing, turning, _ = np.linalg.svd(free[:, :3])
    twists, count = mixing.T @ free, int((turning > 0.3).sum())
    turns = twists[:count, :3] @ unscale.T
    # The pivot is the point that the turns move least.
    levers = np.cross(turns[:, None], np.eye(3)).swapaxes(1, 2).reshape(-1, 3)
    pivot = np.linalg.lstsq(levers, -twists[:count, 3:].ravel(), rcond=0.1)[0] if count else np.zeros(3)
    return turns, twists[count:, 3:], pivot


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
