"""Print the Markdown tables of saved trials again.

    python scripts/benchmarks/tables.py trials.jsonl [MORE.jsonl ...]

Errors are medians over the right poses. Consensus is a mean over all pairs, counted at one ε for every
method. Seconds are a median, without reading.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import mean, median

from harness.command import markdown, parser_for, run
from harness.trials import Trial, read_trials

Cells = dict[str, object]


def split(trials: Iterable[Trial], key: str) -> dict[str, list[Trial]]:
    """By the value of one field, in the order of first appearance."""
    parts: dict[str, list[Trial]] = {}
    for trial in trials:
        parts.setdefault(trial[key], []).append(trial)
    return parts


def values(trials: Iterable[Trial], key: str) -> list[float]:
    return [trial[key] for trial in trials if trial[key] is not None]


def figure(trials: Iterable[Trial], key: str, form: str = "{:.3f}", average: Callable = median) -> str:
    return form.format(average(found)) if (found := values(trials, key)) else "–"


def share(flags: list[bool]) -> str:
    return f"{100 * mean(flags):.1f} % ({sum(flags)}/{len(flags)})" if flags else "–"


def accuracy(trials: list[Trial]) -> Cells:
    right = [trial for trial in trials if trial["right"]]
    return {
        "pairs": len(trials),
        "recall": share([trial["right"] for trial in trials]),
        "rotation error": figure(right, "degrees", "{:.3f}°"),
        "translation error": figure(right, "shift", "{:.3g}"),
        "consensus": figure(trials, "consensus", "{:.0f}", mean),
        "true poses' consensus": figure(trials, "true_consensus", "{:.0f}", mean),
        "seconds": figure(trials, "seconds"),
    }


def recall_by_group(trials: list[Trial]) -> Cells:
    return {name: share([trial["right"] for trial in part]) for name, part in split(trials, "group").items()}


def verdict(trials: list[Trial]) -> Cells:
    return {
        "pairs": len(trials),
        "right among aligned": share([trial["right"] for trial in trials if _aligned(trial)]),
        "aligned among right": share([_aligned(trial) for trial in trials if trial["right"]]),
    }


def false_alarms(trials: list[Trial]) -> Cells:
    return {
        "pairs with no true pose": len(trials),
        "reported aligned": sum(map(_aligned, trials))
        if any("status" in t for t in trials)
        else "no verdict",
        "seconds": figure(trials, "seconds"),
    }


def _aligned(trial: Trial) -> bool:
    return trial.get("status") == "aligned"


def by_method(trials: list[Trial], cells: Callable[[list[Trial]], Cells]) -> list[Cells]:
    return [{"method": method} | cells(part) for method, part in split(trials, "method").items()]


def errors_where_both_are_right(trials: list[Trial]) -> list[Cells]:
    """The first method beside each other one, so that neither pays for the hard pairs that it alone gets."""
    right = split([trial for trial in trials if trial["right"]], "method")
    rows = []
    for method in list(right)[1:]:
        sides = [next(iter(right.values())), right[method]]
        both = set.intersection(*({trial["id"] for trial in side} for side in sides))
        first, own = (figure([t for t in side if t["id"] in both], "degrees", "{:.3f}°") for side in sides)
        rows.append(
            {"method": method, "right in both": len(both), "its error": own, next(iter(right)): first}
        )
    return rows


def suite_tables(trials: list[Trial]) -> list[str]:
    known = [trial for trial in trials if trial["has_truth"]]
    tables = [
        by_method(known, accuracy),
        errors_where_both_are_right(known),
        by_method(known, recall_by_group) if len(split(known, "group")) > 1 else [],
        by_method([trial for trial in known if "status" in trial], verdict),
        by_method([trial for trial in trials if not trial["has_truth"]], false_alarms),
    ]
    notes = [
        f"{method} gave an error on {count} of its pairs, which count as wrong."
        for method, part in split(trials, "method").items()
        if (count := sum("error" in trial for trial in part))
    ]
    return [markdown(rows) for rows in tables if rows] + notes


def common_pairs(trials: list[Trial]) -> list[Trial]:
    """The trials of those pairs of a suite that every method took."""
    methods = len(split(trials, "method"))
    return [trial for part in split(trials, "id").values() if len(part) == methods for trial in part]


def report(trials: list[Trial], common: bool = False) -> str:
    blocks = []
    for suite, part in split(trials, "suite").items():
        blocks += [f"### {suite}", *suite_tables(common_pairs(part) if common else part)]
    return "\n\n".join(blocks)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("trials", nargs="+", type=Path, help="a later file's trial replaces an earlier one's")
    parser.add_argument("--common", action="store_true", help="only the pairs that every method took")
    options = parser.parse_args()
    print(report(read_trials(options.trials), options.common))


if __name__ == "__main__":
    run(main)
