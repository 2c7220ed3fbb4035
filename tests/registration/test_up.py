import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import lump, overlapping_halves
from support import degrees_between, moved, random_pose, run_sdrsac

from sdrsac_cli import ConfigError, register
from sdrsac_cli.batch.tasks import Job
from sdrsac_cli.config import Settings
from sdrsac_cli.registration.upright import Upright


def turned(up, heading, tilt=0.0):
    axis = "xyz".index(up)
    pose = np.eye(4)
    turns = Rotation.from_rotvec(np.eye(3)[[axis, axis - 1]] * np.radians([[heading], [tilt]]))
    pose[:3, :3], pose[:3, 3] = (turns[0] * turns[1]).as_matrix(), (0.4, -2, 1)
    return pose


def tilt_of(record, up):
    axis = "xyz".index(up)
    return np.degrees(np.arccos(min(record["transform"][axis][axis], 1)))


@pytest.mark.parametrize("up", "xyz")
def test_a_pose_within_the_allowed_tilt_is_found(up):
    source, target = overlapping_halves(1)
    truth = turned(up, 130, tilt=4)
    record = register(source, moved(target, truth), up=up)
    assert record["status"] == "aligned"
    assert degrees_between(record["transform"], truth) < 0.3
    assert record["config"]["up"] == up


@pytest.mark.parametrize("tilt", [6.5, 40, 180])
@pytest.mark.parametrize("how", ["search", "copy", "init", "uniform"])
def test_no_pose_tilts_by_more_than_five_degrees_and_a_righted_one_is_not_aligned(how, tilt):
    source, target = (lump(1), lump(1)) if how == "copy" else overlapping_halves(1)
    truth = turned("z", 70, tilt)
    options = {"init": {"init": truth}, "uniform": {"sampler": "uniform", "max_iter": 3}}.get(how, {})
    record = register(source, moved(target, truth), up="z", **options)
    assert record["transform"] is None or tilt_of(record, "z") <= 5
    assert record["status"] != "aligned"


def test_up_settles_a_shape_that_fits_as_well_upside_down():
    def shape(seed):
        half = lump(2, seed=seed, noise=0.002)
        half = half[half[:, 2] > 0]
        return np.vstack([half, half * [1, -1, -1]])

    truth = turned("z", 100)
    source, target = shape(1), moved(shape(2), truth)
    assert register(source, target)["status"] == "ambiguous"
    record = register(source, target, up="z")
    assert record["status"] == "aligned"
    assert degrees_between(record["transform"], truth) < 0.3


def test_righting_moves_only_tilted_poses_and_keeps_the_pivot():
    upright = Upright(np.eye(3)[2], np.eye(3)[2], np.array([3.0, 1, 2]))
    poses = np.stack([turned("z", 20, 3), np.diag([1.0, -1, -1, 1]), *map(random_pose, range(20))])
    righted = upright.righted(poses)
    assert np.array_equal(righted[0], poses[0])
    assert np.allclose(upright.tilt(righted[1:]), 5, atol=1e-4)
    assert np.allclose(righted @ [3, 1, 2, 1], poses @ [3, 1, 2, 1])


def test_the_flag_takes_either_case_and_nothing_but_an_axis(tmp_path):
    for name, points in zip("ab", overlapping_halves(1), strict=True):
        np.save(tmp_path / f"{name}.npy", points)
    done = run_sdrsac("register", tmp_path / "a.npy", tmp_path / "b.npy", "--up", "Y", "--json")
    assert json.loads(done.stdout)["config"]["up"] == "y"
    with pytest.raises(ConfigError, match="up should be 'x', 'y' or 'z', but is '-z'"):
        register(tmp_path / "a.npy", tmp_path / "b.npy", up="-z")


def test_a_journal_tells_levelled_results_from_others():
    def digest(settings):
        return Job(settings, None, None, 0, True).digest()

    assert digest(Settings(up="z").model_dump()) != digest(Settings().model_dump())
