"""The frozen corpus, its replay, and the fits."""

import corpus
import numpy as np
import pytest
from corpus import Entry, Packed, Round, entry_at, path_of, problem_of, record
from folded import Corpus
from folds import FOLDS
from outcomes import report
from pairs import recipes
from replay import replay

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.hypotheses import Candidate, Findings, Hypothesis, Step
from sdrsac_cli.registration.judge.model import Model, load_model
from sdrsac_cli.registration.judge.table import Table
from sdrsac_cli.registration.register import register


def made_up(seed):
    """Five poses, the first two of them one answer. In half of the pairs that is right, and fits better."""
    rng, places = np.random.default_rng(seed), np.array([0, 0.2, 10, 20, 30])
    right = (np.arange(5) < 2) & bool(seed % 2)
    columns = {"on": rng.normal(size=5) + 3 * right, "rim": rng.normal(size=5), "searches": np.ones(5)}
    columns |= dict.fromkeys(("faulty", "outside", "perturbed", "given"), np.zeros(5))
    columns |= {"apart": np.abs(places - places[:, None])} | (
        {"relief": rng.normal(size=5)} if seed % 3 else {}
    )
    candidates = tuple(Candidate(np.eye(4), Hypothesis(np.eye(4)), "", 1) for _ in places)
    found = Findings((Step("starts"), Step("votes")), candidates)
    bare = Table({}, np.array([""] * 5), np.ones(5, dtype=bool))
    rounds = [Round(found, bare, np.arange(0), {"contact": Packed.of(columns)})]
    names = "suite", str(seed), str(seed), "generated"
    return Entry(*names, Settings(), False, False, rounds, right, right, right & False, {}, 0.0)


def test_the_stored_fit_gives_probabilities_that_hold_on_other_pairs():
    entries = [made_up(seed) for seed in range(600)]
    weights, losses = Corpus(entries, {each.site: (int(each.site) % FOLDS,) for each in entries}).fit(
        size=0.3
    )
    assert 0 < losses.mean() < 0.35
    model, others = Model(weights[0]), [made_up(seed) for seed in range(1000, 1400)]
    odds = [model.odds(each.rounds[0].table(False).columns) for each in others]
    assert odds[0].same[0, 1] > 0.95 and odds[0].same[0, 2] < 0.05
    confidence = np.concatenate([each.same @ each.shares for each in odds])
    right = np.concatenate([each.right for each in others])
    assert confidence.mean() == pytest.approx(right.mean(), abs=0.02)
    assert right[confidence > 0.9].mean() > 0.95 and np.mean(confidence[right] > 0.9) > 0.6


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    recipe = next(each for each in recipes(None) if each.id.startswith("lumps_"))
    record(recipe, load_model(), store := tmp_path_factory.mktemp("store"))
    return recipe, path_of(store, "entries", recipe)


def test_a_replay_decides_as_the_product_does(frozen):
    recipe, path = frozen
    entry, verdict = entry_at(path), register(problem_of(recipe)[1]).verdict
    outcome = replay(entry, load_model())
    assert (outcome.status, outcome.is_right, verdict.status) == ("aligned", True, "aligned")
    assert outcome.confidence == pytest.approx(verdict.confidence, abs=0.01)
    assert f"| {recipe.suite} | 1 | 1 | 1 | 0 | 0 | 0 |" in report([entry], [outcome], None)
    assert not replay(entry, load_model(), frozenset(outcome.steps)).is_right


def test_only_a_family_whose_source_changed_is_measured_again(frozen, monkeypatch):
    before = entry_at(frozen[1]).rounds[-1].table(False).columns
    monkeypatch.setitem(corpus.FAMILIES, "votes", lambda pair, found, some: {"new": np.ones(len(some))})
    monkeypatch.setitem(corpus.FAMILIES, "contact", lambda *_: pytest.fail("it has not changed"))
    monkeypatch.setitem(corpus.versions(), "votes", "another digest")
    after = entry_at(frozen[1]).rounds[-1].table(False).columns
    assert "new" in after and "voted" in before.keys() - after.keys()
    np.testing.assert_array_equal(after["on"], before["on"])
