import runpy

import numpy as np
import pytest
from harness.suites import Truth, judge, read_suite
from harness.tallies import comparison, counts, saved
from scipy.spatial.transform import Rotation
from sections.other_tools import duel
from support import SHARED_DATA, needs_shared_data, random_pose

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
    expected = {"right": right, "far": False, "degrees": degrees, "shift": shift}
    assert judge(truth, truth.pose @ nudge(degrees, shift)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("scale", "right", "far"), [(1.005, True, False), (1.02, False, False), (1.04, False, True)]
)
def test_a_right_pose_has_the_true_scale(scale, right, far):
    found = judge(Truth(np.eye(4), np.zeros(3), 5, 1), np.diag([scale] * 3 + [1]))
    assert (found["right"], found["far"]) == (right, far)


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


@pytest.mark.parametrize("cells", ["1 2 3,0 0 0,5,1", "1 " * 16 + ",0 0 0,0,1"])
def test_a_bad_truth_names_its_line(tmp_path, cells):
    (tmp_path / "list.csv").write_text(f"source,target,truth,probe,max_deg,max_shift\na,b,{cells}\n")
    with pytest.raises(InputError, match="list.csv, line 2"):
        read_suite(tmp_path / "list.csv")


def trial(pair, right, status="aligned", **more):
    named = {"suite": "rooms", "id": pair, "method": "ours", "has_truth": True, "status": status}
    measured = {"right": right, "far": False, "degrees": 1.0, "consensus": 10.0, "true_consensus": 20.0}
    return named | measured | {"seconds": 2.0} | more


def test_only_aligned_poses_are_served_or_held_against_a_method():
    trials = [trial("a", True), trial("b", True, "ambiguous"), trial("c", False), trial("d", False, far=True)]
    assert [*counts([*trials, trial("e", False, "failed", far=True)]).values()] == [5, 2, 1, 2, 1]
    assert [*counts([trial("a", False, has_truth=False, far=True)]).values()] == [1, "", "", 1, 1]


def test_two_methods_meet_only_on_the_pairs_that_both_took():
    ours = [trial("a", True), trial("b", True, degrees=9.0), trial("c", True, seconds=50.0)]
    theirs = [trial("a", True, degrees=0.5), trial("b", False, consensus=30.0)]
    row = duel(ours + [each | {"method": "theirs", "seconds": 8.0} for each in theirs], "ours", "theirs")
    assert [*row.values()] == [
        2,
        "**2**, 1",
        "1.0, **0.50**",
        "10.0, **20.0** (20.0)",
        "**2.0**, 8.0",
        "0.25",
    ]


def test_two_runs_are_compared_pair_by_pair(tmp_path):
    runs = {
        "old": [trial("a", True), trial("b", True, "ambiguous"), trial("c", True), trial("d", True)],
        "new": [trial("a", True), trial("b", True), trial("c", False, far=True)],
    }
    for name, trials in runs.items():
        (tmp_path / name).mkdir()
        saved(trials, tmp_path / name / "part.jsonl")
    lines = comparison(tmp_path / "old", tmp_path / "new").splitlines()
    assert lines[2:5] == [
        "| part | ours | rooms | b | gained | right, ambiguous | right, aligned |",
        "| part | ours | rooms | c | lost | right, aligned | BLUNDER, aligned |",
        "",
    ]
    assert "| part | ours | all | 3 | 3 → 2 | 2 | 0 → 1 | 0 → 1 | 2.000 | 2.000 | 1 | 1 |" in lines
