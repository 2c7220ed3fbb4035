"""What became of each pair of a suite, and the tables of that."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.command import markdown
from harness.suites import Pair, Truth, judge
from sdrsac_cli.errors import InputError

SCALE_TOLERANCE = 0.01
BLUNDER_TOLERANCES = 3


@dataclass(frozen=True)
class Outcome:
    group: str
    right: bool
    far: bool  # off by more than BLUNDER_TOLERANCES, or with no right answer
    aligned: bool
    verdict: str
    seconds: float | None  # without reading; None where there is no pose

    @property
    def served(self) -> bool:
        return self.right and self.aligned

    @property
    def wrongly_aligned(self) -> bool:
        return self.aligned and not self.right

    @property
    def blunder(self) -> bool:
        return self.aligned and self.far


def tolerances_off(truth: Truth | None, pose: list | None) -> float:
    """The largest of the errors in turn, shift and scale, each over its tolerance."""
    errors = judge(truth, pose)
    if truth is None or errors["degrees"] is None:
        return np.inf
    scale = np.cbrt(np.linalg.det(np.array(pose)[:3, :3]) / np.linalg.det(truth.pose[:3, :3]))
    turn, shift = errors["degrees"] / truth.max_deg, errors["shift"] / truth.max_shift
    return float(max(turn, shift, abs(scale - 1) / SCALE_TOLERANCE))


def outcome_of(pair: Pair, record: Mapping[str, Any]) -> Outcome:
    """An empty record, of a pair that was not run, counts as wrong."""
    pose, seconds = record.get("transform"), record.get("seconds")
    off, verdict = tolerances_off(pair.truth, pose), record.get("status", "not run")
    if "cause" in record:
        verdict += f" ({record['cause']}, {record['confidence']:.2f})"
    spent = seconds["total"] - seconds["read"] if pose and seconds else None
    return Outcome(
        pair.group, off <= 1, off > BLUNDER_TOLERANCES, record.get("status") == "aligned", verdict, spent
    )


def read_records(path: Path) -> dict[str, dict[str, Any]]:
    """By id. A last line with no end, as a running batch leaves, is skipped."""
    try:
        return {record["id"]: record for record in map(json.loads, path.read_bytes().split(b"\n")[:-1])}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is not the JSON Lines output of a batch") from None


def counts(outcomes: Sequence[Outcome]) -> dict[str, object]:
    seconds = [outcome.seconds for outcome in outcomes if outcome.seconds is not None]
    return {
        "pairs": len(outcomes),
        "right": sum(outcome.right for outcome in outcomes),
        "served": sum(outcome.served for outcome in outcomes),
        "wrongly aligned": sum(outcome.wrongly_aligned for outcome in outcomes),
        "blunders": sum(outcome.blunder for outcome in outcomes),
        "median s": f"{np.median(seconds):.3f}" if seconds else "–",
        "mean s": f"{np.mean(seconds):.3f}" if seconds else "–",
    }


def table(outcomes: Mapping[str, Sequence[Outcome]], heading: str = "suite") -> str:
    return markdown([{heading: name} | counts(each) for name, each in outcomes.items()])
