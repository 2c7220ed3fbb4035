import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import random_pose

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.sidecars.matrix import as_matrix, exact_motion, format_matrix, read_matrix

POSE = random_pose(0, 2000)
BARE = "".join(" ".join(map(repr, row)) + "\n" for row in POSE.tolist())
RECORD = {"schema": 1, "id": "café", "status": "aligned", "transform": POSE.tolist()}
NAMES = ",".join(f"t{row}{column}" for row in range(4) for column in range(4))
TABLE = f'id,status,{NAMES}\n"a\nb",aligned,{",".join(BARE.split())}\n'


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        BARE.replace("\n", "\r\n").encode("utf-16"),
        BARE.replace(" ", "\t").rstrip().encode("utf-8-sig"),
        BARE.replace(" ", ",").replace("\n", ",\n"),
        BARE.replace(" ", ";").replace(".", ","),
        ("Pose für Scan 2\n# rows\n\n" + BARE).encode("cp1252"),
        BARE.replace("\n", " "),
        "".join(BARE.splitlines(keepends=True)[:3]),
        json.dumps(POSE.tolist(), indent=1),
        np.array2string(POSE, precision=17),
        json.dumps(RECORD),
        json.dumps([RECORD], indent=2, ensure_ascii=False).encode("utf-16"),
        "// saved\n" + json.dumps(RECORD),
        TABLE,
        TABLE.upper().replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    ],
    ids=range(15),
)
def test_spellings(content, save):
    np.testing.assert_allclose(read_matrix(save("pose.txt", content)), POSE, 1e-15)


def test_npy(tmp_path):
    np.save(tmp_path / "pose.npy", POSE)
    np.testing.assert_array_equal(read_matrix(tmp_path / "pose.npy"), POSE)


@given(st.integers(0, 10_000))
def test_a_written_matrix_is_bare_and_exact(seed):
    pose = random_pose(seed, 5e6)
    assert [list(map(float, line.split(" "))) for line in format_matrix(pose).splitlines()] == pose.tolist()


@pytest.mark.parametrize("decimals", [2, 3, 4, 6])
def test_a_rounded_start_becomes_exactly_rigid(decimals, warned):
    for pose in map(random_pose, range(100)):
        rigid = exact_motion(as_matrix(pose.round(decimals), "pose"), np.zeros(3))
        np.testing.assert_allclose(rigid[:3, :3] @ rigid[:3, :3].T, np.eye(3), 0, 1e-12)
        np.testing.assert_allclose(rigid, pose, 0, 10.0**-decimals)
    assert not warned()


def test_doubtful_matrices_are_warned_about(save, warned):
    as_matrix(random_pose(0, 5e6).round(6), "far")
    read_matrix(save("a.json", json.dumps(RECORD | {"status": "ambiguous"})))
    for warning in ("far: its rotation is rounded", "status is ambiguous"):
        assert warning in warned()


@pytest.mark.parametrize("scaling", [True, False])
def test_a_grids_scale_factor_is_kept(scaling, warned):
    matrix = POSE @ np.diag([0.9996, 0.9996, 0.9996, 1])
    assert np.array_equal(as_matrix(matrix, "grid", scaling), matrix) and not warned()


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (POSE @ np.diag([1000, 1000, 1000, 1]), "not rigid: it scales by 1000"),
        (POSE @ np.diag([1.001, 1.001, 1.001, 1]), "not rigid: it scales by 1.001"),
        (np.diag([1.01, 1, 1, 1]), "not rigid: it stretches or shears"),
        (np.diag([1, 1, -1, 1]), "not rigid: it mirrors"),
        (np.diag([0, 0, 0, 1]), "not rigid"),
        (POSE.T, "may be transposed"),
        (POSE * np.nan, "not a finite number"),
        (np.eye(3), "four rows of four"),
    ],
)
def test_a_matrix_that_is_not_rigid_is_refused(matrix, message, save):
    with pytest.raises(InputError, match=f"pose.txt: .*{message}"):
        read_matrix(save("pose.txt", format_matrix(matrix)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("1 0 0 0\n0 1 0\n0 0 1 0\n0 0 0 1\n", "line 2: has 3 numbers"),
        ("#REF! 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n", "line 1: '#REF!' is not a number"),
        (json.dumps(RECORD)[:-5], "not valid JSON"),
        (json.dumps(RECORD) + "\n" + json.dumps(RECORD), "several pairs"),
        (json.dumps(RECORD | {"status": "error", "transform": None}), "no transform.*error"),
        (NAMES, "no record"),
    ],
)
def test_refusals(content, message, save):
    with pytest.raises(InputError, match=message):
        read_matrix(save("pose.json", content))
