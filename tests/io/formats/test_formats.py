"""PCD, LAS, E57, PTX, OBJ, NumPy and KITTI, and how a file's format is chosen."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pye57
import pytest
from scipy.spatial.transform import Rotation
from support import moved, random_pose

from sdrsac_cli.errors import InputError, SdrsacError
from sdrsac_cli.io.clouds import read_cloud, read_points


def test_every_format_under_an_awkward_name(samples, points, save, warned):
    for name, content in samples.items():
        path = save(f"Église [1] (copy) {name.upper()}", content)
        for found in (read_points(path), read_cloud(str(path)).points):
            np.testing.assert_allclose(found, points, 0, 1e-12, err_msg=name)
            assert found.dtype == np.float64 and found.flags.c_contiguous and found.flags.writeable, name
    assert not warned()


@pytest.mark.parametrize("name", ["polygons.ply", "binary.pcd", "packed.laz", "array.npy"])
def test_a_signature_outranks_the_extension(name, samples, points, save):
    np.testing.assert_allclose(read_points(save("a.txt", samples[name])), points)


def test_files_that_are_no_cloud(save, tmp_path):
    for path, message in {
        tmp_path / "absent.ply": "no such file",
        tmp_path: "is a folder",
        save("empty.ply", ""): "the file is empty",
        save("a.step", "solid"): "unknown cloud format",
        save("lfs.ply", "version https://git-lfs"): "Git LFS pointer",
        save("a.bin", b"CCB2" + bytes(12)): "CloudCompare",
        save("b.bin", bytes(18)): "not a KITTI scan",
        save("c.bin", np.random.default_rng(0).bytes(1600)): "not a KITTI scan",
        save("a.e57", "text"): "not E57",
        save("a.las", "text"): "not LAS",
    }.items():
        with pytest.raises(InputError, match=f"{path.name}: .*{message}"):
            read_points(path)


def test_a_truncated_binary_file_is_refused(samples, save):
    for name, content in samples.items():
        if name.endswith((".ply", ".pcd", ".las", ".laz", ".npy", ".bin", ".stl")) and "ascii" not in name:
            with pytest.raises(InputError, match="truncated"):
                read_cloud(save(name, content[:-35]))


def test_a_missing_extra_says_how_to_install_it(samples, save, monkeypatch):
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(SdrsacError, match="needs the 'las' extra.*pip install"):
        read_points(save("a.las", samples["plain.las"]))


def test_binary_ply_imports_nothing_slow(samples, save):
    code = "import sys, sdrsac_cli.io.clouds as c; c.read_points(sys.argv[1]); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code, save("a.ply", samples["polygons.ply"])])
    slow = {"scipy", "laspy", "trimesh", "charset_normalizer", "pye57", "numba", "yaml", "pydantic", "rich"}
    assert slow.isdisjoint(output.decode().split())


def test_binary_ply_needs_little_more_memory_than_its_points(samples, save):
    header = (
        samples["polygons.ply"]
        .partition(b"end_header")[0]
        .replace(b"12", b"1000000")
        .replace(b"face 2", b"face 0")
    )
    path = save("a.ply", header + b"end_header\n" + bytes(13_000_000))
    tracemalloc.start()
    try:
        assert read_points(path).nbytes > tracemalloc.get_traced_memory()[1] / 1.1
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_organised_pcd(encoding, points, pcd_bytes, save):
    rows = np.zeros(12, [("rgb", "f4"), ("z", "f8"), ("shape", "u2", 2), ("x", "f4"), ("y", "f4")])
    expected = np.where(np.arange(12)[:, None] == 5, np.nan, points)
    rows["x"], rows["y"], rows["z"] = expected.T
    rows["rgb"], rows["shape"] = np.uint32(0xC86432).view("f4"), [1, 300]
    cloud = read_cloud(save("a.pcd", pcd_bytes(rows, encoding, height=3)))
    np.testing.assert_array_equal(cloud.points, expected)
    first = {name: values[0].tolist() for name, values in cloud.fields.items()}
    assert first == {"red": 200, "green": 100, "blue": 50, "shape": [1, 300]}
    assert cloud.pcd_height == 3


def test_pcd_padding_of_no_bytes(points, save):
    header = "FIELDS x y z _ ring\nSIZE 4 4 4 1 4\nTYPE F F F U F\nCOUNT 1 1 1 0 1\nPOINTS 12\nDATA binary\n"
    cloud = read_cloud(save("a.pcd", header.encode() + np.c_[points, range(12)].astype("<f4").tobytes()))
    assert np.array_equal(cloud.points, points) and cloud.fields["ring"].tolist() == list(range(12))


def test_e57_scans_get_their_poses(points, tmp_path):
    poses, path = [random_pose(seed, 100) for seed in (1, 2)], tmp_path / "Église 1.e57"
    invalid = (np.arange(12) == 3).astype("i1")
    data = {f"cartesian{axis}": values.copy() for axis, values in zip("XYZ", points.T, strict=True)}
    data |= {"cartesianInvalidState": invalid, "intensity": np.arange(12, dtype="f4") / 16}
    with pye57.E57(str(path), mode="w") as image:
        for pose in poses:
            quaternion = np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(), 1)
            image.write_scan_raw(data, rotation=quaternion, translation=pose[:3, 3])
    cloud, valid = read_cloud(path), np.where(invalid[:, None], np.nan, points)
    np.testing.assert_allclose(cloud.points, np.vstack([moved(valid, pose) for pose in poses]), atol=1e-9)
    np.testing.assert_array_equal(cloud.fields["intensity"], np.tile(data["intensity"], 2))


def test_ptx_scans_get_their_poses(save):
    turned = "1\n2\n10 20 30\n0 1 0\n-1 0 0\n0 0 1\n0 1 0 0\n-1 0 0 0\n0 0 1 0\n10 20 30 1\n"
    scan = turned + "0 0 0 0.5\n1 2 3 0.25 9 8 7\n"
    cloud = read_cloud(save("a.ptx", scan + scan.replace("30", "40")))
    np.testing.assert_array_equal(cloud.points, [[np.nan] * 3, [8, 21, 33], [np.nan] * 3, [8, 21, 43]])
    assert cloud.fields["red"].tolist() == [0, 9, 0, 9]
    with pytest.raises(InputError, match="truncated"):
        read_points(save("a.ptx", turned + "1 2 3 0.5\n"))


def test_obj(save):
    text = "mtllib a\nv 1 2 3 1 0 0\nv 4 5 \\\n6\nv 7 8 9 1\nvt 0 0\nvn 0 0 1\nf 1/1/1 2/1/1 -1/1/1\n"
    cloud = read_cloud(save("a.obj", text))
    assert cloud.points.tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert cloud.faces["vertex_indices"].tolist() == [[0, 1, 2]]
    assert (cloud.fields["red"].tolist(), cloud.fields["nz"].tolist()) == ([1, 0, 0], [1, 1, 1])
    assert cloud.left_behind == ("textures and materials",)
    for ending, message in {"f 1 2 4\n": "line 9", "v 1 2\n": "line 9", "v 1 2 3\\\n": "truncated"}.items():
        with pytest.raises(InputError, match=message):
            read_cloud(save("a.obj", text + ending))


@pytest.mark.parametrize(
    "arrange",
    [
        np.asfortranarray,
        np.transpose,
        lambda points: points.astype(">f4"),
        lambda points: points.reshape(3, 4, 3),
        lambda points: np.rec.fromarrays(points.T[::-1], names="Z,Y,X"),
    ],
)
def test_npy(arrange, points, tmp_path):
    np.save(tmp_path / "a.npy", arrange(points))
    np.testing.assert_array_equal(read_points(tmp_path / "a.npy"), points)


def test_npy_never_loads_a_pickle(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()], dtype=object))
    with pytest.raises(InputError, match="pickled"):
        read_points(tmp_path / "a.npy")
    assert not (tmp_path / "loaded").exists()


def test_nuscenes_rows_of_five(points, save):
    rows = np.column_stack([points, np.full(12, 40), np.arange(12)]).astype("<f4")
    cloud = read_cloud(save("a.bin", rows.tobytes()))
    np.testing.assert_array_equal(cloud.points, points)
    assert cloud.fields["ring"].tolist() == list(range(12))
