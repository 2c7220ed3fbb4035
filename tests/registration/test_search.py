"""The solver's part in the search, the published search, and the rules that stop them."""

import numpy as np
import pytest
from shapes import EXAMPLE_TRUTH, example, lump, overlapping_halves
from support import degrees_between, moved, random_pose

from sdrsac_cli import register
from sdrsac_cli.geometry.transforms import kabsch
from sdrsac_cli.registration import refine
from sdrsac_cli.registration.proposers.surfaces.point_pairs import Round
from sdrsac_cli.registration.sdrsac.matching import Matcher
from sdrsac_cli.registration.sdrsac.solvers import picos_model


def spy_on(monkeypatch, owner, name):
    """Returns the list that each call's arguments and result will be added to."""
    calls, original = [], getattr(owner, name)

    def spy(self, *arguments):
        calls.append((*arguments, result := original(self, *arguments)))
        return result

    monkeypatch.setattr(owner, name, spy)
    return calls


def test_the_solver_chooses_among_the_pairs_that_voted_before_any_icp(monkeypatch):
    calls, refinements = spy_on(monkeypatch, Matcher, "choose_pairs"), []
    monkeypatch.setattr(refine, "screened", lambda *_: refinements.append(len(calls)) or [])
    record = register(*example(), refine="none", max_iter=1, inner_iters=1)
    [(sample, pairs)] = calls
    assert (len(sample.source), len(pairs), refinements[0]) == (16, 4, 1)
    chosen = kabsch(sample.source[pairs[:, 0]], sample.target[pairs[:, 1]])
    assert np.array(record["transform"]) == pytest.approx(chosen, abs=1e-9)
    assert degrees_between(record["transform"], EXAMPLE_TRUTH) < 10


def test_a_solver_that_throws_costs_only_that_sample(monkeypatch):
    original, faults = picos_model.optimum, [ArithmeticError("singular"), ValueError("rank")]

    def flaky(*arguments):
        if faults:
            raise faults.pop()
        return original(*arguments)

    monkeypatch.setattr(picos_model, "optimum", flaky)
    record = register(*example())
    assert (record["status"], record["sdp_failures"]) == ("aligned", 2)
    assert degrees_between(record["transform"], EXAMPLE_TRUTH) < 0.2


@pytest.mark.parametrize(
    "settings",
    [
        {"solver": "exact"},
        {"score": "consensus"},
        {"n_sample": 8, "m": 3},
        {"n_sample": 40, "m": 8},
        {"seed": 9},
    ],
    ids=str,
)
def test_other_settings_align_too(settings):
    record = register(*example(), **settings)
    assert record["status"] == "aligned"
    assert degrees_between(record["transform"], EXAMPLE_TRUTH) < 0.2


def test_the_published_search_aligns_a_whole_copy():
    points, pose = lump(0, 2000), random_pose(0)
    record = register(points, moved(points, pose), config="paper")
    assert (record["status"], record["stopped_by"]) == ("aligned", "p_s")
    assert degrees_between(record["transform"], pose) < 0.1


def test_a_higher_p_s_draws_more_uniform_samples():
    source, target = overlapping_halves(0, 2000)
    hasty, patient = (
        register(source, target, config="paper", solver="exact", min_iter=1, p_s=p_s) for p_s in (0.1, 0.99)
    )
    assert hasty["iterations"] < patient["iterations"]


def test_a_higher_p_s_holds_more_votes(monkeypatch):
    rounds = spy_on(monkeypatch, Round, "__call__")
    assert register(*example(), p_s=0.5)["stopped_by"] == "decisive"
    assert len(rounds) == 1
    assert register(*example(), p_s=1 - 1e-12)["stopped_by"] == "exhausted"
    assert len(rounds) >= 3


def test_effort_is_spent_only_on_undecided_pairs(monkeypatch):
    rounds = spy_on(monkeypatch, Round, "__call__")
    counts = []
    for pair, effort in (
        (example(), 10),
        ((lump(0, 300), lump(1, 300)), 1),
        ((lump(0, 300), lump(1, 300)), 3),
    ):
        rounds.clear()
        register(*pair, effort=effort)
        counts.append(len(rounds))
    assert counts[0] == 1 < counts[1] < counts[2]


def test_the_bounds_on_iterations_hold():
    assert register(*example(), min_iter=3)["iterations"] == 3
    record = register(lump(0), lump(1), sampler="uniform", max_iter=2)
    assert (record["iterations"], record["stopped_by"]) == (2, "max_iter")


def test_a_lattice_is_not_searched_without_end():
    lattice = np.stack(np.meshgrid(*[np.arange(14.0)] * 3), axis=-1).reshape(-1, 3)
    record = register(lattice, moved(lattice, random_pose(0)))
    assert record["status"] != "aligned"
    assert record["sdp_solves"] <= 12
