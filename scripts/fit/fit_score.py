"""Fit the score that screens hundreds of rough poses down to the few that the judge sees.

    python scripts/fit/fit_score.py --data DATA -o sdrsac_cli/registration/judge/weights.json

It learns from real surfaces, and prints how often its best pose is right with each site left out.
The score is also evidence, so the judge must be fitted again afterwards.
"""

import argparse
import json
import multiprocessing
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

import numpy as np  # noqa: E402
from folds import FOLDS, assign, fold_of, is_left_out  # noqa: E402
from pairs import Recipe, is_right, recipes  # noqa: E402
from scipy.optimize import minimize  # noqa: E402
from scipy.special import softmax  # noqa: E402
from trials import job_of, made  # noqa: E402

from sdrsac_cli.registration.judge.evidence.coarse import measure_features, terms  # noqa: E402
from sdrsac_cli.registration.judge.model import load_weights  # noqa: E402
from sdrsac_cli.registration.pair import ScanPair  # noqa: E402
from sdrsac_cli.registration.proposers.surfaces.point_pairs import FIRST, SECOND, Round, hold  # noqa: E402
from sdrsac_cli.registration.proposers.surfaces.screening import SCREENING, screen  # noqa: E402
from sdrsac_cli.runtime.threads import usable_cores  # noqa: E402

SUITES = ("indoor", "low_overlap", "objects", "lidar", "stress", "unrelated", "airborne", "more_scans")
ROUNDS = FIRST, SECOND, Round(1, 400, larger_votes=True)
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


def rivals_of(recipe: Recipe) -> Rivals:
    labelled, source, target = made(recipe)
    pair = ScanPair(job_of(labelled, source, target))
    view = pair.whole()
    votes = [hold(pair, view, round_) for round_ in ROUNDS]
    poses = np.concatenate([screen(view.resolution, *each[:2], SCREENING.most_poses) for each in votes])
    right = [is_right(labelled, pose, 1) for pose in view.resolution.to_files(poses)]
    return Rivals(terms(measure_features(view.resolution, poses)), np.array(right))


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the real suites")
    parser.add_argument("-o", "--output", type=Path, help="the file of weights to write")
    given = parser.parse_args()
    every = recipes(given.data)
    folds, chosen = assign(every), [each for each in every if each.origin == "real" and each.suite in SUITES]
    with multiprocessing.Pool(usable_cores()) as workers:
        pairs = list(zip(chosen, workers.map(rivals_of, chosen, 1), strict=True))
    weights = fit([rivals for _, rivals in pairs])
    of_folds = [
        fit([rivals for recipe, rivals in pairs if not is_left_out(recipe.site, fold, folds)])
        for fold in range(FOLDS)
    ]
    print(weights)
    counts: Counter[str] = Counter()
    for recipe, rivals in pairs:
        kinds = {
            "in use": load_weights()["score"],
            "fitted": weights,
            "left out": of_folds[fold_of(recipe.site, folds)],
        }
        counts.update(name for name, each in kinds.items() if rivals.right[rivals.scores(each).argmax()])
    print(f"The best pose is right, of {len(pairs)} pairs: {dict(counts)}")
    if given.output:
        given.output.write_text(json.dumps(load_weights() | {"score": weights}, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
