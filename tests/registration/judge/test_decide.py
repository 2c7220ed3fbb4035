"""Which of the judged poses is reported, and with what verdict."""

from types import SimpleNamespace

import numpy as np
import pytest

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.judge.decide import decide
from sdrsac_cli.registration.judge.model import Odds
from sdrsac_cli.registration.judge.table import Table


def decided(shares, faults=None, same=None, settings=None, **columns):
    count = len(shares)
    faults = np.array(faults or [""] * count)
    columns = {"perturbed": np.zeros(count)} | {name: np.array(each, float) for name, each in columns.items()}
    odds = Odds(np.array(shares), np.eye(count) if same is None else np.array(same), {})
    model = SimpleNamespace(odds=lambda _: odds)
    return decide(Table(columns, faults, faults == ""), model, settings or Settings())


@pytest.mark.parametrize(
    ("own", "other", "winner"), [(0.3, 0.45, 0), (0.02, 0.2, 0), (0.001, 0.85, 1), (0.08, 0.92, 1)]
)
def test_scans_that_lie_on_each_other_are_moved_only_to_a_pose_that_is_believed(own, other, winner):
    assert decided([own, other], from_start=[0.1, np.nan]).answer == winner


def test_the_shares_of_one_answer_add_up():
    decision = decided([0.35, 0.6, 0.01], same=[[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    assert (decision.outcome.status, decision.answer) == ("aligned", 1)
    assert decision.confidence == pytest.approx(0.95)


def test_min_confidence_is_what_aligned_needs():
    assert decided([0.95]).outcome.status == "aligned"
    assert decided([0.95], settings=Settings(min_confidence=0.99)).outcome.status == "failed"


def test_the_strongest_rival_is_named():
    assert decided([0.88, 0.02, 0.03]).outcome == ("ambiguous", "rival", "rival", 2)
    assert decided([0.5, 0.4], perturbed=[0, 1]).outcome == ("ambiguous", "free_motion", "free", 1)


def test_a_likely_pose_without_a_rival_is_not_said_to_fit_badly():
    assert decided([0.85, 0.01]).outcome[:3] == ("failed", "no_fit", "likely")


@pytest.mark.parametrize(("share", "cause"), [(0.95, "mirrored"), (0.7, "no_fit")])
def test_a_fault_is_the_cause_only_if_it_is_sure(share, cause):
    decision = decided([0.01, share], ["", "mirrored"])
    assert (decision.outcome[:2], decision.answer, decision.outcome.other) == (("failed", cause), 0, 1)


def test_a_pose_that_contradicts_the_control_points_is_never_the_answer():
    decision = decided([0.999], ["control"])
    assert (decision.outcome.status, decision.answer) == ("failed", None)
