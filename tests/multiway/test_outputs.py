"""The merged cloud's fields, and the names in a MeshLab project."""

import tracemalloc

import numpy as np
import pytest
from harness.clouds import write_ply
from plyfile import PlyData
from support import moved, random_pose

from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.multiway.merged import write_merged
from sdrsac_cli.multiway.poses_file import aln_name

POINTS = np.random.default_rng(0).random((20, 3))
UTM = np.array([5e5, 5e6, 300])


def write_table(path, points, **fields):
    rows = np.column_stack([points, *(np.full(len(points), value) for value in fields.values())])
    np.savetxt(path, rows, fmt="%.12g", delimiter=",", header=",".join(["x", "y", "z", *fields]), comments="")
    return str(path)


def write_las(laspy, path, points, point_format):
    header = laspy.LasHeader(point_format=point_format)
    header.scales, header.offsets = np.full(3, 1e-3), points.min(axis=0)
    header.vlrs.append(laspy.VLR("site", 1, record_data=b"grid"))
    las = laspy.LasData(header)
    las.x, las.y, las.z = points.T
    las.intensity = np.arange(len(points))
    las.write(path)
    return str(path)


@pytest.mark.parametrize("order", [1, -1])
def test_in_las_fractional_intensities_are_stretched_and_whole_ones_stay(tmp_path, order):
    files = [write_table(tmp_path / f"{k}.csv", POINTS, intensity=each) for k, each in enumerate((1957, 0.5))]
    write_merged(tmp_path / "m.las", {k: (file, np.eye(4)) for k, file in [*enumerate(files)][::order]}, None)
    fields = read_cloud(tmp_path / "m.las").fields
    assert fields["intensity"][::order].tolist() == [1957] * 20 + [32768] * 20
    assert fields["original_intensity"][::order][20:].tolist() == [0.5] * 20


def test_fields_are_kept_even_if_some_scans_lack_them(tmp_path, caplog):
    pose, upward = random_pose(1), {"nx": 0, "ny": 0, "nz": 1}
    with_hole = np.vstack([POINTS, [np.nan] * 3])
    first = write_table(tmp_path / "a.csv", POINTS, red=255, green=0, blue=51, **upward, scan=9, heat=1)
    second = write_table(tmp_path / "b.csv", with_hole, scan=8, **upward, red=1, green=0, blue=0.2, label=2)
    write_merged(tmp_path / "m.ply", {1: (first, np.eye(4)), 300: (second, pose)}, None)

    cloud = PlyData.read(tmp_path / "m.ply")["vertex"].data
    assert set(cloud.dtype.names) == {
        *"xyz",
        "red",
        "green",
        "blue",
        *upward,
        "heat",
        "label",
        "scan",
        "scan_",
        "scalar_scan",
    }
    assert cloud["scalar_scan"].tolist() == cloud["scan"].tolist()
    assert cloud[["scan", "scan_"]].tolist() == [(1, 9)] * 20 + [(300, 8)] * 20
    assert set(cloud[["red", "green", "blue"]].tolist()) == {(255, 0, 51)}
    np.testing.assert_allclose(cloud[list(upward)][-1].tolist(), pose[:3, 2], atol=1e-6)
    np.testing.assert_allclose(cloud[list("xyz")][20:].tolist(), moved(POINTS, pose), atol=1e-9)
    assert cloud[["heat", "label"]].tolist() == [(1, 0)] * 20 + [(0, 2)] * 20
    assert "for the scans that lack heat, label" in caplog.text


@pytest.mark.parametrize("second_format", [1, 3, 6])
def test_a_local_scan_joins_a_georeferenced_one_in_las(tmp_path, second_format):
    laspy, pose = pytest.importorskip("laspy"), random_pose(2)
    pose[:3, 3] = UTM
    first = write_las(laspy, tmp_path / "a.las", POINTS + UTM, 3)
    second = write_las(laspy, tmp_path / "b.las", POINTS, second_format)
    write_merged(tmp_path / "m.las", {0: (first, np.eye(4)), 1: (second, pose)}, None)

    las = laspy.read(tmp_path / "m.las")
    np.testing.assert_allclose(las.xyz, np.vstack([POINTS + UTM, moved(POINTS, pose)]), rtol=0, atol=2e-3)
    assert list(las["scan"]) == [0] * 20 + [1] * 20
    assert list(las.intensity) == 2 * list(range(20))
    assert any(record.user_id == "site" for record in las.header.vlrs)


def test_names_in_a_project_lead_to_the_scans(tmp_path):
    (tmp_path / "deep/down").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "deep/down")
    assert aln_name(str(tmp_path / "a.ply"), tmp_path / "link/p.aln") == "../../a.ply"
    assert aln_name(str(tmp_path / " a.ply"), tmp_path / "p.aln") == "./ a.ply"
    with pytest.raises(OutputError, match="line break"):
        aln_name(str(tmp_path / "a\nb.ply"), tmp_path / "p.aln")


@pytest.mark.parametrize("suffix", [".ply", ".las", ".pcd", ".e57"])
def test_a_merged_cloud_needs_the_memory_of_one_scan(tmp_path, suffix):
    write_ply(tmp_path / "a.ply", np.random.default_rng(0).random((40_000, 3)))
    peaks = []
    for count in (1, 2, 20):  # the first for the imports
        scans = dict.fromkeys(range(count), (str(tmp_path / "a.ply"), random_pose(1)))
        tracemalloc.start()
        write_merged(tmp_path / f"m{suffix}", scans, None)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.parametrize("suffix", [".ply", ".pcd", ".laz", ".csv", ".pts", ".obj"])
def test_one_odd_row_gives_the_file_that_joining_in_memory_does(tmp_path, suffix, monkeypatch, caplog):
    caplog.set_level("INFO", "sdrsac_cli")
    names = "red", "green", "blue", "intensity", "classification", "time", "heat"
    odd = [4000, 7, 7, 0.5, 300, 2**24 + 1, np.nan]
    rng, scans = np.random.default_rng(0), {}
    for number in range(3):
        rows = np.c_[rng.random((900, 3)), rng.integers(0, 30, (900, 7))]
        if number == 1:
            rows[np.arange(7) * 50 + 17, np.arange(3, 10)] = odd
        columns = ["x", "y", "z", *names[: 7 - number // 2 * 3]]
        path = tmp_path / f"{number}.csv"
        np.savetxt(path, rows[:, : len(columns)], "%.12g", ",", header=",".join(columns), comments="")
        scans[number] = str(path), random_pose(number)
    write_merged(tmp_path / f"parts{suffix}", scans, None)
    assert "in memory" not in caplog.text
    monkeypatch.setattr("sdrsac_cli.io.cloud._starts_with", lambda *_: False)
    write_merged(tmp_path / f"whole{suffix}", scans, None)
    assert "in memory" in caplog.text
    assert (tmp_path / f"parts{suffix}").read_bytes() == (tmp_path / f"whole{suffix}").read_bytes()
