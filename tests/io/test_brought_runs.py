"""Formats that are read but not written: which files of a folder are scans, and what their copies become."""

import gzip
import sys

import numpy as np
import pytest
from brought_files import tiff_bytes
from rasterio import Affine
from support import call_sdrsac
from survey_files import system_of

from sdrsac_cli.batch.folder import list_scans
from sdrsac_cli.batch.pairs import named_pairs, with_aligned_paths
from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.io.clouds import read_cloud, read_points

HEIGHTS = np.ones((2, 3), "f4")


def test_a_folders_other_files_are_no_scans(samples, save, tmp_path):
    scans = {"a.ply": samples["ascii.ply"], "b.tif": tiff_bytes(HEIGHTS), "c.dat": samples["bare.xyz"]}
    scans |= {"d.xyz.gz": gzip.compress(samples["bare.xyz"]), "e.mrk.json": samples["slicer.mrk.json"]}
    others = {"a.ply.gz": gzip.compress(scans["a.ply"]), "a.fcsv": samples["slicer.fcsv"], "pose.json": "{}"}
    others |= {
        "ortho.tif": tiff_bytes(np.ones((3, 2, 3), "u1")),
        "all.tar.gz": "",
        "calibration.dat": "f 1.5",
    }
    others |= {"project.dat": bytes(range(256)) * 999, "notes.txt.gz": gzip.compress(b"sunny")}
    for name, content in (scans | others).items():
        save(name, content)
    assert [path.name for path in list_scans(tmp_path)] == list(scans)


def test_a_missing_extra_gives_its_command(samples, save, tmp_path, monkeypatch):
    raster = save("a.tif", tiff_bytes(HEIGHTS))
    monkeypatch.setitem(sys.modules, "rasterio", None)
    save("b.glb", samples["scene.glb"])
    with pytest.raises(SdrsacError, match=r"pip install .*\[raster\]"):
        list_scans(tmp_path)
    with pytest.raises(SdrsacError, match=r"pip install .*\[raster\]"):
        read_cloud(raster)


def test_copies_go_to_the_format_that_keeps_most(tmp_path):
    names = ["t.ply", "a.tif", "b.mrk.json", "c.fcsv", "d.dat", "e.glb", "f.off", "g.pcd.gz"]
    pairs = with_aligned_paths(named_pairs(names, [(place, 0) for place in range(1, 8)]), tmp_path)
    expected = ["a.laz", "b.csv", "c.csv", "d.csv", "e.ply", "f.ply", "g.pcd"]
    assert [pair.aligned_path.name.replace("_to_t", "") for pair in pairs] == expected


def test_a_batch_puts_one_elevation_model_on_another(save, tmp_path):
    rng = np.random.default_rng(0)
    waves, phases = rng.normal(0, 0.12, (2, 30)), rng.uniform(0, 7, 30)

    def ground(east, north):
        return np.sin(np.stack([east, north], -1) @ waves + phases).sum(-1) / 2

    rows, columns = np.mgrid[:100, :100] + 0.5
    for name, (east, north, up) in {"2020.tif": (0, 0, 0), "2024.tif": (3.25, -2.5, 1)}.items():
        heights = (ground(columns + east, north - rows) - up).astype("f4")
        save(name, tiff_bytes(heights, Affine(1, 0, 5e5, 0, -1, 5.4e6)))
    result = call_sdrsac("batch", ".", "-o", "out.csv", "--aligned-dir", "moved", "-j", 1, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    copy = tmp_path / "moved" / "2024_to_2020.laz"
    shifts = read_points(copy) - read_points(tmp_path / "2024.tif")
    assert np.abs(shifts - [3.25, -2.5, 1]).max() < 0.05 and "UTM zone 32N" in system_of(copy)
