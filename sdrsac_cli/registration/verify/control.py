"""The verdict on a pose that control points give."""

import math

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.hypotheses.control import satisfied
from sdrsac_cli.registration.hypotheses.landmark_tuning import CONTROL
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.sdrsac.sampling import residuals
from sdrsac_cli.registration.verify.landmarks import ON_A_LINE, turns_freely
from sdrsac_cli.registration.verify.verdict import Verdict


def decide(
    pairs: np.ndarray, transform: np.ndarray | None, tolerance: float, plane: int | None, level: Level | None
) -> Verdict:
    """`level` holds the surfaces, if the clouds have any, which must not contradict the pose."""
    unfit = Verdict("failed", "no_fit", 0.0, "No rigid motion fits the matches.", "control")
    if transform is None or (plane is not None and transform[plane, plane] < 0):
        return unfit
    kept = satisfied(pairs, transform, tolerance)
    if len(kept) < 3 or np.mean(residuals(pairs, transform) <= tolerance) < CONTROL.agreeing:
        return unfit
    misfits = residuals(kept, transform)
    if plane is None and turns_freely(kept[:, :3], misfits):
        return ON_A_LINE
    if level and _contact(level, level.from_files(transform)) < CONTROL.contact:
        return Verdict(
            "failed", "no_fit", 0.0, "The scans do not meet where the matches put them.", "control"
        )
    residual = math.sqrt(np.mean(misfits**2))
    finding = f"{len(kept)} of {len(pairs)} control points fix the pose, and fit to {residual:.3g} RMS."
    landed = np.hstack([move(kept[:, :3], transform), kept[:, 3:]])
    return Verdict("aligned", "ok", CONTROL.confidence, finding, residual=residual, pairs=landed)


def _contact(level: Level, pose: np.ndarray) -> float:
    """Of the smaller scan's points that come near the other's surface, the share that lie on it."""
    moving, fixed = level.source.surface, level.target.surface
    if level.target_is_smaller:
        moving, fixed, pose = fixed, moving, invert(pose)
    points, tree = move(moving.coarse[:, :3], pose), KdTree(fixed.fine[:, :3])
    found = tree.nearest(points, CONTROL.near)[0]
    partners = fixed.fine[tree.rows[found[found >= 0]]]
    heights = np.einsum("ij,ij->i", points[found >= 0] - partners[:, :3], partners[:, 3:])
    return np.count_nonzero(np.abs(heights) < CONTROL.touching) / max(len(heights), CONTROL.fewest_near)
