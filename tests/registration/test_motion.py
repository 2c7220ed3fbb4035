"""The `motion` setting leaves the rest of the pose exactly as the files, or the start, have it."""

import numpy as np
import pytest
from outdoors import flown, furnished, heading, natural_stand, swept
from shapes import lump, overlapping_halves
from support import degrees_between, moved, random_pose

from sdrsac_cli import register

TILT = heading(0.3)[np.ix_([2, 0, 1, 3], [2, 0, 1, 3])]


def wood():
    trees = natural_stand(11)
    return flown(trees, (0, 0), (60, 60), 1), flown(trees, (15, 0), (75, 60), 2)


@pytest.mark.parametrize("scans", [overlapping_halves(0), wood()], ids=["surfaces", "wood"])
def test_level_turns_only_about_the_vertical(scans):
    truth = heading(130, (4, -2, 1))
    record = register(scans[0], moved(scans[1], truth @ TILT), motion="level")
    pose = np.array(record["transform"])
    assert record["status"] == "aligned"
    assert pose[2, :3].tolist() == pose[:3, 2].tolist() == [0, 0, 1]
    assert degrees_between(pose, truth) < 0.5
    assert not np.array(record["covariance"])[:2].any()


@pytest.mark.parametrize("scans", [overlapping_halves(0), wood()], ids=["surfaces", "wood"])
def test_shift_does_not_turn(scans):
    record = register(scans[0], scans[1] + [9, -7, 2], motion="shift")
    assert record["status"] == "aligned"
    assert np.array(record["transform"])[:3, :3].tolist() == np.eye(3).tolist()
    assert np.array(record["transform"])[:3, 3] == pytest.approx(
        [9, -7, 2], abs=0.002 * np.ptp(scans[0]) + 0.01
    )


def test_a_turn_that_is_forbidden_counts_in_the_uncertainty():
    (source, target), truth = overlapping_halves(0), heading(0.4)
    record = register(source, moved(target, truth), motion="shift")
    error = np.sqrt(np.square(moved(source, record["transform"]) - moved(source, truth)).sum(axis=1).mean())
    assert error < record["uncertainty"] < 3 * error


def test_the_vertical_is_the_up_axis():
    truth, (source, target) = (
        heading(70, (1, 2, 3))[np.ix_([1, 2, 0, 3], [1, 2, 0, 3])],
        overlapping_halves(0),
    )
    pose = register(source, moved(target, truth), motion="level", up="y")["transform"]
    assert pose[1][:3] == [0, 1, 0]
    assert degrees_between(pose, truth) < 0.3


def test_the_turn_of_a_start_is_kept():
    truth, (source, target) = random_pose(1), overlapping_halves(0)
    record = register(source, moved(target, truth), motion="shift", init=heading(0, (0.04, 0.02, 0)) @ truth)
    assert np.array(record["transform"])[:3, :3] == pytest.approx(truth[:3, :3], abs=1e-12)
    assert np.array(record["transform"])[:3, 3] == pytest.approx(truth[:3, 3], abs=0.005)


def test_a_shift_settles_a_shape_that_fits_as_well_turned():
    halves = (lump(0, seed=seed, noise=0.002) for seed in (1, 2))
    source, target = (
        np.vstack([half[half[:, 0] > 0], half[half[:, 0] > 0] * [-1, -1, 1]]) for half in halves
    )
    assert register(source, target + 5)["status"] == "ambiguous"
    assert register(source, target + 5, motion="shift")["status"] == "aligned"


def test_a_turn_that_it_forbids_is_not_aligned():
    source, target = overlapping_halves(0)
    assert register(source, moved(target, heading(60)), motion="shift")["status"] != "aligned"


def test_a_sweep_shifts_in_its_plane():
    source, target = (swept(furnished(21), station, seed) for seed, station in enumerate([(3, 3), (6, 3.1)]))
    pose = np.array(register(source, target + [3, 8], motion="shift")["transform"])
    assert pose == pytest.approx(heading(0, (3, 8, 0)), abs=0.02)
    assert pose[:, :3].tolist() == np.eye(4)[:, :3].tolist()
