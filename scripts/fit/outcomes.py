"""Tables of how the trials ended."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from trials import Trial

BINS = (0, 0.1, 0.5, 0.9, 0.99, 1.001)
BLAMING = ("mirrored", "scale", "two_motions")  # causes that send users off to change their data


def served_table(trials: Sequence[Trial]) -> str:
    """A pair that the data cannot decide is wrong if it is `aligned` at all."""
    rows = [["suite", "pairs", "right", "served", "wrong, yet aligned", "blunders", "data blamed"]]
    for suite, some in _grouped(trials, lambda trial: trial.suite).items():
        aligned = [trial for trial in some if trial.status == "aligned"]
        served = sum(trial.is_right and not trial.is_undecidable for trial in aligned)
        blunders = sum(not trial.is_near for trial in aligned)
        right, blamed = sum(trial.is_right for trial in some), sum(trial.cause in BLAMING for trial in some)
        rows.append([suite, len(some), right, served, len(aligned) - served, blunders, blamed])
    return _markdown(rows)


def calibration_table(trials: Sequence[Trial]) -> str:
    """For each kind of job: the right poses, of those with such a confidence."""
    rows = [["confidence", *(f"{low:g} to {min(high, 1):g}" for low, high in pairwise(BINS))]]
    for kind, some in _grouped([trial for trial in trials if not trial.is_undecidable], kind_of).items():
        bins = np.digitize([trial.confidence for trial in some], BINS[1:])
        right = np.array([trial.is_right for trial in some])
        rows.append([kind, *(f"{right[bins == k].sum()}/{np.sum(bins == k)}" for k in range(len(BINS) - 1))])
    return _markdown(rows)


def proposer_table(trials: Sequence[Trial]) -> str:
    """What each costs, and the pairs whose first right pose came from it alone."""
    runs: Counter[str] = Counter()
    seconds: dict[str, float] = defaultdict(float)
    firsts = defaultdict(list)
    for trial in trials:
        runs.update(trial.spent.keys())
        for name, spent in trial.spent.items():
            seconds[name] += spent
        first = next((each for each in trial.hearings if each.right.any()), None)
        if (
            first
            and not trial.is_undecidable
            and len(names := set(np.array(first.case.proposers)[first.right])) == 1
        ):
            firsts[names.pop()].append(trial)
    rows: list[list] = [["proposer", "runs", "ms a run", "first to be right", "of those served", "sites"]]
    for name, count in runs.most_common():
        served = sum(trial.is_right and trial.status == "aligned" for trial in firsts[name])
        sites = len({trial.site for trial in firsts[name]})
        rows.append([name, count, round(1000 * seconds[name] / count), len(firsts[name]), served, sites])
    return _markdown(rows)


def kind_of(trial: Trial) -> str:
    own = trial.hearings[-1].case.own if trial.hearings else {}
    flags = {
        name: bool(np.nanmax(own[name])) for name in ("scaled", "limited", "meshes", "flat") if name in own
    }
    kinds = {
        "unknown scale": flags.get("scaled"),
        "with limits": flags.get("limited"),
        "with matches": "matched" in own,
        "landmarks": "on" not in own,
        "meshes": flags.get("meshes"),
        "2D": flags.get("flat"),
        "levelled": "fine_image" in own,
    }
    return next((kind for kind, holds in kinds.items() if holds), "surfaces")


def _grouped(trials: Sequence[Trial], key: Callable[[Trial], str]) -> dict[str, list[Trial]]:
    groups = defaultdict(list)
    for trial in sorted(trials, key=key):
        groups[key(trial)].append(trial)
    return groups


def _markdown(rows: list[list]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])
