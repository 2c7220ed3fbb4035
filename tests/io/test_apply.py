"""`sdrsac apply` moves a file by exactly what was saved, and loses nothing unasked."""

import csv
import json

import numpy as np
import pytest
from plyfile import PlyData
from support import call_sdrsac, moved, random_pose
from survey_files import write_las

from sdrsac_cli.io.clouds import read_cloud, read_points
from sdrsac_cli.io.sidecars.matrix import exact_motion, format_matrix

UTM = np.array([[5e5, 54e5, 100], [501e3, 54e5, 105], [5e5, 5401e3, 110]])
SHIFT = "1 0 0 1\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"
TURN = "0 -1 0 1\n1 0 0 0\n0 0 1 5\n0 0 0 1\n"
LIST = "Point,E,N,H,Code\nCP1,1012.5,2003.25,51.5,a\nCP2,1043.5,2011.75,{},b\nCP3,1027.25,2038.5,50.25,c\n"


@pytest.fixture
def apply(tmp_path, save):
    def run(matrix, name, content, out, *flags):
        save("m.txt", matrix)
        save(name, content)
        return call_sdrsac("apply", "m.txt", name, out, *flags, cwd=tmp_path)

    return run


def rows_of(path):
    return list(csv.reader(path.read_text("utf-8").splitlines()))


@pytest.mark.parametrize(
    "matrix",
    [
        random_pose(0, 600) @ np.diag([1.0000067] * 3 + [1]),
        np.diag([0.9999] * 3 + [1]),
        np.diag([1.00004, 1.00004, 1, 1]),  # a grid's factor, which leaves heights alone
        np.array([[1, 3e-4, 0, 598], [-3e-4, 1, 0, 73], [0, 0, 1, 418], [0, 0, 0, 1]]),  # small angles
        random_pose(1, 600).round(6),
    ],
    ids=range(5),
)
def test_a_matrix_is_applied_as_written(matrix, apply, tmp_path):
    assert apply(format_matrix(matrix), "a.xyz", format_matrix(UTM), "b.xyz").returncode == 0
    np.testing.assert_allclose(np.loadtxt(tmp_path / "b.xyz"), moved(UTM, matrix), 0, 1e-6)


def test_a_start_is_made_rigid_where_the_scan_is():
    matrix, centre = random_pose(0, 600) @ np.diag([1.0000067] * 3 + [1]), UTM.mean(axis=0)
    rigid = exact_motion(matrix, centre)
    np.testing.assert_allclose(rigid[:3, :3] @ rigid[:3, :3].T, np.eye(3), 0, 1e-12)
    np.testing.assert_allclose(moved(UTM, rigid), moved(UTM, matrix), 0, 0.006)  # 6.7 ppm of 750 m


@pytest.mark.parametrize("status", ["ambiguous", "failed"])
def test_a_doubtful_pose_must_be_chosen_by_its_number(status, save, tmp_path):
    save("r.json", json.dumps({"status": status, "transform": np.eye(4).tolist()}))
    save("a.xyz", format_matrix(UTM))
    refused = call_sdrsac("apply", "r.json", "a.xyz", "b.xyz", cwd=tmp_path)
    assert refused.returncode == 3 and "r.json#1" in refused.stderr and not (tmp_path / "b.xyz").exists()
    assert call_sdrsac("apply", "r.json#1", "a.xyz", "b.xyz", cwd=tmp_path).returncode == 0


def test_columns_keep_their_order_and_names_and_a_point_its_place_in_plan(apply, tmp_path):
    assert apply(TURN, "a.csv", LIST.format(""), "b.csv").returncode == 0
    assert rows_of(tmp_path / "b.csv")[:3] == [
        ["Point", "E", "N", "H", "Code"],
        ["CP1", "-2002.25", "1012.5", "56.5", "a"],
        ["CP2", "-2010.75", "1043.5", "", "b"],
    ]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt"])
@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("T1,20.5,10.5,3.5,TGT\nT2,21.5,11.5,4.5,TGT\n", ["--columns", "PNEZD"]),
        ("x,y,z\n20.5,10.5,3.5\n21.5,11.5,4.5\n", ["--columns", "2,1,3"]),
        ("Name,Northing,Easting,Height\nT1,20.5,10.5,3.5\nT2,21.5,11.5,4.5\n", []),
    ],
)
def test_north_stays_first_and_is_read_back_as_y(text, flags, suffix, apply, tmp_path):
    assert apply(SHIFT, "a.csv", text, out := f"b{suffix}", *flags).returncode == 0
    assert "20.5 11.5 3.5" in " ".join((tmp_path / out).read_text().replace(",", " ").split())
    assert read_points(tmp_path / out)[0].tolist() == [11.5, 20.5, 3.5]


@pytest.mark.parametrize(("matrix", "out"), [(format_matrix(random_pose(0)), "b.csv"), (SHIFT, "b.las")])
def test_a_point_that_would_be_lost_for_want_of_a_height_is_refused(matrix, out, apply, tmp_path):
    result = apply(matrix, "a.csv", LIST.format(""), out)
    assert result.returncode == 1 and "a.csv: point 2 has no height" in result.stderr
    assert not (tmp_path / out).exists()


def test_the_empty_cells_of_a_grid_are_no_such_points(apply, tmp_path):
    grid = "".join(f"{x}.5 {y}.5 {'nan' if x == y == 1 else 0.25}\n" for x, y in np.ndindex(4, 4))
    assert apply(format_matrix(random_pose(0)), "a.xyz", grid, "b.xyz").returncode == 0
    assert np.isfinite(read_points(tmp_path / "b.xyz")).all(axis=1).sum() == 15


def test_a_field_is_kept_or_refused_until_it_is_dropped(apply, tmp_path):
    text = "x,y,z,time\n1.5,2,3,1714567890123456789\n2.5,3,5,1714567890123456790\n"
    refused = apply(SHIFT, "a.csv", text, "b.ply")
    assert refused.returncode == 1 and "--drop time" in refused.stderr and not (tmp_path / "b.ply").exists()
    for out in ("b.csv", "b.pcd", "b.las"):
        assert apply(SHIFT, "a.csv", text, out).returncode == 0
        assert read_cloud(tmp_path / out).fields["time"][0] == 1714567890123456789
    assert apply(SHIFT, "a.csv", text, "b.ply", "--drop", "time").returncode == 0
    assert not read_cloud(tmp_path / "b.ply").fields
    assert "has no field tim" in apply(SHIFT, "a.csv", text, "b.ply", "--drop", "tim").stderr


def test_labels_pass_through_ply(apply, tmp_path):
    assert apply(SHIFT, "a.csv", LIST.format(1.5).replace("CP2", '"Tür ""2"""'), "b.ply").stderr == ""
    assert PlyData.read(tmp_path / "b.ply")["vertex"]["Point"].tolist() == [0, 2, 1]
    for step in (("b.ply", "c.ply"), ("c.ply", "c.csv")):
        assert call_sdrsac("apply", "m.txt", *step, cwd=tmp_path).returncode == 0
    assert [row[3] for row in rows_of(tmp_path / "c.csv")] == ["Point", "CP1", 'Tür "2"', "CP3"]


def test_a_las_takes_the_system_of_the_records_target(points, save, tmp_path):
    write_las(tmp_path / "a.las", points, point_format=1, system=25832)
    write_las(tmp_path / "b.las", points, point_format=1, system=25833)
    save("r.json", json.dumps({"source": "a.las", "target": "b.las", "transform": random_pose(0).tolist()}))
    assert call_sdrsac("apply", "r.json", "a.las", "c.las", cwd=tmp_path).stderr == ""
    assert read_cloud(tmp_path / "c.las").frame.system.name == "EPSG:25833"
