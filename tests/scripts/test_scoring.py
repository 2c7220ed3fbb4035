import json
import runpy

import numpy as np
import pytest
from harness.suites import Truth, judge, read_suite
from harness.trials import read_trials
from scipy.spatial.transform import Rotation
from support import SHARED_DATA, needs_shared_data, random_pose
from tables import report

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.sidecars.pairs import read_pairs


def nudge(degrees, shift):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("z", degrees, degrees=True).as_matrix()
    pose[2, 3] = shift
    return pose


@pytest.mark.parametrize(("degrees", "shift", "right"), [(4, 0.09, True), (6, 0, False), (0, 0.11, False)])
def test_a_pose_is_right_only_within_both_tolerances(degrees, shift, right):
    truth = Truth(random_pose(0), np.array([0.0, 0, 7]), max_deg=5, max_shift=0.1)
    expected = {"right": right, "degrees": degrees, "shift": shift}
    assert judge(truth, truth.pose @ nudge(degrees, shift)) == pytest.approx(expected, abs=1e-9)


def test_no_pose_and_no_truth_are_never_right():
    assert not judge(Truth(np.eye(4), np.zeros(3), 5, 1), None)["right"]
    assert not judge(None, np.eye(4))["right"]


@needs_shared_data
def test_judging_agrees_with_the_evaluation_scorer():
    their_error = runpy.run_path(str(SHARED_DATA.parent / "score.py"))["rotation_error"]
    path, rng = SHARED_DATA / "indoor.csv", np.random.default_rng(0)
    verdicts = set()
    for row, pair in zip(read_pairs(path), read_suite(path), strict=True):
        pose = pair.truth.pose @ nudge(rng.uniform(2, 25), rng.uniform(0, 0.5))
        pose[:3, :3] = Rotation.from_matrix(pose[:3, :3]).as_matrix()
        ours = judge(pair.truth, pose)
        assert their_error(row.columns, pose) == (pytest.approx(ours["degrees"]) if ours["right"] else None)
        verdicts.add(ours["right"])
    assert verdicts == {True, False}


def test_a_bad_truth_names_its_line(tmp_path):
    (tmp_path / "list.csv").write_text("source,target,truth,probe,max_deg,max_shift\na,b,1 2 3,0 0 0,5,1\n")
    with pytest.raises(InputError, match="list.csv, line 2"):
        read_suite(tmp_path / "list.csv")


def trial(method, pair, right, **more):
    measured = {
        "degrees": 1 if right else 90,
        "shift": 0.5,
        "consensus": 10,
        "true_consensus": 20,
        "seconds": 2,
    }
    named = {"suite": "rooms", "group": "all", "id": pair, "method": method}
    return named | {"has_truth": True, "right": right} | measured | more


def test_tables_from_saved_trials(tmp_path):
    trials = [
        trial("ours", "a", False, status="failed"),  # replaced by the next
        trial("ours", "a", True, status="aligned"),
        trial("ours", "b", False, status="aligned"),
        trial("ours", "c", False, status="failed"),
        trial("ours", "d", False, status="aligned", has_truth=False),
        trial("theirs", "a", True),
    ]
    (tmp_path / "trials.jsonl").write_text("".join(json.dumps(each) + "\n" for each in trials))
    saved = read_trials([tmp_path / "trials.jsonl"])
    lines = report(saved).splitlines()
    assert "| ours | 3 | 33.3 % (1/3) | 1.000° | 0.5 | 10 | 20 | 2.000 |" in lines
    assert "| theirs | 1 | 100.0 % (1/1) | 1.000° | 0.5 | 10 | 20 | 2.000 |" in lines
    assert "| ours | 3 | 50.0 % (1/2) | 100.0 % (1/1) |" in lines
    assert "| ours | 1 | 1 | 2.000 |" in lines
    assert "| ours | 1 | 100.0 % (1/1) | 1.000°" in report(saved, common=True)
