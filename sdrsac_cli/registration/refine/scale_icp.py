"""Point-to-plane ICP at working resolution, with the scale free."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.nearest_grid import NearestGrid, pair_up
from sdrsac_cli.geometry.transforms import invert, scale_of
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.refine.fine_icp import PARALLEL, robust_steps


def refine_scale(level: Level, pose: np.ndarray, widths: Sequence[float], points: int) -> np.ndarray:
    """One step for each width, in voxels, on up to so many `points` of the smaller cloud."""
    if level.target_is_smaller:
        return invert(scale_icp(level.target.surface.fine[:points], level.source.grid, invert(pose), widths))
    return scale_icp(level.source.surface.fine[:points], level.target.grid, pose, widths)


def scale_icp(rows: np.ndarray, grid: NearestGrid, pose: np.ndarray, widths: Sequence[float]) -> np.ndarray:
    for width in widths:
        pairs = pair_up(rows, pose, grid)
        points, normals = np.ascontiguousarray(pairs[:, :3]), np.ascontiguousarray(pairs[:, 9:])
        steps = pairs[:, 6:9] - points
        gaps = np.einsum("ij,ij->i", steps, normals)
        beside = (np.einsum("ij,ij->i", steps, steps) - gaps**2) / (width + 0.5) ** 2
        is_parallel = np.abs(np.einsum("ij,ij->i", pairs[:, 3:6], normals)) > PARALLEL * scale_of(pose)
        weights = np.maximum(1 - beside, 0) ** 2 * is_parallel
        if weights.sum() < 12:
            break
        noise = np.zeros((1, len(gaps)))
        step = robust_steps(points[None], normals[None], gaps[None], weights[None], noise, [width], True)[0]
        if not 0.8 < scale_of(step) < 1.25:  # nothing holds it
            break
        pose = step @ pose
    return pose
