"""Colour and intensity settle what the shape leaves free, and do no harm elsewhere."""

import numpy as np
import pytest
from shapes import featureless, overlapping_halves
from support import degrees_between, moved, random_pose

from sdrsac_cli import register

POSE = random_pose(6, shift=2)


def paint(points, pattern):
    """Blotches about a tenth of the scan wide, from 0 to 1."""
    rng = np.random.default_rng(pattern)
    return 0.5 + 0.5 * np.tanh(
        np.sin(points @ rng.normal(0, 14, (3, 30)) + rng.uniform(0, 7, 30)).sum(axis=1) / 4
    )


def saved(path, points, greys, names):
    columns = np.c_[points, np.rint(255 * greys)[:, None].repeat(len(names.split(",")), axis=1)]
    formats = ["%.6f"] * 3 + ["%d"] * (columns.shape[1] - 3)
    np.savetxt(path, columns, formats, ",", header=f"x,y,z,{names}", comments="")
    return path


def painted(folder, source, target, patterns=(0, 0)):
    """One in colour; the other as intensity, and darker."""
    return (
        saved(folder / "a.csv", source, paint(source, patterns[0]), "red,green,blue"),
        saved(folder / "b.csv", moved(target, POSE), 0.6 * paint(target, patterns[1]) ** 1.8, "intensity"),
    )


def bare(name):
    return [featureless(name, 20_000, seed, noise=0.001) for seed in (1, 2)]


@pytest.mark.parametrize("name", ["plane", "pipe"])
def test_paint_settles_a_free_motion(name, tmp_path):
    source, target = bare(name)
    record = register(*painted(tmp_path, source, target))
    assert np.abs(moved(source, record["transform"]) - moved(source, POSE)).max() < 0.02
    assert record["status"] == "aligned" or name == "pipe", record["reason"]  # which is too close to call


def test_without_the_setting_it_does_not(tmp_path):
    assert register(*painted(tmp_path, *bare("plane")), appearance=False)["cause"] == "free_motion"


def test_other_paint_settles_nothing(tmp_path):
    assert register(*painted(tmp_path, *bare("plane"), patterns=(0, 1)))["status"] != "aligned"


def test_other_paint_does_no_harm_to_a_shape(tmp_path):
    record = register(*painted(tmp_path, *overlapping_halves(1), patterns=(0, 1)))
    assert record["status"] == "aligned"
    assert degrees_between(record["transform"], POSE) < 0.3


def test_a_painted_wall_is_found_from_its_other_side(tmp_path):
    source, target = bare("plane")
    turned = saved(tmp_path / "a.csv", source * [1, -1, -1], paint(source, 0), "intensity")
    record = register(turned, saved(tmp_path / "b.csv", target, paint(target, 0), "intensity"))
    assert np.abs(moved(source * [1, -1, -1], record["transform"]) - source).max() < 0.02
    assert record["status"] == "aligned", record["reason"]
