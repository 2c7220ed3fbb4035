"""What each proposer is worth: the last pool of every trial, judged again without that proposer's poses.

It is an upper bound, since a later proposer may find the same poses.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from harness.command import markdown
from trials import Hearing, Trial

from sdrsac_cli.registration.judge.model import Model
from sdrsac_cli.registration.judge.verdict import ALIGNED

WORTH = {"wrong": -1, "refused": 0, "right": 1, "fault named": 2, "served": 2}


def proposer_table(trials: Sequence[Trial], model_of: Callable[[Trial], Model]) -> str:
    runs: Counter[str] = Counter()
    seconds: dict[str, float] = defaultdict(float)
    changes: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
    for trial in trials:
        runs.update(trial.spent.keys())
        for name, spent in trial.spent.items():
            seconds[name] += spent
        for hearing in trial.hearings[-1:]:
            names, model = np.array(hearing.case.proposers), model_of(trial)
            whole = outcome(trial, hearing, model)
            for name in set(names):
                if (left := outcome(trial, hearing.of(names != name), model)) != whole:
                    changes[name].append((whole, left, trial.site))
    rows = []
    for name, count in runs.most_common():
        helped = [each for each in changes[name] if WORTH[each[0]] > WORTH[each[1]]]
        gains = Counter("wrong averted" if left == "wrong" else whole for whole, left, _ in helped)
        rows.append(
            {"proposer": name, "runs": count, "ms a run": round(1000 * seconds[name] / count)}
            | {gain: gains[gain] for gain in ("served", "right", "fault named", "wrong averted")}
            | {"sites": len({site for *_, site in helped})}
            | {"harmed": sum(WORTH[whole] < WORTH[left] for whole, left, _ in changes[name])}
        )
    return markdown(rows)


def outcome(trial: Trial, hearing: Hearing, model: Model) -> str:
    """A key of WORTH."""
    if not len(hearing.right):
        return "refused"
    shares, same = model.odds(hearing.case)
    is_sound = hearing.case.own["faulty"] == 0
    if shares[~is_sound].sum() >= ALIGNED:
        return "fault named" if hearing.right[shares.argmax()] else "refused"
    confidence = same @ (shares * is_sound) * is_sound
    best = np.argmax(confidence + 0.3 * shares * is_sound)
    is_right = hearing.right[best] and is_sound[best] and not trial.is_undecidable
    if confidence[best] >= ALIGNED:
        return "served" if is_right else "wrong"
    return "right" if is_right else "refused"
