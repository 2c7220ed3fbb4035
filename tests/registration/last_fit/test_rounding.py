"""Rounded coordinates fit each other exactly at the wrong shift, which must not pass for precision."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates
from support import moved

import sdrsac_cli
from sdrsac_cli.geometry.transforms import make_pose
from sdrsac_cli.registration.last_fit.fit import refit
from sdrsac_cli.registration.last_fit.rounding import _rounding
from sdrsac_cli.registration.scan.prepared import prepare


def error_of(source, pose, shift):
    return np.sqrt(np.square(moved(source, pose) - source - shift).sum(axis=1).mean())


def heights(step, relief, slope):
    hills = gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 6)

    def grid(shift):
        x, y = (each.ravel() + 20.5 for each in np.mgrid[:100, :100])
        u, v = x + shift[0], y + shift[1]
        z = slope * u + relief * map_coordinates(hills / hills.std(), [u, v]) - shift[2]
        return np.c_[x, y, step * np.round(z / step)]

    return grid


def depths(shift):
    """A corner of a room, by a camera that measures whole disparities."""
    rays = np.c_[np.mgrid[-0.6:0.6:140j, -0.45:0.45:100j].reshape(2, -1).T, np.ones(14_000)]
    ranges = (np.array([1.6, 1.2, 3.6]) - shift) / np.where(rays > 0, rays, 1e-9)
    return rays * (350 / np.round(350 / ranges.min(axis=1)))[:, None]


def cells(shift):
    corners = np.array([[0, 0], [9, 0], [9, 4], [6, 4], [6, 7], [2, 7], [2, 5], [0, 5], [0, 0]]) + 0.012
    walls = np.vstack([np.linspace(a, b, 900) for a, b in zip(corners, corners[1:], strict=False)])
    return np.unique(np.c_[np.round((walls - shift[:2]) / 0.05) * 0.05, np.zeros(len(walls))], axis=0)


def voxels(shift):
    size, directions = np.array([0.5, 0.5, 1.5]), np.random.default_rng(0).normal(size=(60_000, 3))
    shell = directions / np.linalg.norm(directions, axis=1, keepdims=True) * [20, 14, 9]
    return np.unique(np.round((shell - shift) / size) * size, axis=0)


@pytest.mark.parametrize(
    "scan, shift, most",
    [
        (heights(1, 3, 0.3), [0.43, -0.31, 0.12], 0.2),
        (heights(0.1, 0.5, 0.05), [0.43, -0.31, 0.12], 0.2),
        (depths, [0.01, -0.01, 0.012], 0.06),
        (cells, [0.015, 0.01, 0], 0.06),
        (voxels, [0.2, 0.15, 0.6], 1.5),
    ],
    ids=["metres", "decimetres", "depths", "cells", "voxels"],
)
def test_the_uncertainty_is_of_the_size_of_the_error(scan, shift, most):
    source, target = scan(np.array(shift)), scan(np.zeros(3))[5:]
    fit = refit(prepare(source), prepare(target), make_pose(np.eye(3), shift))
    assert error_of(source, fit.pose, shift) < 1.5 * fit.uncertainty < 1.5 * most


def test_a_grid_of_exact_heights_is_not_rounded():
    assert _rounding(prepare(heights(1e-7, 3, 0.3)(np.zeros(3)))).each < 1e-6


def test_stems_that_fall_in_the_next_cell_are_paired_too():
    stand, shift = np.random.default_rng(0).uniform(0, [120, 120, 0], (500, 3)), [60.22, 60.4, 0]
    plot = np.round((stand[np.linalg.norm(stand - shift, axis=1) < 20] - shift) * 4) / 4
    record = sdrsac_cli.register(plot, np.round(stand * 4) / 4, threads=1)
    assert record["reason"].startswith(f"{len(plot)} landmarks")
    assert error_of(plot, record["transform"], shift) < record["uncertainty"] < 0.1
