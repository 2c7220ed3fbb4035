"""The verdict on a pose between levelled scans. It changes neither the pose nor the pool."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert, rotation_degrees
from sdrsac_cli.registration.hypotheses.plan_ranking import PLAN_RANKING, PlanRanker
from sdrsac_cli.registration.hypotheses.pool import Ranked
from sdrsac_cli.registration.motion import in_plan, planar_poses
from sdrsac_cli.registration.verify.confidence import probability
from sdrsac_cli.registration.verify.plan_faults import find_fault
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import NO_FIT, Verdict, beaten_by, tied_with


@dataclass(frozen=True)
class Levelled:
    """Each limit is where the confidence reaches `aligned`."""

    least_score: float = 13.0  # of the images
    believable: float = 20.0  # two poses that score less are no rivals: neither fits
    clear_lead: float = 2.4  # times a rival's score; a closer rival must be beaten on the points
    lone_lead: float = 1.75  # enough over a rival below `least_score`, which is only the best of chance
    above_crowd: float = 1.5  # times the usual score among the best; a rival that is no accident
    contenders: int = 5  # rivals that are compared on the points
    least_lead: float = 1.05  # and a rival this close is never beaten
    least_explained: float = 0.68  # of the overlap's points, where the images alone do not decide
    wins_per_loss: float = 7.0  # of the points that only one of two poses explains, if their images tie
    easing: float = 1.4  # the power of the images' lead by which that falls
    luck: float = 0.004  # of the points; counted as lost besides
    outnumbering: float = 1.8  # times as many points explained, which also beats a rival in 2D
    conflicts: float = 4.0  # times as many points where a 2D sweep saw empty floor, which beats a rival too
    least_seen: float = 0.42  # of all points must be explained for that: rooms back to back never conflict
    stray_conflict: float = 0.006  # of the points; counted against the pose besides
    clean: float = 0.02  # of the points; a pose with fewer conflicts is no mirror image's
    most_conflict: float = 0.08  # of the points, which leaves room for passers-by and an opened door
    steepness: float = 14.0  # log odds for each factor of e by which the weakest test is passed
    same_peak: float = 2.0  # fine cells RMS
    asymmetric: float = 3.0  # times the best rival's score; so clear a fit is no mirror image's
    mirror_lead: float = 1.1  # times the score, of a mirror image that denies a pose `aligned`
    plain_mirror_lead: tuple[float, float] = (2.0, 1.3)  # of one that is blamed for a failure, in 3D and 2D


LEVELLED = Levelled()


class Standing(NamedTuple):
    score: float
    passed: float  # the weakest test's result over its limit
    rival: np.ndarray | None  # one that is not beaten

    @property
    def confidence(self) -> float:
        at_limit = math.log(VERIFY.aligned / (1 - VERIFY.aligned))
        return probability(at_limit + LEVELLED.steepness * math.log(min(max(self.passed, 1e-3), 1.6)))


def score_of(ranker: PlanRanker, ranked: Ranked, pose: np.ndarray) -> float:
    """The images agree best a little off the points' best fit, and the rivals sit at their own peaks."""
    level = planar_poses(in_plan(pose[None]))
    peak = ranked.scores[ranker.plan.metric.distance(ranked.poses, level[0]) < LEVELLED.same_peak]
    return float(peak.max(initial=ranker.scored(ranker.plan.layers, level, steps=0)[1][0]))


def lead_over(ranker: PlanRanker, pose: np.ndarray, rival: np.ndarray, ratio: float) -> float:
    """From 1 upward, the pose is plainly better than the rival. `ratio` is that of their images' scores."""
    own, other = ranker.explained(pose), ranker.explained(rival)
    wins, losses = own.against(other)
    luck = 2 + LEVELLED.luck * np.count_nonzero(own.covered & other.covered)
    lead = wins / (losses + luck) / LEVELLED.wins_per_loss * ratio**LEVELLED.easing
    if ranker.plan.flat:  # any wall fits on any other; and here no ground pads the count
        lead = max(lead, own.touches.sum() / (other.touches.sum() + 1) / LEVELLED.outnumbering)
    return max(ratio / LEVELLED.clear_lead, min(float(lead), own.share / LEVELLED.least_explained))


def lead_in_sight(ranker: PlanRanker, pose: np.ndarray, rival: np.ndarray) -> float:
    """The same, by what 2D sweeps saw through. Bare walls fit half a turn off too, but furniture does not."""
    own, other = ranker.conflict(pose), ranker.conflict(rival)
    if own is None or other is None:
        return 0.0
    lead = other / (own + LEVELLED.stray_conflict) / LEVELLED.conflicts
    return min(lead, float(ranker.explained(pose).touches.mean()) / LEVELLED.least_seen)


def standing(ranker: PlanRanker, ranked: Ranked, pose: np.ndarray) -> Standing:
    score, metric = score_of(ranker, ranked, pose), ranker.plan.metric
    passed = min(score / LEVELLED.least_score, LEVELLED.most_conflict / (ranker.conflict(pose) or 1e-9))
    apart = metric.distance(ranked.poses, planar_poses(in_plan(pose[None]))[0])
    for other in np.flatnonzero(apart > PLAN_RANKING.same_pose)[: LEVELLED.contenders]:
        ratio = score / max(float(ranked.scores[other]), 1e-9)
        limits = (LEVELLED.least_score, LEVELLED.believable), (LEVELLED.lone_lead, LEVELLED.clear_lead)
        lead = ratio / float(np.interp(ranked.scores[other], *limits))
        if passed < 1 or lead >= min(passed, 1.2):
            return Standing(score, min(passed, lead), None)
        rival = ranker.placed(ranked.poses[other])
        if metric.distance(rival, pose) < PLAN_RANKING.same_pose:
            continue
        on_points = min(lead_over(ranker, pose, rival, ratio), (ratio / LEVELLED.least_lead) ** 2)
        passed = min(passed, max(lead, on_points, lead_in_sight(ranker, pose, rival)))
        # Where two bodies have moved, each explains only its own part, but both stand out from chance.
        chance = max(LEVELLED.above_crowd * np.median(ranked.scores[:12]), LEVELLED.least_score)
        if passed < 1 and ranked.scores[other] > chance:
            return Standing(score, passed, rival)
        if passed < 1 and ranker.explained(rival).share >= LEVELLED.least_explained:
            return Standing(score, passed, rival if ranked.scores[other] > LEVELLED.believable else None)
    return Standing(score, passed, None)


def decide(ranker: PlanRanker, ranked: Ranked, pose: np.ndarray | None, seek_mirror: bool = True) -> Verdict:
    """Without `seek_mirror`, a mirror image can still deny `aligned`, but is not blamed for a failure."""
    found = Standing(0.0, 0.0, None) if pose is None else standing(ranker, ranked, pose)
    if pose is not None and found.passed >= 1:
        is_mirrored = _mirror_fits_better(ranker, ranked, pose, found.score)
    else:
        is_mirrored = seek_mirror and _only_mirror_fits(ranker, ranked)
    if is_mirrored:
        return Verdict("failed", "mirrored", 0.0, "The source's mirror image fits better.")
    is_close = found.score > LEVELLED.believable and not ranker.plan.flat  # in 2D, any room scores that
    if pose is not None and found.rival is None and (found.passed >= 1 or is_close):
        if fault := find_fault(ranker.plan, pose):
            return fault
        if found.passed >= 1:
            finding = "The scans fit, and no other pose comes close."
            return Verdict("aligned", "ok", found.confidence, finding, residual=_residual(ranker, pose))
    if pose is None or found.rival is None:
        return NO_FIT._replace(confidence=found.confidence)
    apart = float(ranker.plan.metric.distance(found.rival, pose)) * ranker.plan.cell
    where = rotation_degrees(found.rival @ invert(pose)), apart
    is_beaten = lead_over(ranker, found.rival, pose, 1.0) >= 1
    return (beaten_by if is_beaten else tied_with)(where, found.confidence)


def _mirror_fits_better(ranker: PlanRanker, ranked: Ranked, pose: np.ndarray, score: float) -> bool:
    if score >= LEVELLED.asymmetric * max([LEVELLED.least_score / 2, *ranked.scores[1:2]]):
        return False
    if (conflict := ranker.conflict(pose)) is not None and conflict < LEVELLED.clean:
        return False
    lead = LEVELLED.mirror_lead if conflict is None else 1.0
    return bool(ranker.mirrored(near=pose).scores.max(initial=0) > lead * score)


def _only_mirror_fits(ranker: PlanRanker, ranked: Ranked) -> bool:
    mirrored = ranker.mirrored().scores
    chance = max([LEVELLED.least_score, *ranked.scores[:1], *mirrored[1:2]])
    return bool(mirrored.max(initial=0) > LEVELLED.plain_mirror_lead[ranker.plan.flat] * chance)


def _residual(ranker: PlanRanker, pose: np.ndarray) -> float | None:
    """Only for flat clouds, whose lines the record's own measure would take for one perfect plane."""
    if not ranker.plan.flat:
        return None
    gaps = ranker.icp.contact(pose, ranker.overlapping(pose)).gaps
    return 1.4826 * float(np.median(np.abs(gaps))) * ranker.plan.cell if len(gaps) else None
