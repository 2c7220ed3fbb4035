"""The compiled building blocks, against SciPy and NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial import KDTree
from shapes import lump
from support import moved, random_pose

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.nearest_grid import REACH, make_grid, pair_up
from sdrsac_cli.geometry.normals import fit_planes
from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.transforms import kabsch
from sdrsac_cli.geometry.voxel_grid import voxel_means
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.registration.scan.surface import make_surface
from sdrsac_cli.registration.sdrsac.stopping import tries_needed

coordinates = st.floats(-1e3, 1e3) | st.sampled_from([0.0, 1.0])


@given(arrays(float, (2, 5, 3), elements=coordinates))
def test_kabsch_always_gives_a_proper_rotation(pairs):
    rotation = kabsch(*pairs)[:3, :3]
    assert np.linalg.det(rotation) == pytest.approx(1)
    assert rotation @ rotation.T == pytest.approx(np.eye(3), abs=1e-9)


def test_kabsch_recovers_a_pose_but_not_a_mirror():
    points, pose = lump(0, 10), random_pose(1)
    assert kabsch(points, moved(points, pose)) == pytest.approx(pose)
    assert np.linalg.det(kabsch(points, points * [1, 1, -1])) == pytest.approx(1)


@given(arrays(float, st.tuples(st.integers(1, 200), st.just(3)), elements=coordinates), st.integers(1, 5))
def test_the_tree_finds_the_nearest_distinct_points(points, k):
    tree, distinct, queries = KdTree(points), np.unique(points + 0.0, axis=0), 100 * lump(0, 20)
    assert len(tree.points) == len(distinct)
    assert tree.repeats.sum() == len(points)
    assert tree.distinct_rows(np.arange(len(tree.rows))).tolist() == sorted(tree.rows)
    assert (points[tree.rows] == tree.points).all()
    expected = KDTree(distinct).query(queries, [*range(1, k + 1)])[0]
    assert tree.neighbours(queries, k)[1] == pytest.approx(expected)


def test_a_point_exactly_at_the_limit_is_within_it():
    tree = KdTree(np.array([[0.0, 0, 0], [9, 0, 0]]))
    assert tree.nearest(np.array([[0.5, 0, 0], [0.5000001, 0, 0]]), 0.5)[0].tolist() == [0, -1]


def test_planes_match_a_singular_value_decomposition_far_from_the_origin():
    points = lump(1, 500)
    neighbours = KDTree(points).query(points, 12)[1].astype(np.int32)
    _, values, axes = np.linalg.svd(points[neighbours] - points[neighbours].mean(axis=1, keepdims=True))
    planes = fit_planes(points + [5e5, 5e6, 300], neighbours)
    assert np.abs((planes.normals * axes[:, 2]).sum(axis=1)) == pytest.approx(1, abs=1e-6)
    assert planes.spreads == pytest.approx(values[:, ::-1] / 12**0.5, abs=1e-6)


def test_voxel_means_keep_the_mass_and_stay_in_their_voxels():
    points = lump(2)
    means, counts, labels = voxel_means(points, 0.2)
    assert counts @ means == pytest.approx(points.sum(axis=0))
    assert np.abs(points - means[labels]).max() < 0.2
    assert len(means) < len(points) / 5


def test_the_lookup_grid_names_a_nearly_nearest_point():
    surface = make_surface(10 * lump(3), 0.0, np.random.default_rng(0))
    rows, pose = np.hstack([12 * lump(4, 1000), np.tile([0, 0, 1], (1000, 1))]), random_pose(0)
    pairs, tree = pair_up(rows, pose, make_grid(surface.fine)), KDTree(surface.fine[:, :3])
    apart, slack = tree.query(moved(rows[:, :3], pose))[0], 3**0.5 / 4  # half a cell's diagonal
    assert (apart < REACH - slack).sum() <= len(pairs) <= (apart < REACH + slack).sum() < len(rows)
    assert pairs[:, 3:6] == pytest.approx(np.tile(pose[:3, 2], (len(pairs), 1)), abs=1e-6)
    assert (
        np.linalg.norm(pairs[:, :3] - pairs[:, 6:9], axis=1) <= tree.query(pairs[:, :3])[0] + 2 * slack
    ).all()


def test_the_ruler_measures_how_far_apart_two_poses_put_the_points():
    points, first, second = lump(0, 100) + 3, random_pose(1), random_pose(2)
    expected = np.sqrt(((moved(points, first) - moved(points, second)) ** 2).sum(axis=1).mean())
    assert PoseMetric(points).distance(first, second) == pytest.approx(expected)


@pytest.mark.parametrize("noise", [0.04, 0.1])
def test_heavy_noise_is_measured(noise):
    assert prepare(lump(0, 10_000, noise=noise)).noise == pytest.approx(noise, rel=0.5)


@pytest.mark.parametrize("count", [200, 10_000])
def test_curvature_is_not_taken_for_noise(count):
    assert prepare(lump(0, count)).noise == 0


def test_the_published_stopping_rule():
    assert tries_needed(0.99, 0.5**4) == pytest.approx(71.36, abs=0.01)
    assert tries_needed(0.99, 1.0) == 1
    assert tries_needed(0.99, 0.0) == np.inf


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_tree_gives_back_its_points_in_their_order(overwrite):
    rng = np.random.default_rng(0)
    points = rng.random((400, 3))[rng.integers(400, size=3000)] + [500_000, 5_000_000, 0]
    given = points.copy()
    tree = KdTree(given, overwrite)
    np.testing.assert_array_equal(tree.given_points(), points)
    _, first_rows, counts = np.unique(points, axis=0, return_index=True, return_counts=True)
    assert dict(zip(tree.rows, tree.repeats, strict=True)) == dict(zip(first_rows, counts, strict=True))
    assert np.shares_memory(tree.points, given) == overwrite
