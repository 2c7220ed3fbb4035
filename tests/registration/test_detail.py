"""Poses and verdicts that only the scans' noise level can settle."""

import sys

import numpy as np
import pytest
from shapes import EXAMPLE_TRUTH, example, lump
from sites import farmland, hillside, panel, roller, slid, under_snow
from support import ROOT, moved, random_pose

from sdrsac_cli import register

sys.path.append(str(ROOT / "scripts" / "benchmarks"))

from harness.floors import LAYOUTS, Layout, scan_floor


def registered(source, target, seed=0, **settings):
    """The record for a moved target, and how far off its pose puts the source's points, in RMS."""
    pose = random_pose(seed, shift=100)
    record = register(source, moved(target, pose), **settings)
    misses = moved(source, record["transform"]) - moved(source, pose)
    return record, float(np.sqrt((misses**2).sum(axis=1).mean()))


@pytest.mark.parametrize(
    ("change", "share"), [(under_snow, 0.4), (slid(0.3), 0.3)], ids=["snow", "landslide"]
)
@pytest.mark.parametrize("seed", range(2))
def test_the_pose_is_that_of_the_unchanged_ground(change, share, seed):
    record, error = registered(*hillside(seed, change), seed)
    assert error < 0.01
    assert record["changed"] == pytest.approx(share, abs=0.1)
    assert record["residual"] == pytest.approx(0.012, abs=0.006)
    assert record["status"] == "aligned" or change is under_snow  # which is among the doubtful pairs


@pytest.mark.parametrize("change", [under_snow, slid(0.4)], ids=["snow", "landslide"])
def test_a_survey_that_is_in_place_does_not_end_between_the_changed_part_and_the_rest(change):
    source, target = hillside(0, change)
    assert np.abs(moved(source, register(source, target)["transform"]) - source).max() < 0.03


@pytest.mark.parametrize("seed", range(2))
def test_gentle_slopes_hold_a_slide_to_about_the_noise(seed):
    source, target = farmland(seed)
    shift = np.array([0.5, -0.4, 0.3])  # as georeferencing leaves them
    record = register(source, target + shift)
    assert record["status"] == "aligned"
    assert np.abs(moved(source, record["transform"]) - source - shift).max() < 0.15


def test_two_bodies_of_like_size_are_ambiguous():
    record, _ = registered(*hillside(0, slid(0.5)))
    assert record["status"] == "ambiguous"
    assert record["reason"].count("a turn of") == 2 or record["cause"] == "rival"


def test_the_residual_does_not_grow_with_the_spacing():
    source, target = hillside(0, lambda points: points)
    dense, sparse = (registered(source[::step], target[::step])[0] for step in (1, 2))
    assert sparse["rmse"] > 1.3 * dense["rmse"]
    assert sparse["residual"] < 0.1 * sparse["rmse"]
    assert dense["changed"] < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_scan_is_seated_on_its_own_face_of_a_panel(seed):
    record, error = registered(*panel(seed), seed)
    assert error < 0.1
    assert record["status"] == "aligned", record["reason"]


@pytest.mark.parametrize("seed", range(2))
def test_a_stud_settles_the_turn_of_a_roller(seed):
    record, error = registered(*roller(seed, stud=2.5), seed)
    assert record["status"] == "aligned"
    assert error < 0.3


def test_a_plain_roller_is_free_to_turn():
    record, _ = registered(*roller(0, stud=0))
    assert (record["status"], record["cause"]) == ("ambiguous", "free_motion")


def two_rooms(seed):
    first, second = scan_floor(Layout([((0, 0), (1, 0))], has_station_per_door=True), seed)
    return moved(first.points, first.pose), moved(second.points, second.pose)


@pytest.mark.parametrize("seed", range(2))
def test_rooms_joined_by_a_door_are_not_laid_on_each_other(seed):
    record, error = registered(*two_rooms(seed), seed)
    assert record["status"] == "aligned"
    assert error < 0.03


def test_stations_in_the_middles_of_two_rooms_mostly_meet_through_the_door():
    found = 0  # votes alone find one of these
    for seed in range(10, 15):
        stations = scan_floor(Layout([((0, 0), (1, 0))], has_station_per_door=False), seed)
        record, error = registered(*(moved(each.points, each.pose) for each in stations), seed)
        assert error < 0.03 or record["status"] != "aligned"
        found += error < 0.03
    assert found >= 4


def test_two_rooms_that_meet_only_in_a_sliver_are_not_aligned():
    target, source = scan_floor(LAYOUTS["grid"], 0)[5:7]  # upside down, their rims continue each other
    assert register(source.points, target.points)["status"] != "aligned"


def test_a_nearly_placed_pair_stays_in_place():
    source, target = two_rooms(2)
    record = register(source + [0.05, -0.04, 0.02], target)
    assert np.abs(moved(source + [0.05, -0.04, 0.02], record["transform"]) - source).max() < 0.1


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_a_cloud_of_the_wrong_size_fails_with_the_factor(factor):
    source, target = hillside(1, lambda points: points)
    record, _ = registered(source / factor, target)
    assert (record["status"], record["cause"], record["scale"]) == ("failed", "scale", 1)
    assert float(record["reason"].split("scaled by ")[1][:4]) == pytest.approx(factor, abs=0.011)


def test_a_given_pose_is_judged_as_it_is():
    raised = EXAMPLE_TRUTH.copy()
    raised[2, 3] += 0.24
    record = register(*example(), init=raised, refine="none")
    assert record["status"] != "aligned"
    np.testing.assert_allclose(record["transform"], raised, atol=1e-6)
    assert register(*example(), init=EXAMPLE_TRUTH, refine="none")["status"] == "aligned"


def test_a_shuffled_copy_of_a_symmetric_shape_is_ambiguous():
    half = lump(0)[lump(0)[:, 0] > 0]
    twofold = np.vstack([half, half * [-1, -1, 1]])
    record, _ = registered(twofold, np.random.default_rng(0).permutation(twofold))
    assert (record["status"], record["cause"]) == ("ambiguous", "rival")
    assert [each["confidence"] for each in record["candidates"]] == pytest.approx([0.5, 0.5], abs=0.1)


def test_advice_names_the_setting_that_is_at_fault():
    record = register(
        *example(), sampler="uniform", gamma=1e-12
    )  # at 1e-6, a few lengths still agree by chance
    assert record["status"] == "failed"
    assert "--gamma" in record["reason"]
    assert "overlap" not in record["reason"]


def test_epsilon_spans_the_gaps_between_repeated_frames():
    rng = np.random.default_rng(0)
    frames = (np.repeat(lump(0, 1500, seed), 15, axis=0) for seed in (1, 2))
    record, error = registered(*(points + rng.normal(0, 0.001, points.shape) for points in frames))
    assert record["status"] == "aligned"
    assert error < 0.02
    assert record["fitness"] > 0.8
