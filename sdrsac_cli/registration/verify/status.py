"""The verdict on a pose between two surfaces. It changes neither the pose nor the pool."""

import numpy as np

from sdrsac_cli.geometry.transforms import invert, rotation_degrees
from sdrsac_cli.registration.hypotheses.duplicates import find_duplicates, other_exact_pose
from sdrsac_cli.registration.hypotheses.point_pairs import PointPairs
from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.hypotheses.ranking import Ranker
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.scoring.features import touching_share
from sdrsac_cli.registration.verify.confidence import Standing, standing
from sdrsac_cli.registration.verify.degeneracy import free_motion
from sdrsac_cli.registration.verify.mirror import unmirrored
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import NO_FIT, Verdict, beaten_by, tied_with


def decide(
    ranker: Ranker, point_pairs: PointPairs, pool: Pool, pose: np.ndarray | None, is_refined: bool
) -> Verdict:
    level = ranker.level
    if pose is None:
        return _featureless(level, halved=False) or _failure(level, 0.0, "No sample gave a pose.", "no_pose")
    found, duplicates = standing(ranker, pool, pose, is_refined), find_duplicates(level, pose)
    confidence, shared = found.confidence, duplicates.share > VERIFY.sharing
    is_sure = confidence >= VERIFY.aligned
    fits_well = is_sure or found.score >= VERIFY.believable
    motion = free_motion(level.source, level.target, pose, level.voxel) if fits_well else None
    if (motion or shared or not is_sure) and (verdict := _featureless(level, shared or level.blur > 0)):
        return verdict
    if duplicates.are_copies and (other := other_exact_pose(level, pose, pool.ranked.poses)) is not None:
        return tied_with(_where(level, other, pose), 0.5)
    if duplicates.are_copies and found.score - found.margin < VERIFY.clear_score:  # or the shape is symmetric
        return Verdict("aligned", "ok", 1.0, "The target is the source, moved.")
    upright = 1.0 if duplicates.are_copies else unmirrored(ranker, point_pairs, pool, pose, confidence)
    if upright < VERIFY.aligned:
        return Verdict(
            "failed", "mirrored", min(confidence, upright), "The source's mirror image fits better."
        )
    if motion:
        return _free("where the scans overlap, the source", motion)
    if is_sure and not ranker.matches and (share := touching_share(level, pose)) < VERIFY.sliver:
        return _failure(
            level, 0.5, f"The best pose brings only {share:.0%} of the smaller scan onto the other."
        )
    if is_sure:
        return Verdict(
            "aligned", "ok", min(confidence, upright), "The scans fit, and no other pose comes close."
        )
    return _rivalled(level, found, pose) or _failure(level, confidence, NO_FIT.finding)


def _rivalled(level: Level, found: Standing, pose: np.ndarray) -> Verdict | None:
    if found.rival is None or found.score - min(found.margin, 0) < VERIFY.believable:
        return None
    judged = beaten_by if found.margin < -VERIFY.beaten else tied_with
    return judged(_where(level, found.rival, pose), found.confidence)


def _where(level: Level, rival: np.ndarray, pose: np.ndarray) -> tuple[float, float]:
    return rotation_degrees(rival @ invert(pose)), float(level.metric.distance(rival, pose)) * level.voxel


def _featureless(level: Level, halved: bool) -> Verdict | None:
    """A scan that could move within itself cannot be pinned down by any other.

    Noise matches itself as well as any feature does, unless the scan is `halved` into two sets of points.
    """
    if _size_ratio(level) >= VERIFY.unit_ratio:
        return None
    for name, side in (("target", level.target), ("source", level.source)):
        first, second = level.halves_of(side.scan) if halved else (side, side)
        if motion := free_motion(first, second, np.eye(4), level.voxel):
            return _free(f"the {name}", motion)
    return None


def _free(subject: str, motion: str) -> Verdict:
    return Verdict(
        "ambiguous", "free_motion", 0.0, f"A motion is free: {subject} can {motion} and fit as well."
    )


def _failure(level: Level, confidence: float, finding: str, remedy: str = "") -> Verdict:
    if (ratio := _size_ratio(level)) < VERIFY.unit_ratio:
        return Verdict("failed", "no_fit", confidence, finding, remedy)
    larger = "source" if level.source.scan.radius > level.target.scan.radius else "target"
    guess = "millimetres against metres" if ratio > 250 else "centimetres or inches against metres"
    finding += f" The {larger} is about {float(f'{ratio:.2g}'):g} times the other's size ({guess}?)."
    return Verdict("failed", "no_fit", confidence, finding, "units")


def _size_ratio(level: Level) -> float:
    smaller, larger = sorted((level.source.scan.radius, level.target.scan.radius))
    return larger / smaller
