"""Thinning, framing and the residuals: all that needs no renderer."""

import base64

import numpy as np
import pytest
from scipy.spatial import cKDTree
from solids import fixture, save_mesh
from support import moved

from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.io.clouds import read_points
from sdrsac_cli.report.page import Page
from sdrsac_cli.report.pair import distance_histograms
from sdrsac_cli.report.preview import make_preview
from sdrsac_cli.report.scans import preview_files
from sdrsac_cli.report.views import pair_views

UTM = np.array([512_345.0, 5_432_100.0, 310.0])


def shift(offset):
    pose = np.eye(4)
    pose[:3, 3] = offset
    return pose


@pytest.mark.parametrize(
    "strays",
    [
        np.array([[1e300, -1e300, 1e300]]),
        np.random.default_rng(0).uniform(-1e4, 1e4, (2000, 3)) + UTM,
        np.zeros((15_000, 3)),  # missed returns, and more of them than real ones
    ],
    ids=["one", "many", "zeros"],
)
def test_strays_are_left_out_and_nothing_else(example, strays):
    scan = example[1] + UTM
    preview = make_preview(np.vstack([scan, strays, [[np.nan, 0, 0]]]), 20_000)
    assert preview.has_strays
    assert sorted(map(tuple, preview.points)) == sorted(map(tuple, scan))
    assert not make_preview(scan, 20_000).has_strays


def test_a_large_cloud_is_thinned_over_its_whole_extent():
    points = np.random.default_rng(0).random((2_000_000, 3)) * [10, 10, 0]
    points[:1_400_000] *= 0.4  # dense near the scanner
    preview = make_preview(points, 2000)
    assert preview.total == len(points)
    assert 1500 <= len(preview.points) <= 2000
    assert np.mean(preview.points.max(axis=1) < 4) < 0.35


@pytest.mark.parametrize("count, tolerance", [(2000, 0.006), (20_000, 0.0001)])
def test_georeferenced_scans_survive_quantising_and_float32(example, make_record, count, tolerance):
    source, target, truth = example
    record = make_record(shift(UTM) @ truth @ shift(UTM))
    after = pair_views(record, make_preview(source - UTM, count), make_preview(target + UTM, count))[1]
    page = Page()
    for layer, data in zip(after.layers, page.view_data(after)["layers"], strict=True):
        block = page.blocks[data["scan"]]
        grid = np.frombuffer(base64.b64decode(block["grid"]), f"<u{block['width']}").reshape(-1, 3)
        drawn = moved(grid.astype("f4"), np.reshape(data["matrix"], (3, 4)).astype("f4"))
        assert 0.5 < np.abs(drawn).max() < 1.5
        np.testing.assert_allclose(drawn, moved(layer.preview.points, layer.matrix), atol=tolerance)


def test_a_source_that_starts_far_away_is_drawn_beside_the_target(example, make_record):
    source, target, _ = example
    (before,) = pair_views(make_record(None), make_preview(source, 500), make_preview(target + UTM, 500))
    assert "5.46e+06 away" in before.note
    for layer in before.layers:
        assert np.ptp(moved(layer.preview.points, layer.matrix), axis=0).max() > 0.5


def test_the_bars_below_epsilon_add_up_to_the_fitness(example, make_record):
    source, target, truth = example
    distances, _ = cKDTree(target).query(moved(source, truth))
    [histogram] = distance_histograms([make_record(truth)], source, target)
    inliers = round(histogram["epsilon"] / histogram["bin_width"])
    assert sum(histogram["shares"][:inliers]) == pytest.approx(np.mean(distances <= 0.15))
    assert histogram["beyond"] == pytest.approx(np.mean(distances > 0.6))
    assert sum(histogram["shares"]) + histogram["beyond"] == pytest.approx(1)


def test_a_mesh_is_counted_by_its_vertices_and_measured_by_its_faces(make_record, tmp_path):
    path, mesh = save_mesh(tmp_path / "part.stl", fixture()), Mesh(*fixture())
    assert preview_files({path: 1})[path].total == len(read_points(path))
    [histogram] = distance_histograms([make_record(np.eye(4))], mesh.sample(500)[0], mesh.vertices, mesh)
    assert histogram["shares"][0] == 1
