"""The level of detection, and cut and fill, against changes that are known."""

import numpy as np
import pytest
from shapes import lump

import sdrsac_cli
from sdrsac_cli.analysis.comparison import Comparison
from sdrsac_cli.analysis.heights import heights_at
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.registration.scan.prepared import prepare

MAP = np.array([500_000.0, 5_400_000, 300])
SHAPES = {  # a height by the distance from the middle, and its volume
    "swell": (lambda r: 1.5 * np.exp(-r * r / 50), 75 * np.pi),
    "cone": (lambda r: np.maximum(0, 14 - r), 14**3 * np.pi / 3),  # beyond the reach of a voxel or three
}


def ground(count, seed, noise=0.02, change=None, is_grid=False):
    rng, side = np.random.default_rng(seed), count**0.5 * 1j
    x, y = (
        np.mgrid[:100:side, :100:side].reshape(2, -1) + seed / 3
        if is_grid
        else rng.uniform(0, 100, (2, count))
    )
    z = 4 * np.sin(x / 12 + x * x / 4000 + y * y / 2000) + 3 * np.cos(y / 7) + rng.normal(0, noise, len(x))
    return np.c_[x, y, z + (change(x, y) if change else 0)] + MAP


def mound_and_pit(height):
    return lambda x, y: height(np.hypot(x - 30, y - 30)) - 0.6 * height(np.hypot(x - 70, y - 60))


def compared(source, target, covariance=None, residual=0.03, **config):
    record = {"transform": np.eye(4), "covariance": covariance, "residual": residual, "config": config}
    return Comparison(prepare(source), prepare(target), record, threads=1)


@pytest.mark.parametrize(
    "own, other",
    [
        ((9000, 0.03), (9000, 0.03)),
        ((9000, 0.005), (9000, 0.05)),
        ((30_000, 0.005), (4000, 0.05)),
        ((4000, 0.05), (30_000, 0.005)),
    ],
)
def test_about_a_twentieth_of_unchanged_ground_passes_its_level_and_no_volume_is_found(own, other):
    source = ground(own[0], 1, own[1])
    comparison = compared(source, ground(other[0], 2, other[1]))
    fields, figures = comparison.fields(source), comparison.figures()
    assert 0.03 < np.mean(np.abs(fields["deviation"]) > fields["lod"]) < 0.075
    assert max(figures["cut"], figures["fill"]) < 3 and figures["volume_uncertainty"] > 0


def test_the_level_follows_the_local_noise_and_not_the_slope_of_a_change():
    source = ground(16_000, 1, change=lambda x, y: np.maximum(0, 8 - np.hypot(x - 25, y - 50) * 0.4))
    x, y, _ = (source - MAP).T
    source[x > 75, 2] += np.random.default_rng(3).normal(0, 0.1, np.sum(x > 75))
    levels = compared(source, ground(16_000, 2)).fields(source)["lod"]
    flank, calm, noisy = (
        np.nanmedian(levels[at]) for at in (np.hypot(x - 25, y - 50) < 15, abs(x - 60) < 9, x > 80)
    )
    assert flank < 4 * calm and noisy == pytest.approx(0.19, rel=0.15)


def test_the_poses_covariance_widens_the_level_and_the_volumes_uncertainty():
    source, target = (
        ground(9000, 1, change=lambda x, y: 3.0 * (np.hypot(x - 30, y - 30) < 15)),
        ground(9000, 2),
    )
    tilting = compared(source, target, np.diag([0.01**2, 0, 0, 0, 0, 0]).tolist()).fields(source)["lod"]
    arms = np.abs(source[:, 1] - source[:, 1].mean())
    assert np.nanmedian((tilting / (1.96 * 0.01 * arms))[arms > 30]) == pytest.approx(0.95, abs=0.1)
    rising = compared(source, target, np.diag([0, 0, 0, 0, 0, 0.1**2]).tolist()).figures()
    assert 1 < rising["volume_uncertainty"] / (1.96 * 0.1 * np.pi * 15**2) < 5  # the skirt counts too


@pytest.mark.parametrize("is_grid", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_mound_and_a_pit_have_their_volumes(shape, is_grid):
    height, volume = SHAPES[shape]
    source = ground(12_000, 1, change=mound_and_pit(height), is_grid=is_grid)
    figures = compared(source, ground(12_000, 2, is_grid=is_grid)).figures()
    assert [figures["cut"], figures["fill"]] == pytest.approx([0.6 * volume, volume], rel=0.03)
    assert abs(figures["fill"] - volume) < figures["volume_uncertainty"] < 0.06 * volume
    assert figures["max"] > 0.75 * height(0.0)


def test_a_change_that_covers_most_of_the_ground_is_no_noise():
    source = ground(9000, 1, change=lambda x, y: (x > 10) * (1 + y / 100))
    assert compared(source, ground(9000, 2)).figures()["fill"] == pytest.approx(13_500, rel=0.03)


def test_a_hole_in_a_scan_takes_the_change_around_it():
    source = ground(12_000, 1, change=lambda x, y: np.clip(25 - np.hypot(x - 50, y - 50), 0, 1))
    has_hole = source[np.hypot(*(source - MAP - 50)[:, :2].T) > 7]
    whole, holed = (compared(each, ground(12_000, 2)).figures()["fill"] for each in (source, has_hole))
    assert holed == pytest.approx(whole, rel=0.015)


def test_volumes_follow_up_and_are_only_for_ground():
    height, volume = SHAPES["swell"]
    pair = (each[:, [0, 2, 1]] for each in (ground(9000, 1, change=mound_and_pit(height)), ground(9000, 2)))
    assert compared(*pair, up="y").figures()["fill"] == pytest.approx(volume, rel=0.04)
    figures = compared(lump(1, seed=1), lump(1, seed=2)).figures()
    assert figures["rms"] < 0.01 and figures["cut"] is figures["volume_uncertainty"] is None


def test_a_stray_has_no_deviation_and_a_repeated_point_has_its_own():
    source = ground(5000, 1)
    source[:5, 2] += 30
    source[5], source[6] = np.nan, source[7]
    fields = compared(source[np.isfinite(source[:, 0])], ground(5000, 2)).fields(source)
    for values in fields.values():
        assert np.isnan(values[:6]).all() and values[6] == values[7]


def test_python_gives_the_figures_in_the_targets_unit_only_if_asked():
    height, volume = SHAPES["swell"]
    source, target = 2 * (ground(12_000, 1, change=mound_and_pit(height)) - MAP), ground(12_000, 2)
    hints = {
        "init": np.vstack([np.c_[np.eye(3) / 2, MAP], [0, 0, 0, 1]]),
        "scale": True,
        "within": 1,
        "within_deg": 2,
    }
    assert sdrsac_cli.register(source, target, **hints)["deviation"] is None
    figures = sdrsac_cli.register(source, target, deviation=True, **hints)["deviation"]
    assert [figures["cut"], figures["fill"]] == pytest.approx([0.6 * volume, volume], rel=0.05)
    assert figures["passed"] is figures["outside"] is None


def test_a_place_without_a_height_is_not_searched_for(monkeypatch):
    searched, search = [], KdTree.neighbours
    monkeypatch.setattr(KdTree, "neighbours", lambda *given: searched.append(given[1]) or search(*given))
    values = heights_at(ground(5000, 1), MAP + [[50, 50, 0], [40, 40, np.nan]], 10).values
    assert np.isfinite(values).tolist() == [True, False] and np.isfinite(np.vstack(searched)).all()
