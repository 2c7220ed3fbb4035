"""Fits the score that screens hundreds of rough poses down to the few that the judge sees."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from corpus import problem_of
from folded import on_every_core
from folds import FOLDS, Folds, fold_of, is_left_out
from pairs import Recipe, is_right
from scipy.optimize import minimize
from scipy.special import softmax

from sdrsac_cli.registration.hypotheses import RoughPoses
from sdrsac_cli.registration.judge.model import SCORE, load_score
from sdrsac_cli.registration.judge.score import measure_features, terms
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.surfaces.point_pairs import FIRST, SECOND, hold
from sdrsac_cli.registration.screening import screen

SUITES = [
    "indoor",
    "low_overlap",
    "objects",
    "lidar",
    "stress",
    "unrelated",
    "airborne",
    "more_scans",
    "overlapping",
    "any_two",
]
FIRST_GUESS = dict.fromkeys(("near", "far", "rough", "rim", "violations", "offset"), 0.0) | {"firmness": 1.0}
# A ranking leaves the scale open, and screening has thresholds on it. So these medians pin it: of each pair's
# best wrong pose, and of its best right one.
WRONG_SCORE, RIGHT_SCORE = 11.5, 20.5
RIDGE = 0.3
HOPELESS = 0.02  # added to the odds, so that a pair which no weights get right cannot bend them


class Rivals(NamedTuple):
    """The screened poses of one pair."""

    terms: dict[str, np.ndarray]
    right: np.ndarray

    def scores(self, weights: dict[str, float]) -> np.ndarray:
        return sum((weights[name] * values for name, values in self.terms.items()), np.zeros(1))


def fit_score(recipes: Sequence[Recipe], folds: Folds) -> str:
    """Writes it into the package, and tells how often its best pose is right."""
    chosen, weights = (
        [each for each in recipes if each.origin == "real" and each.suite in SUITES],
        FIRST_GUESS,
    )
    for some in (chosen[::4], chosen):  # the score also picks the poses that it is fitted to
        _write(weights)
        pairs = on_every_core(rivals_of, some, 4)
        weights = fit(pairs)
    _write(weights)
    both = [*zip(chosen, pairs, strict=True)]
    folded = [fit([each for recipe, each in both if not is_left_out(recipe, k, folds)]) for k in range(FOLDS)]
    right = sum(each.right[each.scores(folded[fold_of(recipe, folds)]).argmax()] for recipe, each in both)
    return f"{weights}: with its site left out, the best pose is right for {right} of {len(both)} pairs"


def rivals_of(recipe: Recipe) -> Rivals:
    case, problem = problem_of(recipe)
    view = (pair := ScanPair(problem)).views.whole()
    rounds = [
        each for one in (FIRST, SECOND) for each in hold(pair, view, one) if isinstance(each, RoughPoses)
    ]
    poses = np.concatenate([screen(view, each.poses, each.strength, each.most) for each in rounds])
    right = [is_right(case, pose) for pose in view.resolution.to_files(poses)]
    return Rivals(terms(measure_features(view, poses)), np.array(right))


def fit(pairs: Sequence[Rivals]) -> dict[str, float]:
    """A conditional logit, in which "none of them" has one score for all pairs."""
    names, sizes = list(pairs[0].terms), [len(each.right) for each in pairs]
    usual = np.mean([[each.terms[name].mean() for name in names] for each in pairs], axis=0)
    table = np.zeros((len(pairs), max(sizes) + 1, len(names) + 1))
    is_there, is_wanted = np.zeros((2, *table.shape[:2]), dtype=bool)
    for row, (each, size) in enumerate(zip(pairs, sizes, strict=True)):
        table[row, :size, :-1] = np.column_stack([each.terms[name] for name in names]) - usual
        is_there[row, :size], is_wanted[row, :size] = True, each.right
    table[:, -1, -1], is_there[:, -1], is_wanted[:, -1] = 1, True, ~is_wanted.any(axis=1)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        shares = softmax(np.where(is_there, table @ weights, -np.inf), axis=1)
        odds = (shares * is_wanted).sum(axis=1, keepdims=True)
        slopes = np.einsum("pk,pkn->n", shares * (is_wanted - odds) / (odds + HOPELESS), table)
        return RIDGE * weights @ weights / 2 - np.log(odds + HOPELESS).sum(), RIDGE * weights - slopes

    found = minimize(loss, np.zeros(len(names) + 1), jac=True, method="L-BFGS-B").x
    weights = dict(zip(names, found[:-1], strict=True))
    mixed = [each for each in pairs if each.right.any() and not each.right.all()]
    wrong, right = (
        np.median([each.scores(weights)[each.right == label].max() for each in mixed]) for label in (0, 1)
    )
    gain = (RIGHT_SCORE - WRONG_SCORE) / (right - wrong)
    pinned = {name: gain * value for name, value in weights.items()} | {"offset": WRONG_SCORE - gain * wrong}
    return {name: round(float(value), 2) for name, value in pinned.items()}


def _write(weights: dict[str, float]) -> None:
    SCORE.write_text(json.dumps(weights) + "\n")
    load_score.cache_clear()
