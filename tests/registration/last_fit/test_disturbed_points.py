"""A landmark that moved between two surveys is left out, and named."""

import numpy as np
import pytest
from support import moved, random_pose

import sdrsac_cli
from sdrsac_cli.registration.icp.motions import RIGID, planar
from sdrsac_cli.registration.last_fit.points import _are_sound

TRUTH = random_pose(3, shift=5000)


def survey(count, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-25, 25, (count, 3)) * [1, 1, 0.2]
    return points, points + rng.normal(0, 0.001, points.shape)


def write(path, points):
    path.write_text(
        "Point,x,y,z\n" + "".join(f"CP{k},{x},{y},{z}\n" for k, (x, y, z) in enumerate(points, 1))
    )
    return path


def test_a_blunder_among_six_is_named_by_its_label(tmp_path):
    points, measured = survey(6)
    measured[4, 0] += 0.05
    files = write(tmp_path / "a.csv", points), write(tmp_path / "b.csv", moved(measured, TRUTH))
    record = sdrsac_cli.register(*files, threads=1)
    assert record["reason"].startswith("5 of 6 landmarks") and "CP5 is off by 0.0" in record["reason"]
    assert record["residual"] < 0.003
    assert np.abs(moved(points, record["transform"]) - moved(points, TRUTH)).max() < 0.004


def test_a_point_with_no_label_is_named_by_its_row():
    points, measured = survey(8)
    measured[2, 2] += 0.03
    assert "the source's row 2 is off by 0.0" in sdrsac_cli.register(points, measured, threads=1)["reason"]


@pytest.mark.parametrize("shift, is_named", [(0.2, True), (0.6, True), (20, False)])
def test_a_point_far_beyond_the_noise_is_named_unless_it_could_be_another(shift, is_named):
    points, measured = survey(8)
    measured[2, 0] += shift
    record = sdrsac_cli.register(points, measured, threads=1)
    assert record["reason"].startswith("7 of 8 landmarks" if is_named else "7 landmarks")
    assert ("the source's row 2 is off by" in record["reason"]) == is_named
    assert record["uncertainty"] < 0.01


def test_two_blunders_do_not_hide_each_other():
    points, measured = survey(10)
    measured[[1, 6]] += [[0.03, 0, 0], [0, 0.03, 0]]
    assert np.flatnonzero(~_are_sound(np.c_[points, measured], np.eye(4), RIGID, 3, 0)).tolist() == [1, 6]


@pytest.mark.parametrize("count, dimensions", [(4, 3), (6, 3), (20, 3), (5, 2), (20, 2)])
def test_sound_points_are_seldom_left_out(count, dimensions):
    motion, flat = (RIGID, 1) if dimensions == 3 else (planar(np.array([0.0, 0, 1])), [1, 1, 0] * 2)
    sets = (np.hstack(survey(count, seed)) * flat for seed in range(150))
    assert sum(not _are_sound(pairs, np.eye(4), motion, dimensions, 0).all() for pairs in sets) <= 3
