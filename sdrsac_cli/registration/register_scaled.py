"""Registration with a scale: guess one, resize the source by it, and register the two as for any pair."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of, scaling
from sdrsac_cli.registration.hypotheses.scale_tuning import SCALES
from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.preprocess.level import derive_voxel
from sdrsac_cli.registration.preprocess.resized import in_other_unit
from sdrsac_cli.registration.refine.contact import DetailPair, detail_pair
from sdrsac_cli.registration.refine.fine_scale import fit_scale
from sdrsac_cli.registration.register import register
from sdrsac_cli.registration.schedule import with_work_of
from sdrsac_cli.registration.searches.scale_guesses import Guess, guesses, unit_guesses
from sdrsac_cli.registration.units import name_units
from sdrsac_cli.registration.verify.scale import loose_scale, rival_scale, wrong_scale
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import NO_FIT, Verdict


class Scaled(NamedTuple):
    job: Job  # its source is multiplied by `factor`
    found: Finding  # rigid, for that source
    factor: float


def register_scaled(job: Job) -> Scaled:
    tried: list[Scaled] = []
    waiting = guesses(job)
    while not (tried and tried[-1].found.verdict.status == "aligned"):
        with job.progress.stage("sample"):
            guess = next(waiting, None)
        if guess is None:
            break
        tried.append(_attempt(job, guess))
    best = max(
        tried, key=lambda each: (each.found.verdict.status == "aligned", each.found.verdict.cause != "no_fit")
    )
    return best._replace(found=with_work_of(best.found, [each.found for each in tried]))


def with_units_checked(job: Job, found: Finding) -> Finding:
    """A rigid finding that decided nothing, under a verdict that gives the scale at which the pair aligns."""
    if found.verdict.cause not in ("no_fit", "rival", "free_motion") or job.init is not None:
        return found
    with job.progress.stage("sample"):
        worthwhile = [
            each for each in unit_guesses(job) if abs(math.log(scale_of(each.transform))) > SCALES.loosest
        ]
    for guess in worthwhile:
        # Lengths that the user gave for unscaled scans may suit neither of them.
        settings = job.settings.model_copy(update={"voxel": None, "gamma": None})
        _, other, factor = _attempt(replace(job, settings=settings), guess)
        if other.verdict.status == "aligned" and abs(math.log(factor)) > SCALES.loosest:
            return found._replace(verdict=wrong_scale(factor))
    return found


def _attempt(job: Job, guess: Guess) -> Scaled:
    similarity, bound = guess.transform, guess.bound
    if guess.on_surfaces and guess.is_posed:
        similarity, bound = _refitted(_resized(job, similarity), similarity, guess)
    resized = _resized(job, similarity, guess.is_posed)
    found, factor = register(resized), scale_of(similarity)
    if guess.on_surfaces and _needs_refit(resized, found):
        assert found.transform is not None
        similarity, bound = _refitted(resized, found.transform @ scaling(factor), guess)
        if abs(math.log(scale_of(similarity) / factor)) > SCALES.settled:
            resized, factor = _resized(job, similarity), scale_of(similarity)
            again = register(resized)
            found = with_work_of(again, [found, again])
    return Scaled(resized, found._replace(verdict=_verdict(found, factor, bound, guess)), factor)


def _resized(job: Job, similarity: np.ndarray, is_posed: bool = True) -> Job:
    factor = scale_of(similarity)
    pose = similarity @ scaling(1 / factor) if is_posed else None
    return replace(
        job,
        source=in_other_unit(job.source, factor),
        matches=job.matches and (job.matches[0] * factor, job.matches[1]),
        init=None if job.init is None else pose,
        hint=pose,
    )


def _refitted(resized: Job, similarity: np.ndarray, guess: Guess) -> tuple[np.ndarray, float]:
    """On the surfaces, unless control points fix the scale better. `resized` is at the similarity's scale."""
    factor = scale_of(similarity)
    with resized.progress.stage("refine"):
        pose, bound = fit_scale(_detail(resized), similarity @ scaling(1 / factor))
    if bound >= guess.bound or (bound > SCALES.loosest and math.isfinite(guess.bound)):
        return similarity, guess.bound
    return pose @ scaling(factor), bound


def _needs_refit(resized: Job, found: Finding) -> bool:
    """Whether the rigid search ended on another pose than the one that the scale was fitted to."""
    if found.transform is None or found.verdict.cause not in ("ok", "scale"):
        return False
    if resized.hint is None or found.verdict.cause == "scale":
        return True
    pair = _detail(resized)
    return bool(pair.apart(pair.oriented(found.transform), pair.oriented(resized.hint)) > VERIFY.same_peak)


def _detail(job: Job) -> DetailPair:
    return detail_pair(job.source, job.target, derive_voxel(job.source, job.target), job.team)


def _verdict(found: Finding, factor: float, bound: float, guess: Guess) -> Verdict:
    """The rigid verdict, unless the scale adds a doubt."""
    verdict = found.verdict
    if (verdict.remedy or verdict.cause) in ("scale", "units", "landmarks"):  # these blame the scale
        return NO_FIT
    if verdict.status != "aligned":
        return verdict
    assert found.transform is not None
    if guess.rival:
        return rival_scale(guess.rival, 0.5)
    confidence = verdict.confidence
    if guess.standing:
        standing = guess.standing(found.transform @ scaling(factor))
        if (confidence := min(confidence, standing.confidence)) < VERIFY.aligned:
            if standing.rival is None or standing.score < VERIFY.believable:
                return NO_FIT._replace(confidence=confidence)
            return rival_scale(scale_of(standing.rival), confidence)
    finding = f"{verdict.finding} The source is scaled by {factor:.6g}{name_units(factor)}."
    return loose_scale(bound) or verdict._replace(confidence=confidence, finding=finding)
