"""The generated problems are what they claim to be, and the peers can solve a fair one."""

import importlib.util

import numpy as np
import pytest
from harness.clouds import moved, read_finite
from harness.methods import METHODS, Problem
from harness.suites import judge, read_suite
from harness.trials import Case, listed_cases, run_trials
from sections.limits import started
from sections.matches import putative_matches
from sections.sdp import MostVoted, WithoutSdp


def test_putative_matches_hold_exactly_the_right_ones_asked_for(hills):
    [pair] = read_suite(hills)
    placed, target = moved(read_finite(pair.source), pair.truth.pose), read_finite(pair.target)
    matches = putative_matches(placed, target, 2, 100, 1900, np.random.default_rng(0))
    gaps = np.linalg.norm(placed[matches[:, 0]] - target[matches[:, 1]], axis=1)
    assert ((gaps <= 2).sum(), (gaps > 6).sum()) == (100, 1900)


def test_a_start_lies_within_half_of_its_limits(hills):
    [case] = map(started, listed_cases({"hills": read_suite(hills)}))
    source, start, limits = case.problem.source, case.problem.start, case.problem.settings
    shift = np.linalg.norm((moved(source, start) - moved(source, case.truth.pose)).mean(axis=0))
    assert 0 < shift <= limits["within"] / 2
    assert 0 < judge(case.truth, start)["degrees"] <= limits["within_deg"] / 2


@pytest.mark.skipif(not importlib.util.find_spec("open3d"), reason="the benchmark extra is absent")
def test_a_peer_takes_every_other_case(hills):
    [pair] = read_suite(hills)
    source = read_finite(pair.source)
    problem = Problem(source, moved(source, pair.truth.pose), voxel=3)
    cases = [Case("hills", "all", str(number), number, problem, pair.truth) for number in range(3)]
    trials = run_trials(cases, {METHODS["ransac"]: 2})
    assert [(each["id"], each["right"], each["consensus"]) for each in trials] == [
        ("0", True, 100),
        ("2", True, 100),
    ]


@pytest.mark.parametrize("ablation", [WithoutSdp, MostVoted])
def test_the_ablation_calls_no_solver(hills, ablation):
    problem = Problem(*(read_finite(hills.with_name(name)) for name in ("a.ply", "b.ply")), voxel=1.0)
    default, ablated = (method.solve(problem) for method in (METHODS["default"], ablation("")))
    assert default["sdp_solves"] > 0
    assert ablated["sdp_solves"] == 0
    assert ablated["transform"] is not None
