"""A pose that cannot be trusted is never called aligned, and the reason says why."""

import numpy as np
import pytest
from shapes import EXAMPLE_TRUTH, example, featureless, lump, overlapping_halves
from support import degrees_between, moved, random_pose

from sdrsac_cli import ConfigError, register

FREE = {
    "plane": ["slide in the plane with normal (0.00, 0.00, 1.00)", "rotate about the axis"],
    "line": ["slide along (1.00, 0.00, 0.00)"],
    "sphere": ["rotate about the point"],
    "pipe": ["slide along (1.00, 0.00, 0.00)", "rotate about the axis (1.00, 0.00, 0.00)"],
    "corridor": ["slide along (1.00, 0.00, 0.00)"],
    "edge": ["slide along (1.00, 0.00, 0.00)"],
    "vase": ["rotate about the axis (1.00, 0.00, 0.00)"],
}


@pytest.mark.parametrize(("same_points", "noise"), [(True, 0.0), (True, 0.004), (False, 0.004)])
@pytest.mark.parametrize("name", FREE)
def test_a_free_motion_is_named(name, same_points, noise):
    source = featureless(name, seed=not same_points, noise=noise)
    record = register(moved(source, random_pose(1)), featureless(name, noise=noise))
    assert (record["status"], record["cause"]) == ("ambiguous", "free_motion")
    assert all(motion in record["reason"] for motion in FREE[name]), record["reason"]


@pytest.mark.parametrize("name", ["plane", "pipe"])
def test_a_free_motion_is_not_hidden_by_a_perfect_start(name):
    points = featureless(name, noise=0.002)
    assert register(points, points, init=np.eye(4))["status"] == "ambiguous"


@pytest.mark.parametrize("name", ["plane", "pipe", "sphere"])
@pytest.mark.parametrize("part", [slice(None), slice(1000, None)])
def test_shared_noise_is_not_taken_for_a_feature(name, part):
    points = featureless(name, noise=0.02)
    assert register(points, moved(points[part], random_pose(0)))["status"] == "ambiguous"


def test_repeated_bays_are_ambiguous():
    def hall(start, seed):
        walls = featureless("corridor", 12_000, seed, 0.002) * [3, 4, 3] + [start + 9, 0, 0]
        bays = np.vstack([lump(0, 600, seed + bay) / 2 + [4 * bay, 1, -1.5] for bay in range(9)])
        return np.vstack([walls, bays[np.abs(bays[:, 0] - start - 9) < 9]])

    record = register(hall(0, 0), moved(hall(7, 20), random_pose(0)))
    assert record["status"] == "ambiguous"
    assert "A different pose, turned 0°" in record["reason"]


def test_a_symmetric_shape_is_ambiguous():
    half = lump(0)[lump(0)[:, 0] > 0]
    twofold = np.vstack([half, half * [-1, -1, 1]])
    record = register(twofold[::2], moved(twofold[1::2], random_pose(0)))
    assert record["status"] == "ambiguous"
    assert "turned 180°" in record["reason"]


@pytest.mark.parametrize("points", [lump(0), lump(1), *example()], ids=range(4))
def test_a_shape_does_not_align_with_its_mirror_image(points):
    record = register(points, moved(points * [-1, 1, 1], random_pose(2)))
    assert record["status"] == "failed"
    assert "mirror" in record["reason"]


@pytest.mark.parametrize("shape", range(3))
def test_unrelated_shapes_fail(shape):
    record = register(overlapping_halves(shape)[0], overlapping_halves(shape + 1)[1])
    assert record["status"] == "failed"
    assert record["confidence"] < 0.5


@pytest.mark.parametrize(("larger", "factors"), [("source", (1000, 1)), ("target", (1, 1000))])
def test_a_thousandfold_size_hints_at_units_where_no_scale_fits(larger, factors):
    record = register(lump(1)[:3000] * factors[0], overlapping_halves(2)[0] * factors[1])
    assert record["status"] == "failed"
    assert f"The {larger} is about" in record["reason"]
    assert "millimetres" in record["reason"]


def test_a_wrong_start_is_not_called_aligned():
    record = register(*example(), init=EXAMPLE_TRUTH @ np.diag([-1.0, -1, 1, 1]))
    assert record["status"] == "failed"
    assert "--init" in record["reason"]


@pytest.mark.parametrize("count", [10, 14, 40, 3000])
def test_random_points_are_not_aligned(count):
    assert register(*np.random.default_rng(count).random((2, count, 3)))["status"] != "aligned"


@pytest.mark.parametrize("setting", ["voxel", "gamma", "epsilon"])
@pytest.mark.parametrize("length", [1e-200, 1e-7, 1e4, 1e200])
def test_an_absurd_length_never_gives_a_wrong_aligned_pose(setting, length):
    points, pose = lump(0, 600), random_pose(0)
    try:
        record = register(points, moved(points, pose), **{setting: length})
    except ConfigError as error:
        assert f"{setting} ({length:g})" in str(error)
    else:
        assert record["status"] != "aligned" or degrees_between(record["transform"], pose) < 1
