"""The status of a pair, and the sentence that goes with it."""

from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert, rotation_degrees
from sdrsac_cli.registration.hypotheses.duplicates import find_twins
from sdrsac_cli.registration.hypotheses.point_pairs import Scout
from sdrsac_cli.registration.hypotheses.ranking import Ranking
from sdrsac_cli.registration.preprocess.level import Workspace
from sdrsac_cli.registration.verify.confidence import CLEAR_MERIT, Standing, probability, standing
from sdrsac_cli.registration.verify.degeneracy import free_motion

ALIGNED = 0.9  # the confidence from which a pair is reported as aligned
BELIEVABLE = 14.0  # a merit that unrelated scans seldom reach
MIRROR_HANDICAP = 4.0  # a symmetric scene fits its mirror image too, and that is no fault
SHARING = 0.2  # of the points; scans with this many twins have their noise in common
UNIT_RATIO = 20


class Verdict(NamedTuple):
    status: Literal["aligned", "ambiguous", "failed"]
    confidence: float
    reason: str


def decide(work: Workspace, ranking: Ranking, scout: Scout, pose: np.ndarray | None) -> Verdict:
    if pose is None:
        return _featureless(work, halved=False) or _failure(work, 0.0, "No sample gave a pose")
    if not scout.voters:  # a pose that came without a vote must face rivals all the same
        scout.advance()
    found, twins = standing(work, ranking, pose), find_twins(work, pose)
    confidence, shared = found.confidence, twins.share > SHARING
    fits_well = confidence >= ALIGNED or found.merit >= BELIEVABLE
    motion = free_motion(work.source, work.target, pose, work.voxel) if fits_well else None
    if (motion or shared or confidence < ALIGNED) and (
        verdict := _featureless(work, shared or work.blur > 0)
    ):
        return verdict
    if twins.are_copies and found.merit - found.margin < CLEAR_MERIT:  # a rival that good means symmetry
        return Verdict("aligned", 1.0, "The target is the source, moved.")
    upright = 1.0 if twins.are_copies else _upright(ranking, scout, pose, confidence)
    if upright < ALIGNED:
        reason = "The source's mirror image fits better. Check whether an export swapped or negated an axis."
        return Verdict("failed", min(confidence, upright), reason)
    if motion:
        return _free("where the scans overlap, the source", motion)
    if confidence >= ALIGNED:
        return Verdict("aligned", min(confidence, upright), "The scans fit, and no other pose comes close.")
    return _rivalled(work, found, pose) or _failure(work, confidence, "No pose fits convincingly")


def _upright(ranking: Ranking, scout: Scout, pose: np.ndarray, confidence: float) -> float:
    """The probability that neither scan is mirrored. A doubtful pair is blamed only in a plain case."""
    mirrored = scout.mirrored_merit()
    upright = probability(2 * (float(ranking.leads.merit_of(pose[None])[0]) + MIRROR_HANDICAP - mirrored))
    return upright if confidence >= ALIGNED or (mirrored >= CLEAR_MERIT and upright < 0.1) else 1.0


def _rivalled(work: Workspace, found: Standing, pose: np.ndarray) -> Verdict | None:
    if found.rival is None or found.merit - min(found.margin, 0) < BELIEVABLE:
        return None
    turn = rotation_degrees(found.rival @ invert(pose))
    apart = float(work.ruler.distance(found.rival, pose)) * work.voxel
    other = f"A different pose, turned {turn:.0f}° and {apart:.3g} away,"
    if found.margin < -5:
        advice = "Leave out any --init or changed setting, or else try another --seed."
        return Verdict("failed", found.confidence, f"{other} fits better. {advice}")
    advice = "Check this one by eye with --report, or scan more of what makes the scene distinct."
    return Verdict("ambiguous", found.confidence, f"{other} fits about as well. {advice}")


def _featureless(work: Workspace, halved: bool) -> Verdict | None:
    """A scan that could move within itself cannot be pinned down by any other.

    Noise matches itself as well as any feature does, unless the scan is `halved` into two sets of points.
    """
    if _size_ratio(work) >= UNIT_RATIO:
        return None
    for name, side in (("target", work.target), ("source", work.source)):
        first, second = work.halves_of(side.scan) if halved else (side, side)
        if motion := free_motion(first, second, np.eye(4), work.voxel):
            return _free(f"the {name}", motion)
    return None


def _free(subject: str, motion: str) -> Verdict:
    advice = "Include something that fixes this motion, such as a corner or an object."
    return Verdict("ambiguous", 0.0, f"A motion is free: {subject} can {motion} and fit as well. {advice}")


def _failure(work: Workspace, confidence: float, cause: str) -> Verdict:
    if (ratio := _size_ratio(work)) >= UNIT_RATIO:
        larger = "source" if work.source.scan.radius > work.target.scan.radius else "target"
        guess = "millimetres against metres" if ratio > 250 else "centimetres or inches against metres"
        times = float(f"{ratio:.2g}")
        advice = f"The {larger} is about {times:g} times the other's size: check the units ({guess}?)."
    else:
        advice = "Check that the scans overlap and share a unit, or try -c thorough or --matches."
    return Verdict("failed", confidence, f"{cause}. {advice}")


def _size_ratio(work: Workspace) -> float:
    smaller, larger = sorted((work.source.scan.radius, work.target.scan.radius))
    return larger / smaller
