from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sdrsac_cli.geometry.occlusion import occluded_shares
from sdrsac_cli.geometry.voxel_grid import voxel_firsts
from sdrsac_cli.io.selection import select
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.registration.scan.resized import in_other_unit
from sdrsac_cli.registration.scan.view import cropped
from sdrsac_cli.scans import load_scan
from tests.outdoors import flown, furnished, natural_stand, swept

FAR = np.array([412_000.0, 5_310_000.0, 240.0])
TURN = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()
HALL = np.array([[-5.0, -4, -1.5], [11, 6, 2]])
CABINETS = np.array(
    [
        [[x, y, -1.5], [x + 1, y + 1, top]]
        for x, y, top in [(2, 1, 2), (-3, -2.5, 0.5), (1, -3, 2), (-2, 2, 2), (6, -1, 0), (5, 3, 2)]
    ]
)


def directions(count, seed=0):
    rays = np.random.default_rng(seed).normal(size=(count, 3))
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def ranges_to(boxes, spot, rays):
    ends = (boxes[:, :, None] - spot) / rays
    enter, leave = ends.min(axis=1).max(axis=2), ends.max(axis=1).min(axis=2)
    return np.where((enter < leave) & (leave > 0), np.where(enter > 0, enter, leave), np.inf).min(axis=0)


def hall(spot=(0, 0, 0), count=20_000):
    rays = directions(count)
    ranges = ranges_to(np.vstack([HALL[None], CABINETS]), np.array(spot), rays)
    return spot + rays * (ranges + np.random.default_rng(1).normal(0, 0.003, count))[:, None]


def camera_view():
    """Two blocks, along z from the origin, and thinned so that the density says nothing."""
    rays = np.random.default_rng(0).uniform([-0.2, -0.2, 1], [0.2, 0.2, 1], (60_000, 3))
    blocks = np.array([[[-0.05, -0.04, -0.03], [0.05, 0.04, 0.03]], [[0, 0, -0.07], [0.03, 0.03, 0.07]]])
    ranges = ranges_to(blocks, np.array([0, 0, -0.5]) @ TURN, rays @ TURN)
    points = (rays * ranges[:, None])[np.isfinite(ranges)]
    return points[voxel_firsts(points, 0.002)]


def test_a_wall_behind_another_is_occluded_only_from_in_front():
    wall = np.column_stack([np.random.default_rng(0).uniform(-1, 1, (2000, 2)), np.zeros(2000)])
    wall[1000:, 2] = 1
    probes = np.column_stack([wall[::10], np.tile([0, 0, 1, 0.2], (200, 1))])
    before, between = occluded_shares(np.array([[0, 0, 50.0], [0, 0, 0.5]]), wall.T.copy(), probes)
    assert before > 0.35
    assert between == 0


def test_the_origin_is_the_station_of_a_scan_in_its_sensors_frame():
    scan = prepare(hall())
    assert scan.station.tolist() == [0, 0, 0]
    assert scan.detail.sight.station is scan.station


@pytest.mark.parametrize("voxel", [0.001, 0.12])
def test_a_georeferenced_scan_shows_its_station(voxel):
    points = hall(count=60_000)
    station = prepare(points[voxel_firsts(points, voxel)] @ TURN.T + FAR).station
    assert np.linalg.norm(station - FAR) < 1  # in a hall of 16 by 10


@pytest.mark.parametrize("spot", [(0, 0, 1.4), (4, 0, 0)])
def test_an_origin_elsewhere_in_the_room_is_not_the_station(spot):
    assert np.linalg.norm(prepare(hall() + spot).station - spot) < 0.4


def test_a_stated_station_is_taken_only_if_the_points_bear_it_out():
    assert prepare(hall() + FAR, station=FAR).station.tolist() == FAR.tolist()
    assert np.linalg.norm(prepare(hall() + FAR, station=FAR + [0, 9, 0]).station - FAR) < 0.4


def test_a_camera_sees_from_outside():
    points = camera_view()
    assert prepare(points).station.tolist() == [0, 0, 0]
    assert prepare(points @ TURN.T + FAR, station=FAR).station.tolist() == FAR.tolist()
    behind = 2 * points.mean(axis=0)
    assert prepare((points - behind) @ Rotation.from_rotvec([1.5, 0, 0]).as_matrix()).station is None


@pytest.mark.parametrize("shift", [(0, 0), (300, -200)])
def test_a_flat_sweep_has_its_station_in_its_plane(shift):
    points = swept(furnished(0), np.array([4.0, 3]), 0) - [4, 3] + shift
    scan = replace(prepare(np.column_stack([points, np.full(len(points), 0.3)])), plane=np.array([0, 0, 1.0]))
    assert scan.station == pytest.approx([*shift, 0.3], abs=0.4)
    assert scan.station[2] == pytest.approx(0.3)


def terrain(height):
    x, y = np.random.default_rng(0).uniform(-50, 50, (2, 10_000))
    return np.column_stack([x, y, height + 2 * np.sin(x / 9) * np.cos(y / 13)])


NO_SINGLE_VIEW = {
    "merged": lambda: np.vstack([hall(spot, 8000) for spot in [(0, 0, 0), (8, 2, 0), (4, -2, 0.3)]]),
    "airborne": lambda: flown(natural_stand(0), (0, 0), (60, 60), 0),
    "terrain above the origin": lambda: terrain(150),
    "terrain below the origin": lambda: terrain(-10),
    "grid": lambda: np.array([[x, y, 90 + np.sin(x / 5)] for x in range(-30, 30) for y in range(-30, 30)]),
    "ball": lambda: directions(5000),
    "egg": lambda: directions(5000) * [3, 1, 0.7],
    "landmarks": lambda: np.random.default_rng(0).normal(size=(40, 3)),
    "line": lambda: np.arange(200.0)[:, None] * [1, 2, 3],
}


@pytest.mark.parametrize("kind", NO_SINGLE_VIEW)
def test_what_is_no_single_view_has_no_station(kind):
    assert prepare(NO_SINGLE_VIEW[kind]()).station is None


def test_the_station_follows_a_unit_and_a_crop():
    scan = prepare(hall() + FAR, station=FAR)
    assert in_other_unit(scan, 1000).station == pytest.approx(1000 * FAR, abs=1e-3)
    assert cropped(scan, FAR + [10, 5, 0], 3, scan.voxel).station.tolist() == FAR.tolist()


def test_a_pcd_viewpoint_is_the_station_of_the_kept_points_too(tmp_path):
    points = hall(count=6000) + [100, 200, 10]
    header = "FIELDS x y z label\nVIEWPOINT 100 200 10 1 0 0 0\nPOINTS 6000\nDATA ascii"
    rows = np.column_stack([points, np.arange(6000) % 5])
    np.savetxt(tmp_path / "a.pcd", rows, "%.4f", header=header, comments="")
    scan = load_scan(tmp_path / "a.pcd", select(keep="label=1:")[0])
    assert scan.prepared.station.tolist() == scan.kept.station.tolist() == [100, 200, 10]


def test_a_ptx_header_gives_the_station(tmp_path):
    header = "100\n60\n100 200 10\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n100 200 10 1"
    np.savetxt(tmp_path / "a.ptx", hall(count=6000), "%.4f", header=header, comments="")
    assert load_scan(tmp_path / "a.ptx").prepared.station.tolist() == [100, 200, 10]


def with_normals(points, normals):
    return prepare(points, normals=np.rint(127 * normals).astype(np.int8))


def test_stored_normals_give_the_fronts_of_a_thin_shell():
    ball = directions(8000)
    sides = np.where(np.arange(8000) % 2, 1, -1)[:, None]
    scan = with_normals(ball * (1 + 0.03 * sides) + FAR, ball * sides)
    fronts = scan.fronts((ball * (1 + 0.03 * sides) + FAR)[:50])
    assert fronts == pytest.approx((ball * sides)[:50], abs=0.01)


NORMAL_HEADERS = {
    ".ply": "ply\nformat ascii 1.0\nelement vertex 500\n"
    + "".join(f"property float {name}\n" for name in ("x", "y", "z", "nx", "ny", "nz"))
    + "end_header",
    ".pcd": "FIELDS x y z normal_x normal_y normal_z\nPOINTS 500\nDATA ascii",
    ".txt": "X Y Z Nx Ny Nz",
    ".xyzn": "",
    ".obj": "",
}


@pytest.mark.parametrize("suffix", NORMAL_HEADERS)
def test_a_files_normals_reach_the_scan(tmp_path, suffix):
    ball, path = directions(500), tmp_path / f"ball{suffix}"
    rows, form = np.hstack([ball, -2 * ball]), "v %f %f %f\nvn %f %f %f" if suffix == ".obj" else "%f"
    rows[3, 0] = rows[70, 4] = np.nan
    np.savetxt(path, rows, form, header=NORMAL_HEADERS[suffix], comments="")
    scan = load_scan(path, select(keep="z=-0.5:")[0])
    upper = ball[100:][ball[100:, 2] > 0]
    assert scan.prepared.fronts(upper) == pytest.approx(-upper, abs=0.01)
    assert scan.kept.fronts(upper) == pytest.approx(-upper, abs=0.01)


def test_an_e57_pose_gives_the_station(tmp_path):
    pye57 = pytest.importorskip("pye57")
    with pye57.E57(str(tmp_path / "a.e57"), mode="w") as file:
        columns = dict(
            zip(["cartesianX", "cartesianY", "cartesianZ"], hall(count=6000).T.copy(), strict=True)
        )
        file.write_scan_raw(columns, rotation=np.array([0.6, 0, 0, 0.8]), translation=FAR)
    assert load_scan(tmp_path / "a.e57").prepared.station.tolist() == FAR.tolist()


def test_normals_that_keep_to_no_side_give_no_fronts():
    ball = directions(4000)
    by_chance, upward = np.random.default_rng(1).choice([-1, 1], (4000, 1)), np.sign(ball[:, 2:])
    for normals in (ball * by_chance, ball * upward, ball @ TURN, 0 * ball):
        assert with_normals(ball, normals).fronts(ball) is None
    assert prepare(ball).fronts(ball) is None
