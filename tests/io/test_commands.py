"""`sdrsac info` and `sdrsac apply`, as real processes."""

import json
import os

import numpy as np
import pytest
from support import moved, random_pose, run_sdrsac

POSE = random_pose(0, 10)


@pytest.fixture
def matrix(tmp_path):
    np.savetxt(tmp_path / "pose.txt", POSE)
    return tmp_path / "pose.txt"


def test_info_as_json(save):
    grid = "".join(f"{i},{x * 0.5},{y * 0.5},7,{i}\n" for i, (x, y) in enumerate(np.ndindex(5, 3)))
    path = save("a.csv", "id,a,b,c,intensity\n" + grid * 2 + "9,nan,0,0,0\n")
    result = run_sdrsac("info", path, "--json", "--columns", "a,b,c")
    assert (result.returncode, result.stderr) == (0, "")
    assert json.loads(result.stdout) == {
        "points": 30,
        "dropped": 1,
        "centroid": pytest.approx([1, 0.5, 7]),
        "min": [0, 0, 7],
        "max": [2, 1, 7],
        "spacing": pytest.approx(0.5),
        "fields": ["x", "y", "z", "id", "intensity"],
        "faces": 0,
        "scans": 1,
        "columns": [2, 3, 4],
    }


def test_info_for_people_warns_on_standard_error(samples, save):
    result = run_sdrsac("info", save("[red]a.fcsv", samples["slicer.fcsv"].replace(b"LPS", b"RAS")))
    rows = dict(line.split(None, 1) for line in result.stdout.splitlines())
    assert (rows["points"], rows["fields"]) == ("12", "x, y, z, label")
    assert rows["file"].endswith("[red]a.fcsv") and result.stderr.startswith("warning: ")
    assert "faces     2" in run_sdrsac("info", save("a.ply", samples["ascii.ply"])).stdout


def test_info_on_a_cloud_with_no_finite_point(save):
    summary = json.loads(run_sdrsac("info", save("a.xyz", "nan nan nan\n"), "--json").stdout)
    assert [summary[key] for key in ("points", "dropped", "centroid", "spacing")] == [0, 1, None, None]


@pytest.mark.parametrize("arguments", ["--help", "info a.laz", "apply pose.txt a.laz b.laz"])
def test_commands_that_register_nothing_load_no_compiler(arguments, matrix, samples, save, tmp_path):
    save("a.laz", samples["packed.laz"])
    result = run_sdrsac(*arguments.split(), cwd=tmp_path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.returncode == 0 and "typer" in result.stderr and "numba" not in result.stderr


def test_apply_and_its_inverse(matrix, samples, points, save, tmp_path):
    there, back = tmp_path / "there.XYZ", tmp_path / "back.xyz"
    assert run_sdrsac("apply", matrix, save("a.bin", samples["kitti.bin"]), there).returncode == 0
    np.testing.assert_allclose(np.loadtxt(there)[:, :3], moved(points, POSE), 0, 1e-12)
    record = save("record.json", json.dumps({"status": "aligned", "transform": POSE.tolist()}))
    result = run_sdrsac("apply", record, there, back, "--inverse")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    np.testing.assert_allclose(np.loadtxt(back), np.column_stack([points, [0.5] * 12]), 0, 1e-12)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("info absent.ply", 1, "absent.ply: no such file"),
        ("info a.xyz --columns 1", 2, "--columns takes three"),
        ("apply scale.txt a.xyz out.ply", 1, "scale.txt: the matrix is not rigid"),
        ("apply pose.txt a.xyz a.xyz", 1, "would overwrite the input"),
        ("apply pose.txt a.xyz pose.txt", 1, "would overwrite the input"),
        ("apply pose.txt a.xyz out.step", 2, "must end in one of"),
        ("apply pose.txt absent.ply nowhere/out.ply", 1, "nowhere/out.ply: cannot be written"),
    ],
)
def test_a_fault_is_one_line_and_changes_no_file(arguments, status, message, matrix, samples, save, tmp_path):
    save("a.xyz", samples["bare.xyz"])
    np.savetxt(tmp_path / "scale.txt", np.diag([2, 2, 2, 1]))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run_sdrsac(*arguments.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (status, "")
    assert message in result.stderr and result.stderr.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
