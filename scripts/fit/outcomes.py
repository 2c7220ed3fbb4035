"""Tables of how the replayed pairs ended, with their scatter over sites."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from corpus import Entry
from harness.command import markdown
from replay import Outcome

BINS = (0, 0.1, 0.5, 0.9, 0.99, 1.001)
BLAMING = ("mirrored", "scale", "two_motions", "outside")  # causes that send users off to change their data
ERRORS = 0.005  # of the pairs may be wrongly aligned, where models are compared at one count of errors
DRAWS = 200

Run = tuple[Sequence[Outcome], np.ndarray | None]  # and each entry's log loss, if it was fitted


def report(entries: Sequence[Entry], outcomes: Sequence[Outcome], losses: np.ndarray | None) -> str:
    rows = []
    for origin, chosen in _grouped(entries, lambda entry: entry.origin).items():
        figures = _figures(
            [entries[k] for k in chosen], ([outcomes[k] for k in chosen], _taken(losses, chosen))
        )
        rows.append(
            {"pairs": f"{origin}, {len(chosen)}"} | {name: _in_words(each) for name, each in figures.items()}
        )
    return "\n\n".join(
        [served_table(entries, outcomes), calibration_table(entries, outcomes), markdown(rows)]
    )


def difference(entries: Sequence[Entry], before: Run, after: Run) -> dict[str, str]:
    """What changed, on the real pairs and on the made ones. Both runs get the same draws of sites."""
    row = {}
    for kind, chosen in _grouped(entries, lambda entry: "real" if entry.origin == "real" else "made").items():
        some = [entries[k] for k in chosen]
        old, new = (
            _figures(some, ([run[0][k] for k in chosen], _taken(run[1], chosen))) for run in (before, after)
        )
        row |= {f"{kind}: {name}": _in_words(new[name] - old[name], "+") for name in new if name in old}
    return row


def served_table(entries: Sequence[Entry], outcomes: Sequence[Outcome]) -> str:
    """A pair that the data cannot decide is wrong if it is `aligned` at all."""
    rows = []
    for suite, chosen in _grouped(entries, lambda entry: entry.suite).items():
        some = [outcomes[k] for k in chosen]
        aligned = [each for each in some if each.status == "aligned"]
        rows.append(
            {
                "suite": suite,
                "pairs": len(some),
                "right": sum(each.is_right for each in some),
                "served": sum(each.is_right for each in aligned),
                "wrong, yet aligned": sum(not each.is_right for each in aligned),
                "blunders": sum(not each.is_near for each in aligned),
                "data blamed": sum(each.cause in BLAMING for each in some),
            }
        )
    return markdown(rows)


def calibration_table(entries: Sequence[Entry], outcomes: Sequence[Outcome]) -> str:
    """The right poses, of those with such a confidence."""
    rows = []
    for origin, chosen in _grouped(entries, lambda entry: entry.origin).items():
        some, row = [outcomes[k] for k in chosen if not entries[k].is_undecidable], {"confidence": origin}
        for low, high in pairwise(BINS):
            right = [each.is_right for each in some if low <= each.confidence < high]
            row[f"{low:g} to {min(high, 1):g}"] = f"{sum(right)}/{len(right)}"
        rows.append(row)
    return markdown(rows)


def _figures(entries: Sequence[Entry], run: Run) -> dict[str, np.ndarray]:
    """Each for the pairs as they are, and then for draws of their sites."""
    outcomes, losses = run
    sites, site_of = np.unique([entry.site for entry in entries], return_inverse=True)
    draws = np.random.default_rng(0).multinomial(len(sites), np.full(len(sites), 1 / len(sites)), DRAWS)
    counts = np.vstack([np.ones(len(sites)), draws])[:, site_of]
    counts *= len(entries) / counts.sum(axis=1, keepdims=True)
    right, aligned = np.array([(each.is_right, each.status == "aligned") for each in outcomes]).T
    order = np.argsort([-each.confidence for each in outcomes], kind="stable")
    is_allowed = np.cumsum((counts * ~right)[:, order], axis=1) <= ERRORS * len(entries)
    figures = {
        "served": counts @ (right & aligned),
        "wrong": counts @ (~right & aligned),
        f"served at {ERRORS:.1%} wrong": ((counts * right)[:, order] * is_allowed).sum(axis=1),
        "faults named": counts @ [each.cause in BLAMING for each in outcomes],
    }
    return figures if losses is None else figures | {"log loss × 1000": 1000 * counts @ losses / len(entries)}


def _in_words(values: np.ndarray, sign: str = "") -> str:
    return f"{values[0]:{sign}.0f} ± {values[1:].std():.0f}"


def _taken(values: np.ndarray | None, rows: list[int]) -> np.ndarray | None:
    return None if values is None else values[rows]


def _grouped(entries: Sequence[Entry], key: Callable[[Entry], str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for index in sorted(range(len(entries)), key=lambda index: key(entries[index])):
        groups[key(entries[index])].append(index)
    return groups
