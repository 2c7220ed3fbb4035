"""What a user can do about a verdict. Only here does a reason name flags."""

import logging
import math

import numpy as np

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.io.frames import REPROJECTING, CoordinateSystem
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.result import Result
from sdrsac_cli.registration.scan.control import CONTROL, agreeing_matches, misses
from sdrsac_cli.registration.scan.resolution import derive_voxel
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.registration.units import name_units

log = logging.getLogger(__name__)

NOTABLE_GROWTH = 0.001  # a difference in scale that is worth a sentence
SMALL_GAMMA = 0.25  # voxels
ODD_VOXEL = 3.0  # times the derived one, either way
GRID_SCALE = 0.002  # beyond the scale factors of survey grids

_ADVICE = {
    "rival": "Compare the candidates with --report, or limit the pose with --within and --within-deg.",
    "free_motion": "Include something that fixes this motion, such as a corner, or add exact --matches.",
    "mirrored": "Check whether an export swapped or negated an axis.",
    "two_motions": "Name the part that you take as stable with --keep.",
    "outside": "Check the start, or widen --within and --within-deg.",
    "probed": "So few points fit a surface in many places: give a rough pose with --init.",
    "scale": "Bring the scans to one unit and scale, or add --scale.",
    "heights": "Give the heights the same unit as the positions.",
    "free_scale": "Include more of the scene, such as two opposite walls, or add exact --matches.",
    "tilt": "Check that --up names the vertical of both scans, or leave it out.",
    "landmarks": "Check that the sets share a unit and at least m points (see --m), or try --matches.",
    "regular": "The layout repeats: name three pairs of points with --matches, or give --within.",
    "level_twin": "Check the order of the columns, or add a point that is well off their plane.",
    "line": "Add a point that is well off that line.",
    "control": "Check that each row of --matches names the same point in both clouds.",
    "units": "Check the units, or add --scale.",
    "likely": "Check it with --report, or confirm it with --matches.",
    "beaten": "Leave out any changed setting, or else try another --seed.",
}


def across_systems(found: Result, source: CoordinateSystem | None, target: CoordinateSystem | None) -> str:
    """The reason, if the scans declare different projections and did not align.

    A projection stretches the plan alone, so a pose whose scale is no change of unit would spoil the heights.
    """
    if not (source and target and source.differs_from(target)):
        return ""
    advice = (
        f"The source is in {source.name} and the target in {target.name}. Reproject them into one system "
        f"that keeps lengths, such as their UTM zone, with {REPROJECTING}."
    )
    scale = 1.0 if found.transform is None else scale_of(found.transform)
    if all(abs(scale / unit - 1) > GRID_SCALE for unit in (1, 0.3048, 1 / 0.3048)):
        raise InputError(
            f"a scale of {scale:.4g} between two map projections would spoil the heights. {advice}"
        )
    if found.verdict.status != "aligned":
        return f"{found.verdict.finding} {advice}"
    log.warning("a rigid pose only approximates a change of projection. %s", advice)
    return ""


def reason(found: Result, problem: Problem, of_points: str = "") -> str:
    """`of_points` tells the fit of the single points that fix the pose."""
    verdict = found.verdict
    if verdict.pairs and of_points:
        verdict = verdict._replace(finding=verdict.finding.replace(verdict.pairs.in_words, of_points))
    if found.fit and problem.settings.scale and verdict.status == "aligned":
        factor = scale_of(found.fit.pose)
        said = f"The source is scaled by {factor:.6g}{name_units(factor)}."
        verdict = verdict._replace(finding=f"{verdict.finding} {said}")
    if found.fit and abs(growth := found.fit.growth) > NOTABLE_GROWTH:
        better = f"{abs(math.expm1(growth)):.2%} {'larger' if growth > 0 else 'smaller'}"
        said = f"The source fits better if it is made {better}: check its scale, or add --scale."
        verdict = verdict._replace(finding=f"{verdict.finding} {said}")
    key = verdict.remedy or verdict.cause
    if key in ("ok", "rival", "free_motion", "regular") and (missed := _missed_matches(problem, found)):
        return f"{verdict.finding} {missed}"
    if key in ("no_fit", "no_pose", "beaten", "likely"):
        advice = _own_settings(problem, found) or _ADVICE.get(key) or _search_harder(problem)
        return f"{verdict.finding} {advice}"
    return f"{verdict.finding} {_ADVICE.get(key, '')}".strip()


def _missed_matches(problem: Problem, found: Result) -> str | None:
    """Control points that the pose does not follow must not pass in silence."""
    if not problem.matches or found.transform is None or not found.settings.voxel:
        return None
    pairs, voxel = np.hstack(problem.matches), found.settings.voxel
    are_guesses = len(pairs) > CONTROL.few and not agreeing_matches(pairs, voxel)
    if are_guesses or not len(far := misses(found.transform, pairs, voxel)):
        return None
    missed = f"The pose misses {len(far)} of the {len(pairs)} --matches, by up to {far.max():.3g}."
    return f"{missed} Check that each row names one point, first in the source and then in the target."


def _own_settings(problem: Problem, found: Result) -> str | None:
    """A choice of the user's that is enough to explain the failure."""
    given, voxel = problem.settings, found.settings.voxel
    fewer, more = sorted(len(scan.tree.points) for scan in (problem.source, problem.target))
    if problem.is_limited:
        return "Check that the scans overlap, and that the start is within --within and --within-deg."
    if problem.init is not None and fewer <= PREPROCESS.few < more:
        return "So few points fit a surface in many places: add --within and --within-deg."
    if problem.init is not None:
        judged = (
            "Leave out --refine none to improve it, or --init"
            if given.refine == "none"
            else "Leave out --init"
        )
        return f"The given pose may be too far off. {judged} to search for one."
    if given.gamma and voxel and given.gamma < SMALL_GAMMA * voxel and found.transform is None:
        return f"--gamma {given.gamma:g} is too small for samples {voxel:.3g} apart to match. Leave it out."
    if (
        given.voxel
        and not 1 / ODD_VOXEL
        < given.voxel / (derived := derive_voxel(problem.source, problem.target))
        < ODD_VOXEL
    ):
        return f"--voxel {given.voxel:g} is far from the {derived:.3g} that suits these scans. Leave it out."
    if given.refine == "none":
        return "With --refine none the pose is too rough to judge. Leave it out."
    if given.sampler == "uniform" and not problem.matches:
        return "The uniform sampler seldom finds a partial overlap. Use the default one."
    return None


def _search_harder(problem: Problem) -> str:
    untried = ["-c thorough"] * (problem.settings.effort < 10) + ["--matches"] * (not problem.matches)
    untried += ["--scale"] * (not problem.settings.scale)
    return f"Check that the scans overlap{'' if problem.settings.scale else ' and share a unit'}" + (
        f", or try {' or '.join(untried)}." if untried else "."
    )
