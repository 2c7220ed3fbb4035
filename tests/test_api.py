"""What a Python program hands to sdrsac: loaded scans, wide arrays, other libraries' objects, records."""

import numpy as np
import pytest
import trimesh
from support import ROOT, moved

import sdrsac_cli as sdrsac
from sdrsac_cli.io.clouds import read_points
from sdrsac_cli.scans import read_scan

FILES = [ROOT / "examples" / name for name in ("source.ply", "target.ply")]
TRUTH = np.loadtxt(ROOT / "examples" / "truth.txt")
POINTS, COLOURS = np.random.default_rng(0).random((2, 50, 3))


def test_loaded_scans_give_the_record_of_their_files_and_are_not_prepared_again(monkeypatch):
    expected = sdrsac.register(*FILES, init=TRUTH)
    source, target = map(sdrsac.load, FILES)
    monkeypatch.delattr("sdrsac_cli.scans.prepare")
    for init in (TRUTH, {"transform": TRUTH.tolist(), "status": "aligned"}):
        assert sdrsac.register(source, target, init=init) | {"seconds": 0} == expected | {"seconds": 0}
    back, points = sdrsac.register(target, source, init=np.linalg.inv(TRUTH)), read_points(FILES[0])
    assert np.abs(moved(moved(points, expected["transform"]), back["transform"]) - points).max() < 0.05


def test_what_chooses_points_goes_to_load():
    scan = sdrsac.load(POINTS, keep="z=:0.7")
    assert scan.deciding.count == np.count_nonzero(POINTS[:, 2] <= 0.7)
    with pytest.raises(sdrsac.ConfigError, match="the target is loaded already"):
        sdrsac.register(POINTS, scan, keep="z=:0.5")


def test_a_record_with_no_pose_is_no_start():
    with pytest.raises(sdrsac.InputError, match="init: the record has no transform"):
        sdrsac.register(POINTS, POINTS, init={"status": "failed", "transform": None})


def test_a_depth_frame_is_its_points():
    points = np.random.default_rng(0).random((20, 30, 3))
    assert np.array_equal(sdrsac.load(points).points, points.reshape(-1, 3))


def test_the_first_three_columns_of_a_wide_array_are_its_points_unless_others_are_named():
    wide = np.c_[POINTS, np.arange(50), COLOURS]
    before = wide.copy()
    assert sdrsac.load(wide).points.tolist() == sdrsac.load(wide.tolist()).points.tolist() == POINTS.tolist()
    assert sdrsac.load(wide, columns="5,6,7").points.tolist() == COLOURS.tolist()
    assert sdrsac.load(wide[:, :4], keep="intensity=:9").deciding.count == 10
    assert np.array_equal(wide, before)
    named = read_scan(np.rec.fromarrays([np.arange(50), *POINTS.T], names="intensity,x,y,z"))
    assert named.points.tolist() == POINTS.tolist() and named.shade[[0, -1]].tolist() == [0, 255]
    with pytest.raises(sdrsac.InputError, match=r"a row for each point, but has \(3, 50\)"):
        sdrsac.load(POINTS.T)


def test_the_objects_of_trimesh():
    cloud = read_scan(trimesh.PointCloud(POINTS, colors=(255 * COLOURS).astype("u1")))
    assert cloud.points.tolist() == POINTS.tolist() and np.ptp(cloud.shade) > 100
    box, scene = trimesh.creation.box(), trimesh.Scene()
    assert read_scan(box).polygons.tolist() == box.faces.tolist()
    scene.add_geometry(box, transform=TRUTH)
    np.testing.assert_allclose(read_scan(scene).points, moved(box.vertices, TRUTH), 0, 1e-6)
    assert sdrsac.load(scene).prepared.mesh


def test_the_objects_of_open3d():
    o3d = pytest.importorskip("open3d", exc_type=ImportError)
    cloud, box = o3d.geometry.PointCloud(), o3d.geometry.TriangleMesh.create_box()
    cloud.points, cloud.colors, cloud.normals = map(o3d.utility.Vector3dVector, (POINTS, COLOURS, COLOURS))
    for each in (cloud, o3d.t.geometry.PointCloud.from_legacy(cloud, o3d.core.float64)):
        read = read_scan(each)
        assert read.points.tolist() == POINTS.tolist() and np.ptp(read.shade) > 100 and read.normals.any()
        sdrsac.load(each)
    assert np.array_equal(cloud.points, POINTS)
    for each in (box, o3d.t.geometry.TriangleMesh.from_legacy(box)):
        assert read_scan(each).polygons.tolist() == np.asarray(box.triangles).tolist()
    with pytest.raises(sdrsac.InputError, match="too few points"):
        sdrsac.load(o3d.geometry.PointCloud())
