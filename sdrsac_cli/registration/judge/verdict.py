"""The one place where a verdict is made. The status follows from the judge's probabilities alone."""

from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.record import Cause
from sdrsac_cli.registration.judge import wording
from sdrsac_cli.registration.judge.evidence.points import FixingPairs, fixing_pairs
from sdrsac_cli.registration.judge.judge import Ranking
from sdrsac_cli.registration.pair import ScanPair

ALIGNED = 0.9  # the confidence that a cause needs, if it sends users to change their data
FITTING = 0.5  # a probability from which a pose is believed
NOTABLE = 0.04  # a share from which a pose is worth naming
UNHELD = 0.001  # the mean squared sine at which a motion runs into the surface
BEATEN = 9.0  # times the answer's confidence

CAUSES: dict[str, Cause] = {
    "mirrored": "mirrored",
    "scale": "scale",
    "heights": "scale",
    "outside": "outside",
    "tilt": "no_fit",
}


class Verdict(NamedTuple):
    status: Literal["aligned", "ambiguous", "failed"]
    cause: Cause
    confidence: float
    finding: str  # in whole sentences, which name no flag: sdrsac_cli/advice.py adds what to do
    remedy: str = ""  # the key of that advice, where the cause alone does not tell it
    pairs: FixingPairs | None = None  # if single points fix the pose


def decide(pair: ScanPair, ranking: Ranking | None, answer: int | None) -> Verdict:
    """`answer` is the index of the pose that is reported, if there is one."""
    if ranking is None:
        return Verdict("failed", "no_fit", 0.0, *wording.no_fit(pair, has_pose=False))
    candidates, shares = ranking.candidates, ranking.shares
    confidence = 0.0 if answer is None else float(ranking.confidence[answer])
    if answer is not None and confidence >= pair.problem.settings.min_confidence:
        pose = candidates[answer].pose
        pairs = fixing_pairs(pair, pose, ranking.evidence(answer))
        finding = pairs.in_words if pairs else wording.FITS
        return Verdict("aligned", "ok", confidence, finding + wording.scaled(pair, pose), pairs=pairs)
    for fault, cause in CAUSES.items():
        if (chance := ranking.share_of(fault)) > FITTING:
            likeliest = candidates[int(np.argmax(shares * [each.fault == fault for each in candidates]))]
            finding = wording.fault(pair, likeliest)
            if chance < ALIGNED:
                return Verdict("failed", "no_fit", confidence, f"{wording.UNPROVEN} {finding}", fault)
            return Verdict("failed", cause, confidence, finding, fault)
    if answer is None or ranking.share_of("") < max(1 - shares.sum(), *map(ranking.share_of, CAUSES)):
        return Verdict("failed", "no_fit", confidence, *wording.no_fit(pair, has_pose=answer is not None))
    others = ranking.against(answer)
    pose, rival = candidates[answer].pose, int(others.argmax())
    if others.sum() < NOTABLE:
        said = (wording.LIKELY, "likely") if confidence > FITTING else wording.no_fit(pair, has_pose=True)
        return Verdict("failed", "no_fit", confidence, *said)
    if ranking.confidence[rival] > max(BEATEN * confidence, FITTING):
        return Verdict(
            "failed",
            "rival",
            confidence,
            wording.rival(pair, pose, candidates[rival].pose, "better"),
            "beaten",
        )
    pushes = shares * [each.role == "push" for each in candidates]
    is_loose = ranking.evidence(answer).get("loosest", 1) < UNHELD  # then its rivals are more of the same
    if pushes.sum() > (NOTABLE / 20 if is_loose else max(NOTABLE / 2, others[rival] / 4)):
        return Verdict(
            "ambiguous", "free_motion", confidence, *wording.free(candidates[int(pushes.argmax())])
        )
    less, more = sorted((confidence, ranking.confidence[rival]))
    if less + more >= ALIGNED and less > more / 4 and (share := _own_body(ranking, answer, rival)):
        return Verdict(
            "ambiguous",
            "two_motions",
            confidence,
            wording.two_motions(pair, pose, candidates[rival].pose, share),
        )
    how = "about as well" if ranking.confidence[rival] > confidence / 4 else "less well, but is not ruled out"
    finding = wording.rival(pair, pose, candidates[rival].pose, how)
    return Verdict("ambiguous", "rival", confidence, finding, "regular" if pair.are_landmarks else "")


def _own_body(ranking: Ranking, own: int, other: int) -> float | None:
    """The share that follows one of two near poses, if each explains much that speaks against the other."""
    between, agreeing = ranking.case.between, ranking.evidence(own).get("agreeing_count", 0)
    if "wins" not in between or between["apart"][own, other] > 4:
        return None
    wins, losses = between["wins"][own, other], between["wins"][other, own]
    return float(wins / (wins + losses)) if min(wins, losses) > 0.2 * agreeing else None
