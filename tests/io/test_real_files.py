"""Files that other programs wrote, against counts and centroids found by other readers."""

import json

import numpy as np
import pytest
from support import SHARED_DATA, moved, needs_shared_data, random_pose

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud, read_points
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.io.summary import summarise

pytestmark = needs_shared_data

FOLDER = SHARED_DATA / "formats"
ENTRIES = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.is_dir() else []
EXPECTED = {entry["file"]: entry for entry in ENTRIES}
FLAT = ["pdal_sized_dims.ply"]
FINITE = {"e57_tiny_spherical.e57": 180}  # it marks every other range as invalid
SOLID = [name for name in EXPECTED if name not in FLAT]


@pytest.mark.parametrize("name", SOLID)
def test_count_and_centroid(name):
    expected, cloud = EXPECTED[name], read_cloud(FOLDER / name)
    summary = summarise(cloud)
    assert summary["points"] + summary["dropped"] == expected["points"]
    assert summary["points"] == expected.get("finite_points", FINITE.get(name, expected["points"]))
    if centroid := EXPECTED.get(expected.get("uncompressed_twin"), expected)["centroid"]:
        assert summary["centroid"] == pytest.approx(centroid, abs=1e-6, rel=0)
    np.testing.assert_array_equal(read_points(FOLDER / name), cloud.points)


@pytest.mark.parametrize("name", FLAT)
def test_a_file_without_z_says_so(name):
    with pytest.raises(InputError, match=f"{name}: has no z"):
        read_points(FOLDER / name)


@pytest.mark.parametrize("suffix", [".ply", ".pcd", ".laz", ".csv"])
def test_each_small_file_converts(suffix, tmp_path):
    pose = random_pose(0)
    for name in (name for name in SOLID if EXPECTED[name]["points"] < 10_000):
        write_moved(FOLDER / name, pose, out := tmp_path / f"out{suffix}")
        expected = moved(read_points(FOLDER / name), pose)
        if suffix == ".laz":
            expected = expected[np.isfinite(expected).all(axis=1)]
        is_gridded = suffix == ".laz" and name.startswith("laspy")  # these keep their steps of up to 0.01
        np.testing.assert_allclose(read_points(out), expected, 0, 6e-3 if is_gridded else 1e-4, err_msg=name)
