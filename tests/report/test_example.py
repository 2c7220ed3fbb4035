import json
import runpy
import subprocess
import sys

import numpy as np
from matplotlib.image import imread
from scipy.spatial import cKDTree
from support import ROOT, degrees_between, moved

import sdrsac_cli
from sdrsac_cli.io.clouds import read_points

SCRIPT = ROOT / "scripts" / "make_example.py"


def overlap(source, target):
    return np.mean(cKDTree(target).query(source)[0] < 0.15)


def test_the_script_gives_the_files_that_ship(tmp_path, example):
    subprocess.run([sys.executable, SCRIPT, tmp_path], check=True)
    made = read_points(tmp_path / "source.ply"), read_points(tmp_path / "target.ply")
    for fresh, shipped in zip([*made, np.loadtxt(tmp_path / "truth.txt")], example, strict=True):
        np.testing.assert_allclose(fresh, shipped, atol=1e-5)


def test_the_scans_overlap_in_part_and_only_in_the_true_pose(example):
    source, target, truth = example
    assert degrees_between(truth, np.eye(4)) > 60
    assert overlap(source, target) < 0.1
    assert 0.35 < overlap(moved(source, truth), target) < 0.7


def test_a_station_behind_the_house_does_not_see_its_front_wall():
    scan = runpy.run_path(str(SCRIPT))["scan"]

    def on_front_wall(station):
        x, y, z = moved(*scan(station, points=2000)).T
        return np.sum((abs(y + 2.5) < 0.03) & (abs(x) < 3.9) & (z > 0.5) & (z < 2.4))

    assert on_front_wall((0, -15, 3)) > 50
    assert on_front_wall((0, 15, 3)) == 0


def test_the_example_project_merges_onto_its_control_and_is_drawn(tmp_path):
    subprocess.run([sys.executable, SCRIPT.with_name("make_project.py"), tmp_path], check=True)
    model = sdrsac_cli.merge(tmp_path / "scans", control=tmp_path / "control.csv", jobs=1)
    assert [scan["component"] for scan in model["scans"]] == [0] * 8
    (check,) = [row for row in model["control"] if row["kind"] == "check"]
    assert np.linalg.norm(check["residual"]) < 0.02

    poses, picture = tmp_path / "poses.json", tmp_path / "project.png"
    poses.write_text(json.dumps(model))
    subprocess.run([sys.executable, SCRIPT.with_name("draw_project.py"), poses, picture], check=True)
    assert imread(picture)[..., :3].std() > 0.1
