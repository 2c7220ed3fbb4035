"""`register`, `batch` and `merge` on surveyors' files, with their outputs read back."""

import json

import laspy
import numpy as np
import pytest
from shapes import EXAMPLE_TRUTH, example
from support import moved, random_pose, run_sdrsac
from survey_files import UTM, WGS84, system_of, utm_wkt, write_e57, write_las

import sdrsac_cli

SOURCE, TARGET = example()
PLACED = moved(SOURCE, EXAMPLE_TRUTH)
AMPLITUDE = np.arange(len(SOURCE)) % 4000
NEAR = 0.05  # metres, in a scene 20 across


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """scans/ has a target in zone 32, and a finer source in zone 33 with a withheld copy of the target."""
    folder = tmp_path_factory.mktemp("survey")
    (folder / "scans").mkdir()
    extra = [laspy.ExtraBytesParams("Amplitude", "u2", scales=[0.01], offsets=[0])]
    write_las(folder / "scans/1.laz", TARGET + UTM, 6, 0.01, utm_wkt(32), 1, extra, Amplitude=1234)
    flags = np.repeat([0, 1], [len(SOURCE), len(TARGET)])
    stored = {"withheld": flags, "Amplitude": np.append(AMPLITUDE, np.zeros(len(TARGET)))}
    write_las(folder / "scans/2.laz", np.vstack([SOURCE, TARGET]), 7, 1e-4, utm_wkt(33), 1, extra, **stored)
    write_e57(folder / "site.e57", [{"points": TARGET}, {"points": SOURCE}])
    return folder


def check_moved_source(path, start=0):
    las, rows = laspy.read(path), slice(start, start + len(SOURCE))
    assert system_of(path) == utm_wkt(32) and las.header.global_encoding.gps_time_type == 1
    np.testing.assert_allclose(las.xyz[rows], PLACED + UTM, 0, NEAR)
    np.testing.assert_allclose(np.array(las["Amplitude"])[rows], AMPLITUDE / 100)
    assert np.array(las.withheld)[start:].tolist() == [0] * len(SOURCE) + [1] * len(TARGET)


def run(folder, command):
    result = run_sdrsac(*command.split(), cwd=folder)
    assert result.returncode == 0, result.stderr
    return result


def test_register(folder):
    record = json.loads(run(folder, "register scans/2.laz scans/1.laz --aligned moved.laz --json").stdout)
    assert (record["source_points"], record["source_dropped"]) == (len(SOURCE), len(TARGET))
    check_moved_source(folder / "moved.laz")


def test_batch(folder):
    run(folder, "batch scans --jobs 1 --aligned-dir aligned")
    check_moved_source(folder / "aligned/2_to_1.laz")


def test_merge(folder):
    said = run(folder, "merge scans --jobs 1 --merged model.laz -o model.aln").stderr
    check_moved_source(folder / "model.laz", start=len(TARGET))
    assert "MeshLab may not open or place scans/1.laz, scans/2.laz" in said


def test_degrees_are_never_aligned(folder):
    for name, points in (("s.laz", PLACED), ("t.laz", TARGET)):
        degrees = points / [73_000, 111_000, 1] + [9, 48, 300]
        write_las(folder / name, degrees, step=np.array([1e-8, 1e-8, 1e-3]), system=WGS84)
    result = run_sdrsac("register", "s.laz", "t.laz", "--json", cwd=folder)
    record = json.loads(result.stdout)
    assert (result.returncode, record["status"]) == (1, "error") and "degrees" in record["reason"]


def test_the_stations_of_one_file(folder):
    record = sdrsac_cli.register(folder / "site.e57#2", f"{folder}/site.e57#1", threads=1)
    assert (record["id"], record["status"]) == ("site#2_to_site#1", "aligned")
    np.testing.assert_allclose(moved(SOURCE, record["transform"]), PLACED, 0, NEAR)

    run(folder, "batch site.e57 --split --jobs 1 -o pairs.json")
    said = run(folder, "batch site.e57 --split --jobs 1 -o pairs.json --resume --report pairs.html").stderr
    assert "1 from an earlier run" in said and "warning" not in said
    assert json.loads((folder / "pairs.json").read_text())[0]["transform"] == record["transform"]

    scans = json.loads(run(folder, "merge site.e57 --jobs 1 --merged site.xyz").stdout)["scans"]
    assert [scan["path"] for scan in scans] == ["site.e57#1", "site.e57#2"]
    np.testing.assert_allclose(np.loadtxt(folder / "site.xyz")[:, :3], np.vstack([TARGET, PLACED]), 0, NEAR)


def test_a_meshlab_project_places_the_stored_points_of_posed_scans(folder):
    poses = [random_pose(seed, 20) for seed in (1, 2)]
    for name, points, pose in zip(("a.e57", "b.e57"), (TARGET, SOURCE), poses, strict=True):
        write_e57(folder / name, [{"points": points, "pose": pose}])
    assert "MeshLab" not in run(folder, "merge a.e57#1 b.e57 --jobs 1 -o posed.aln").stderr
    lines = (folder / "posed.aln").read_text().splitlines()
    assert (lines[1], lines[7]) == ("a.e57", "b.e57")
    np.testing.assert_allclose(np.loadtxt(lines[3:7]), poses[0], 0, 1e-9)
    np.testing.assert_allclose(moved(SOURCE, np.loadtxt(lines[9:13])), moved(PLACED, poses[0]), 0, NEAR)
