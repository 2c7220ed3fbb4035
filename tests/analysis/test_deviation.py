"""`--deviation`, against offsets that are known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from plyfile import PlyData
from shapes import lump
from solids import fixture, save_mesh
from support import call_sdrsac, moved, random_pose

from sdrsac_cli.analysis.deviation import DEVIATING, Deviation
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.geometry.station import Sight
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import read_cloud, write_cloud
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.runtime.threads import ALONE, ThreadPool
from sdrsac_cli.scans import load_scan

MAP = np.array([500_000.0, 5_400_000, 300])


def deviation(points, target, thread_pool=ALONE, mesh=None, **config):
    fixed = replace(prepare(target), mesh=mesh)
    measure = Deviation(prepare(points[np.isfinite(points[:, 0])]), fixed, {"config": config})
    return measure(points, thread_pool).values


def hills(count, seed, noise=0.0):
    """Points, and their upward normals."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 100, (2, count))
    phase = x / 12 + x * x / 4000 + y * y / 2000  # so that they repeat in neither direction
    z, wave = 4 * np.sin(phase) + 3 * np.cos(y / 7), np.cos(phase)
    normals = np.c_[-(1 / 3 + x / 500) * wave, 3 / 7 * np.sin(y / 7) - wave * y / 250, np.ones(count)]
    return np.c_[x, y, z + rng.normal(0, noise, count)], normals / np.linalg.norm(normals, axis=1)[:, None]


def room(count, seed):
    """As a scanner at the origin sees it: points, and their inward normals."""
    rays = np.random.default_rng(seed).normal(size=(count, 3))
    ranges = np.where(rays > 0, [5, 2, 1.2], [-3, -4, -1.5]) / rays
    return rays * ranges.min(axis=1)[:, None], -np.eye(3)[ranges.argmin(axis=1)] * np.sign(rays)


@pytest.mark.parametrize("offset", [-1.5, -0.05, 0, 0.05, 1.5])
@pytest.mark.parametrize("origin", [MAP, np.array([-50, -50, 400])])
def test_ground_is_positive_upward_and_measured_far_below_the_point_spacing(offset, origin):
    points, normals = hills(3000, 1)
    found = deviation(points + offset * normals + origin, hills(20_000, 2)[0] + origin)
    assert np.isfinite(found).mean() > 0.97
    assert np.nanquantile(np.abs(found - offset), 0.95) < 0.01


def test_up_names_the_positive_side():
    points, normals = hills(2000, 1)
    found = deviation((points + normals)[:, [0, 2, 1]], hills(9000, 2)[0][:, [0, 2, 1]], up="y")
    assert np.nanmin(found) > 0.9


@pytest.mark.parametrize("pose", [np.eye(4), random_pose(3, shift=50)])
def test_a_room_is_positive_toward_its_scanner_wherever_that_stood(pose):
    points, inward = room(3000, 1)
    found = deviation(moved(points + 0.03 * inward, pose), moved(room(40_000, 2)[0], pose))
    assert np.mean(np.abs(found - 0.03) < 0.003) > 0.9


def test_a_depth_frame_is_positive_toward_its_camera_although_z_points_away():
    u, v = np.mgrid[-0.5:0.5:150j, -0.4:0.4:120j].reshape(2, -1)
    frame = np.c_[u, v, np.ones(len(u))] * (2 / (1 + v) + 0.1 * np.sin(9 * u))[:, None]
    assert np.nanmin(deviation(0.99 * frame, frame)) > 0


def test_a_wall_with_no_known_scanner_has_one_positive_side():
    wall = np.random.default_rng(0).uniform(0, 10, (9000, 3)) * [1, 1e-4, 1]
    found = deviation(wall[:2000] + [0, 0.1, 0], wall[2000:])
    assert abs(np.nanmean(found)) == pytest.approx(0.1, abs=0.002)


def test_noise_that_exceeds_the_spacing_does_not_turn_the_sign():
    points, normals = hills(2000, 1)
    found = deviation(points + normals, hills(150_000, 2, noise=0.25)[0])
    assert np.nanmedian(found) == pytest.approx(1, abs=0.08) and np.mean(found > 0.5) > 0.95


def test_a_plan_is_measured_to_its_lines():
    turns = np.random.default_rng(0).uniform(0, 2 * np.pi, 3000)
    ring = np.c_[np.cos(turns), np.sin(turns), 0 * turns]
    assert np.abs(deviation(1.01 * ring[:900], ring[900:], voxel=0.05)) == pytest.approx(0.01, abs=2e-4)


def test_there_is_none_past_the_edge_in_a_hole_far_off_or_for_a_missing_point():
    points, target = hills(4000, 1)[0], hills(30_000, 2)[0]
    points[:10, 2] += 40
    points[10:20] = np.nan

    def inside(cloud):  # by how much
        return np.minimum(70 - cloud[:, 0], np.hypot(cloud[:, 0] - 30, cloud[:, 1] - 50) - 8)

    found = deviation(points, target[inside(target) > 0])
    assert np.isnan(found[:20]).all() and np.isnan(found[inside(points) < -2]).all()
    assert np.isfinite(found[20:][inside(points[20:]) > 1]).mean() > 0.99


def test_chunks_and_threads_change_nothing():
    points, target = hills(2 * DEVIATING.chunk + 5, 1)[0], hills(5000, 2)[0]
    with ThreadPool(2) as thread_pool:
        whole = deviation(points, target, thread_pool, voxel=2)
    assert np.array_equal(whole[-999:], deviation(points[-999:], target, voxel=2), equal_nan=True)


@pytest.mark.parametrize("faces, sign", [([[0, 1, 2], [0, 2, 3]], 1), ([[2, 1, 0], [3, 2, 0]], -1)])
def test_a_mesh_is_measured_to_its_faces_and_positive_in_front_of_them(faces, sign):
    mesh = Mesh(np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]]), np.array(faces))
    samples = np.random.default_rng(0).uniform(0, 1, (500, 3)) * [1, 1, 0]
    points = np.array([[0.2, 0.7, 0.01], [0.9, 0.1, -0.02], [1.05, 0.5, 0.01], [0.5, 0.5, 3]])
    expected = [0.01 * sign, -0.02 * sign, np.nan, np.nan]
    assert deviation(points, samples, mesh=mesh, voxel=0.1) == pytest.approx(expected, nan_ok=True)


@pytest.fixture
def mound(tmp_path):
    """A pair whose source has risen by 0.5 within 10 of its middle. Returns the offset of each point."""
    points, normals = hills(8000, 1, noise=0.005)
    offsets = 0.5 * (np.hypot(points[:, 0] - 50, points[:, 1] - 50) < 10)
    points = moved(points + offsets[:, None] * normals, random_pose(1, shift=30))
    write_cloud(Cloud(points, {"deviation": np.arange(8000, dtype=np.float32)}), tmp_path / "a.ply")
    write_cloud(Cloud(hills(12_000, 2, noise=0.005)[0] + MAP), tmp_path / "b.ply")
    return offsets


@pytest.mark.parametrize("name", ["out.ply", "out.las", "out.csv", "out.pcd"])
def test_the_saved_cloud_gains_the_field_and_keeps_its_own(tmp_path, mound, name):
    if name == "out.las":
        pytest.importorskip("laspy")
    done = call_sdrsac("register", "a.ply", "b.ply", "--aligned", name, "--deviation", cwd=tmp_path)
    assert done.returncode == 0 and "saved as deviation_" in done.stderr and "upward" in done.stderr
    fields = read_cloud(tmp_path / name).fields
    assert np.mean(np.abs(fields["deviation"] - mound) < 0.03) > 0.97
    assert fields["deviation_"].tolist() == list(range(8000))
    if name == "out.ply":
        vertices = PlyData.read(tmp_path / name)["vertex"]
        assert np.array_equal(vertices["scalar_deviation"], vertices["deviation"], equal_nan=True)


def test_a_scanners_own_deviation_stays_as_it_was_stored(tmp_path):
    laspy = pytest.importorskip("laspy")
    scan = laspy.create(point_format=6)
    scan.header.scales = [1e-4] * 3
    scan.add_extra_dim(laspy.ExtraBytesParams("Deviation", "u2", "Pulse shape", [0.0], [0.5]))
    scan.x, scan.y, scan.z = lump(1, seed=1).T
    scan["Deviation"] = np.arange(6000) / 2
    scan.write(tmp_path / "a.las")
    write_cloud(Cloud(lump(1, seed=2)), tmp_path / "b.ply")
    call_sdrsac("register", "a.las", "b.ply", "--aligned", "out.las", "--deviation", cwd=tmp_path)
    saved = laspy.read(tmp_path / "out.las")
    own, ours, _ = saved.point_format.extra_dimensions
    assert (own.name, own.description, ours.name) == ("Deviation_", "Pulse shape", "deviation")
    assert saved.points.array["Deviation_"].tolist() == list(range(6000))
    assert np.nanmedian(np.abs(saved["deviation"])) < 0.003


def test_a_resumed_batch_adds_and_drops_the_field_without_registering_again(tmp_path, mound):
    (tmp_path / "pairs.csv").write_text("id,source,target\none,a.ply,b.ply\n")
    command = "batch", "pairs.csv", "-o", "out.jsonl", "--aligned-dir", "moved", "--resume", "--jobs", 1
    cloud = tmp_path / "moved" / "one.ply"

    def run(*flags):
        assert call_sdrsac(*command, *flags, cwd=tmp_path).returncode == 0
        return (tmp_path / "out.jsonl").read_bytes(), cloud.read_bytes(), cloud.stat().st_mtime_ns

    plain, measured = run(), run("--deviation")
    record = json.loads(measured[0])
    assert record["deviation"]["max"] > 0.45 and record | {"deviation": None} == json.loads(plain[0])
    assert np.mean(np.abs(read_cloud(cloud).fields["deviation"] - mound) < 0.03) > 0.97
    assert run("--deviation") == measured
    assert run()[:2] == plain[:2]


def test_open_ground_is_not_taken_to_be_seen_from_beneath():
    target = prepare(hills(8000, 0)[0])
    target.detail.sight = Sight(np.array([50.0, 50, -30]), target.tree.points)  # as its search may conclude
    points, normals = hills(500, 1)
    deviations = Deviation(prepare(points), target, {"config": {}})(points + 0.2 * normals).values
    assert np.nanmedian(deviations) == pytest.approx(0.2, abs=0.005)


def test_a_point_beside_a_joint_is_measured_to_the_face_that_it_lies_on(tmp_path):
    target = load_scan(save_mesh(tmp_path / "part.stl", fixture())).prepared
    along, gaps = np.meshgrid(np.linspace(6, 24, 40), [0.1, 0.2, 0.35])
    ring = [np.c_[x.ravel(), along.ravel(), np.full(along.size, 12.01)] for x in (40 - gaps, 60 + gaps)]
    assert np.abs(target.mesh.nearest(np.vstack(ring)).distances - 0.01).max() < 1e-6
