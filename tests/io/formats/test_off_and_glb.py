"""OFF's dialects, and GLB scenes."""

import numpy as np
import pytest
import trimesh
from brought_files import glb_bytes, off_text

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud

CORNERS = np.array([[1, 0, 0], [0, 2, 0], [0, 0, 3]], "f4")
TRIANGLE = {"POSITION": CORNERS, "indices": [0, 1, 2]}


@pytest.mark.parametrize("keyword", ["OFF\n", "OFF", "OFF ", "", "# made by hand\nOFF # a mesh\n\n"])
def test_off_keeps_its_polygons_under_any_header(keyword, points, save):
    faces = [[0, 1, 2], [3, 4, 5, 6, 7]]
    cloud = read_cloud(save("a.off", off_text(points, faces, keyword).rstrip() + " 255 0 0"))
    assert np.array_equal(cloud.points, points) and [face.tolist() for face in cloud.polygons] == faces
    assert cloud.left_behind == ("the faces' colours",)


@pytest.mark.parametrize("white", [1, 255])
def test_off_normals_come_before_colours(white, save):
    rows = np.column_stack([CORNERS, [[0, 0, 1]] * 3, np.eye(3) * white, [white] * 3])
    cloud = read_cloud(save("a.off", off_text(rows, [], "CNOFF\n")))
    assert list(cloud.fields) == ["nx", "ny", "nz", "red", "green", "blue", "alpha"]
    assert cloud.fields["nz"].tolist() == [1] * 3 and cloud.shade.tolist() == [76, 150, 29]
    assert cloud.faces is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3 1 0", "3 2 0", "is truncated"),
        ("3 0 1 2", "3 0 1", "line 6: '3 0 1' is no face"),
        ("3 0 1 2", "3 1 2 3", "is no face of the 3 vertices"),
        ("OFF", "4OFF", "no text OFF of x, y and z"),
        ("OFF", "OFF BINARY", "no text OFF"),
    ],
)
def test_a_faulty_off_is_refused(old, new, cause, save):
    with pytest.raises(InputError, match=cause):
        read_cloud(save("a.off", off_text(CORNERS, [[0, 1, 2]]).replace(old, new)))


def test_nodes_place_their_meshes(save):
    half = 0.5**0.5
    nodes = [
        {"children": [1, 2], "translation": [5e5, 0, 0], "camera": 0, "name": "world"},
        {"mesh": 0, "rotation": [0, 0, half, half], "scale": [2, 1, 1], "name": "twin"},
        {"mesh": 0, "matrix": [-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 7, 0, 1], "name": "twin"},
        {"mesh": 1},
        {"mesh": 0},  # in no scene
    ]
    meshes = [
        [TRIANGLE],
        [{"POSITION": CORNERS + 1}, {"POSITION": CORNERS + 2, "mode": 0}, TRIANGLE | {"mode": 1}],
    ]
    lens = {"type": "perspective", "perspective": {"yfov": 1, "znear": 1, "aspectRatio": 1}}
    cloud = read_cloud(save("a.glb", glb_bytes(meshes, nodes, (0, 3), lambda d: d.update(cameras=[lens]))))
    placed = np.array([[0, 2, 0], [-2, 0, 0], [0, 0, 3], [-1, 7, 0], [0, 9, 0], [0, 7, 3]]) + [5e5, 0, 0]
    np.testing.assert_allclose(cloud.points, [*placed, *(CORNERS + 1), *(CORNERS + 2)], 0, 1e-9)
    assert cloud.polygons.tolist() == [[0, 1, 2], [5, 4, 3], [6, 7, 8]], "a mirror keeps the face's front"
    assert cloud.left_behind == ("lines",) and not cloud.is_single


@pytest.mark.parametrize(("kind", "white"), [("u1", 255), ("u2", 65535), ("f4", 1)])
def test_glb_colours_and_stretched_normals(kind, white, save):
    primitive = TRIANGLE | {
        "COLOR_0": (np.eye(3, 4) * white).astype(kind),
        "NORMAL": np.float32([[6, 3, 2]] * 3) / 7,
    }
    path = save("a.glb", glb_bytes([[primitive]], [{"mesh": 0, "scale": [1, 2, 3]}]))
    cloud = read_cloud(path)
    normal = np.array([cloud.fields[name][0] for name in ("nx", "ny", "nz")])
    np.testing.assert_allclose((cloud.points[1:] - cloud.points[0]) @ normal, 0, atol=1e-6)
    assert read_cloud(path, with_fields=False).shade.tolist() == [76, 150, 29]


def test_glb_points_keep_their_attributes(save):
    given = {
        "POSITION": CORNERS,
        "mode": 0,
        "NORMAL": np.eye(3, dtype="f4"),
        "_INTENSITY": np.float32([1, 2, 3]),
    }
    cloud = read_cloud(save("a.glb", glb_bytes([[given]])))
    first = {name: values[0] for name, values in cloud.fields.items()}
    assert first == {"nx": 1, "ny": 0, "nz": 0, "intensity": 1} and cloud.faces is None


def test_glb_splats_are_read_but_not_moved(save):
    given = {"POSITION": CORNERS, "mode": 0, "KHR_GAUSSIAN_SPLATTING:ROTATION": np.eye(3, 4, dtype="f4")}
    cloud = read_cloud(save("a.glb", glb_bytes([[given]])))
    assert np.array_equal(cloud.points, CORNERS)
    with pytest.raises(InputError, match="a.glb: cannot be moved without losing its .*ROTATION"):
        cloud.moved(np.eye(4))


def test_quantised_positions(save):
    def normalise(description):
        description["accessors"][0]["normalized"] = True
        description["extensionsRequired"] = ["KHR_mesh_quantization", "KHR_texture_transform"]

    content = glb_bytes([[{"POSITION": np.eye(3, dtype="i2") * 32767}]], edit=normalise)
    assert np.array_equal(read_cloud(save("a.glb", content)).points, np.eye(3))


@pytest.mark.parametrize("suffix", ["glb", "off"])
def test_what_trimesh_exports(suffix, tmp_path):
    (box := trimesh.creation.box([1, 2, 3])).export(path := tmp_path / f"a.{suffix}")
    cloud = read_cloud(path)
    assert np.array_equal(cloud.points[cloud.polygons], box.triangles)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda d: d.update(extensionsRequired=["KHR_draco_mesh_compression"]), "extension 'KHR_draco"),
        (lambda d: d.update(extensionsUsed=["EXT_mesh_gpu_instancing"]), "extension 'EXT_mesh_gpu"),
        (lambda d: d["buffers"][0].update(uri="other.bin"), "in another file"),
        (lambda d: d["accessors"][0].update(sparse={}), "sparsely"),
        (lambda d: d["accessors"][0].update(count=2), "a vertex that its mesh lacks"),
        (lambda d: d["accessors"][0].update(count=10**9), "does not fit its data"),
        (lambda d: d["meshes"][0]["primitives"][0].update(mode=6), "triangle fans"),
        (lambda d: d["nodes"][0].update(children=[0]), "do not form a tree"),
        (lambda d: d["meshes"][0].update(weights=[0.5]), "morph targets"),
        (lambda d: d.pop("meshes"), "holds no meshes"),
    ],
)
def test_a_glb_that_would_be_misread_is_refused(edit, cause, save):
    with pytest.raises(InputError, match=cause):
        read_cloud(save("a.glb", glb_bytes([[TRIANGLE]], edit=edit)))
