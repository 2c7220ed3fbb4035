"""How often the pairs that the data only just decide get their verdict."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from harness.plan import ROOT, Plan, Tables
from harness.tallies import WRONG, Trial, counts, saved, split

sys.path.append(str(ROOT / "tests"))

from doubtful import CASES, outcome  # noqa: E402

SEEDS = 4


def tables(plan: Plan) -> Tables:
    tried = (_try(case, seed) for case in CASES for seed in range(plan.fewer(SEEDS)))
    rows = [
        {
            "pair": name.replace("_", " ").capitalize(),
            "should be": ", ".join(f"`{word}`" for word in part[0]["due"]),
            "is": f"{sum(trial['is_met'] for trial in part)}/{len(part)}",
            WRONG: counts(part)[WRONG],
        }
        for name, part in split(saved(tried, plan.output / "close_calls.jsonl"), "suite").items()
    ]
    return {"close_calls": rows}


def _try(case: Callable, seed: int) -> Trial:
    with tempfile.TemporaryDirectory() as folder:
        pair, record, error = outcome(case, seed, Path(folder))
    status, tolerance = record["status"], pair.tolerance or 0
    is_named = (status, record["cause"])[: len(pair.verdict)] == pair.verdict
    return {key: record[key] for key in ("status", "cause", "confidence")} | {
        "suite": case.__name__,
        "id": str(seed),
        "method": "sdrsac",
        "has_truth": tolerance > 0,
        "right": error < tolerance,
        "far": error >= 3 * tolerance,
        "seconds": record["seconds"]["total"],
        "due": pair.verdict,
        "is_met": is_named and (status != "aligned" or error < tolerance),
    }
