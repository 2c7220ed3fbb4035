"""The one place where a pose is chosen and a verdict is made: for the product, the fit and the ablation."""

from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.record import Cause
from sdrsac_cli.registration.judge.model import NEAR, Model, Odds
from sdrsac_cli.registration.judge.table import Table

BLAMING = 0.9  # the probability that a cause needs, if it sends users to change their data
BELIEVED = 0.5  # a probability from which a pose is believed
NOTABLE = 0.04  # a share from which a pose is worth naming
BEATEN = 9.0  # times the answer's confidence
UNHELD, HELD = 0.001, 0.05  # the information matrix's smallest eigenvalue: a motion is free, or none is
STAYING, TOUCHING = (
    2.0,
    0.2,
)  # voxels from the start, and the share in contact: the files have the scans placed

CAUSES: dict[str, Cause] = {
    "mirrored": "mirrored",
    "scale": "scale",
    "heights": "scale",
    "outside": "outside",
    "control": "outside",
    "tilt": "no_fit",
}

# What was found, which wording.py puts into sentences.
Finding = Literal[
    "fits",
    "likely",
    "no_fit",
    "fault",
    "likely_fault",
    "beaten",
    "free",
    "two_motions",
    "rival",
    "level_twin",
]


class Outcome(NamedTuple):
    status: Literal["aligned", "ambiguous", "failed"]
    cause: Cause
    finding: Finding
    other: int | None = None  # the row of the pose that the finding is about


class Decision(NamedTuple):
    table: Table
    odds: Odds
    confidences: np.ndarray  # that each pose is right
    answer: int | None  # the row of the pose that is reported
    outcome: Outcome

    @property
    def confidence(self) -> float:
        return 0.0 if self.answer is None else float(self.confidences[self.answer])

    @property
    def leader(self) -> int:
        """The answer; or else the likeliest pose of all."""
        return int(self.odds.shares.argmax()) if self.answer is None else self.answer

    @property
    def surety(self) -> float:
        """That the answer is right, or that the scans have a fault which no more searching can mend."""
        return max(self.confidence, *map(self.share_of, CAUSES))

    def share_of(self, fault: str) -> float:
        return float(self.odds.shares[self.table.faults == fault].sum())

    def against(self, row: int) -> np.ndarray:
        """The shares of the sound poses that are another answer than that one."""
        return self.odds.shares * (self.table.faults == "") * (self.odds.same[row] < 0.5)

    @property
    def is_ripe(self) -> bool:
        """A pose that needed no search is not believed before one, unless the user gave it."""
        return bool(self.table.columns["searches"][0] or self.table.columns["given"][0])


def decide(table: Table, model: Model, settings: Settings) -> Decision:
    odds = model.odds(table.columns)
    confidences = (odds.same * (table.faults == table.faults[:, None])) @ odds.shares
    if "level_twin" in table.columns:  # a mirror image that nothing can tell from the pose takes half
        confidences = confidences / np.where(table.columns["level_twin"] == 1, 2, 1)
    answer = _answer(table, odds, confidences)
    decision = Decision(table, odds, confidences, answer, Outcome("aligned", "ok", "fits"))
    if answer is not None and decision.confidence >= settings.min_confidence:
        return decision
    return decision._replace(outcome=_fault(decision) or _doubt(decision))


def _answer(table: Table, odds: Odds, confidences: np.ndarray) -> int | None:
    if not table.is_eligible.any():
        return None
    columns, rows = table.columns, np.flatnonzero(table.is_eligible)
    if "consensus" in columns:
        return int(rows[columns["consensus"][rows].argmax()])
    best = rows[confidences[rows].argmax()]
    if confidences[best] <= BELIEVED and "from_start" in columns:
        # Scans that lie on each other are not moved to a pose that is neither believed nor far likelier.
        touching = columns.get("coarse_touching", np.ones(len(confidences)))
        is_placed = (columns["from_start"] < STAYING) & (touching > TOUCHING)
        placed = rows[(is_placed & (confidences > (confidences[best] - NOTABLE) / BEATEN))[rows]]
        if len(placed):
            return int(placed[columns["from_start"][placed].argmin()])
    # Of the poses that are that answer, the best refined.
    agreeing = np.nan_to_num(columns.get("agreeing", 1.0), nan=1.0)
    merit = odds.shares * odds.same[best] * (confidences * agreeing) ** 8
    return int(rows[merit[rows].argmax()] if merit[rows].any() else best)


def _fault(decision: Decision) -> Outcome | None:
    for fault, cause in CAUSES.items():
        if (chance := decision.share_of(fault)) > BELIEVED:
            row = int(np.argmax(decision.odds.shares * (decision.table.faults == fault)))
            if chance < BLAMING:
                return Outcome("failed", "no_fit", "likely_fault", row)
            return Outcome("failed", cause, "fault", row)
    return None


def _doubt(decision: Decision) -> Outcome:
    answer, shares, confidence = decision.answer, decision.odds.shares, decision.confidence
    if answer is None or decision.share_of("") < max(1 - shares.sum(), *map(decision.share_of, CAUSES)):
        return Outcome("failed", "no_fit", "no_fit")
    own, others = decision.table.row(answer), decision.against(answer)
    if own.get("level_twin"):
        return Outcome("ambiguous", "rival", "level_twin")
    if others.sum() < NOTABLE:
        return Outcome("failed", "no_fit", "likely" if confidence > BELIEVED else "no_fit")
    rival = int(others.argmax())
    if decision.confidences[rival] > max(BEATEN * confidence, BELIEVED):
        return Outcome("failed", "rival", "beaten", rival)
    # Along a degenerate motion, any rival is more of the same.
    perturbed = shares * decision.table.columns["perturbed"]
    least = NOTABLE / 20 if own.get("min_eigenvalue", 1) < UNHELD else max(NOTABLE / 2, others[rival] / 4)
    if perturbed.sum() > least and not (
        own.get("min_eigenvalue", 0) > HELD and perturbed.sum() < others.sum() / 2
    ):
        return Outcome("ambiguous", "free_motion", "free", int(perturbed.argmax()))
    less, more = sorted((confidence, decision.confidences[rival]))
    if less + more >= BLAMING and less > more / 4 and own_body(decision.table, answer, rival):
        return Outcome("ambiguous", "two_motions", "two_motions", rival)
    return Outcome("ambiguous", "rival", "rival", rival)


def own_body(table: Table, own: int, other: int) -> float | None:
    """The share that follows one of two near poses, if each explains much that speaks against the other."""
    columns = table.columns
    if "wins" not in columns or columns["apart"][own, other] > NEAR:
        return None
    wins, losses = columns["wins"][own, other], columns["wins"][other, own]
    return float(wins / (wins + losses)) if min(wins, losses) > 0.2 * columns["agreeing_count"][own] else None
