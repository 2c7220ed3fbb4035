"""Tables of how the trials ended."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from harness.command import markdown
from trials import Trial

BINS = (0, 0.1, 0.5, 0.9, 0.99, 1.001)
BLAMING = ("mirrored", "scale", "two_motions")  # causes that send users off to change their data


def served_table(trials: Sequence[Trial]) -> str:
    """A pair that the data cannot decide is wrong if it is `aligned` at all."""
    groups = _grouped(trials, lambda trial: trial.suite)
    groups |= _grouped(trials, lambda trial: f"all {trial.origin}")
    rows = []
    for suite, some in groups.items():
        aligned = [trial for trial in some if trial.status == "aligned"]
        served = sum(trial.is_right and not trial.is_undecidable for trial in aligned)
        rows.append(
            {
                "suite": suite,
                "pairs": len(some),
                "right": sum(trial.is_right for trial in some),
                "served": served,
                "wrong, yet aligned": len(aligned) - served,
                "blunders": sum(not trial.is_near for trial in aligned),
                "data blamed": sum(trial.cause in BLAMING for trial in some),
            }
        )
    return markdown(rows)


def calibration_table(trials: Sequence[Trial]) -> str:
    """For each kind of job: the right poses, of those with such a confidence."""
    rows = []
    for kind, some in _grouped([trial for trial in trials if not trial.is_undecidable], kind_of).items():
        row = {"confidence": kind}
        for low, high in pairwise(BINS):
            right = [trial.is_right for trial in some if low <= trial.confidence < high]
            row[f"{low:g} to {min(high, 1):g}"] = f"{sum(right)}/{len(right)}"
        rows.append(row)
    return markdown(rows)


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
