"""The generated problems are what they claim to be, and the peers can solve a fair one."""

import importlib.util

import numpy as np
import pytest
from benchmark_matches import putative_matches
from harness.clouds import inliers, moved, read_finite
from harness.methods import PEERS, Problem
from harness.stress_cases import GROUPS
from harness.suites import read_suite
from harness.trials import Case, read_trials, run_trials
from make_stress import make_suite

from sdrsac_cli.errors import InputError, OutputError

OPTIONS = {"from_group": None, "per_group": 2, "min_overlap": 0.5, "seed": 0}


@pytest.fixture(scope="module")
def stress(hills, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stress")
    make_suite(hills, folder, **OPTIONS)
    return folder / "pairs.csv"


def test_each_true_pose_lays_the_smaller_cloud_on_the_larger(stress):
    pairs = read_suite(stress)
    assert [pair.group for pair in pairs[::2]] == list(GROUPS)
    for pair in pairs:
        assert (pair.truth is None) == (pair.group == "mirror")
        if pair.truth:
            clouds = moved(read_finite(pair.source), pair.truth.pose), read_finite(pair.target)
            assert inliers(*sorted(clouds, key=len), np.eye(4), 8).mean() > 0.75, pair.id


def test_a_seed_gives_the_same_files(hills, stress, tmp_path):
    make_suite(hills, tmp_path, **OPTIONS)
    assert all((tmp_path / path.name).read_bytes() == path.read_bytes() for path in stress.parent.iterdir())


def test_a_suite_does_not_replace_its_own_list(hills):
    with pytest.raises(OutputError, match="would overwrite"):
        make_suite(hills, hills.parent, **OPTIONS)


def test_too_little_overlap_is_an_error(hills, tmp_path):
    with pytest.raises(InputError, match="overlap of 0.99"):
        make_suite(hills, tmp_path, **OPTIONS | {"min_overlap": 0.99})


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
