"""A mesh is registered by its faces, on either side."""

import json

import numpy as np
import pytest
from scipy.spatial import Delaunay
from solids import boxes, fixture, joined, pebble, save_mesh, scan_of
from support import call_sdrsac, moved, random_pose

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.pipeline import register_pair
from sdrsac_cli.registration.judge.evidence.sides import contradictions
from sdrsac_cli.registration.scan.contact import detail_pair
from sdrsac_cli.report.scans import preview_files
from sdrsac_cli.runtime.threads import ALONE
from sdrsac_cli.scans import load_scan

NOISE = 0.05
POSE = random_pose(3, 200)  # of each scan, from the model's frame


def register(source, target, **settings):
    return register_pair(source, target, Settings(**settings), threads=1)


def error(record, truth, points):
    return np.linalg.norm(moved(points, record["transform"]) - moved(points, truth), axis=1).max()


@pytest.fixture(scope="module")
def scan():
    aims = np.random.default_rng(0).uniform(0, (100, 60, 50), (6000, 3))
    stations = [(300, -150, 250), (150, 300, 200)]
    return moved(np.vstack([scan_of(fixture(), at, aims, NOISE, at[0]) for at in stations]), POSE)


@pytest.mark.parametrize("suffix", [".stl", ".obj", ".ply"])
def test_a_scan_is_placed_on_a_coarse_model_and_measured_to_its_faces(suffix, scan, tmp_path):
    record = register(scan, save_mesh(tmp_path / f"part{suffix}", fixture()))
    assert record["status"] == "aligned" and error(record, np.linalg.inv(POSE), scan) < NOISE / 2
    assert record["consensus"] == len(scan) and record["target_points"] == (30 if suffix == ".stl" else 32)
    assert [record["rmse"], record["residual"]] == pytest.approx([NOISE, NOISE], rel=0.15)


def spoiled(kind):
    vertices, triangles = fixture()
    if kind == "wound at random":
        is_turned = np.random.default_rng(0).random((len(triangles), 1)) < 0.5
        return vertices, np.where(is_turned, triangles[:, ::-1], triangles)
    return {
        "inside out": (vertices, triangles[:, ::-1]),
        "doubled": joined((vertices, triangles), (vertices, triangles[:, ::-1])),
        "degenerate": (vertices, np.vstack([triangles, [[0, 0, 1], [5, 5, 5], [0, 1, 8]]])),
        "hidden": joined(
            (vertices, triangles), boxes(*([(k, 1, 1), (k + 2, 59, 11.8)] for k in range(2, 96, 4)))
        ),
    }[kind]


@pytest.mark.parametrize("kind", ["wound at random", "inside out", "doubled", "degenerate", "hidden"])
def test_faulty_faces_do_no_harm(kind, scan, tmp_path):
    record = register(save_mesh(tmp_path / "part.ply", spoiled(kind)), scan)
    assert record["status"] == "aligned" and error(record, POSE, fixture()[0]) < NOISE / 2
    assert record["residual"] == pytest.approx(NOISE, rel=0.15)


@pytest.mark.parametrize("kind", ["wound at random", "doubled"])
def test_faces_are_turned_outward(kind, tmp_path):
    mesh = load_scan(save_mesh(tmp_path / "part.ply", spoiled(kind))).prepared.mesh
    places = np.array([[30, 40, 12.5], [30, 40, 11.5], [-1, 30, 30], [50, 15, 37], [50, 15, 12.2]])
    assert mesh.nearest(places).distances[:4] == pytest.approx([0.5, -0.5, 1, 2])
    assert abs(mesh.nearest(places).distances[4]) > 5, "the joint between two blocks is no surface"


def test_a_cloud_with_a_few_faces_is_a_cloud(scan, tmp_path):
    prepared = load_scan(save_mesh(tmp_path / "a.ply", (scan, np.arange(30).reshape(-1, 3)))).prepared
    assert prepared.mesh is None and np.array_equal(prepared.sample, load_scan(scan).prepared.sample)


def test_the_faces_that_bridge_a_range_scans_gaps_are_not_sampled(tmp_path):
    grid = np.stack(np.meshgrid(np.arange(80.0), np.arange(80.0)), axis=-1).reshape(-1, 2)
    points = np.c_[grid, np.sin(grid[:, 0] / 9) + 60 * (grid[:, 1] > 40)]
    prepared = load_scan(save_mesh(tmp_path / "a.ply", (points, Delaunay(grid).simplices))).prepared
    assert prepared.mesh and np.array_equal(prepared.sample, load_scan(points).prepared.sample)


@pytest.mark.parametrize("side", [1, -1])
def test_a_scan_lands_on_its_own_side_of_a_finely_meshed_sheet(side, tmp_path):
    def face(places, side):
        def height(x, y):
            return 7 * np.sin(x / 17 + 1) * np.cos(y * y / 900 + x / 40)

        middle = height(*places.T)
        normals = np.c_[
            np.transpose([middle - height(*(places + d).T) for d in np.eye(2) / 100]), 0 * middle + 0.01
        ]
        return np.c_[places, middle] + side * normals / np.linalg.norm(normals, axis=1, keepdims=True)

    grid = np.stack(np.meshgrid(np.arange(0, 200, 2.0), np.arange(0, 120, 2.0)), axis=-1).reshape(-1, 2)
    triangles, rng = Delaunay(grid).simplices, np.random.default_rng(0)
    sheet = joined((face(grid, 1), triangles), (face(grid, -1), triangles[:, ::-1]))
    points = face(rng.uniform((20, 0), (170, 118), (15_000, 2)), side) + rng.normal(0, 0.03, (15_000, 3))
    record = register(moved(points, POSE), save_mesh(tmp_path / "sheet.stl", sheet))
    assert record["status"] == "aligned" and error(record, np.linalg.inv(POSE), moved(points, POSE)) < 0.1


def test_a_models_corners_are_landmarks(tmp_path):
    corners = fixture()[0][4:28]
    record = register(moved(corners, POSE), save_mesh(tmp_path / "part.stl", fixture()))
    assert record["status"] == "aligned" and error(record, np.linalg.inv(POSE), corners) < 1e-3


def test_a_plain_box_is_ambiguous(tmp_path):
    box = boxes([(0, 0, 0), (100, 60, 30)])
    points = moved(Mesh(*box).sample(5000)[0] + np.random.default_rng(0).normal(0, NOISE, (5000, 3)), POSE)
    assert register(points, save_mesh(tmp_path / "box.stl", box))["status"] == "ambiguous"


@pytest.fixture(scope="module")
def room():
    """Walls 0.1 thick and some furniture, and a scan from within."""
    low, high, walls = np.zeros(3), np.array([7, 5, 3]), []
    for step in np.eye(3):
        walls += [(low - 0.1 * step, high * (1 - step)), (high * step, high + 0.1 * step)]
    furniture = boxes([(0, 0, 0), (2, 0.6, 2)], [(5, 3, 0), (6, 4.5, 0.8)])
    model, station = joined(boxes(*walls), furniture), np.array([3, 2.4, 1.5])
    aims = station + np.random.default_rng(0).normal(size=(30_000, 3))
    return model, furniture, scan_of(model, station, aims, 0.002)


def test_a_scan_cannot_lie_on_the_far_side_of_a_wall(room, tmp_path):
    model, _, points = room
    scans = load_scan(points).prepared, load_scan(save_mesh(tmp_path / "room.stl", model)).prepared
    pair, raised = detail_pair(*scans, 0.3, ALONE), np.eye(4)
    raised[2, 3] = 0.1  # the ceiling on the roof
    queries, sights = pair.moving.queries(1000), (pair.moving.sight, pair.fixed.sight)
    right, wrong = (
        contradictions(pair, queries, pair.touch(queries, pair.oriented(pose)), *sights).behind.mean()
        for pose in (np.eye(4), raised)
    )
    assert right < 0.005 and wrong > 0.1


def test_a_room_drawn_as_an_outward_box_is_still_found(room, tmp_path):
    _, furniture, points = room
    model = save_mesh(tmp_path / "room.stl", joined(boxes([(0, 0, 0), (7, 5, 3)]), furniture))
    record = register(moved(points, POSE), model)
    assert error(record, np.linalg.inv(POSE), moved(points, POSE)) < 0.003
    assert record["status"] == "aligned", record["reason"]


@pytest.fixture(scope="module")
def bench():
    """One noisy view of pebble 0 among other things, on a table ten times its size."""
    others = [(pebble(k)[0] + (*at, 0), pebble(k)[1]) for k, at in ((1, (4, 1)), (2, (-3, 3)), (3, (0, -4)))]
    scene = joined(pebble(0), *others, boxes([(-15, -15, -2), (15, 15, -1)], [(-8, -5, -1), (-5, -1, 2)]))
    aims = np.random.default_rng(0).uniform((-15, -15, -1), (15, 15, -1), (60_000, 3))
    return moved(scan_of(scene, (5, -25, 35), aims, 0.03), POSE)


@pytest.mark.parametrize("is_source", [True, False])
def test_a_model_is_found_in_clutter(is_source, bench, tmp_path):
    model = save_mesh(tmp_path / "pebble.stl", pebble(0))
    record = register(model, bench) if is_source else register(bench, model)
    assert record["status"] == "aligned"
    pose = record["transform"] if is_source else np.linalg.inv(record["transform"])
    assert error({"transform": pose}, POSE, pebble(0)[0]) < 0.05


@pytest.mark.parametrize(("shape", "factors"), [(9, 1), (0, (1, 1, -1)), (0, 1.08)])
def test_another_model_is_not(shape, factors, bench, tmp_path):
    vertices, triangles = pebble(shape)
    assert (
        register(save_mesh(tmp_path / "a.stl", (vertices * factors, triangles)), bench)["status"] == "failed"
    )


def test_a_model_is_written_where_the_scan_has_it(scan, tmp_path):
    np.save(tmp_path / "scan.npy", scan)
    save_mesh(tmp_path / "part.obj", fixture())
    for command in (
        "register part.obj scan.npy -o pose.txt --aligned a.stl",
        "apply pose.txt part.obj b.obj",
    ):
        assert call_sdrsac(*command.split(), cwd=tmp_path).returncode == 0
        cloud, (vertices, triangles) = read_cloud(tmp_path / command.split()[-1]), fixture()
        np.testing.assert_allclose(cloud.points[cloud.polygons], moved(vertices, POSE)[triangles], 0, NOISE)


def test_a_report_draws_the_faces(tmp_path):
    path = save_mesh(tmp_path / "part.stl", fixture())
    assert len(preview_files({path: 1.0})[path].points) > 1000


def test_the_commands_take_and_write_meshes(scan, tmp_path):
    (folder := tmp_path / "parts").mkdir()
    vertices, triangles = fixture()
    save_mesh(folder / "1.stl", (vertices, triangles))
    save_mesh(folder / "2.STL", (moved(vertices, POSE), triangles[::-1]))
    np.savetxt(tmp_path / "scan.xyz", scan)

    def run(command):
        result = call_sdrsac(*command.split(), cwd=tmp_path)
        assert result.returncode == 0, result.stderr

    run("register scan.xyz parts/1.stl --aligned off.ply --deviation")
    deviation = read_cloud(tmp_path / "off.ply").fields["deviation"]
    assert (deviation.mean(), deviation.std()) == pytest.approx((0, NOISE), abs=NOISE / 10)
    run("merge parts --jobs 1 -o poses.json")
    assert "2.STL" in json.dumps(json.loads((tmp_path / "poses.json").read_text())["scans"])
    run("batch parts --jobs 1 --aligned-dir out -o results.csv")
    (written,) = (tmp_path / "out").glob("*.stl")
    cloud = read_cloud(written)
    np.testing.assert_allclose(cloud.points[cloud.polygons], vertices[triangles[::-1]], 0, 1e-3)


def test_probed_points_are_fitted_to_the_surface_from_a_start(tmp_path):
    model = save_mesh(tmp_path / "pebble.stl", pebble(0))
    points = Mesh(*pebble(0)).sample(16)[0]
    probed = points + np.random.default_rng(0).normal(0, 0.002, points.shape) + [0.04, -0.03, 0.02]
    record = register_pair(probed, model, Settings(), init=np.eye(4))
    assert record["status"] == "aligned"
    assert np.abs(moved(probed, record["transform"]) - points).max() < 0.03
    assert record["uncertainty"] < 0.1
    assert "--init" in register(moved(probed, POSE), model)["reason"]
    assert "--within" in register_pair(probed, model, Settings(min_confidence=1), init=np.eye(4))["reason"]


def test_a_shallow_dent_counts_as_changed(tmp_path):
    points, faces = (mesh := Mesh(*pebble(0))).sample(8000)
    is_dented = points[:, 0] > np.quantile(points[:, 0], 0.87)
    points = points - 4 * 0.003 * is_dented[:, None] * mesh.normals[faces]
    points += np.random.default_rng(0).normal(0, 0.003, points.shape)
    record = register(points, save_mesh(tmp_path / "pebble.stl", pebble(0)))
    assert record["changed"] == pytest.approx(0.13, abs=0.04)
