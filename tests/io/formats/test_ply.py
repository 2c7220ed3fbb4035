import numpy as np
import pytest
from plyfile import PlyData, PlyElement

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud, read_points

ENCODINGS = pytest.mark.parametrize(
    "encoding", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}], ids=["ascii", "little", "big"]
)


def vertices(points, kind="f4"):
    return PlyElement.describe(np.rec.fromarrays(points.T, [(axis, kind) for axis in "xyz"]), "vertex")


def lists(name, rows):
    data = np.empty(len(rows), [("flag", "u1"), ("vertex_indices", "O"), ("weight", "f4")])
    for index, row in enumerate(rows):
        data[index] = index % 256, np.array(row, "i4"), index / 2
    return PlyElement.describe(data, name)


@ENCODINGS
@pytest.mark.parametrize("kind", ["f4", "f8", "i2", "i4"])
def test_any_type_in_any_order(encoding, kind, points, tmp_path):
    x, y, z = (points * 16).T
    rows = np.rec.fromarrays(
        [np.arange(12), z, x, x / 4, y], [("label", "u2"), ("z", kind), ("x", kind), ("w", "f8"), ("y", kind)]
    )
    PlyData([PlyElement.describe(rows, "vertex")], **encoding).write(path := tmp_path / "a.ply")
    cloud = read_cloud(path)
    np.testing.assert_array_equal(cloud.points, points * 16)
    np.testing.assert_array_equal(cloud.fields["label"], np.arange(12))
    np.testing.assert_array_equal(cloud.fields["w"], x / 4)


@pytest.mark.parametrize("encoding", [{"text": True}, {"byte_order": "<"}], ids=["ascii", "binary"])
@pytest.mark.parametrize(
    "rows", [[[0, 1, 2], [3, 4, 5]], [[0, 1, 2], [3, 4, 5, 6], [7, 8]], [[], [4], []], [[], []]]
)
@pytest.mark.parametrize("order", [1, -1], ids=["vertices first", "vertices last"])
def test_meshes_and_range_grids(encoding, rows, order, points, tmp_path):
    elements = [vertices(points), lists("face", rows), lists("range_grid", rows)][::order]
    PlyData(elements, **encoding).write(path := tmp_path / "a.ply")
    cloud = read_cloud(path)
    np.testing.assert_array_equal(read_points(path), points)
    for element in (cloud.faces, cloud.ply_elements["range_grid"]):
        assert [list(row) for row in element["vertex_indices"]] == rows
        assert element["weight"].tolist() == [index / 2 for index in range(len(rows))]


@ENCODINGS
def test_more_rows_than_one_block(encoding, tmp_path):
    points = np.arange(3 * (10_000 if "text" in encoding else 100_000)).reshape(-1, 3)
    PlyData([vertices(points)], **encoding).write(path := tmp_path / "a.ply")
    np.testing.assert_array_equal(read_points(path), points)


@pytest.mark.parametrize("name", ["ascii.ply", "polygons.ply"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"\n", b"\r\n"),
        (b"\n", b"\r"),
        (b"\nproperty", b"\n\n  property"),
        (b"a mesh", "Maßstab 測量".encode()),
        (b"a mesh", "Maßstab".encode("cp1252")),
        (b"a mesh", b"this is not the end_header"),
        (b"ply\n", b"\xef\xbb\xbfply\n"),
        (b"float", b"float32"),
    ],
)
def test_header_quirks(name, old, new, samples, points, save, warned):
    header, end, body = samples[name].partition(b"end_header\n")
    cloud = read_cloud(save(name, (header + end).replace(old, new) + body))
    np.testing.assert_array_equal(cloud.points, points)
    assert [len(face) for face in cloud.faces["vertex_indices"]] == [3, 4]
    assert not warned()


def test_a_stray_header_line_is_passed_over(samples, points, save):
    content = samples["ascii.ply"].replace(b"element vertex", b"obj_info echo 0\nbye\nelement vertex")
    np.testing.assert_array_equal(read_points(save("a.ply", content)), points)


@pytest.mark.parametrize(
    "name", ["ascii.ply", "triangles.ply", "ascii.pcd", "binary.pcd", "mesh.off", "binary.stl"]
)
def test_rows_beyond_the_count_are_refused(name, samples, save):
    with pytest.raises(InputError, match="beyond the rows that its header counts|more than it declares"):
        read_points(save(name, samples[name] + b"3 1 2 3\n" * 7))


@pytest.mark.parametrize("name", ["ascii.ply", "triangles.ply", "mesh.obj"])
def test_a_mesh_with_damaged_faces_is_not_taken_for_its_corners(name, samples, save):
    with pytest.raises(InputError):
        read_points(save(name, samples[name][:-5]))


@pytest.mark.parametrize("order", "<>")
def test_types_and_names_beyond_the_standard(order, save):
    rows = np.array(
        [(1, 2, 3, 2**62 + 1, 0.5)] * 2, ",".join(order + k for k in ("f4", "f4", "f4", "i8", "f2"))
    )
    header = f"ply\nformat binary_{'little' if order == '<' else 'big'}_endian 1.0\nelement vertex 2\n"
    names = ["float x", "float y", "float z", "int64 GPS time", "float16 Höhe"]
    header += "".join(f"property {name}\n" for name in names) + "end_header\n"
    fields = read_cloud(save("a.ply", header.encode() + rows.tobytes())).fields
    assert {name: values[1] for name, values in fields.items()} == {"GPS_time": 2**62 + 1, "Höhe": 0.5}


def test_ascii_keeps_digits_that_its_declared_float_would_lose(samples, save):
    header = (
        samples["ascii.ply"].partition(b"end_header")[0].replace(b"12", b"1").replace(b"face 2", b"face 0")
    )
    points = read_points(save("a.ply", header + b"end_header\n512345.678 5412345.678 1 0\n"))
    assert points.tolist() == [[512345.678, 5412345.678, 1]]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("ascii.ply", b" 3\n", b" oops\n", "line 15: 'oops' is not a number"),
        ("ascii.ply", b" 3\n", b"\n", "line 15: has 3 values where 4 should be"),
        ("ascii.ply", b"4 0 1 2 3", b"5 0 1 2 3", "in 'face', row 2"),
        ("ascii.ply", b"4 0 1 2 3", b"nan 0 1 2 3", "in 'face', row 2"),
        ("ascii.ply", b"4 0 1 2 3\n", b"", "truncated"),
        ("ascii.ply", b"float z", b"float w", "has no z"),
        ("ascii.ply", b"float z", b"real z", "line 7: cannot understand 'property real z'"),
        ("ascii.ply", b"vertex 12", b"vertex -1", "line 4: the count should be a whole number"),
        ("ascii.ply", b"end_header", b"", "no header runs from"),
        ("triangles.ply", b"vertex 12", b"vertex 99", "truncated"),
        ("polygons.ply", b"face 2", b"face 3", "truncated"),
    ],
)
def test_damage_is_named(name, old, new, message, samples, save):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_cloud(save(name, samples[name].replace(old, new, 1)))
