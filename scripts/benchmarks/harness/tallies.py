"""Trials: saving them, counting them, and comparing two runs pair by pair.

A trial is what one method made of one pair. It has at least `suite`, `id`, `method`, `status`, `seconds`,
`has_truth`, `right`, and `far`: three tolerances off, or with no right answer.
"""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import mean, median
from typing import Any

from harness.command import markdown, progress
from harness.plan import Row
from sdrsac_cli.errors import InputError

Trial = dict[str, Any]

WRONG = "wrong, yet `aligned`"


def saved(trials: Iterable[Trial], path: Path) -> list[Trial]:
    """Each is written as it comes, as a line of JSON, so a run that is cut short keeps what it did."""
    kept = []
    with open(path, "w", encoding="utf-8") as file:
        for trial in trials:
            print(json.dumps(trial), file=file, flush=True)
            kept.append(trial)
            if "error" in trial:
                progress(f"{trial['suite']}: {trial['id']}: {trial['method']}: {trial['error']}")
    return kept


def read_trials(path: Path) -> dict[tuple[str, str, str], Trial]:
    """By suite, pair and method."""
    try:
        trials = map(json.loads, path.read_bytes().splitlines())
        return {(trial["suite"], trial["id"], trial["method"]): trial for trial in trials}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: does not hold the trials of a benchmark") from None


def split(trials: Iterable[Trial], key: str) -> dict[str, list[Trial]]:
    """By the value of one field, in the order of first appearance."""
    parts: dict[str, list[Trial]] = {}
    for trial in trials:
        parts.setdefault(trial[key], []).append(trial)
    return parts


def values(trials: Iterable[Trial], key: str) -> list[float]:
    return [trial[key] for trial in trials if trial.get(key) is not None]


def middle(trials: Iterable[Trial], key: str) -> float | None:
    return median(found) if (found := values(trials, key)) else None


def counts(trials: Sequence[Trial]) -> Row:
    """Where no pair has a right answer, `right` and `served` are blank."""
    aligned = [trial for trial in trials if trial["status"] == "aligned"]
    is_scored = any(trial["has_truth"] for trial in trials)
    return {
        "pairs": len(trials),
        "right": sum(trial["right"] for trial in trials) if is_scored else "",
        "served": sum(trial["right"] for trial in aligned) if is_scored else "",
        WRONG: sum(not trial["right"] for trial in aligned),
        "blunders": sum(trial["far"] for trial in aligned),
    }


def comparison(old: Path, new: Path) -> str:
    """Of two runs' folders, over the trials that both have."""
    changes, sums = [], []
    for name in sorted(
        {path.name for path in old.glob("*.jsonl")} & {path.name for path in new.glob("*.jsonl")}
    ):
        before, after = read_trials(old / name), read_trials(new / name)
        shared = [after[key] | {"old": before[key]} for key in after if key in before]
        for method, trials in split(shared, "method").items():
            named = {"section": Path(name).stem, "method": method}
            for suite, part in (split(trials, "suite") | {"all": trials}).items():
                sums.append(named | {"suite": suite} | _side_by_side(part))
            changes += [
                named
                | {"suite": trial["suite"], "pair": trial["id"], "change": change}
                | {"old": _described(trial["old"]), "new": _described(trial)}
                for trial in trials
                if (change := _change(trial))
            ]
    if not sums:
        raise InputError(f"{old} and {new} have no trial in common")
    return f"{markdown(changes) if changes else 'No pair was gained or lost.'}\n\n{markdown(sums)}"


def _merit(trial: Trial) -> int:
    """A wrong pose that is `aligned` is the worst outcome, and a right one the best."""
    if trial["status"] != "aligned":
        return int(trial["right"])
    return 2 if trial["right"] else -1 - trial["far"]


def _change(trial: Trial) -> str | None:
    gain = _merit(trial) - _merit(trial["old"])
    return "gained" if gain > 0 else "lost" if gain < 0 else None


def _described(trial: Trial) -> str:
    is_blunder = trial["far"] and trial["status"] == "aligned"
    words = f"{'right' if trial['right'] else 'BLUNDER' if is_blunder else 'wrong'}, {trial['status']}"
    return words + (f" ({trial['cause']}, {trial['confidence']:.2f})" if "cause" in trial else "")


def _side_by_side(trials: list[Trial]) -> Row:
    def figures(side: list[Trial]) -> Row:
        seconds = values(side, "seconds") or [0]
        return counts(side) | {"median s": f"{median(seconds):.3f}", "mean s": f"{mean(seconds):.3f}"}

    old, new, changes = figures([trial["old"] for trial in trials]), figures(trials), [*map(_change, trials)]
    cells = {key: old[key] if old[key] == new[key] else f"{old[key]} → {new[key]}" for key in old}
    return cells | {word: changes.count(word) for word in ("gained", "lost")}
