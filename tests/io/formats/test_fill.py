"""Fill that a file does not declare is no ground, and ground is no fill."""

import numpy as np
import pytest
from brought_files import tiff_bytes

from sdrsac_cli.io.clouds import read_cloud, read_points

ROWS, COLUMNS = np.mgrid[:60, :60]
HILLS = np.sin(ROWS / 9 + 1) * np.cos(COLUMNS / 7 + 1) * 4 + ROWS / 17
CORNER = ROWS + COLUMNS < 25


@pytest.fixture(params=["tif", "xyz"])
def grid(request, save):
    def write(heights):
        rows = zip(COLUMNS.ravel() + 0.5, 99.5 - ROWS.ravel(), heights.ravel(), strict=True)
        text = "".join(f"{x} {y} {z}\n" for x, y, z in rows)
        return save(f"a.{request.param}", tiff_bytes(heights) if request.param == "tif" else text)

    return write


def heights_of(points):
    return points[np.isfinite(points[:, 2]), 2]


@pytest.mark.parametrize("fill", [0, -10_000, -1234.5, 255, 65535, -3.4e38])
def test_fill_beyond_the_ground_is_no_point(fill, grid):
    cloud = read_cloud(grid(np.where(CORNER, fill, HILLS + 60)))
    np.testing.assert_array_equal(heights_of(cloud.points), (HILLS + 60)[~CORNER])


def test_a_rim_of_one_cell_is_fill_too(grid):
    assert len(heights_of(read_points(grid(np.where(COLUMNS, HILLS + 60, 0))))) == 59 * 60


def test_two_fills_at_once(grid):
    heights = np.where(CORNER, 0, np.where(CORNER[::-1], -9999, HILLS + 60))
    np.testing.assert_array_equal(heights_of(read_cloud(grid(heights)).points), heights[heights > 0])


def test_a_level_area_among_the_ground_is_kept_but_decides_nothing(grid):
    cloud = read_cloud(grid(heights := np.where(CORNER, 0, HILLS)))
    np.testing.assert_array_equal(cloud.points[:, 2], heights.ravel())
    np.testing.assert_array_equal(heights_of(cloud.usable_points()), HILLS[~CORNER])


@pytest.mark.parametrize(
    "heights",
    [
        np.rint(HILLS * 3),
        np.where(CORNER, 10.0, 0),
        np.where(ROWS + COLUMNS, HILLS, 150.0),
        ROWS / 7,
        np.where(CORNER, HILLS, np.random.default_rng(0).normal(0, 0.007, HILLS.shape).round(2)),
        np.rint(HILLS * 900) - 5000,
    ],
    ids=["terraces", "block", "mast", "ramp", "car park", "sea floor"],
)
def test_ground_stays(heights, grid, warned):
    np.testing.assert_array_equal(read_points(grid(heights))[:, 2], heights.ravel())
    assert not warned()


def test_fill_is_known_before_the_scale(save):
    content = tiff_bytes(np.int16([[-32768, 1000, 1100]]), properties={"scales": [0.1]})
    np.testing.assert_allclose(read_points(save("a.tif", content))[:, 2], [100, 110])


@pytest.mark.parametrize(("height", "read"), [(-9999, np.nan), (-99999.999, np.nan), (-1200, -1200), (0, 0)])
def test_a_list_loses_only_a_height_of_nines(height, read, save):
    points = read_points(save("a.csv", f"x,y,z\n1,2,{height}\n3,5,100.5\n4,9,101.5\n"))
    np.testing.assert_array_equal(points[0], [1, 2, read])
