"""A record's candidates: how the summary lists them, and RECORD.json#N."""

import json

import numpy as np
import pytest
from shapes import lump
from support import ROOT, call_sdrsac, moved, random_pose

from sdrsac_cli.cli.register_summary import summary
from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_points
from sdrsac_cli.io.sidecars.matrix import read_matrix
from sdrsac_cli.record import error_record
from sdrsac_cli.scans import load_scan

POINTS = lump(0, 800)
POSES = [np.eye(4), np.array([[-1.0, 0, 0, 3], [0, -1, 0, 4], [0, 0, 1, 0], [0, 0, 0, 1]]), random_pose(1)]
CANDIDATES = [
    {"transform": pose.tolist(), "confidence": chance, "fitness": 0.5}
    for pose, chance in zip(POSES, (0.6, 0.35, 0.05), strict=True)
]
RECORD = error_record("pair", None, None, "Two poses fit.", {"epsilon": 0.1}) | CANDIDATES[0]
RECORD |= {"status": "ambiguous", "rotation_deg": 0, "centroid_shift": 0, "candidates": CANDIDATES}


def test_the_summary_lists_them_if_there_are_several():
    source = load_scan(POINTS - POINTS.mean(axis=0)).prepared
    assert summary(RECORD, source).splitlines()[4:6] == [
        "candidates   #1  probability 0.600, fitness 50.0%: the transform below",
        "             #2  probability 0.350, fitness 50.0%: turned 180.0 degrees from #1, centroid 5 away",
    ]
    assert "#1" not in summary(RECORD | {"candidates": CANDIDATES[:1]}, source)


def test_apply_and_init_take_one(save, tmp_path):
    save("r.json", json.dumps(RECORD))
    np.save(tmp_path / "a.npy", POINTS)
    result = call_sdrsac("apply", "r.json#3", "a.npy", "b.xyz", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    np.testing.assert_allclose(read_points(tmp_path / "b.xyz"), moved(POINTS, POSES[2]), atol=1e-12)
    command = "register", "a.npy", "b.xyz", "--init", "r.json#3"
    record = json.loads(call_sdrsac(*command, "--json", cwd=tmp_path).stdout)
    np.testing.assert_allclose(record["transform"], POSES[2], atol=1e-3)
    assert "would overwrite the input" in call_sdrsac(*command, "-o", "r.json", cwd=tmp_path).stderr


@pytest.mark.parametrize("name", ["record.json", "record.csv"])
def test_an_older_record_has_its_own_pose_alone(name):
    path = ROOT / "tests" / "released" / "0.1.0" / name
    assert np.array_equal(read_matrix(f"{path}#1"), read_matrix(path))
    with pytest.raises(InputError, match="has no candidate #2, but only #1"):
        read_matrix(f"{path}#2")


@pytest.mark.parametrize(
    ("text", "number", "cause"),
    [
        (json.dumps(RECORD), 0, "has no candidate #0, but #1 to #3"),
        (json.dumps(RECORD), 4, "has no candidate #4"),
        (json.dumps(RECORD | {"candidates": [7]}), 1, "should be a list of poses"),
        ("1 0 0 0 0 1 0 0 0 0 1 0", 1, "Leave out the #1"),
    ],
    ids=range(4),
)
def test_a_number_that_names_none(text, number, cause, save):
    with pytest.raises(InputError, match=f"r.json: .*{cause}"):
        read_matrix(f"{save('r.json', text)}#{number}")
