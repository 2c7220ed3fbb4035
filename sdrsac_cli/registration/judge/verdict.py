"""A decision in sentences, with the key of the advice that suits it."""

from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert, rotation_degrees, scale_of
from sdrsac_cli.record import Cause
from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.judge.decide import Decision, own_body
from sdrsac_cli.registration.judge.evidence.points import FixingPairs, fixing_pairs
from sdrsac_cli.registration.limits import beyond
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.control import misses
from sdrsac_cli.registration.units import name_units
from sdrsac_cli.registration.upright import AXES, MOST_TILT

FITS = "The scans fit, and no other pose comes close."
LIKELY = "The best pose is likelier than not, but too doubtful to rely on."
UNPROVEN = "No pose is convincing. This is the likeliest cause, but not a sure one:"
LEVEL_TWIN = "The pose tips z over, and the points fit as well upright, were easting and northing swapped."
UNIT_RATIO = 20.0  # of the two scans' sizes


class Verdict(NamedTuple):
    status: Literal["aligned", "ambiguous", "failed"]
    cause: Cause
    confidence: float
    finding: str  # in whole sentences, which name no flag: sdrsac_cli/advice.py adds what to do
    remedy: str = ""  # the key of that advice, where the cause alone does not tell it
    pairs: FixingPairs | None = None  # if single points fix the pose


def verdict_of(pair: ScanPair, found: Findings, decision: Decision | None) -> Verdict:
    if decision is None:
        return Verdict("failed", "no_fit", 0.0, *no_fit(pair, has_pose=False))
    status, cause = decision.outcome[:2]
    if status != "aligned" or decision.answer is None:
        return Verdict(status, cause, decision.confidence, *_doubt(pair, found, decision))
    pose = found.candidates[decision.answer].pose
    pairs = fixing_pairs(pair, pose, decision.table.row(decision.answer))
    return Verdict(status, cause, decision.confidence, pairs.in_words if pairs else FITS, pairs=pairs)


def _doubt(pair: ScanPair, found: Findings, decision: Decision) -> tuple[str, str]:
    finding, answer, row = decision.outcome.finding, decision.leader, decision.outcome.other
    if row is None:
        said = {"likely": (LIKELY, "likely"), "level_twin": (LEVEL_TWIN, "level_twin")}
        return said.get(finding) or no_fit(pair, has_pose=decision.answer is not None)
    pose, other = found.candidates[answer].pose, found.candidates[row]
    if finding in ("fault", "likely_fault"):
        return f"{UNPROVEN} " * (finding == "likely_fault") + fault(pair, other), other.fault
    if motion := finding == "free" and other.origin.free_motion:
        return f"A motion is free: {motion.in_words}.", motion.remedy
    if share := finding == "two_motions" and own_body(decision.table, answer, row):
        return two_motions(pair, pose, other.pose, share), ""
    if finding == "beaten":
        return rival(pair, pose, other.pose, "better"), "beaten"
    how = (
        "about as well"
        if decision.confidences[row] > decision.confidence / 4
        else "less well, but is not ruled out"
    )
    return rival(pair, pose, other.pose, how), "regular" if pair.kind.are_landmarks else ""


def fault(pair: ScanPair, candidate: Candidate) -> str:
    pose = candidate.pose
    if candidate.fault == "mirrored":
        return (
            "The source's mirror image fits better."
            if pair.kind.planes is None
            else "The source fits only as its mirror image, or turned over."
        )
    if candidate.fault == "heights":
        taller = "source" if np.linalg.det(pose) < 1 else "target"
        return f"The {taller}'s heights are about 3.28 times the other's (feet against metres?)."
    if candidate.fault == "scale":
        factor = scale_of(pose)
        return f"The scans fit clearly better with the source scaled by {factor:.4g}{name_units(factor)}."
    if candidate.fault == "outside":
        return "The scans fit, but {:.3g} and {:.1f}° from the start, which is beyond the limits.".format(
            *beyond(pair.problem, pose)
        )
    if candidate.fault == "control" and pair.matches is not None:
        missed = misses(pose, pair.matches, pair.views.voxel)
        counted = f"{len(missed)} of the {len(pair.matches)} control points"
        return f"The scans fit, but at a pose that misses {counted}, by up to {missed.max():.3g}."
    up = pair.settings.up or "z"
    tilt = np.degrees(np.arccos(np.clip(pose[AXES.index(up), AXES.index(up)] / scale_of(pose), -1, 1)))
    return f"The best fit tilts the {up} axis by {tilt:.1f}°, and {MOST_TILT:g}° is allowed."


def no_fit(pair: ScanPair, has_pose: bool) -> tuple[str, str]:
    smaller, larger = sorted((pair.source.radius, pair.target.radius))
    if not pair.kind.has_surface:
        return (
            "No pose pairs clearly more of the points than chance would.",
            "control" if pair.control_points else "landmarks",
        )
    finding = "No pose fits convincingly." if has_pose else "No sample gave a pose."
    if (ratio := larger / smaller) < UNIT_RATIO or pair.settings.scale:
        return (
            finding,
            "control"
            if pair.control_points
            else ""
            if pair.kind.has_surfaces or pair.problem.init is not None
            else "probed",
        )
    name = "source" if pair.source.radius == larger else "target"
    guess = "millimetres against metres" if ratio > 250 else "centimetres or inches against metres"
    return (
        f"{finding} The {name} is about {float(f'{ratio:.2g}'):g} times the other's size ({guess}?).",
        "units",
    )


def rival(pair: ScanPair, pose: np.ndarray, other: np.ndarray, how: str) -> str:
    factor = scale_of(other)
    resized = f" with the source scaled by {factor:.4g}," if abs(factor / scale_of(pose) - 1) > 0.02 else ""
    turn, away = rotation_degrees(other @ invert(pose)), _apart(pair, pose, other)
    return f"A different pose, turned {turn:.0f}° and {away:.3g} away (RMS),{resized} fits {how}."


def two_motions(pair: ScanPair, pose: np.ndarray, other: np.ndarray, share: float) -> str:
    centre = np.append(pair.source.centroid, 1)

    def in_words(pose: np.ndarray) -> str:
        return "a turn of {:.2f}° and a shift of ({:.4g}, {:.4g}, {:.4g})".format(
            rotation_degrees(pose), *(pose @ centre - centre)[:3]
        )

    return (
        f"Two parts of the scene moved differently. About {share:.0%} follows the pose given, "
        f"{in_words(pose)}; {1 - share:.0%} follows {in_words(other)}, "
        f"which is {_apart(pair, pose, other):.3g} away."
    )


def _apart(pair: ScanPair, pose: np.ndarray, other: np.ndarray) -> float:
    return float(pair.views.apart(other, pose)) * pair.views.at(pose).voxel
