"""The generated problems are what they claim to be, and the peers can solve a fair one."""

import importlib.util

import numpy as np
import pytest
from benchmark_matches import putative_matches
from harness.clouds import moved, read_finite
from harness.methods import PEERS, Problem
from harness.suites import read_suite
from harness.trials import Case, read_trials, run_trials


def test_putative_matches_hold_exactly_the_right_ones_asked_for(hills):
    [pair] = read_suite(hills)
    placed, target = moved(read_finite(pair.source), pair.truth.pose), read_finite(pair.target)
    matches = putative_matches(placed, target, 2, 100, 1900, np.random.default_rng(0))
    gaps = np.linalg.norm(placed[matches[:, 0]] - target[matches[:, 1]], axis=1)
    assert ((gaps <= 2).sum(), (gaps > 6).sum()) == (100, 1900)


@pytest.mark.skipif(not importlib.util.find_spec("open3d"), reason="the benchmark extra is absent")
def test_a_peer_takes_every_other_case_and_its_trials_are_saved(hills, tmp_path):
    [pair] = read_suite(hills)
    source = read_finite(pair.source)
    problem = Problem(source, moved(source, pair.truth.pose), voxel=3)
    cases = [Case("hills", "all", str(number), number, problem, pair.truth, 1) for number in range(3)]
    trials = run_trials(cases, [(PEERS["ransac"], 2)], tmp_path / "trials.jsonl")
    assert [(each["id"], each["right"], each["consensus"]) for each in trials] == [
        ("0", True, len(source)),
        ("2", True, len(source)),
    ]
    assert read_trials([tmp_path / "trials.jsonl"]) == trials


@pytest.mark.parametrize("ablation", ["random", "voted"])
def test_the_ablation_calls_no_solver(hills, ablation):
    from harness.methods import SDRSAC, Problem

    problem = Problem(*(read_finite(hills.with_name(name)) for name in ("a.ply", "b.ply")), voxel=1.0)
    default, ablated = (SDRSAC[name].solve(problem) for name in ("default", ablation))
    assert default["sdp_solves"] > 0
    assert ablated["sdp_solves"] == 0
    assert ablated["transform"] is not None
