"""A moved source on the grid of its target, as GDAL reads it."""

import json

import numpy as np
import pytest
import rasterio
from brought_files import GRID, tiff_bytes
from support import call_sdrsac

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import write_cloud
from sdrsac_cli.io.moving import write_moved

Y, X = np.mgrid[:100, :110] * 2.0 + 1
MOUND = 3 * np.exp(-((X - 70) ** 2 + (Y - 80) ** 2) / 200)


def hills(x, y):
    return 8 * np.sin(x / 24 + x * x / 16_000 + y * y / 8000) + 6 * np.cos(y / 14)


def save(path, cells, **options):
    path.write_bytes(tiff_bytes(cells.astype(options.pop("kind", "f4")), **options))
    return path


def bands_of(path):
    with rasterio.open(path) as raster:
        return raster.read(masked=True).astype(float).filled(np.nan), raster.profile | {
            "names": raster.descriptions
        }


@pytest.mark.parametrize("nodata, kind", [(-9999, "f4"), (np.nan, "f8"), (2**32 - 1, "u4"), (None, "f4")])
def test_an_unmoved_grid_keeps_every_height_and_every_hole(tmp_path, nodata, kind):
    cells = (1000 + 50 * hills(X, Y)).astype(kind).astype(float)
    cells[10, 10] = cells[40:50, 60:] = np.nan
    stored = cells if nodata is None else np.nan_to_num(cells, nan=nodata)
    source, target = (save(tmp_path / name, stored, nodata=nodata, kind=kind) for name in ("a.tif", "b.tif"))
    write_moved(source, np.eye(4), tmp_path / "out.tif", target=target)
    (heights,), profile = bands_of(tmp_path / "out.tif")
    np.testing.assert_allclose(heights, cells, rtol=1e-12)
    np.testing.assert_equal(profile["nodata"], np.nan if nodata is None else nodata)


def test_points_land_on_a_turned_grid_in_its_unit_of_height(tmp_path):
    grid = rasterio.Affine(1.6, 1.2, 500_000, 1.2, -1.6, 5_400_000)
    target = save(tmp_path / "b.tif", X + Y * Y, transform=grid, properties={"units": ["cm"]})
    u, v = np.random.default_rng(0).uniform(0, [[120], [200]], (2, 20_000))
    u, v = (each[np.hypot(u - 61, v - 101) > 12] for each in (u, v))
    write_cloud(
        Cloud(np.c_[0.8 * u + 0.6 * v + grid.c, 0.6 * u - 0.8 * v + grid.f, hills(u, v)]), tmp_path / "a.ply"
    )
    write_moved(tmp_path / "a.ply", np.eye(4), tmp_path / "out.tif", target=target)
    (heights,), profile = bands_of(tmp_path / "out.tif")
    pond = np.hypot(X - 61, Y - 101)
    assert profile["transform"].almost_equals(grid)
    assert np.isnan(heights[(X > 124) | (pond < 9)]).all()
    assert np.isfinite(heights[(X < 118) & (pond > 13)]).mean() > 0.99
    assert np.nanquantile(np.abs(heights / 100 - hills(X, Y)), 0.99) < 0.02


def test_no_change_does_not_pass_for_a_no_data_value_of_zero(tmp_path):
    for name in ("a.tif", "b.tif"):
        save(tmp_path / name, 100 + hills(X, Y), nodata=0)
    call_sdrsac("register", "a.tif", "b.tif", "--aligned", "out.tif", "--deviation", cwd=tmp_path)
    bands, profile = bands_of(tmp_path / "out.tif")
    assert profile["nodata"] == 0 and np.abs(bands[1]).max() < 0.01


def test_a_series_gives_heights_differences_and_levels_on_the_first_grid(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.03, (3, *X.shape))
    first = 100 + hills(X, Y) + noise[0]
    first[:5] = -9999
    save(tmp_path / "first.tif", first, nodata=-9999)
    (tmp_path / "later").mkdir()
    for number in (1, 2):
        save(tmp_path / f"later/{number}.tif", 101 + hills(X + 2.6, Y - 1.5) + number * MOUND + noise[number])
    flags = "--target", "first.tif", "--aligned-dir", "out", "--deviation", "-o", "r.json", "-j1"
    assert call_sdrsac("batch", "later", *flags, cwd=tmp_path).returncode == 0
    for number, record in enumerate(json.loads((tmp_path / "r.json").read_text()), 1):
        (heights, changes, levels), profile = bands_of(tmp_path / f"out/{number}_to_first.tif")
        assert (profile["crs"], profile["transform"], profile["nodata"]) == ("EPSG:25832", GRID, -9999)
        assert profile["names"] == ("height", "deviation", "lod")
        assert np.isfinite(heights[:5, 5:]).all() and np.isnan(changes[:5]).all()
        assert np.nanmax(np.abs(heights - first - changes)[5:]) < 1e-4
        assert 0.03 < np.mean((np.abs(changes) > levels)[10:-5, 70:]) < 0.075
        volume = number * 4 * MOUND.sum()
        assert [4 * np.nansum(changes[MOUND > 1e-4]), record["deviation"]["fill"]] == pytest.approx(
            [volume] * 2, rel=0.05
        )
    assert "2 from an earlier run" in call_sdrsac("batch", "later", *flags, "--resume", cwd=tmp_path).stderr


def test_a_target_that_has_no_grid_is_refused_before_the_work(tmp_path):
    write_cloud(Cloud(np.eye(3)), tmp_path / "b.ply")
    done = call_sdrsac("register", "gone.tif", "b.ply", "--aligned", "out.tif", cwd=tmp_path)
    assert done.returncode == 2 and "elevation model" in done.stderr
