"""A few exact matches settle what the surfaces leave open, unless the surfaces contradict them."""

import numpy as np
import pytest
from shapes import EXAMPLE_TRUTH, example, featureless, lump, overlapping_halves
from support import degrees_between, moved, random_pose

from sdrsac_cli import register

POSE = random_pose(5, shift=3)


def scans_of(name):
    if name == "twofold":
        halves = (lump(0, seed=seed) for seed in (1, 2))
        source, target = (
            np.vstack([half[half[:, 0] > 0], half[half[:, 0] > 0] * [-1, -1, 1]]) for half in halves
        )
    else:
        source, target = (featureless(name, seed=seed, noise=0.002) for seed in (1, 2))
    return source, moved(target, POSE)


def control(points, noise=0.0, pose=POSE):
    return np.hstack([points, moved(points, pose) + np.random.default_rng(0).normal(0, noise, points.shape)])


@pytest.mark.parametrize("name", ["plane", "pipe", "sphere", "twofold"])
@pytest.mark.parametrize("count", [3, 4, 50])
def test_exact_matches_settle_a_symmetric_shape(name, count):
    source, target = scans_of(name)
    record = register(source, target, matches=control(source[:count]))
    assert (record["status"], record["cause"]) == ("aligned", "ok"), record["reason"]
    assert np.array(record["transform"]) == pytest.approx(POSE, abs=2e-3)


def test_the_surfaces_improve_on_rough_picks():
    source, target = scans_of("twofold")
    record = register(source, target, matches=control(source[:5], noise=0.015))
    assert record["status"] == "aligned"
    assert degrees_between(record["transform"], POSE) < 0.1


@pytest.mark.parametrize("blunder", [0.02, 1.0])
def test_a_blunder_is_left_out(blunder):
    source, target = scans_of("plane")
    matches = control(source[:8], noise=0.0005)
    matches[2, 3:] += blunder
    record = register(source, target, matches=matches)
    assert record["reason"].startswith("7 of 8 control points")
    assert degrees_between(record["transform"], POSE) < 0.1
    assert record["residual"] < 0.002


def test_a_small_blunder_among_four_is_left_out():
    source, target = scans_of("plane")
    matches = control(source[:4], noise=0.0005)
    matches[1, 3] += 0.04
    record = register(source, target, matches=matches)
    assert record["reason"].startswith("3 of 4 control points")
    assert degrees_between(record["transform"], POSE) < 0.2


def test_a_pose_that_contradicts_the_control_points_is_not_aligned():
    source, target = example()
    matches = np.hstack([source[:4], moved(source[:4], EXAMPLE_TRUTH) + np.array([0, 0, 1.0])])
    record = register(source, target, matches=matches)
    assert record["status"] == "failed"
    assert "misses 4 of the 4 control points" in record["reason"]


def test_matches_on_a_pipes_axis_settle_nothing():
    points = np.outer([-1.0, 0, 0.5, 1.5], [1, 0, 0])
    assert register(*scans_of("pipe"), matches=control(points))["status"] == "ambiguous"


def test_the_surfaces_settle_the_turn_about_a_line_of_matches():
    points = np.outer([-1.0, 0, 0.5, 1.5], [1, 0, 0]) + [0, 0.4, 0]
    record = register(*scans_of("pipe"), matches=control(points))
    assert record["status"] == "aligned"
    assert np.array(record["transform"]) == pytest.approx(POSE, abs=5e-3)


def test_guesses_of_which_a_few_agree_are_no_control_points():
    source, target = scans_of("plane")
    matches = np.vstack([control(source[:4]), np.hstack([source[4:40], target[4:40]])])
    assert register(source, target, matches=matches)["status"] == "ambiguous"


@pytest.mark.parametrize("seed", range(3))
def test_matches_that_the_surfaces_contradict_are_not_believed(seed):
    source, target = scans_of("pipe")
    wrong = control(source[:4], pose=POSE @ random_pose(seed, shift=0.1))
    assert register(source, target, matches=wrong)["status"] != "aligned"
    source, target = overlapping_halves(seed)
    record = register(
        source, moved(target, POSE), matches=control(source[:4], pose=random_pose(seed, 0.1) @ POSE)
    )
    assert record["status"] != "aligned"
    assert degrees_between(record["transform"], POSE) < 0.3


def test_the_config_fed_back_gives_the_same_bits():
    source, target = scans_of("sphere")
    matches = control(np.eye(3), noise=0.002)
    record = register(source, target, matches=matches)
    assert (record["status"], record["config"]["m"]) == ("aligned", 3)
    assert (
        register(source, target, matches=matches, config=record["config"])["transform"] == record["transform"]
    )


def test_a_list_of_control_points_is_placed_in_a_scan():
    scan = lump(0)
    record = register(scan[:4], moved(scan, POSE), matches=[[i, i] for i in range(4)])
    assert record["status"] == "aligned"
    assert np.array(record["transform"]) == pytest.approx(POSE, abs=1e-9)
