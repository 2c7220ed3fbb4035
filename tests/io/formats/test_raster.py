"""Elevation models: where their cells lie, which have a height, and what is refused."""

import gzip
import struct

import numpy as np
import pytest
from brought_files import GRID, tiff_bytes
from rasterio import Affine
from rasterio.enums import ColorInterp
from support import call_sdrsac
from survey_files import system_of

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud, read_points
from sdrsac_cli.io.formats import raster
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.scans import read_scan

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

HEIGHTS = np.array([[10, 11, 12], [13, 14, 15]], "f4")
CENTRES = [[500_001 + 2 * c, 5_399_999 - 2 * r, HEIGHTS[r, c]] for r, c in np.ndindex(2, 3)]


def with_first(value, kind="f4"):
    cells = HEIGHTS.astype(kind)
    cells[0, 0] = value
    return cells


@pytest.mark.parametrize(
    "options",
    [{}, {"compress": "deflate", "predictor": 3, "tiled": True}, {"bigtiff": "yes", "endianness": "big"}],
)
def test_each_cell_is_a_point_at_its_centre(options, save, monkeypatch, warned):
    monkeypatch.setattr(raster, "_CHUNK_CELLS", 3)
    for name in ("a.tif", "zip:!a b.TIFF", "no_extension"):
        assert read_points(save(name, tiff_bytes(HEIGHTS, **options))).tolist() == CENTRES
    assert not warned()


def test_the_tie_point_of_a_pixel_is_point_file_is_the_first_cell(save, monkeypatch):
    monkeypatch.setenv("GTIFF_POINT_GEO_IGNORE", "TRUE")
    area, point = (struct.pack("<4H", 1025, 0, 1, kind) for kind in (1, 2))
    path = save("a.tif", tiff_bytes(HEIGHTS).replace(area, point))
    assert (read_points(path) - CENTRES).tolist() == [[-1, 1, 0]] * 6


def test_a_turned_grid_and_a_world_file(save):
    turned = tiff_bytes(HEIGHTS, Affine(3, 4, 100, 4, -3, 200))
    assert read_points(save("a.tif", turned))[[0, 5]].tolist() == [[103.5, 200.5, 10], [113.5, 205.5, 15]]
    save("b.tfw", "2\n0\n0\n-2\n500001\n5399999\n")
    assert read_points(save("b.tif", tiff_bytes(HEIGHTS, None, None))).tolist() == CENTRES


@pytest.mark.parametrize(
    ("cells", "options", "is_declared"),
    [
        (with_first(-9999), {"nodata": -9999}, True),
        (with_first(0, "u2"), {"nodata": 0}, True),
        (with_first(-3.4028235e38), {"nodata": -3.4028234663852886e38}, True),
        (with_first(np.nan), {}, True),
        (HEIGHTS, {"mask": HEIGHTS > 10}, True),
        (with_first(-32768, "i2"), {}, False),
        (with_first(-3.4e38), {"nodata": -9999}, False),
    ],
)
def test_cells_without_data_are_no_points(cells, options, is_declared, save, warned):
    assert read_points(save("a.tif", tiff_bytes(cells, **options))).tolist() == CENTRES[1:]
    assert ("left out 1 heights" in warned()) != is_declared


def test_scale_and_offset_come_after_no_data(save):
    content = tiff_bytes(with_first(7, "i2"), nodata=7, properties={"scales": [0.25], "offsets": [100]})
    assert read_points(save("a.tif", content))[:, 2].tolist() == [102.75, 103, 103.25, 103.5, 103.75]
    tag = struct.pack("<HH", 42112, 2)  # GDAL's metadata, which holds them
    at = content.rindex(tag) + 8
    with pytest.raises(InputError, match="its tag GDALMetadata cannot be read"):
        read_cloud(save("b.tif", content[:at] + struct.pack("<I", 1 << 20) + content[at + 4 :]))


def test_of_several_bands_the_first_must_be_named_as_the_height(save):
    bands = np.array([HEIGHTS, HEIGHTS * 0])
    named = tiff_bytes(bands, properties={"descriptions": ["Height", "lod"]})
    assert read_points(save("a.tif", named)).tolist() == CENTRES
    with pytest.raises(InputError, match="has 2 bands"):
        read_points(save("b.tif", tiff_bytes(bands)))


@pytest.mark.parametrize(
    ("crs", "unit", "factor"),
    [
        ("EPSG:25832", "cm", 0.01),
        ("EPSG:25832", "Feet", 0.3048),
        ("EPSG:25832", "meters above sea level", 1),
        ("EPSG:2263", "ft", 1),
        ("EPSG:2263", "m", 3937 / 1200),
        ("EPSG:26918+6360", None, 1200 / 3937),
    ],
)
def test_heights_come_in_the_unit_of_the_grid(crs, unit, factor, save):
    cloud = read_cloud(save("a.tif", tiff_bytes(HEIGHTS, crs=crs, properties=unit and {"units": [unit]})))
    np.testing.assert_allclose(cloud.points, np.array(CENTRES) * [1, 1, factor], 1e-12)
    assert cloud.frame.system.wkt.startswith("PROJCS")


def test_values_that_are_no_lengths_are_refused(save):
    with pytest.raises(InputError, match="'degrees', which is no known length"):
        read_cloud(save("a.tif", tiff_bytes(HEIGHTS, properties={"units": ["degrees"]})))


def test_transparent_cells_are_no_points(save):
    meanings = {"colorinterp": [ColorInterp.gray, ColorInterp.alpha]}
    content = tiff_bytes(np.array([HEIGHTS, (HEIGHTS > 10) * 255], "f4"), properties=meanings)
    assert read_points(save("a.tif", content)).tolist() == CENTRES[1:]


def test_a_flat_raster_that_packs_to_nothing(save):
    content = tiff_bytes(np.zeros((1200, 1200), "f4"), compress="zstd", blockysize=1200)
    assert np.isfinite(read_points(save("a.tif", content))).sum() == 3 * 1200**2


@pytest.mark.parametrize("name", ["a.asc", "a.txt"])
def test_an_esri_grid(name, save):
    header = "NCOLS 3\r\nNROWS 2\r\nXLLCORNER 500000\r\nYLLCORNER 5399996\r\nCELLSIZE 2\r\nNODATA_value 7\r\n"
    points = read_points(save(name, header + "7 11 12\r\n13 14 1234.567\r\n"))
    assert points.tolist() == [*CENTRES[1:5], [*CENTRES[5][:2], 1234.567]]
    for last, cause in (
        ("#REF!", "line 8: .* is not a number"),
        ("", "1 cells fewer"),
        ("1 2", "1 cells more"),
    ):
        with pytest.raises(InputError, match=cause):
            read_points(save(name, header + f"7 11 12\n13 14 {last}"))


@pytest.mark.parametrize("sidecar", ["a.tif.aux.xml", "a.tif.gz.aux.xml"])
def test_a_packed_raster_has_its_sidecars(sidecar, save):
    save(sidecar, "<PAMDataset><GeoTransform>600000,2,0,5400000,0,-2</GeoTransform></PAMDataset>")
    points = read_points(save("a.tif.gz", gzip.compress(tiff_bytes(HEIGHTS))))
    assert (points - CENTRES).tolist() == [[100_000, 0, 0]] * 6


def test_a_saved_las_gets_the_targets_coordinate_system(save, tmp_path):
    source = save("a.tif", tiff_bytes(HEIGHTS, crs="EPSG:25833"))
    target = save("b.tif", tiff_bytes(HEIGHTS, crs="EPSG:25832+7837"))
    write_moved(source, np.eye(4), tmp_path / "own.las")
    write_moved(source, np.eye(4), tmp_path / "moved.laz", target=target)
    assert system_of(tmp_path / "own.las").startswith('PROJCS["ETRS89 / UTM zone 33N"')
    assert all(part in system_of(tmp_path / "moved.laz") for part in ("UTM zone 32N", "DHHN2016"))
    np.testing.assert_allclose(read_points(tmp_path / "moved.laz"), CENTRES, 0, 1e-6)


def test_degrees_are_refused_for_registration_only(save):
    path = save("a.tif", tiff_bytes(HEIGHTS, Affine(0.1, 0, 9, 0, -0.1, 48), "EPSG:4326"))
    with pytest.raises(InputError, match=r"are degrees \(WGS 84\).*gdalwarp"):
        read_scan(path)
    result = call_sdrsac("info", path)
    assert result.returncode == 0 and "degrees" in result.stderr


@pytest.mark.parametrize(
    ("cells", "transform", "cut", "cause"),
    [
        (np.ones((3, 2, 3), "u1"), GRID, None, "is a picture"),
        (np.ones((4, 2, 3), "u2"), GRID, None, "is a picture"),
        (np.ones((2, 3), "u1"), GRID, None, "such as a hillshade"),
        (HEIGHTS, None, None, "has no cell size"),
        (HEIGHTS * np.nan, GRID, None, "holds no points"),
        (np.ones((99, 99), "f4"), GRID, -9000, "is truncated, damaged"),
    ],
)
def test_what_is_no_elevation_model(cells, transform, cut, cause, save, capfd):
    with pytest.raises(InputError, match=f"a.tif: .*{cause}"):
        read_cloud(save("a.tif", tiff_bytes(cells, transform)[:cut]))
    assert not capfd.readouterr().err


def test_a_virtual_raster_under_this_name_is_not_followed(save):
    other = save("other.tif", tiff_bytes(HEIGHTS))
    band = f"<SimpleSource><SourceFilename>{other}</SourceFilename></SimpleSource>"
    text = f'<VRTDataset rasterXSize="3" rasterYSize="2"><VRTRasterBand>{band}</VRTRasterBand></VRTDataset>'
    with pytest.raises(InputError, match="not GeoTIFF"):
        read_cloud(save("a.tif", text))
