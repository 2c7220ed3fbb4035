"""--keep: which points it takes, and that only the pose depends on it."""

import json

import laspy
import numpy as np
import pytest
from shapes import lump
from solids import boxes, fixture, joined, save_mesh
from support import call_sdrsac, moved, random_pose
from survey_files import write_las

import sdrsac_cli
from sdrsac_cli.errors import ConfigError, InputError
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import read_cloud, write_cloud
from sdrsac_cli.io.keep import kept_rows
from sdrsac_cli.io.selection import select
from sdrsac_cli.scans import load_scan

TABLE = "Point,E,N,Elevation,Code,scalar_Class\n" + "".join(
    f"{name},{row}.5,{row * row}.25,{row / 10},{'IP' if row % 2 else 'nail'},{row % 3}\n"
    for row, name in enumerate(["CP1", 101, 102, 103, 104, 105])
)
STABLE, SLID = lump(1, 1500), lump(2, 3000) + [5, 0, 0]
POSE = random_pose(1)


def rows(cloud, *conditions):
    return np.flatnonzero(kept_rows(cloud, select(keep=conditions)[0].keep)).tolist()


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        (["class=0,2"], [0, 2, 3, 5]),
        (["Z=:0.3"], [0, 1, 2, 3]),
        (["elevation = 0.2 : 0.4", "x=3:"], [3, 4]),
        (["Code=IP"], [1, 3, 5]),
        (["point=CP1,104"], [0, 4]),
        (["Point=102:104"], [2, 3, 4]),
    ],
)
def test_conditions(conditions, expected, save):
    assert rows(read_cloud(save("a.csv", TABLE)), *conditions) == expected


def test_an_end_that_is_stored_inexactly_is_still_kept(tmp_path):
    points = np.outer([0.1, 0.3, 0.7], [1, 1, 1])
    write_cloud(Cloud(points, {"gain": np.float32(points[:, 0])}, is_single=True), tmp_path / "a.ply")
    assert rows(read_cloud(tmp_path / "a.ply"), "z=0.1:0.3", "gain=0.1,0.3,0.7") == [0, 1]
    assert rows(read_cloud(write_las(tmp_path / "a.las", points)), "z=0.3,0.7") == [1, 2]


@pytest.mark.parametrize("text", ["z", "z=", "z=:", "=3", "z>=3", "z==3", "class=2,,6", "z=5:1"])
def test_a_malformed_condition(text):
    with pytest.raises(ConfigError, match="--target-keep"):
        select(target_keep=text)


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("colour=3", "has no field 'colour'.*Its fields are x, y, z, Point, Code, scalar_Class"),
        ("class=ground", "holds numbers, and 'ground' is none"),
        ("class=0", "class=0 keeps 2 of 6 points: has too few points"),
        ("class=999", "keeps 0 of 6 points"),
    ],
)
def test_a_condition_that_the_file_cannot_meet(condition, cause, save):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        load_scan(save("a.csv", TABLE), select(keep=condition)[0])


def test_a_mesh_keeps_the_faces_within_a_box(tmp_path):
    part = load_scan(save_mesh(tmp_path / "part.ply", fixture())).prepared
    both = save_mesh(tmp_path / "both.ply", joined(fixture(), boxes([(300, 0, 0), (340, 30, 20)])))
    scan = load_scan(both, select(keep="x=:200")[0])
    assert scan.deciding.mesh.areas.sum() == pytest.approx(part.mesh.areas.sum(), rel=0.02)
    assert (scan.deciding.count, scan.prepared.count) == (part.count, part.count + 8)


@pytest.fixture
def folder(tmp_path):
    """The larger part, of class 5, has slid between the surveys."""
    (tmp_path / "scans").mkdir()
    classes = np.repeat([2, 5], [len(STABLE), len(SLID)])
    write_las(tmp_path / "scans/1.las", np.vstack([STABLE, SLID]), step=1e-4, classification=classes)
    later = moved(np.vstack([STABLE, SLID + [0, 4, 0]]), np.linalg.inv(POSE))
    write_las(tmp_path / "scans/2.las", later, step=1e-4, classification=classes)
    return tmp_path


def assert_on_the_stable_part(transform):
    np.testing.assert_allclose(transform, POSE, atol=0.01)


def test_the_kept_points_decide_and_all_are_counted_and_saved(folder):
    command = "register scans/2.las scans/1.las --keep classification=2,6 --aligned moved.las -o r.json"
    result = call_sdrsac(*command.split(), cwd=folder)
    assert "source       1500 of 4500 points decide the pose: classification=2,6" in result.stdout
    record = json.loads((folder / "r.json").read_text())
    assert_on_the_stable_part(record["transform"])
    assert (record["status"], record["consensus"], record["source_points"]) == ("aligned", 1500, 4500)
    assert len(laspy.read(folder / "moved.las").points) == 4500


def test_arrays_by_their_coordinates():
    source = moved(np.vstack([[[np.nan] * 3], STABLE]), np.linalg.inv(POSE))
    record = sdrsac_cli.register(source, np.vstack([STABLE + [9, 0, 0], STABLE]), target_keep=["x=:4"])
    assert_on_the_stable_part(record["transform"])
    assert (record["target_points"], record["source_dropped"]) == (3000, 1)


def test_a_batch_runs_again_when_the_condition_changes(folder):
    def run(condition):
        said = call_sdrsac(
            "batch", "scans", "-o", "r.json", "--resume", "-j", 1, "--keep", condition, cwd=folder
        )
        return json.loads((folder / "r.json").read_text())[0], said.stderr

    assert run("classification=5")[0]["consensus"] == 3000
    assert_on_the_stable_part(run("classification=2")[0]["transform"])
    assert "1 from an earlier run" in run("classification=2")[1]


def test_a_merge(folder):
    command = "merge scans -j 1 --keep classification=2 -o poses.json --merged all.las"
    assert call_sdrsac(*command.split(), cwd=folder).returncode == 0
    assert_on_the_stable_part(json.loads((folder / "poses.json").read_text())["scans"][1]["transform"])
    assert len(laspy.read(folder / "all.las").points) == 9000
