"""The last fit, from starts as rough as the search leaves them, against truths that are exact."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import featureless, lump
from support import moved, random_pose

import sdrsac_cli
from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.quadrics import project
from sdrsac_cli.geometry.transforms import make_pose, twist_poses
from sdrsac_cli.registration.hypotheses import Hypothesis
from sdrsac_cli.registration.icp.motions import RIGID, common, out_of_plan
from sdrsac_cli.registration.judge.verdict import Verdict
from sdrsac_cli.registration.last_fit.fit import last_fit, refit
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

STILL = np.eye(4)
ROUGH = twist_poses(np.array([[0.003, -0.002, 0.004, 0.004, -0.003, 0.003, 0]]), np.zeros((1, 3)))[0]


def error_of(points, pose, truth=STILL):
    return np.sqrt(np.mean(np.sum((moved(points, pose) - moved(points, truth)) ** 2, axis=1)))


def fitted(source, target, pose=ROUGH, status="aligned", motion=None, origin=None, **settings):
    settings = Settings(**{"refine": "plane"} | settings)
    pair = ScanPair(Problem(prepare(source), prepare(target), settings, None, ALONE, None))
    if motion is not None:
        pair.motion.twists = lambda is_scaled: np.c_[motion, np.eye(7)[:, 6 : 6 + is_scaled]]
    return last_fit(pair, pose, Hypothesis(pose, **origin or {}), settings, Verdict(status, "ok", 1.0, ""))


def heights(x, y):
    rng = np.random.default_rng(0)
    waves, phases = rng.normal(size=(2, 30)) * np.geomspace(2, 30, 30), rng.uniform(0, 7, 30)
    return np.sin(np.stack([x, y], axis=-1) @ waves + phases) @ (0.1 / (1 + np.hypot(*waves)))


def ground(seed, count=12_000, noise=0.0005):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-1, 1, (2, count))
    return np.c_[x, y, heights(x, y) + rng.normal(0, noise, count)]


def test_a_quadric_does_not_sag_on_a_sphere():
    rays = np.random.default_rng(0).normal(size=(2200, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    found = project(prepare(rays[:2000]).tree, 1.01 * rays[2000:], 16)
    cosines = np.sum(found.normals * rays[2000:], axis=1)
    assert np.median(found.gaps * cosines) == pytest.approx(-0.01, abs=0.0015)  # a plane sags by 0.008
    assert np.abs(cosines).min() > 0.999


def test_two_grids_a_third_of_a_cell_apart_are_not_drawn_onto_each_other():
    x, y = (each.ravel() for each in np.meshgrid(*[np.arange(-1, 1, 0.02)] * 2))
    source, target = (np.c_[x, y, heights(x + shift, y)] for shift in (0.02 / 3, 0))
    record = sdrsac_cli.register(source, target, threads=1)
    assert error_of(source, record["transform"], make_pose(np.eye(3), [0.02 / 3, 0, 0])) < 0.02 / 50


@pytest.mark.parametrize("cell, share", [(0.05, 1 / 3), (0.06, 0.2), (0.07, 1 / 3)])
def test_the_nodes_of_small_grids_are_not_taken_for_landmarks(cell, share):
    x, y = (each.ravel() for each in np.meshgrid(*[np.arange(-1, 1, cell)] * 2))
    source, target = (np.c_[x, y, heights(x + shift, y)] for shift in (share * cell, 0))
    record = sdrsac_cli.register(source, target, threads=1)
    error = error_of(source, record["transform"], make_pose(np.eye(3), [share * cell, 0, 0]))
    assert error < cell / 20 and "landmarks" not in record["reason"]


def test_dense_scans_are_fitted_on_more_points():
    source, target = lump(0, 60_000, 1, 0.002), lump(0, 60_000, 2, 0.002)
    fit = fitted(source, target)
    assert error_of(source, fit.pose) < fit.uncertainty < 0.0003  # 1,200 single points leave 0.0005


def test_the_threads_do_not_change_a_bit():
    scans = prepare(lump(0, 15_000, 1, 0.002)), prepare(lump(0, 15_000, 2, 0.002))
    with ThreadPool(3) as thread_pool:
        one, three = refit(*scans, ROUGH), refit(*scans, ROUGH, thread_pool=thread_pool)
    assert np.array_equal(one.pose, three.pose) and np.array_equal(one.covariance, three.covariance)


def test_the_covariance_gives_the_true_error_a_fitting_mahalanobis_distance():
    squares = []
    for seed in range(16):
        source = lump(seed, 4000, 2 * seed, 0.003) + np.array([3, 0, 0])
        source, truth = source[source[:, 1] > -0.3], random_pose(seed)
        target = moved(lump(seed, 4000, 2 * seed + 1, 0.003) + np.array([3, 0, 0]), truth)
        fit = refit(prepare(source), prepare(target), truth @ ROUGH)
        turn = Rotation.from_matrix(truth[:3, :3] @ fit.pose[:3, :3].T).as_rotvec()
        error = np.r_[turn, (moved(source, truth) - moved(source, fit.pose)).mean(axis=0)]
        squares.append(error @ np.linalg.solve(fit.covariance, error))
    assert 2.5 < np.mean(squares) < 10  # six, were it exact
    assert np.sum(np.array(squares) > 16.8) <= 2  # its 99th percentile; an estimated one has longer tails


def test_the_covariance_turns_about_the_whole_source_though_a_part_decides():
    source, target = lump(0, 6000, 1, 0.002), lump(0, 6000, 2, 0.002)
    whole = np.vstack([source, source + np.array([20, 0, 0])])
    covariance = np.array(sdrsac_cli.register(whole, target, source_keep="x=:5", threads=1)["covariance"])
    # A turn about z takes the centroid, which lies 10 along x from the part, along y.
    assert covariance[4, 2] == pytest.approx(10 * covariance[2, 2], rel=0.05)


def test_the_ground_that_stayed_decides():
    source, target = ground(1), ground(2)
    source[:, 2] += 0.004 * (source[:, 0] > 0.1)
    between = twist_poses(np.array([[0, 0.003, 0, 0, 0, -0.0018, 0]]), np.zeros((1, 3)))[0]
    fit = fitted(source, target, between)
    assert error_of(source, fit.pose) < 0.0004
    assert fit.changed == pytest.approx(0.45, abs=0.07)


def test_surveys_in_place_are_not_tilted_to_suit_a_beach_that_eroded():
    source, target = ground(1), ground(2)
    x, y = source[:, 0], source[:, 1]
    source[:, 2] -= (x > -0.1) * (0.006 * (x + 0.6) + 0.003 * np.sin(9 * y) * np.cos(7 * x))
    record = sdrsac_cli.register(source, target, threads=1)
    assert record["rotation_deg"] < 0.05  # a fit to all of it has 0.3
    assert record["changed"] > 0.3


def test_a_pair_in_place_is_not_moved_along_a_motion_that_nothing_holds():
    source, target = (featureless("pipe", seed=seed, noise=0.002) for seed in (1, 2))
    fit = fitted(source, target, make_pose(np.eye(3), [0.04, 0, 0]), "ambiguous")
    assert error_of(source, fit.pose) < 0.005
    assert fit.covariance is None and fit.uncertainty is None


def test_a_part_that_was_fitted_tightly_is_kept():
    source, target = ground(1), ground(2)
    source[:, 2] += 0.01 * (source[:, 0] > -0.5)
    assert error_of(source, fitted(source, target, STILL, origin={"is_tight": True}).pose) < 0.001


def test_foliage_does_not_move_a_pose_that_relief_fixed_in_plan():
    source, target = ground(1, noise=0.05), ground(2, noise=0.05)
    pose = make_pose(np.eye(3), [0.004, 0, 0.01])
    fit = fitted(source, target, pose, origin={"held_about": np.array([0.0, 0, 1])})
    shift = (moved(source, fit.pose) - source).mean(axis=0)
    assert shift[:2] == pytest.approx([0.004, 0], abs=0.0005) and abs(shift[2]) < 0.007


@pytest.mark.parametrize("columns", [[3, 4, 5], [2, 3, 4, 5], [5]])
def test_only_the_allowed_motions_are_made(columns):
    source, motion = ground(1), np.eye(7)[:, columns].copy()
    fit = fitted(source, ground(2), make_pose(np.eye(3), [0, 0, 0.004]), motion=motion)
    assert np.array_equal(fit.pose[2, :3], [0, 0, 1])
    assert error_of(source, fit.pose) < 0.0003
    assert not fit.covariance[:2].any() and fit.covariance[5, 5] > 0


def test_two_restrictions_leave_what_both_allow():
    both = common(RIGID[:, 2:], out_of_plan(np.array([0.0, 0, 1])))
    assert np.abs(both.T) == pytest.approx(np.eye(7)[[5]])


@pytest.mark.parametrize("method", ["point", "trimmed", "irls"])
def test_point_to_point_brings_a_copy_home(method):
    points = lump(0, 3000)
    assert np.array_equal(fitted(points, points, refine=method).pose, STILL)


def test_a_scale_is_fitted():
    source, target = lump(0, 10_000, 1, 0.001) / 50, lump(0, 10_000, 2, 0.001)
    fit = fitted(source, target, ROUGH @ np.diag([50.2, 50.2, 50.2, 1]), scale=True)
    assert error_of(source, fit.pose, np.diag([50, 50, 50, 1.0])) < fit.uncertainty < 0.0005


def test_a_scale_that_was_not_asked_for_is_covered_and_named():
    source, target = lump(0, 10_000, 1, 0.001), lump(0, 10_000, 2, 0.001)
    record = sdrsac_cli.register(1.005 * source, target, threads=1)
    error = np.sqrt(np.mean(np.sum((moved(1.005 * source, record["transform"]) - source) ** 2, axis=1)))
    assert record["status"] != "aligned" or error < record["uncertainty"] < 3 * error
    assert "--scale" in record["reason"]


def test_the_pose_stays_within_the_users_limits():
    source, target = lump(0, 5000, 1, 0.001) + np.array([0.02, 0, 0]), lump(0, 5000, 2, 0.001)
    assert np.array_equal(fitted(source, target, STILL, within=0.01).pose, STILL)


def test_scans_that_do_not_meet_give_no_figures():
    fit = refit(prepare(lump(0, 2000)), prepare(lump(0, 2000, 1) + 50), STILL)
    assert (fit.residual, fit.covariance) == (None, None) and np.array_equal(fit.pose, STILL)


def test_a_part_that_is_too_large_all_round_stays_centred():
    def box(seed, extra):
        rng = np.random.default_rng(seed)
        points, axes = rng.uniform(-1, 1, (12_000, 3)), rng.integers(3, size=12_000)
        sides = np.eye(3)[axes] * rng.choice([-1, 1], (12_000, 1))
        points = (points * (sides == 0) + sides) * [1, 0.8, 0.6] + extra * sides
        return points + rng.normal(0, 0.0005, points.shape)

    source = box(1, 0.004)
    assert error_of(source, fitted(source, box(2, 0), STILL).pose) < 0.002  # a corner would take 0.007


@pytest.mark.parametrize("is_swapped", [False, True])
def test_a_thinned_and_cropped_copy_is_put_back_exactly(is_swapped):
    whole = lump(2)
    part = whole[whole[:, 0] > -0.6][::2]
    fit = fitted(whole, part) if is_swapped else fitted(part, whole)
    assert error_of(whole, fit.pose) < 1e-7
