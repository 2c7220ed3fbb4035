"""STL and OBJ, in and out, and the triangles that polygons become."""

import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import call_sdrsac, moved, random_pose

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.polygons import face_spans, triangulate
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import read_cloud, write_cloud
from sdrsac_cli.io.moving import write_moved

FAR = np.array([500_000.0, 5_400_000.0, 300.0])


def corners_of(path):
    cloud = read_cloud(path)
    return cloud.points[cloud.polygons]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("ascii.stl", bytes.upper),
        ("ascii.stl", lambda text: text.replace(b"\n", b"\r\n").replace(b" ", b"\t")),
        ("ascii.stl", lambda text: text.decode().encode("utf-16")),
        ("ascii.stl", lambda text: text.replace(b"endfacet\n", b"endfacet\nendsolid a\nsolid b\n", 1)),
        ("ascii.stl", lambda text: text.replace(b"normal 0 0 0", b"normal -1.#IND nan 0")),
        ("ascii.stl", lambda text: text.replace(b"a part", "Gehäuse".encode("cp1252"))),
        ("binary.stl", lambda data: data[:80] + bytes(4) + data[84:]),
        ("binary.stl", lambda data: data + b"\n"),
    ],
)
def test_stl_as_programs_write_it(name, change, samples, points, save):
    assert corners_of(save(name, change(samples[name]))).tolist() == points.reshape(4, 3, 3).tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-30], "truncated"),
        (lambda text: text[: text.index(b"endfacet") + 9], "truncated"),
        (
            lambda text: text.replace(b" endloop", b"vertex 1 2 3\nendloop", 1),
            "a face lacks three corners",
        ),
        (lambda text: text.replace(b"vertex ", b"vertex oops", 1), "damaged"),
        (lambda text: b"solid a\nendsolid a\n", "holds no faces"),
        (lambda text: b"1 2 3\n" * 40, "is not an STL file"),
    ],
)
def test_a_damaged_stl_is_refused(change, message, samples, save):
    with pytest.raises(InputError, match=message):
        read_cloud(save("a.stl", change(samples["ascii.stl"])))


def test_info_counts_a_shared_corner_once(samples, save):
    data = samples["binary.stl"]
    path = save("a.stl", data[:80] + struct.pack("<I", 8) + data[84:] * 2)
    summary = json.loads(call_sdrsac("info", path, "--json").stdout)
    assert (summary["points"], summary["faces"]) == (12, 8)


def test_a_moved_stl_is_binary_with_turned_normals(samples, points, save, tmp_path, warned):
    write_moved(save("a.stl", samples["binary.stl"]), pose := random_pose(1), out := tmp_path / "b.stl")
    rows = np.array(list(struct.iter_unpack("<12fH", out.read_bytes()[84:])))
    np.testing.assert_allclose(rows[:, 3:12].reshape(-1, 3), moved(points, pose), 0, 1e-5)
    spans = np.cross(points[1::3] - points[::3], points[2::3] - points[::3]) @ pose[:3, :3].T
    np.testing.assert_allclose(rows[:, :3], spans / np.linalg.norm(spans, axis=1, keepdims=True), 0, 1e-6)
    assert not warned()


@pytest.mark.parametrize("suffix", [".stl", ".obj", ".ply"])
@given(data=st.data())
def test_round_trip(suffix, tmp_path_factory, data):
    points = data.draw(arrays("f8", (6, 3), elements=st.floats(-1e3, 1e3)))
    points += data.draw(st.sampled_from([0, 1])) * FAR
    faces = data.draw(arrays("i4", (data.draw(st.integers(1, 6)), 3), elements=st.integers(0, 5)))
    out = tmp_path_factory.getbasetemp() / f"mesh{suffix}"
    write_cloud(Cloud(points, faces={"vertex_indices": faces}), out)
    rounding = min(1e-4, 1e-6 * np.ptp(points, axis=0).max()) if suffix == ".stl" else 0
    np.testing.assert_allclose(corners_of(out), points[faces], 0, 1.001 * rounding)


@pytest.mark.parametrize(
    ("suffix", "lost"),
    [
        (".obj", "label, the faces' part, 1 faces that lack a corner"),
        (".stl", "label, the faces' part, 1 faces that lack a corner, 9 points that are in no face"),
    ],
)
def test_what_a_mesh_format_cannot_hold_is_named(suffix, lost, points, tmp_path, warned):
    faces = {"vertex_indices": np.array([[0, 1, 2], [0, 1, 99]]), "part": np.array([1, 2])}
    write_cloud(Cloud(points, {"label": np.arange(12)}, faces), out := tmp_path / f"a{suffix}")
    assert warned().endswith(lost) and corners_of(out).tolist() == [points[:3].tolist()]


def test_an_objs_groups_are_named_as_lost(samples, save, tmp_path, warned):
    write_moved(save("a.obj", b"g lid\n" + samples["mesh.obj"]), np.eye(4), tmp_path / "b.ply")
    assert warned().endswith("the names of objects and groups")


def test_a_moved_obj_keeps_all_else(save, tmp_path, warned):
    others = ["g lid", "vt 0.5 0.25", "usemtl steel", "f 1/1/1 2/1/1 3/1/1", "f 3/1/-1 2/1/-1 -3/1/-1"]
    start = "mtllib a b.mtl\nv 1 0 0 1 0 0 0.5\nv 0 1 0 0 1 0 1\nv 0 0 1 0 0 1 1\nvn 1 0 0\nvn 0 1 0\n"
    turn = np.array([[0, -2, 0, 5], [2, 0, 0, 0], [0, 0, 2, 0], [0, 0, 0, 1.0]])
    save("a b.mtl", "newmtl steel")
    (out := tmp_path / "moved" / "b.obj").parent.mkdir()
    write_moved(save("a.obj", start + "\n".join(others)), turn, out)
    lines = out.read_text().replace("\\", "/").splitlines()
    assert lines[:2] == ["mtllib ../a b.mtl", "v 5.0 2.0 0.0 1 0 0 0.5"] and not warned()
    assert lines[4:] == ["vn 0.0 1.0 0.0", "vn -1.0 0.0 0.0", *others]


@pytest.mark.parametrize("command", ["register a.xyz b.xyz --aligned", "merge a.xyz b.xyz --merged"])
def test_an_stl_of_a_cloud_is_refused_before_the_work(command, samples, save, tmp_path):
    for name in ("a.xyz", "b.xyz"):
        save(name, samples["bare.xyz"])
    result = call_sdrsac(*command.split(), "out.stl", "-o", "out.json", cwd=tmp_path)
    assert result.returncode == 1 and "STL holds only faces" in result.stderr
    assert not list(tmp_path.glob("out.*"))


@pytest.mark.parametrize("first", range(8))
def test_a_concave_polygon_is_covered_exactly(first):
    outline = np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]])
    vertices = moved(np.c_[outline, np.zeros(8)], pose := random_pose(first))
    heights = face_spans(vertices, triangulate(vertices, np.roll(np.arange(8), first)[None])) @ pose[:3, 2]
    assert heights.min() > -1e-9 and heights.sum() / 2 == pytest.approx(7)
