"""What a registration gives: the pose after its last fit, the verdict, and the poses that rival it."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.derived import derived_settings, final_settings
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis, Work
from sdrsac_cli.registration.judge.decide import BELIEVED, NOTABLE, Decision
from sdrsac_cli.registration.judge.verdict import FITS, Verdict, verdict_of
from sdrsac_cli.registration.last_fit.fit import Fit, last_fit
from sdrsac_cli.registration.limits import are_within, righted
from sdrsac_cli.registration.pair import ScanPair

LISTED = 5


class Answer(NamedTuple):
    transform: np.ndarray
    confidence: float


class Result(NamedTuple):
    transform: np.ndarray | None  # target from source
    verdict: Verdict
    settings: Settings  # with nothing left to derive
    stopped_by: str
    work: Work
    others: list[Answer]  # the likeliest first
    fit: Fit | None  # of the transform


def result_of(pair: ScanPair, found: Findings, decision: Decision | None, is_final: bool) -> Result:
    verdict, judged, others, fit = verdict_of(pair, found, decision), None, [], None
    if decision and (decision.answer is None or decision.share_of("control") > BELIEVED):
        judged = _best_to_be_had(pair, found, decision)
    elif decision and decision.answer is not None:
        answer, others = found.candidates[decision.answer], _others(pair, found, decision, decision.answer)
        judged = answer.origin._replace(pose=answer.pose)
    if judged:
        judged = judged._replace(max_distance=0.0) if judged.role == "published" else judged
        with pair.problem.progress.stage("refine"):
            fit = last_fit(pair, judged.pose, judged, pair.once(derived_settings, pair), verdict)
    if verdict.pairs and fit and not fit.points:  # the surfaces overruled them
        verdict = verdict._replace(finding=FITS, pairs=None)
    transform = fit.pose if fit else None
    settings = final_settings(pair, transform, verdict.pairs is not None)
    return Result(transform, verdict, settings, _stopped_by(pair, found, is_final), found.work, others, fit)


def _others(pair: ScanPair, found: Findings, decision: Decision, answer: int) -> list[Answer]:
    listed, confidences, same = [answer], decision.confidences, decision.odds.same
    is_allowed = are_within(pair.problem, found.poses) & (decision.table.faults == "")
    for row in np.argsort(-confidences, kind="stable"):
        is_other = (np.maximum(same[row, listed], same[listed, row]) < 0.5).all()
        if is_other and is_allowed[row] and confidences[row] >= NOTABLE and len(listed) < LISTED:
            listed.append(row)
    against = decision.against(answer) * is_allowed
    if len(listed) == 1 and decision.outcome.status != "aligned" and against.sum() >= NOTABLE:
        listed.append(int(against.argmax()))  # the verdict names it
    return [Answer(found.candidates[row].pose, float(confidences[row])) for row in listed[1:]]


def _best_to_be_had(pair: ScanPair, found: Findings, decision: Decision) -> Hypothesis | None:
    """A pose that may not be the answer, but fits: it tilts too far, or the control points contradict it."""
    rows = np.flatnonzero(np.isin(decision.table.faults, ("tilt", "control")))
    if not len(rows):
        return None
    best = found.candidates[rows[decision.confidences[rows].argmax()]]
    return (
        Hypothesis(righted(pair.problem, best.pose), None) if best.fault == "tilt" else Hypothesis(best.pose)
    )


def _stopped_by(pair: ScanPair, found: Findings, is_final: bool) -> str:
    problem = pair.problem
    if problem.is_given:
        return "init"
    if found.work.iterations >= problem.settings.max_iter and (problem.is_published or not is_final):
        return "max_iter"
    return "p_s" if problem.is_published else "decisive" if is_final else "exhausted"
