"""The script that fits the judge."""

import json

import numpy as np
import pytest
from ablation import proposer_table
from folds import FOLDS, assign, fold_of, is_left_out
from models import fit
from outcomes import calibration_table, served_table
from pairs import recipes
from trials import Hearing, Trial, run_trial

from sdrsac_cli.registration.judge.model import Case, Model, load_model
from sdrsac_cli.registration.proposers.surfaces.point_pairs import FIRST


def made_up(seed):
    """Five poses, the first two of them one answer. In half of the pairs that is right, and fits better."""
    rng = np.random.default_rng(seed)
    right = (np.arange(5) < 2) & bool(seed % 2)
    own = {"on": rng.normal(size=5) + 3 * right, "rim": rng.normal(size=5)}
    own |= dict.fromkeys(("faulty", "outside", "push"), np.zeros(5))
    if seed % 3:
        own["relief"] = rng.normal(size=5)
    places = np.array([0, 0.2, 10, 20, 30])
    case = Case(np.tile(np.eye(4), (5, 1, 1)), own, {"apart": np.abs(places - places[:, None])}, 1)
    return Trial(
        "suite", str(seed), str(seed), "generated", False, [Hearing(case, right, right)], *[None] * 6
    )


def test_the_stored_fit_gives_probabilities_that_hold_on_other_pairs():
    model = Model(json.loads(json.dumps(fit([made_up(seed) for seed in range(600)]))))
    hearings = [made_up(seed).hearings[0] for seed in range(1000, 1400)]
    odds = [model.odds(each.case) for each in hearings]
    assert odds[0].same[0, 1] > 0.95 and odds[0].same[0, 2] < 0.05
    confidence = np.concatenate([each.same @ each.shares for each in odds])
    right = np.concatenate([each.right for each in hearings])
    assert confidence.mean() == pytest.approx(right.mean(), abs=0.02)
    assert right[confidence > 0.9].mean() > 0.95 and np.mean(confidence[right] > 0.9) > 0.6


def test_no_site_is_on_both_sides_of_a_fold():
    every = recipes(None)
    folds = assign(every)
    assert set(folds.values()) == set(range(FOLDS))
    assert all(is_left_out(recipe.site, fold_of(recipe.site, folds), folds) for recipe in every)
    assert [is_left_out("a+b", fold, {"a": 0, "b": 2}) for fold in range(3)] == [True, False, True]


def test_a_trial_keeps_what_the_judge_was_shown():
    trial = run_trial(next(recipe for recipe in recipes(None) if recipe.id == "lumps_1000"), load_model())
    assert (trial.status, trial.is_right) == ("aligned", True)
    assert trial.hearings[-1].right.any()
    assert served_table([trial]).splitlines()[-2:] == [
        "| generated_objects | 1 | 1 | 1 | 0 | 0 | 0 |",
        "| all generated | 1 | 1 | 1 | 0 | 0 | 0 |",
    ]
    assert "1/1" in calibration_table([trial])
    rows = [row.split(" | ") for row in proposer_table([trial], lambda _: load_model()).splitlines()[2:]]
    assert [row[0] for row in rows if row[3] == "1"] == [f"| {FIRST!r}"], "it alone serves the pair"
