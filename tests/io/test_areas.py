"""--inside and --outside."""

import json

import numpy as np
import pytest
from shapes import lump

import sdrsac_cli
from sdrsac_cli.errors import InputError
from sdrsac_cli.io.areas import read_area
from sdrsac_cli.io.selection import select
from sdrsac_cli.scans import load_scan

shapely = pytest.importorskip("shapely")


def box(x0, y0, x1, y1):
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def save(path, *geometries):
    features = [{"type": "Feature", "properties": {}, "geometry": each} for each in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8-sig")
    return path


def test_overlapping_polygons_add_up_and_holes_stay_out(tmp_path):
    file = save(tmp_path / "a.geojson", polygon(box(0, 0, 4, 4), box(1, 1, 2, 2)), polygon(box(3, 3, 6, 6)))
    points = np.array([[0.5, 0.5], [1.5, 1.5], [3.5, 3.5], [5, 5], [0, 2], [5, 1], [np.nan, 1]])
    assert read_area(file, "inside").holds(points).tolist() == [True, False, True, True, True, False, False]


def test_inside_outside_and_keep_all_hold():
    points = lump(0, 2000)
    chosen = select(keep="z=0:", inside=shapely.box(0, -9, 9, 9), outside=polygon(box(-9, 0, 9, 9)))[0]
    x, y, z = points.T
    assert load_scan(points, chosen).deciding.count == np.sum((z >= 0) & (x >= 0) & (y < 0))


def test_stable_ground_decides_and_a_record_repeats_it(tmp_path):
    source, target = lump(0, 8000, 1, 0.001), lump(0, 8000, 2, 0.001)
    source[source[:, 0] > -0.2, 2] += 0.03
    file = save(tmp_path / "slide.geojson", polygon(box(-0.25, -9, 9, 9)))
    record = sdrsac_cli.register(source, target, outside=file, threads=1)
    assert record["centroid_shift"] < 0.003
    file.unlink()
    (tmp_path / "r.json").write_text(json.dumps(record))
    again = sdrsac_cli.register(source, target, config=tmp_path / "r.json", threads=1)
    assert (again["transform"], again["inputs"]) == (record["transform"], record["inputs"])


@pytest.mark.parametrize("side", ["inside", "outside"])
def test_polygons_in_degrees_are_refused_for_a_projected_cloud(side):
    points = 100 * lump(0, 500) + np.array([500_000, 5_400_000, 0])
    with pytest.raises(InputError, match="own x and y"):
        load_scan(points, select(**{side: polygon(box(9, 48, 9.1, 48.1))})[0])


def test_a_scan_beside_the_polygons_is_all_outside():
    assert load_scan(lump(0, 500), select(outside=polygon(box(5, 5, 6, 6)))[0]).deciding.count == 500


@pytest.mark.parametrize(
    "content, cause",
    [
        ("x,y\n1,2", "is no GeoJSON"),
        ("[1, 2]", "is no GeoJSON"),
        ('{"type": "FeatureCollection", "features": []}', "holds no polygon"),
        (json.dumps({"type": "LineString", "coordinates": box(0, 0, 1, 1)}), "holds a LineString"),
        (json.dumps(polygon([[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]])), "Self-intersection"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, cause):
    (file := tmp_path / "bad.geojson").write_text(content)
    with pytest.raises(InputError, match=f"bad.geojson: .*{cause}"):
        select(inside=file)
