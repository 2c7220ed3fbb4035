"""Outputs, read back with plyfile, laspy, csv and NumPy."""

import csv

import laspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from plyfile import PlyData
from support import moved, random_pose

from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import WRITE_SUFFIXES, read_cloud, read_points, write_cloud
from sdrsac_cli.io.moving import write_moved

FAR = np.array([5e5, 5e6, 300])
FIELDS = {
    **{name: np.arange(12, dtype="u1") * step for name, step in (("red", 20), ("green", 9), ("blue", 1))},
    **{name: np.full(12, value, "f4") for name, value in (("nx", 0.6), ("ny", 0), ("nz", 0.8))},
    "intensity": np.arange(12, dtype="u2") * 5000,
    "label": np.arange(12, dtype="i4") * 1000,
}


def load_pcd(path):
    header, _, body = path.read_bytes().partition(b"DATA binary\n")
    entries = {key: rest for key, *rest in map(str.split, header.decode().splitlines())}
    described = zip(entries["FIELDS"], entries["TYPE"], entries["SIZE"], strict=True)
    rows = np.frombuffer(body, [(name, f"<{kind.lower()}{size}") for name, kind, size in described])
    assert len(rows) == int(entries["POINTS"][0]) == int(entries["WIDTH"][0]) * int(entries["HEIGHT"][0])
    columns = {name.replace("normal_", "n"): rows[name] for name in rows.dtype.names}
    if "rgb" in columns:
        columns["blue"], columns["green"], columns["red"], _ = rows["rgb"].copy().view("4u1").T
    return columns


def load_las(path):
    las = laspy.read(path)
    names = ["x", "y", "z", *las.point_format.dimension_names]
    columns = {name.replace("Normal", "n").lower(): np.array(las[name]) for name in names[:3] + names[6:]}
    return columns | {name: columns[name] >> 8 for name in ("red", "green", "blue") if name in columns}


def load(path):
    """Columns by name."""
    if path.suffix in (".pcd", ".las", ".laz"):
        return load_pcd(path) if path.suffix == ".pcd" else load_las(path)
    if path.suffix == ".ply":
        return PlyData.read(path, mmap=False)["vertex"].data
    has_header = path.suffix == ".csv" or path.read_text().startswith("#")
    return np.genfromtxt(path, delimiter={".csv": ","}.get(path.suffix), names=has_header or "x,y,z")


def stacked(columns, names="xyz"):
    return np.column_stack([columns[name] for name in names])


@pytest.mark.parametrize("suffix", [".ply", ".pcd", ".las", ".laz", ".csv", ".xyz"])
class TestEachFormat:
    def test_order_and_fields_survive_and_normals_turn(self, suffix, points, tmp_path, warned):
        pose = random_pose(1, 10)
        write_cloud(Cloud(points, FIELDS, is_single=True).moved(pose), out := tmp_path / f"a{suffix}")
        columns = load(out)
        np.testing.assert_allclose(stacked(columns), moved(points, pose), 0, 1e-5)
        normals = stacked(columns, ["nx", "ny", "nz"])
        np.testing.assert_allclose(normals, np.tile(pose[:3, :3] @ [0.6, 0, 0.8], (12, 1)), 0, 1e-6)
        for name in ("red", "green", "blue", "intensity", "label"):
            np.testing.assert_array_equal(columns[name], FIELDS[name], err_msg=name)
        assert ("MeshLab loads nothing" in warned()) if suffix == ".xyz" else not warned()

    def test_a_georeferenced_position_keeps_its_precision(self, suffix, points, samples, save, tmp_path):
        pose = random_pose(2)
        pose[:3, 3] = FAR
        for name in ("kitti.bin", "plain.las"):
            write_moved(save(name, samples[name]), pose, out := tmp_path / f"a{suffix}")
            np.testing.assert_allclose(stacked(load(out)), moved(points, pose), 0, 5.1e-5)


def test_normals_written_as_whole_numbers_turn_too(save, tmp_path):
    pose = random_pose(4)
    for header in ("", "x y z nx ny nz\n"):
        write_moved(save("a.xyz", header + "1.5 2.5 3.5 0 0 1\n" * 2), pose, tmp_path / "b.xyz")
        np.testing.assert_allclose(np.loadtxt(tmp_path / "b.xyz")[0, 3:], pose[:3, 2], 0, 1e-6)


def test_float32_stays_where_it_is_enough(samples, save, tmp_path):
    write_moved(save("a.ply", samples["ascii.ply"]), random_pose(0), tmp_path / "b.ply")
    assert load(tmp_path / "b.ply")["x"].dtype == np.float32


@pytest.mark.parametrize(
    ("name", "faces"),
    [
        ("ascii.ply", [[0, 1, 2], [0, 1, 2, 3]]),
        ("polygons.ply", [[0, 1, 2], [0, 1, 2, 3]]),
        ("triangles.ply", [[0, 1, 2], [0, 1, 2]]),
        ("mesh.obj", [[0, 1, 11]]),
    ],
)
def test_faces_survive(name, faces, samples, save, tmp_path):
    write_moved(save(name, samples[name]), random_pose(0), tmp_path / "out.ply")
    assert [list(face) for face in PlyData.read(tmp_path / "out.ply")["face"]["vertex_indices"]] == faces


@pytest.mark.parametrize(
    ("name", "suffix", "lost"),
    [
        ("polygons.ply", ".pcd", "faces"),
        ("polygons.ply", ".csv", "faces"),
        ("polygons.ply", ".las", "faces"),
        ("cloudcompare.asc", ".pts", "nx, ny, nz"),
    ],
)
def test_what_a_format_cannot_hold_is_warned_about(name, suffix, lost, samples, save, tmp_path, warned):
    write_moved(save(name, samples[name]), np.eye(4), tmp_path / f"out{suffix}")
    assert warned().endswith(f"out{suffix}: written without what it cannot hold: {lost}")


@pytest.mark.parametrize("suffix", [".pcd", ".laz"])
def test_labels_are_not_dropped_unasked(suffix, samples, save, tmp_path):
    with pytest.raises(OutputError, match="cannot hold the values of code"):
        write_moved(save("a.csv", samples["named.csv"]), np.eye(4), tmp_path / f"out{suffix}")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


@pytest.mark.parametrize("point_format", [3, 7])
def test_las_keeps_its_header_and_dimensions(point_format, points, las_bytes, save, tmp_path):
    kept = {"classification": np.arange(12), "gps_time": 3e8 + np.arange(12) / 7, "red": np.arange(12) * 999}
    source = save("a.las", las_bytes(points + FAR, point_format=point_format, offsets=FAR, **kept))
    write_moved(source, pose := random_pose(3), tmp_path / "b.laz")
    las = laspy.read(tmp_path / "b.laz")
    assert (las.point_format.id, las.header.vlrs[0].record_data) == (point_format, b"notes")
    assert las.header.are_points_compressed and las.header.scales.tolist() == [1e-4] * 3
    np.testing.assert_allclose(las.xyz, moved(points + FAR, pose), 0, 5.1e-5)
    np.testing.assert_allclose(las.header.mins, las.xyz.min(axis=0), 0, 1e-6)
    for name, values in kept.items():
        np.testing.assert_array_equal(las[name], values)


def test_las_keeps_exact_values_that_its_own_dimensions_cannot(points, tmp_path, warned):
    rows = np.vstack([points[:11], [np.nan] * 3])
    write_cloud(Cloud(rows, {"intensity": np.arange(12) / 10}), tmp_path / "a.las")
    las = laspy.read(tmp_path / "a.las")
    np.testing.assert_array_equal(las["original_intensity"], np.arange(11) / 10)
    assert (las.intensity[0], las.intensity[-1]) == (0, 65535)
    assert "1 rows that are not finite" in warned()


def test_pts_has_its_count_and_fixed_columns(points, tmp_path):
    write_cloud(Cloud(points, FIELDS), out := tmp_path / "a.pts")
    assert out.read_text().startswith("12\n")
    expected = np.hstack([points, stacked(FIELDS, ["intensity", "red", "green", "blue"])])
    np.testing.assert_array_equal(np.loadtxt(out, skiprows=1), expected)


def test_labels_stay_text_in_csv(points, tmp_path):
    labels = ["=1+1", 'a, "b"', "Tür", "007"]
    write_cloud(Cloud(points[:4], {"code": np.array(labels, object)}), out := tmp_path / "a.csv")
    rows = csv.DictReader(out.read_text("utf-8").splitlines())
    assert [row["code"] for row in rows] == ["'=1+1", *labels[1:]]


@pytest.mark.parametrize("suffix", [suffix for suffix in WRITE_SUFFIXES if suffix not in (".obj", ".stl")])
@given(data=st.data())
def test_round_trip(suffix, tmp_path_factory, data):
    count = data.draw(st.integers(1, 8))
    points = data.draw(arrays("f8", (count, 3), elements=st.floats(-1e3, 1e3)))
    points += data.draw(st.sampled_from([0, 1])) * FAR
    kinds = data.draw(st.lists(st.sampled_from(["u1", "i2", "u4", "f8"]), max_size=3 * (suffix != ".pts")))
    fields = {f"field{index}": data.draw(arrays(kind, count)) for index, kind in enumerate(kinds)}
    write_cloud(Cloud(points, fields), out := tmp_path_factory.getbasetemp() / f"round_trip{suffix}")
    cloud = read_cloud(out)
    np.testing.assert_allclose(cloud.points, points, 0, 1e-4 if suffix in (".pcd", ".las", ".laz") else 0)
    np.testing.assert_array_equal(read_points(out), cloud.points)
    for name, values in fields.items():
        np.testing.assert_array_equal(cloud.fields[name], values)
