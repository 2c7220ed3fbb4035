"""The script that fits the weights."""

import json

import numpy as np
import pytest
from fit_weights import gather, judged_unseen
from hypotheses import Example, Rivals
from models import RIGHT_SCORE, WRONG_SCORE, fit, replay

from sdrsac_cli.errors import InputError
from sdrsac_cli.registration.scoring.model import WEIGHTS, weigh


def made_up(scene, seed, sign=1):
    """A pair whose right pose, the first, tends to be firmer. The other feature tells nothing."""
    rng, right = np.random.default_rng(seed), np.arange(6) == 0
    terms = {"firmness": sign * (rng.normal(size=6) + 3 * right), "rim": rng.normal(size=6)}
    rivals = Rivals(terms, right, 10 * np.eye(6), terms)
    return Example("suite", f"{scene}{seed}", [scene, scene], rivals, rivals, rivals)


def test_the_fit_finds_the_feature_that_tells_and_keeps_the_scale():
    examples = [made_up("room", seed) for seed in range(300)]
    model = fit(examples)
    assert model["score"]["firmness"] > 5 * abs(model["score"]["rim"])
    scores = np.array([weigh(model["score"], each.coarse.terms) for each in examples])
    assert np.median(scores[:, 0]) == pytest.approx(RIGHT_SCORE, abs=0.1)
    assert np.median(scores[:, 1:].max(axis=1)) == pytest.approx(WRONG_SCORE, abs=0.1)
    outcomes = [replay(model, each) for each in examples]
    confidence = np.mean([outcome.confidence(model) for outcome in outcomes])
    assert confidence == pytest.approx(np.mean([outcome.right for outcome in outcomes]), abs=0.03)


def test_a_scene_has_no_part_in_the_fit_that_judges_it():
    examples = [made_up(scene, seed, sign) for scene, sign in (("a", 1), ("b", -1)) for seed in range(40)]
    assert not any(right for _, right, _ in judged_unseen(examples, {}))
    with pytest.raises(InputError, match="too few"):
        judged_unseen(examples, {"b": "a"})


def test_poses_are_kept_and_have_the_terms_of_the_shipped_weights(hills, tmp_path):
    (example,) = gather([hills], saved := tmp_path / "poses.jsonl")
    assert {*example.coarse.terms, "offset"} == set(WEIGHTS["score"])
    assert replay(WEIGHTS, example).right
    (again,) = gather([hills], saved)
    np.testing.assert_array_equal(again.coarse.places, example.coarse.places)
    assert json.loads(saved.read_text())["id"] == "one"
