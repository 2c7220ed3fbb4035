"""The fits: which poses are one answer, and each pose's merit."""

from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from network import fit_network
from scipy.special import expit
from trees import fit_trees
from trials import Hearing, Trial

from sdrsac_cli.registration.judge.learners import Columns, Trees, as_table
from sdrsac_cli.registration.judge.model import likeness, same_answers, with_rivals

MERIT_TREES, SAME_TREES = 700, 90
# Of the log odds that two poses are one answer. Most pairs in the fit have one poor pose, unlike two that
# share the judge's belief.
SHARPENING = 2
LEAST_CREDIT = 0.02  # of a right pose
# The made pairs are traps far more often than users' pairs are.
WEIGHTS = {"real": 4.0, "augmented": 1.2, "generated": 1.0}
# Which way a measurement must count, which keeps the judge sane on kinds of data that it has not seen.
FOR = """
    closer_score closer_firmness closer_contact closer_touching coarse_score coarse_firmness coarse_contact
    coarse_touching gaps_* on on_smaller on_larger agreeing agreeing_smaller agreeing_count parallel mingled*
    extent grip firmness loosest upheld* relief relief_sigmas shade shade_sigmas shown_* voted* over_mirror
    fine_image* coarse_image* image_tops image_ground image_shade worst_quarter duel duel_with_strong
    beyond_chance* paired* close_of_smaller closer_fit matched matched_share *_lead *_ratio
"""
AGAINST = """
    closer_near closer_far coarse_near coarse_far differing through through_least through_smaller
    through_larger behind play turn_play usual_gap raster turned_over duel_losses faulty mirrored outside
"""
APART = "apart* turn growth across* pushed *contested *outdone"  # against being one answer


def fit(trials: Sequence[Trial]) -> dict[str, Any]:
    trials = [trial for trial in trials if trial.hearings]
    same = _fit_same(trials)
    return {"same": same} | _fit_merits(trials, Trees(same))


def trial_weights(trials: Sequence[Trial]) -> np.ndarray:
    """A site of hundreds of pairs counts for more than one of ten, but not by that much."""
    sizes = Counter((trial.suite, trial.site) for trial in trials)
    weights = np.array([min(1.0, (12 / sizes[trial.suite, trial.site]) ** 0.3) for trial in trials])
    return weights * [WEIGHTS[trial.origin] for trial in trials]


def _fit_same(trials: Sequence[Trial]) -> dict[str, Any]:
    """Given that one pose is right, whether another is."""
    rows, labels = [], []
    for trial in trials:
        for case, right, _ in trial.hearings[-1:]:
            is_asked = (
                right & ~np.eye(len(right), dtype=bool) & (case.own["faulty"] == case.own["faulty"][:, None])
            )
            rows.append({name: table[is_asked] for name, table in likeness(case).items()})
            labels.append(np.broadcast_to(right[:, None], is_asked.shape)[is_asked])
    names, wanted = sorted(set().union(*rows)), np.concatenate(labels)

    def objective(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return expit(values) - wanted, expit(values) * expit(-values)

    signs = dict.fromkeys(_matching(names, APART), -1)
    options = {"feature_fraction": 0.7, "min_data_in_leaf": 15}
    trees = fit_trees(_table(rows, names), names, objective, signs, SAME_TREES, **options)
    return trees | {"leaves": np.round(SHARPENING * np.array(trees["leaves"]), 4).tolist()}


def _fit_merits(trials: Sequence[Trial], same: Trees) -> dict[str, Any]:
    """A conditional logit: a right pose is to be chosen, or "none of them" if there is none."""
    rows, labels, weights, is_even = [], [], [], []
    for trial, weight in zip(trials, trial_weights(trials), strict=True):
        for hearing in (chosen := _telling(trial.hearings)):
            alike = same_answers(same(likeness(hearing.case)))
            rows.append(with_rivals(hearing.case, alike))
            labels.append((_as_good if trial.is_undecidable else _wanted)(hearing, alike))
            weights.append(weight / len(chosen) ** 0.7)
            is_even.append(trial.is_undecidable)
    names, sizes = sorted(set().union(*rows)), [len(each) for each in labels]
    groups, credit = np.repeat(np.arange(len(sizes)), sizes), np.concatenate(labels)
    weight, is_shared = np.repeat(weights, sizes), np.repeat(is_even, sizes)

    def derivatives(merits: np.ndarray, rows: Any, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        odds = np.exp(merits.clip(-30, 30))
        shares = odds / (1 + np.bincount(groups, odds))[groups]
        earned = credit[rows] * np.where(is_shared[rows], 1, odds)
        wanted = earned / np.maximum(np.bincount(groups, earned), 1e-30)[groups]
        return weight[rows] * (shares - wanted), weight[rows] * (shares * (1 - shares) + 1e-4)

    table, signs = _table(rows, names), merit_signs(names)
    return {
        "trees": fit_trees(
            table,
            names,
            lambda merits: derivatives(merits, slice(None), groups),
            signs,
            MERIT_TREES,
            extra_trees=True,
        ),
        "network": fit_network(table, names, np.array(sizes), lambda *batch: derivatives(*batch)[0], signs),
    }


def merit_signs(names: list[str]) -> dict[str, int]:
    signs = dict.fromkeys(_matching(names, FOR), 1) | dict.fromkeys(_matching(names, AGAINST), -1)
    return signs | {"area_ratio": 0}


def _matching(names: list[str], patterns: str) -> list[str]:
    return [name for name in names if any(fnmatchcase(name, each) for each in patterns.split())]


def _table(rows: list[Columns], names: list[str]) -> np.ndarray:
    return np.vstack([as_table(columns, names) for columns in rows])


def _telling(hearings: list[Hearing]) -> list[Hearing]:
    """The first few, at which most pairs end, and the last."""
    return hearings if len(hearings) <= 5 else [*hearings[:3], hearings[len(hearings) // 2 + 1], hearings[-1]]


def _wanted(hearing: Hearing, same: np.ndarray) -> np.ndarray:
    """The right poses that are one answer with the best of them: belief that is split serves no pair.

    A pose that finds fault with the scans gets no credit, if one that finds none is right too.
    """
    own = hearing.case.own
    is_plain = hearing.right & (own["faulty"] == 0)
    is_right = is_plain if is_plain.any() else hearing.right
    support = 1 + np.nan_to_num(own.get("agreeing_count", 0)) + np.nan_to_num(own.get("paired", 0))
    return is_right * np.maximum(same[np.argmax(support * is_right)], LEAST_CREDIT)


def _as_good(hearing: Hearing, same: np.ndarray) -> np.ndarray:
    """Where the data cannot decide, all poses that fit about as well as the best share the credit evenly."""
    own = hearing.case.own
    is_plain, masks = own["faulty"] == 0, []
    if "paired" in own and (
        np.nanmax(own["beyond_chance"]) > 5 and own["points"][0] <= 2000 or "on" not in own
    ):
        masks.append(
            (own["paired"] - 3 >= 0.4 * (np.max(own["paired"] * is_plain) - 3)) & (own["misfit"] < 0.1)
        )
    if "on" in own:
        support = own["agreeing_count"] * is_plain
        masks.append(
            (support > 0.45 * support.max()) & (own["agreeing"] > 0.6 * own["agreeing"][support.argmax()])
        )
        if own["push"].any():  # a copy's own noise doubles the support of one pose
            masks.append(support >= 0.3 * support.max())
    if "residual" in own:  # a pose between two bodies lies well on neither
        is_loose = own["residual"] > 2 * own["residual"][np.argmax(own["agreeing_count"] * is_plain)]
        masks = [mask & ~is_loose for mask in masks] + masks
    for name, least in (("fine_image", 0.25), ("shade", 0.25), ("matched", 2)):  # a pattern may repeat
        if name in own and (best := np.fmax.reduce(own[name] * is_plain)) > least:
            masks = [mask & ~(own[name] < best / 2) for mask in masks] + masks
    for is_good in (is_plain & mask for mask in masks):
        answers = is_good / (same[:, is_good].sum(axis=1) + 1e-9)
        if answers.sum() > 1.5:
            return answers / answers.max()
    return np.zeros(len(is_plain))
