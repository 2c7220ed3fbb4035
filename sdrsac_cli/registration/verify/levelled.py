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
    contenders: int = 5  # rivals that are compared on the points
    least_lead: float = 1.05  # and a rival this close is never beaten
    least_explained: float = 0.68  # of the overlap's points, where the images alone do not decide
    wins_per_loss: float = 7.0  # of the points that only one of two poses explains, if their images tie
    easing: float = 1.4  # the power of the images' lead by which that falls
    luck: float = 0.004  # of the points; counted as lost besides
    outnumbering: float = 1.8  # times as many points explained, which also beats a rival in 2D
    steepness: float = 14.0  # log odds for each factor of e by which the weakest test is passed
    same_peak: float = 2.0  # fine cells RMS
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


def standing(ranker: PlanRanker, ranked: Ranked, pose: np.ndarray) -> Standing:
    score, metric = score_of(ranker, ranked, pose), ranker.plan.metric
    passed = score / LEVELLED.least_score
    apart = metric.distance(ranked.poses, planar_poses(in_plan(pose[None]))[0])
    for other in np.flatnonzero(apart > PLAN_RANKING.same_pose)[: LEVELLED.contenders]:
        ratio = score / max(float(ranked.scores[other]), 1e-9)
        if passed < 1 or ratio / LEVELLED.clear_lead >= min(passed, 1.2):
            return Standing(score, min(passed, ratio / LEVELLED.clear_lead), None)
        rival = ranker.placed(ranked.poses[other])
        if metric.distance(rival, pose) < PLAN_RANKING.same_pose:
            continue
        passed = min(passed, lead_over(ranker, pose, rival, ratio), (ratio / LEVELLED.least_lead) ** 2)
        if passed < 1 and ranker.explained(rival).share >= LEVELLED.least_explained:
            return Standing(score, passed, rival if ranked.scores[other] > LEVELLED.believable else None)
    return Standing(score, passed, None)


def decide(ranker: PlanRanker, ranked: Ranked, pose: np.ndarray | None, mirrored: Ranked) -> Verdict:
    """`mirrored` holds the best poses of the small scan's mirror image."""
    found = Standing(0.0, 0.0, None) if pose is None else standing(ranker, ranked, pose)
    if found.passed >= 1:
        to_beat = LEVELLED.mirror_lead * found.score
    else:
        chance = max([LEVELLED.least_score, *ranked.scores[:1], *mirrored.scores[1:2]])
        to_beat = LEVELLED.plain_mirror_lead[ranker.plan.flat] * chance
    if mirrored.scores.max(initial=0) > to_beat:
        return Verdict("failed", "mirrored", 0.0, "The source's mirror image fits better.")
    if pose is not None and found.rival is None and (found.passed >= 1 or found.score > LEVELLED.believable):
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


def _residual(ranker: PlanRanker, pose: np.ndarray) -> float | None:
    """Only for flat clouds, whose lines the record's own measure would take for one perfect plane."""
    if not ranker.plan.flat:
        return None
    gaps = ranker.icp.contact(pose, ranker.overlapping(pose)).gaps
    return 1.4826 * float(np.median(np.abs(gaps))) * ranker.plan.cell if len(gaps) else None
