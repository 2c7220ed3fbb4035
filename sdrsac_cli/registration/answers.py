"""Which of the judged poses is reported, and which are listed beside it."""

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.judge.judge import Ranking
from sdrsac_cli.registration.judge.verdict import ALIGNED, FITTING, NOTABLE
from sdrsac_cli.registration.limits import are_within, righted
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Candidate, Pool
from sdrsac_cli.registration.problem import Answer

POLISHED = 0.08  # of confidence: the head start of a pose that has had the final ICP
LISTED = 5
KEPT = 7  # poses stay in the pool
STAYING = 2.0  # voxels RMS; a pose that moves a scan less leaves it where it was
HEAD_START = {"start": 9.0, "push": 1 / 9}  # of poses that are about as likely, the user's own wins


def leader(pair: ScanPair, ranking: Ranking) -> Candidate | None:
    """The one that would be reported, were all of them fitted."""
    index = _preferred(pair, ranking, [True] * len(ranking.candidates))
    return None if index is None else ranking.candidates[index]


def reported(pair: ScanPair, ranking: Ranking | None) -> int | None:
    if ranking is None:
        return None
    return _preferred(pair, ranking, [each.is_fitted or pair.problem.is_given for each in ranking.candidates])


def poses(
    pair: ScanPair, ranking: Ranking | None, index: int | None
) -> tuple[np.ndarray | None, list[Answer]]:
    """The answer, and the other poses that could be right."""
    if ranking is None:
        return None, []
    candidates, confidence = ranking.candidates, ranking.confidence
    if index is None:  # a pose that tilts too far is still the best to be had
        tilted = [k for k, each in enumerate(candidates) if each.fault == "tilt"]
        return (
            righted(pair.problem, candidates[max(tilted, key=confidence.__getitem__)].pose)
            if tilted
            else None
        ), []
    listed = [index]
    is_allowed = are_within(pair.problem, ranking.case.poses) & [not each.fault for each in candidates]
    for k in np.argsort(-confidence, kind="stable"):
        is_other = (np.maximum(ranking.same[k, listed], ranking.same[listed, k]) < 0.5).all()
        if is_other and is_allowed[k] and confidence[k] >= NOTABLE and len(listed) < LISTED:
            listed.append(k)
    against = ranking.against(index) * is_allowed
    if (
        len(listed) == 1
        and confidence[index] < pair.problem.settings.min_confidence
        and against.sum() >= NOTABLE
    ):
        listed.append(int(against.argmax()))  # the verdict names it
    return candidates[index].pose, [Answer(candidates[k].pose, float(confidence[k])) for k in listed[1:]]


def prune(pool: Pool, ranking: Ranking | None) -> None:
    """Forget the poses that the judge has no use for."""
    if ranking is not None and len(pool.candidates) > KEPT:
        floor = np.sort(ranking.shares)[-KEPT]
        index = reported(pool.pair, ranking)
        pushed = np.argmax(ranking.shares * [each.role == "push" for each in ranking.candidates])
        for k, each in enumerate(ranking.candidates):
            if (
                ranking.shares[k] < floor
                and k != pushed
                and k != index
                and each is not pool.leader
                and each.role != "start"
            ):
                pool.candidates.remove(each)


def drop_ruled_out(pool: Pool, ranking: Ranking) -> bool:
    """A pose beyond the limits can only show that the start is wrong. Once beaten, it is no rival."""
    if not pool.pair.problem.is_limited or ranking.share_of("") <= FITTING:
        return False
    is_beyond = ~are_within(pool.pair.problem, ranking.case.poses)
    is_dropped = is_beyond & (ranking.shares < NOTABLE) & [bool(each.fault) for each in ranking.candidates]
    for k in np.flatnonzero(is_dropped):
        pool.candidates.remove(ranking.candidates[k])
    return bool(is_dropped.any())


def drop_outnumbered(pool: Pool, settings: Settings) -> None:
    """Of the hundreds of poses from uniform samples, only the few of the largest consensus are judged."""
    drawn = sorted((each for each in pool.candidates if each.role == "uniform"), key=lambda each: -each.share)
    for each in drawn[1 if settings.score == "consensus" else KEPT :]:
        pool.candidates.remove(each)


def _preferred(pair: ScanPair, ranking: Ranking, is_eligible: list[bool]) -> int | None:
    problem, candidates = pair.problem, ranking.candidates
    allowed = np.array([not each.fault for each in candidates]) & is_eligible & _is_anchored(pair, ranking)
    if not allowed.any():
        return None
    if problem.settings.score == "consensus" and any(each.share for each in candidates):
        return int(
            np.argmax(
                [
                    each.share if is_allowed else -1
                    for each, is_allowed in zip(candidates, allowed, strict=True)
                ]
            )
        )
    # A polished pose is not given up for one that is barely likelier.
    merits = ranking.confidence + 0.3 * ranking.shares
    merits = (merits + [POLISHED * each.is_polished for each in candidates]) * allowed
    best, moves = ranking.confidence[allowed].max(), pair.apart(ranking.case.poses, problem.start)
    roles = np.array([each.role for each in candidates])
    is_start = allowed & (moves < STAYING) & (roles == "start")
    is_staying = is_start | (allowed & (moves < STAYING) & (roles == "part"))
    merits[roles == "push"] *= HEAD_START["push"]
    if is_start.any() and ranking.confidence[is_staying].max() <= FITTING:  # else none needs a favour
        nearest = int(np.where(is_start, moves, np.inf).argmin())
        if best <= FITTING and ranking.evidence(nearest).get("coarse_touching", 1) > 0.2:
            return nearest  # scans that lie on each other are not moved to a pose that is not believed
        if best < ALIGNED and ranking.share_of("") > FITTING:
            merits[is_staying] *= HEAD_START["start"]
    return int(np.argmax(merits + 1e-300 * allowed))


def _is_anchored(pair: ScanPair, ranking: Ranking) -> np.ndarray:
    """With a given pose or the published sampler, what other proposers find is only there to be beaten."""
    problem, roles = pair.problem, np.array([each.role for each in ranking.candidates])
    is_own = roles == ("start" if problem.is_given else "uniform")
    if not problem.is_given and (
        problem.settings.sampler != "uniform" or problem.matches or problem.is_limited
    ):
        return np.ones(len(roles), dtype=bool)
    if problem.settings.refine == "none" or not is_own.any():
        return is_own
    return is_own | ((roles == "part") & (ranking.case.between["apart"][is_own].min(axis=0) < STAYING))
