"""Voting and screening, each on its own."""

import functools

import numpy as np
import pytest
from shapes import featureless, lump, overlapping_halves
from support import moved, random_pose

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.nearest_grid import REACH, make_grid, pair_up
from sdrsac_cli.geometry.transforms import make_pose
from sdrsac_cli.geometry.voxel_grid import central_rows, neighbours_within
from sdrsac_cli.registration.icp.correspondences import with_surface
from sdrsac_cli.registration.icp.information import information
from sdrsac_cli.registration.icp.motions import RIGID
from sdrsac_cli.registration.judge.score import measure_features, score
from sdrsac_cli.registration.proposers.surfaces.pair_table import make_table
from sdrsac_cli.registration.proposers.surfaces.voting import vote
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.registration.scan.resolution import derive_voxel
from sdrsac_cli.registration.scan.view import View
from sdrsac_cli.registration.screening import SCREENING
from sdrsac_cli.runtime.threads import ALONE, ThreadPool


def view_of(source, target):
    """The two at working resolution, and their true pose there."""
    scans = prepare(source), prepare(moved(target, random_pose(0)))
    view = View(*scans, derive_voxel(*scans), 1.0, 0, ALONE)
    return view, view.resolution.from_files(random_pose(0))


@functools.cache
def halves():
    return view_of(*overlapping_halves(0, 12_000))


def votes_of(rows, filed, thread_pool=ALONE):
    return vote(rows, slice(100), make_table(filed, thread_pool), thread_pool)


def test_the_strongest_votes_are_for_the_true_pose():
    view, truth = halves()
    votes = votes_of(view.resolution.source.surface.coarse, view.resolution.target.surface.coarse)
    strongest = np.argsort(-votes.strength)[:20]
    assert np.median(view.resolution.metric.distance(votes.poses[strongest], truth)) < 2
    pairs = votes.pairs[strongest]
    assert np.median(np.linalg.norm(moved(pairs[:, :3], truth) - pairs[:, 3:], axis=1)) < 1.2


def test_votes_do_not_depend_on_the_signs_of_normals():
    view, truth = halves()
    rows = [side.surface.coarse.copy() for side in (view.resolution.source, view.resolution.target)]
    counts = [(view.resolution.metric.distance(votes_of(*rows).poses, truth) < 2).sum()]
    rows[0][::2, 3:] *= -1
    rows[1][::3, 3:] *= -1
    counts.append((view.resolution.metric.distance(votes_of(*rows).poses, truth) < 2).sum())
    assert counts[0] > 40
    assert counts[1] == pytest.approx(counts[0], rel=0.15)


def test_votes_are_the_same_on_any_number_of_threads():
    rows = [side.surface.coarse for side in (halves()[0].resolution.source, halves()[0].resolution.target)]
    with ThreadPool(3) as thread_pool:
        np.testing.assert_array_equal(votes_of(*rows, thread_pool).poses, votes_of(*rows).poses)


def test_a_plane_casts_no_vote():
    view, _ = view_of(featureless("plane"), featureless("plane", seed=1))
    assert not len(
        votes_of(view.resolution.source.surface.coarse, view.resolution.target.surface.coarse).poses
    )


def test_the_score_falls_as_the_pose_leaves_the_truth():
    view, truth = halves()
    scores = score(view, np.stack([make_pose(np.eye(3), [0, 0, shift]) @ truth for shift in (0, 0.5, 1.2)]))
    assert scores[0] > SCREENING.clear
    assert scores[0] > scores[1] > scores[2]
    assert scores[2] < 14


@pytest.mark.parametrize(("height", "feature"), [(0, "contact"), (0.9, "near"), (1.8, "far")])
def test_each_height_over_a_surface_has_its_feature(height, feature):
    view, truth = view_of(featureless("plane"), featureless("plane", seed=1))
    counts = measure_features(view, (make_pose(np.eye(3), [0, 0, height]) @ truth)[None])._asdict()
    others = sum(counts[name] for name in ("contact", "near", "far", "rough") if name != feature)
    assert counts[feature] > 3000
    assert others < 0.02 * counts[feature]


def test_a_contact_is_firm_only_if_it_holds_every_way():
    flat, lumpy = view_of(featureless("plane"), featureless("plane", seed=1)), halves()
    firmness = [measure_features(view, truth[None]).firmness[0] for view, truth in (flat, lumpy)]
    assert firmness[1] > 10 * firmness[0]
    loose = [
        information(with_surface(view.resolution, 2000)(view.resolution.oriented(truth), 0.5), RIGID).values
        < 0.01
        for view, truth in (flat, lumpy)
    ]
    assert [each.sum() for each in loose] == [3, 0]


def test_the_grid_names_a_nearest_point_within_its_reach():
    points, rng = lump(0) * 12, np.random.default_rng(0)
    grid = make_grid(np.hstack([points, points * 0]).astype(np.float32))
    places = np.hstack([rng.uniform(-22, 22, (20_000, 3)), np.zeros((20_000, 3))])
    found, tree = pair_up(places, np.eye(4), grid), KdTree(points)
    nearest, slack = tree.nearest(found[:, :3])[1], 0.5 * 3**0.5  # a cell's diagonal
    assert (np.linalg.norm(found[:, :3] - found[:, 6:9], axis=1) < nearest + slack).all()
    assert nearest.max() < REACH + slack / 2
    assert (nearest < REACH - slack / 2).sum() == (tree.nearest(places[:, :3])[1] < REACH - slack / 2).sum()


def test_neighbours_on_a_grid_are_those_within_reach():
    points = np.random.default_rng(0).uniform(-4, 4, (600, 3))
    is_near = np.linalg.norm(points[:, None] - points, axis=2) < 1.3
    for row, near in zip(neighbours_within(points, 1.3, 48), is_near, strict=True):
        assert sorted(row[: row.argmin()]) == np.flatnonzero(near).tolist()
    crowded = neighbours_within(points, 3.0, 5)
    assert (crowded[:, :5] >= 0).all()
    assert (crowded[:, 5] == -1).all()


def test_a_voxel_is_stood_for_by_its_most_central_point():
    points = np.array([[0.1, 0, 0], [0.2, 0, 0], [0.4, 0, 0], [3, 0, 0]])
    assert central_rows(points, 1.0).tolist() == [1, 3]
