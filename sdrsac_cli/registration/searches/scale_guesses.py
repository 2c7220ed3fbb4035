"""Which scales a pair is searched at, and in which order. Each guess is made only if the last one failed."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import scaling
from sdrsac_cli.registration.hypotheses.landmark_tuning import CONTROL, LANDMARKS
from sdrsac_cli.registration.hypotheses.scale_sweep import ScaleSweep
from sdrsac_cli.registration.hypotheses.scale_tuning import SCALES
from sdrsac_cli.registration.hypotheses.similar_points import from_landmarks, from_matches
from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.searches.landmark_choice import are_landmarks, may_be_surfaces
from sdrsac_cli.registration.units import unit_ratios_near
from sdrsac_cli.registration.verify.confidence import Standing
from sdrsac_cli.registration.verify.tuning import VERIFY


class Guess(NamedTuple):
    transform: np.ndarray  # a similarity, in the files' coordinates
    on_surfaces: bool  # they may refit the scale
    bound: float = math.inf  # on the logarithm of the scale, without the surfaces
    rival: float | None = None  # another scale that fits about as well
    standing: Callable[[np.ndarray], Standing] | None = None  # of a similarity, against those of other scales
    is_posed: bool = True  # if not, only its scale is meant


def guesses(job: Job) -> Iterator[Guess]:
    """At least one."""
    has_surfaces = _has_surfaces(job)
    if job.init is not None:
        yield _from_init(job, job.init)
        return
    yield from _from_points(job, with_landmarks=min(_counts(job)) <= LANDMARKS.sparse or not has_surfaces)
    sweep = ScaleSweep(job)
    if may_be_surfaces(job) and min(_counts(job)) > LANDMARKS.few:
        sweep.run()
    is_clear = sweep.found and sweep.standing(sweep.found[0].transform).confidence >= VERIFY.aligned
    if is_clear or sweep.best_score >= VERIFY.believable:
        yield Guess(sweep.found[0].transform, True, standing=sweep.standing)
    else:  # the rigid search knows more kinds of scene than the sweep does
        yield Guess(scaling(_plainest_factor(sweep.size_ratio)), has_surfaces, is_posed=False)


def unit_guesses(job: Job) -> Iterator[Guess]:
    """The few that are cheap enough for any pair that has failed."""
    sizes, spacings = job.target.voxel / job.source.voxel, job.target.spacing / job.source.spacing
    is_unlike, has_surfaces = abs(math.log(sizes)) > SCALES.unlike, _has_surfaces(job)
    is_cheap = is_unlike or max(_counts(job)) <= LANDMARKS.few
    yield from _from_points(job, with_landmarks=is_cheap and not has_surfaces)
    if not (is_unlike and has_surfaces):
        return
    ratios = unit_ratios_near(spacings, SCALES.near_spacing) + unit_ratios_near(sizes, SCALES.near_size)
    sweep = ScaleSweep(job)
    ratios = [ratio for ratio in dict.fromkeys(ratios) if abs(math.log(ratio / sizes)) < SCALES.unit_reach]
    for ratio in ratios[: SCALES.unit_tries]:
        sweep.vote_at(ratio, SCALES.unit_voters)
    if sweep.best_score >= VERIFY.believable:
        yield Guess(sweep.found[0].transform, True, standing=sweep.standing)


def _from_points(job: Job, with_landmarks: bool) -> Iterator[Guess]:
    if job.matches and (fit := from_matches(job.matches)):
        is_control = fit.pairs >= CONTROL.agreeing * min(len(job.matches[0]), SCALES.compared)
        yield Guess(fit.transform, _has_surfaces(job), fit.bound if is_control else math.inf)
    if with_landmarks and max(_counts(job)) <= SCALES.most_landmarks and (fit := from_landmarks(job)):
        yield Guess(fit.transform, False, fit.bound, fit.rival)


def _from_init(job: Job, init: np.ndarray) -> Guess:
    if job.settings.refine == "none":
        return Guess(init, False, 0.0)
    if not _has_surfaces(job):
        fit = from_landmarks(job, init)
        return Guess(fit.transform, False, fit.bound) if fit else Guess(init, False)
    sweep = ScaleSweep(job)
    sweep.add(init, is_rough=True)
    return Guess(sweep.found[0].transform if sweep.found else init, True)


def _plainest_factor(size_ratio: float) -> float:
    """One unit for both, unless the sizes rule that out."""
    if abs(math.log(size_ratio)) < SCALES.widest:
        return 1.0
    return next(iter(unit_ratios_near(size_ratio, SCALES.near_size)), size_ratio)


def _has_surfaces(job: Job) -> bool:
    return not are_landmarks(job)


def _counts(job: Job) -> list[int]:
    return [len(scan.tree.points) for scan in (job.source, job.target)]
