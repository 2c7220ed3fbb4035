"""Levelled scans: woods, a sweep in a map, and 2D."""

import json

import numpy as np
import pytest
from outdoors import flown, furnished, heading, natural_stand, plantation, swept, walls_of
from shapes import overlapping_halves
from support import call_sdrsac, moved, random_pose

from sdrsac_cli import register
from sdrsac_cli.registration import views

TRUTH = heading(130, (40, -25, 6))
IN_PLANE = heading(-70, (3, 8, 0))


def flight_lines(trees, overlap=35, densities=(3, 3), other=None):
    return (
        flown(trees, (0, 0), (60, 60), 1, densities[0]),
        flown(trees if other is None else other, (60 - overlap, 0), (120 - overlap, 60), 2, densities[1]),
    )


def sweeps(walls, stations=((3, 3), (6, 3.1)), other=None, **options):
    both = (
        swept(walls, stations[0], 1, **options),
        swept(walls if other is None else other, stations[1], 2, **options),
    )
    return [np.pad(points, [(0, 0), (0, 1)]) for points in both]


def error_of(record, points, truth):
    return np.sqrt(np.mean(np.sum((moved(points, record["transform"]) - moved(points, truth)) ** 2, axis=1)))


def assert_aligned(record, points, truth, tolerance):
    assert error_of(record, points, truth) < tolerance
    assert record["status"] == "aligned", record["reason"]


@pytest.mark.parametrize(("overlap", "densities"), [(35, (3, 3)), (20, (4, 4)), (40, (0.7, 8))])
def test_flight_lines_over_a_wood(overlap, densities):
    source, target = flight_lines(natural_stand(11), overlap, densities)
    record = register(source, moved(target, TRUTH))
    assert_aligned(record, source, TRUTH, 0.5)


@pytest.mark.parametrize(("up", "given"), [("z", "z"), ("y", None), ("x", "x")])
def test_any_axis_may_be_the_vertical(up, given):
    axes = np.eye(4)
    axes[:3, :3] = np.roll(np.eye(3), "xyz".index(up) + 1, axis=0)
    source, target = flight_lines(natural_stand(12))
    source, target = moved(source, axes), moved(target, axes @ TRUTH)
    assert_aligned(register(source, target, up=given), source, axes @ TRUTH @ axes.T, 0.5)


def test_a_tilt_is_recovered_unless_up_forbids_it():
    source, target = flight_lines(natural_stand(13))
    truth = TRUTH @ heading(7)[np.ix_([2, 0, 1, 3], [2, 0, 1, 3])]
    assert_aligned(register(source, moved(target, truth)), source, truth, 0.5)
    record = register(source, moved(target, truth), up="z")
    assert record["status"] == "failed"
    assert record["transform"][2][2] >= np.cos(np.radians(5))


def test_a_stand_is_placed_on_a_plot_of_an_eightieth_of_its_area():
    trees = natural_stand(14, 270)
    plot, stand = flown(trees, (150, 60), (180, 90), 1, 8), flown(trees, (0, 0), (270, 270), 2, 3)
    assert error_of(register(moved(stand, TRUTH), plot), moved(plot, TRUTH), np.linalg.inv(TRUTH)) < 0.3


def test_a_given_pose_is_refined_and_a_wrong_one_is_not_aligned():
    source, target = flight_lines(natural_stand(15))
    target = moved(target, TRUTH)
    assert_aligned(register(source, target, init=TRUTH @ heading(0.5, (1, 0.5, 0.4))), source, TRUTH, 0.5)
    assert register(source, target, init=TRUTH @ heading(0, (12, 9, 0)))["status"] != "aligned"


def test_two_different_woods_are_not_aligned():
    assert register(*flight_lines(natural_stand(16), other=natural_stand(17)))["status"] != "aligned"


def test_a_wood_of_which_half_has_slid_is_ambiguous():
    source, target = flight_lines(natural_stand(19), 60)
    source[source[:, 0] > 32, 1] += 7
    assert register(source, moved(target, TRUTH))["status"] == "ambiguous"


def test_a_wood_with_heights_in_feet_is_named():
    source, target = flight_lines(natural_stand(20), 55)
    record = register(source * (1, 1, 0.3048), moved(target, TRUTH))
    assert (record["status"], record["cause"]) == ("failed", "scale")


def test_a_plantation_is_ambiguous_and_a_nearly_placed_scan_stays_on_its_rows():
    source, target = flight_lines(plantation())
    truth = heading(0.3, (0.8, -0.6, 0.3))
    record = register(source, moved(target, truth))
    assert (record["status"], record["cause"]) == ("ambiguous", "rival")
    assert error_of(record, source, truth) < 0.5


def test_flat_ground_is_ambiguous():
    source, target = flight_lines(plantation() * [1, 1, 0])
    record = register(source, moved(target, TRUTH))
    assert (record["status"], record["cause"]) == ("ambiguous", "free_motion")


@pytest.mark.parametrize("options", [{}, {"rays": 240, "noise": 0.03}, {"stations": ((1, 3), (9, 3))}])
def test_two_sweeps_get_a_motion_exactly_in_their_plane(options):
    source, target = sweeps(furnished(21), **options)
    record = register(source, moved(target, IN_PLANE))
    assert_aligned(record, source, IN_PLANE, 0.03)
    assert record["transform"][2] == [0, 0, 1, 0]


@pytest.mark.parametrize("corners", [(0, 0, 10, 7), (-99, 2, 99, 4.4)], ids=["bare room", "corridor"])
def test_sweeps_of_bare_walls_are_ambiguous(corners):
    source, target = sweeps(walls_of(corners))
    assert register(source, moved(target, IN_PLANE))["status"] == "ambiguous"


@pytest.mark.parametrize("other", [furnished(23, 11, 8), furnished(24)], ids=["larger", "as large"])
def test_sweeps_of_two_rooms_are_not_aligned(other):
    assert register(*sweeps(furnished(22), other=other))["status"] != "aligned"


def test_a_mirrored_sweep_is_not_turned_over():
    source, target = sweeps(furnished(7))
    record = register(source * [-1, 1, 1], target)
    assert record["status"] == "failed"
    assert record["transform"][2] == [0, 0, 1, 0]


def test_files_of_x_and_y_are_aligned_and_saved_as_such(tmp_path):
    source, target = sweeps(furnished(25))
    np.savetxt(tmp_path / "a.csv", source[:, :2], delimiter=",", header="x,y", comments="")
    np.savetxt(tmp_path / "b.txt", moved(target, IN_PLANE)[:, :2])
    done = call_sdrsac("register", "a.csv", "b.txt", "--aligned", "c.txt", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["status"] == "aligned"
    np.testing.assert_allclose(np.loadtxt(tmp_path / "c.txt"), moved(source, IN_PLANE)[:, :2], atol=0.03)


def test_objects_pay_for_no_images(monkeypatch):
    monkeypatch.setattr(views, "TopView", lambda *_: pytest.fail("height images were made"))
    source, target = overlapping_halves(1)
    assert register(source, moved(target, random_pose(1)))["status"] == "aligned"
    assert register(source, overlapping_halves(2)[1])["status"] != "aligned"


def test_a_scan_in_another_unit_is_not_searched_as_a_vast_map(monkeypatch):
    monkeypatch.setattr(views, "TopView", lambda *_: pytest.fail("height images were made"))
    points = np.random.default_rng(0).uniform(0, (60, 60, 0.1), (40_000, 3))
    rings = np.repeat(points[::8], 8, axis=0) + points % 1 / 200  # close neighbours, as on a LiDAR's rings
    assert register(rings * 39.37, rings)["status"] != "aligned"


def test_a_sweep_from_a_scanner_that_leans_is_still_flat():
    source, target = sweeps(furnished(21))
    lean = heading(1.5)[np.ix_([2, 0, 1, 3], [2, 0, 1, 3])]
    leaning = moved(source, lean).round(4)
    assert_aligned(register(leaning, moved(target, IN_PLANE)), leaning, IN_PLANE @ np.linalg.inv(lean), 0.03)
