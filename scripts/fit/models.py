"""The three fits: a score, a score with the finer level, and the confidence."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from hypotheses import Example, Rivals, Terms
from scipy.optimize import minimize
from scipy.special import expit, softmax

from sdrsac_cli.config import Settings
from sdrsac_cli.errors import InputError
from sdrsac_cli.registration.hypotheses.tuning import HYPOTHESES
from sdrsac_cli.registration.scoring.model import weigh
from sdrsac_cli.registration.verify.confidence import Standing
from sdrsac_cli.registration.verify.tuning import VERIFY

Weights = dict[str, float]
Model = dict[str, Weights]

# A ranking leaves the score's scale open, and the search's thresholds are on it. So it is pinned to these
# medians, over the pairs, of the best wrong pose's score and of the best right one's.
WRONG_SCORE, RIGHT_SCORE = 11.5, 20.5
RIDGE = 0.3
HOPELESS = 0.02  # added to the odds, so that a pair which no weights get right cannot bend them


class Outcome(NamedTuple):
    """The best pose of some rivals."""

    right: bool
    standing: Standing

    def confidence(self, model: Model) -> float:
        return float(expit(weigh(model["confidence"], self.standing.terms)))


def fit(examples: Sequence[Example]) -> Model:
    score = _fit_score([(each.coarse.terms, each.coarse) for each in examples])
    closer = [each.close for each in examples if each.close.close_terms]
    model = {
        "score": score,
        "close_score": _fit_score([(_close_terms(score, each), each) for each in closer]),
    }
    outcomes = [outcome for each in examples for outcome in (_first(model, each), _last(model, each))]
    return model | {"confidence": _fit_confidence(outcomes)}


def replay(model: Model, example: Example) -> Outcome:
    """As the search goes: it stops after one round if that is decisive."""
    first = _first(model, example)
    return first if first.confidence(model) >= Settings().p_s else _last(model, example)


def _first(model: Model, example: Example) -> Outcome:
    return _best(example.first, weigh(model["score"], example.first.terms))


def _last(model: Model, example: Example) -> Outcome:
    rivals = example.close
    scores = weigh(model["score"], rivals.terms)
    if rivals.close_terms:
        contends = scores >= np.sort(scores)[-HYPOTHESES.contenders :][0]
        scores = np.where(
            contends, weigh(model["close_score"], _close_terms(model["score"], rivals)), -np.inf
        )
    return _best(rivals, scores)


def _best(rivals: Rivals, scores: np.ndarray) -> Outcome:
    best = scores.argmax()
    is_other = np.linalg.norm(rivals.places - rivals.places[best], axis=1) > VERIFY.other_pose
    margin = scores[best] - scores[is_other].max(initial=VERIFY.chance)
    return Outcome(bool(rivals.right[best]), Standing(float(scores[best]), float(margin), None))


def _close_terms(score: Weights, rivals: Rivals) -> Terms:
    assert rivals.close_terms
    return rivals.close_terms | {"score": weigh(score, rivals.terms)}


def _fit_score(pairs: list[tuple[Terms, Rivals]]) -> Weights:
    """A conditional logit: of each pair's poses, a right one is to have the highest score.

    "None of them" competes too, with one score for all pairs. So a score means the same in every pair.
    """
    is_mixed = np.array([rivals.right.any() and not rivals.right.all() for _, rivals in pairs], dtype=bool)
    if is_mixed.sum() < 2:
        raise InputError("too few of the pairs have both a right and a wrong pose to fit weights to")
    names, most = list(pairs[0][0]), max(len(rivals.right) for _, rivals in pairs)
    values, labels = np.zeros((len(pairs), most + 1, len(names) + 1)), np.full((len(pairs), most + 1), -1)
    for row, (terms, rivals) in enumerate(pairs):
        values[row, : len(rivals.right), :-1] = np.column_stack([terms[name] for name in names])
        labels[row, : len(rivals.right)] = rivals.right
        labels[row, -1] = not rivals.right.any()
    values[:, -1, :-1], values[:, -1, -1] = (
        values[:, 0, :-1].mean(axis=0),
        1,
    )  # the ridge then favours neither

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        shares = softmax(np.where(labels >= 0, values @ weights, -np.inf), axis=1)
        odds = (shares * (labels == 1)).sum(axis=1, keepdims=True)
        slopes = shares * ((labels == 1) - odds) / (odds + HOPELESS)
        return -np.log(odds + HOPELESS).sum(), -np.einsum("pk,pkn->n", slopes, values)

    weights = _minimise(loss, len(names) + 1)[:-1]
    scores, labels = values[is_mixed, :-1, :-1] @ weights, labels[is_mixed, :-1]
    wrong, right = (np.median(np.where(labels == k, scores, -np.inf).max(axis=1)) for k in (0, 1))
    gain = (RIGHT_SCORE - WRONG_SCORE) / (right - wrong)
    return _named(names, [*gain * weights, WRONG_SCORE - gain * wrong])


def _fit_confidence(outcomes: list[Outcome]) -> Weights:
    """A logistic regression of whether the best pose is right."""
    values = np.array([[*outcome.standing.terms.values(), 1] for outcome in outcomes])
    signs = np.array([1 if outcome.right else -1 for outcome in outcomes])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = expit(signs * (values @ weights))
        return -np.log(odds + HOPELESS).sum(), -(signs * odds * (1 - odds) / (odds + HOPELESS)) @ values

    return _named(list(outcomes[0].standing.terms), _minimise(loss, values.shape[1]))


def _minimise(loss: Callable[[np.ndarray], tuple[float, np.ndarray]], count: int) -> np.ndarray:
    def with_ridge(weights: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = loss(weights)
        return value + RIDGE * weights @ weights / 2, slope + RIDGE * weights

    return minimize(with_ridge, np.zeros(count), jac=True, method="L-BFGS-B").x


def _named(names: list[str], weights: Sequence[float] | np.ndarray) -> Weights:
    return {name: round(float(weight), 2) for name, weight in zip([*names, "offset"], weights, strict=True)}
