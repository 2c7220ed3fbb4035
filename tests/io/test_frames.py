"""Two scans that declare their coordinate systems."""

import struct

import numpy as np
import pytest
from rasterio.crs import CRS
from shapes import lump
from survey_files import UTM, write_las

from sdrsac_cli.config import Settings
from sdrsac_cli.errors import InputError
from sdrsac_cli.io.frames import GEO_KEY_DIRECTORY, CoordinateSystem
from sdrsac_cli.pipeline import register_pair

SCAN = lump(0, 1500) * 10


def spellings(code):
    crs, keys = CRS.from_epsg(code), struct.pack("<8H", 1, 1, 0, 1, 3072, 0, 1, code)
    texts = [crs.to_wkt(version=version) for version in ("WKT1_GDAL", "WKT2_2019", "WKT1_ESRI")]
    texts.append(CRS.from_user_input(f"EPSG:{code}+5703").to_wkt())
    return [CoordinateSystem(geotiff=((GEO_KEY_DIRECTORY, keys),)), *map(CoordinateSystem, texts)]


@pytest.mark.parametrize("code", [32617, 3857, 2263, 27700, 2154, 28992, 2056, 31467])
def test_one_system_in_any_spelling(code):
    assert not any(a.differs_from(b) for a in spellings(code) for b in spellings(code))


@pytest.mark.parametrize("codes", [(32617, 3857), (32617, 32618), (2263, 32118)])
def test_two_systems(codes):
    first, second = map(spellings, codes)
    assert all(a.differs_from(b) for a, b in zip(first, second, strict=True))
    assert all(first[0].differs_from(second[place]) for place in (1, 2, 4))


def registered(folder, stretch, code, **settings):
    wkts = [code and CRS.from_epsg(code).to_wkt(), CRS.from_epsg(32617).to_wkt()]
    source = write_las(folder / "a.las", SCAN * stretch + UTM, 6, system=wkts[0], version="1.4")
    target = write_las(folder / "b.las", SCAN + UTM + 5, 6, system=wkts[1], version="1.4")
    return register_pair(source, target, Settings(**settings))


def test_a_stretched_projection_is_named_in_place_of_a_scale(tmp_path):
    record = registered(tmp_path, [1.5, 1.5, 1], 3857)
    assert record["status"] != "aligned" and "--scale" not in record["reason"]
    assert all(part in record["reason"] for part in ("Pseudo-Mercator", "UTM zone 17N", "pdal translate"))
    with pytest.raises(InputError, match="would spoil the heights.*Pseudo-Mercator"):
        registered(tmp_path, [1.06, 1.06, 1], 3857, scale=True)


@pytest.mark.parametrize(("stretch", "code"), [(1, 32618), (1.06, None), (1.06, 32617), (1 / 0.3048, 2263)])
def test_what_one_pose_can_join_still_aligns(stretch, code, tmp_path):
    record = registered(tmp_path, stretch, code, scale=stretch != 1)
    assert record["status"] == "aligned" and np.isclose(record["scale"] * stretch, 1, atol=1e-3)
