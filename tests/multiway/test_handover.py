"""What a merge hands over, from poses that are given: E57, trajectories, moved scans, and `apply`."""

import json
import logging

import laspy
import numpy as np
import pye57
import pytest
from harness.clouds import write_ply
from scipy.spatial.transform import Rotation
from support import call_sdrsac, moved, random_pose
from survey_files import UTM, system_of, utm_wkt, write_e57, write_las, write_pcd, write_ptx

from sdrsac_cli.cli.merge_outputs import Outputs
from sdrsac_cli.cli.terminal import start_logging
from sdrsac_cli.errors import ConfigError, OutputError
from sdrsac_cli.io.clouds import read_cloud, read_frame
from sdrsac_cli.io.frames import named_system
from sdrsac_cli.multiway.model import Model
from sdrsac_cli.multiway.reading import name_systems

POINTS = np.random.default_rng(0).random((20, 3)).astype("f4").astype("f8")
SAME, OWN, POSE = np.eye(4), random_pose(1, 5), random_pose(2, 5)
POSE[:3, 3] += UTM


def model_of(poses, crs=None):
    scans = [
        {"path": str(path), "reason": "Why.", "status": "unplaced" if pose is None else "placed"}
        | {"component": None if pose is None else 0}
        | {"transform": None if pose is None else pose.tolist()}
        for path, pose in poses.items()
    ]
    return Model(scans, [], crs=crs)


def hand_over(poses, *files, merged=None, folder=None, crs=None, drop=()):
    outputs = Outputs(list(map(str, poses)), list(files), merged, folder, None, 0, drop)
    outputs.check([], [], may_replace=True)
    outputs.write(model_of(poses, crs), None)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_e57("site.e57", [{"points": POINTS, "pose": pose} for pose in (SAME, OWN)])
    write_las("a.las", POINTS, 7, 1e-6, utm_wkt(33), intensity=range(20), red=4000, gps_time=3e8 + 0.1)
    write_ply(tmp_path / "b.ply", POINTS)
    return tmp_path


def test_an_e57_has_each_scan_in_its_scanners_frame_with_its_pose(here):
    hand_over({"site.e57": POSE, "b.ply": POSE, "a.las": OWN}, merged=here / "m.e57", crs=utm_wkt(32))
    with pye57.E57("m.e57") as image:
        assert image.root["coordinateMetadata"].value() == utm_wkt(32) and image.scan_count == 4
        for index, pose in enumerate([POSE, POSE @ OWN, POSE, OWN]):
            header, scan = image.get_header(index), image.read_scan_raw(index, ignore_unsupported_fields=True)
            np.testing.assert_allclose(header.rotation_matrix, pose[:3, :3], 0, 1e-12)
            np.testing.assert_allclose(header.translation, pose[:3, 3], 0, 1e-8)
            np.testing.assert_allclose(np.transpose([scan[f"cartesian{a}"] for a in "XYZ"]), POINTS, 0, 1e-6)
        assert header["name"].value() == "a.las"
    own, kept = read_cloud("a.las").fields, read_cloud("m.e57#4").fields
    kept |= {name: kept[f"original_{name}"] for name in ("red", "green", "blue")}
    assert {name: kept[name].tolist() for name in own} == {name: own[name].tolist() for name in own}


def test_an_e57_keeps_gaps_and_normals_and_refuses_to_lose_text(here):
    rows = ["1,2,3,0,0,1,nan,a", "nan,nan,nan,0,0,1,inf,b", "4,5,6.5,0,0,1,0.1,c"]
    (here / "c.csv").write_text("\n".join(["x,y,z,nx,ny,nz,2 heat,code", *rows]))
    with pytest.raises(OutputError, match="--drop code"):
        hand_over({"c.csv": OWN}, merged=here / "m.e57")
    assert not list(here.glob("*m.e57")) + list(here.glob(".sdrsac*"))
    hand_over({"c.csv": OWN}, merged=here / "m.e57", drop=["code"])
    cloud = read_cloud("m.e57")
    np.testing.assert_allclose(cloud.points, moved(read_cloud("c.csv").points, OWN), 0, 1e-12)
    np.testing.assert_allclose([cloud.fields[f"n{a}"][0] for a in "xyz"], OWN[:3, 2], 0, 1e-6)
    np.testing.assert_equal(cloud.fields["_2_heat"], [np.nan, np.inf, 0.1])


def test_a_trajectory_has_the_scanners_poses_under_their_numbers(here):
    write_ptx("c.ptx", [{"points": POINTS, "pose": OWN}])
    view = [*OWN[:3, 3], *np.roll(Rotation.from_matrix(OWN[:3, :3]).as_quat(), 1)]
    write_pcd(here / "d.pcd", POINTS, " ".join(map(str, view)))
    poses = {"b.ply": POSE, "a.las": None} | dict.fromkeys(["site.e57#2", "c.ptx", "d.pcd"], POSE)
    hand_over(poses, here / "t.tum", here / "t.kitti")
    tum, expected = np.loadtxt("t.tum"), np.array([POSE, *[POSE @ OWN] * 3])
    np.testing.assert_allclose(np.loadtxt("t.kitti"), expected[:, :3].reshape(4, 12), 0, 1e-8)
    np.testing.assert_allclose(tum[:, :4], np.c_[[0, 2, 3, 4], expected[:, :3, 3]], 0, 1e-8)
    np.testing.assert_allclose(Rotation.from_quat(tum[:, 4:]).as_matrix(), expected[:, :3, :3], 0, 1e-9)


def test_names_that_are_times_become_the_stamps(here):
    names = ["1700000000123456789.ply", "1600000000.25.ply"]
    for name in names:
        write_ply(here / name, POINTS)
    hand_over(dict.fromkeys(names, SAME), here / "t.tum")
    assert (here / "t.tum").read_text().split()[::8] == ["1600000000.25", "1700000000.123456789"]


def test_each_placed_scan_is_saved_under_its_name_and_a_stale_one_goes(here):
    poses = {"a.las": SAME, "b.ply": POSE, "site.e57#2": POSE}
    hand_over(poses, folder=here / "out", drop=["gps_time"])
    assert sorted(path.name for path in here.glob("out/*")) == ["a.las", "b.ply", "site_2.e57"]
    np.testing.assert_allclose(read_cloud("out/b.ply").points, moved(POINTS, POSE), 0, 1e-8)
    np.testing.assert_allclose(read_cloud("out/site_2.e57").pose, POSE @ OWN, 0, 1e-8)
    assert read_frame("out/site_2.e57").system.wkt == system_of("out/a.las") == utm_wkt(33)
    hand_over(poses | {"b.ply": None}, folder=here / "out")
    assert not (here / "out/b.ply").exists()


@pytest.mark.parametrize("crs", [None, utm_wkt(32)])
def test_a_model_that_control_has_moved_takes_no_scans_system(here, crs):
    hand_over(
        {"a.las": OWN, "b.ply": OWN}, here / "p.json", merged=here / "m.laz", folder=here / "out", crs=crs
    )
    assert call_sdrsac("apply", "p.json", "a.las", "applied.las").returncode == 0
    assert system_of("m.laz") == system_of("out/a.las") == system_of("applied.las") == crs


@pytest.mark.parametrize("code", ["EPSG:25832", "25832", "epsg:25832+7837"])
def test_a_code_is_looked_up(code):
    assert "UTM zone 32N" in named_system(code).name


@pytest.mark.parametrize("code", ["EPSG:1", "utm", "grid.prj"])
def test_what_is_no_code_is_refused(code):
    with pytest.raises(ConfigError, match=f"--crs {code}: "):
        named_system(code)


def test_an_unplaced_scan_names_the_two_systems(here):
    for name, code in (("p.las", 32632), ("q.las", 32633)):
        write_las(name, POINTS, 1, system=code)
    name_systems((model := model_of({"p.las": SAME, "q.las": None, "b.ply": None})).scans)
    assert model.scans[1]["reason"].startswith("It is in EPSG:32633, and p.las in EPSG:32632. Reproject")
    assert model.scans[0]["reason"] == model.scans[2]["reason"] == "Why."


@pytest.mark.parametrize(
    ("scan", "status", "outcome"),
    [
        ("b.ply", 0, POSE),
        ("day2/a.las", 0, OWN),
        ("b.las", 0, POSE),
        ("a.las", 1, "could be day1/a.las or elsewhere/day2/a.las"),
        ("site.e57#1", 0, OWN),
        ("site.e57#2", 3, "did not place site.e57#2. Why."),
        ("site.e57", 1, "as in site.e57#1"),
        ("c.las", 1, "has no scan named like c.las"),
    ],
)
def test_apply_finds_a_scans_pose_by_its_name(here, scan, status, outcome):
    (here / "day2").mkdir()
    for name in ("day2/a.las", "b.las", "c.las"):
        write_las(name, POINTS, step=1e-6)
    poses = {
        "day1/a.las": SAME,
        "elsewhere/day2/a.las": OWN,
        "b.ply": POSE,
        "site.e57#1": OWN,
        "site.e57#2": None,
    }
    (here / "p.json").write_text(json.dumps({"schema": 1, "scans": model_of(poses).scans, "pairs": []}))
    run = call_sdrsac("apply", "p.json", scan, "out.las")
    assert run.returncode == status, run.stderr
    if status:
        assert outcome in run.stderr and not (here / "out.las").exists()
    else:
        np.testing.assert_allclose(laspy.read("out.las").xyz, moved(POINTS, outcome), 0, 2e-6)


def test_a_warning_is_not_repeated(capsys):
    start_logging(quiet=False, verbose=False)
    for name in "aba":
        logging.getLogger("sdrsac_cli.io").warning("%s: is odd", name)
    assert capsys.readouterr().err == "warning: a: is odd\nwarning: b: is odd\n"


def test_what_every_moved_scan_loses_is_said_once(here, capsys):
    start_logging(quiet=False, verbose=False)
    hand_over(
        dict.fromkeys(["b.ply", write_pcd(here / "c.pcd", POINTS, "0 0 0 1 0 0 0")], SAME),
        here / "p.json",
        folder=here / "out",
        crs=utm_wkt(32),
    )
    said = capsys.readouterr().err
    assert said.count("the coordinate system") == 1 and "likewise for up to 1 more" in said
