"""What one scanner saw through, and which side of a surface it saw."""

import numpy as np
import pytest
from outdoors import heading
from solids import boxes, joined, scan_of
from stages import findings_of, pair_of
from support import moved, random_pose

from sdrsac_cli import register
from sdrsac_cli.geometry.depth_map import DepthMap
from sdrsac_cli.registration.hypotheses import Hypothesis
from sdrsac_cli.registration.judge.measure import measure

STILL = np.eye(4)[None]


def station(things, spot, seed, rays=30_000):
    """In the scanner's frame."""
    aims = spot + np.random.default_rng(seed).normal(size=(rays, 3))
    return scan_of(things, spot, aims, 0.003, seed) - spot


def room(*more):
    """With a pillar and a counter. Two such rooms differ only in what else stands in them."""
    fixed = [(0, 0, 0), (12, 8, 3)], [(3, 5, 0), (3.6, 5.6, 3)], [(8, 0, 0), (12, 1, 1)]
    return joined(*(boxes(box) for box in (*fixed, *more)))


def test_a_point_is_a_violation_only_where_rays_went_past_it():
    depth_map = DepthMap(np.zeros(3), station(room(), np.array([6.0, 3, 1.5]), 0))
    points = np.array(
        [[3, 0, 0], [5.98, 0, 0], [9, 0, 0], [-4.5, 3.8, 0]]
    )  # in the air; on and behind things
    assert depth_map.violations(points, STILL, 0.1).tolist() == [[True, False, False, False]]


def test_where_there_are_no_rays_nothing_is_known():
    points = station(room(), np.array([6.0, 3, 1.5]), 0)
    depth_map = DepthMap(np.zeros(3), points[points[:, 0] > 1])
    assert np.isnan(depth_map.clearance(np.array([[-2.0, 0, 0]]), STILL)[0]).all()


def test_a_sweep_has_free_space_in_its_plane():
    turns = np.linspace(0, 2 * np.pi, 720)
    depth_map = DepthMap(np.zeros(3), 5 * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), True)
    assert depth_map.violations(np.array([[1.0, 2, 0], [3, 4, 0]]), STILL, 0.1).tolist() == [[True, False]]


def test_the_true_pose_violates_far_less_than_one_that_only_fits_the_walls():
    spots = np.array([[5, 3, 1.5], [7.5, 4.5, 1.5]])
    pair = pair_of(*(station(room(), spot, seed) for seed, spot in enumerate(spots)))
    truth = heading(0, spots[0] - spots[1])
    turned = heading(0, -spots[1]) @ heading(180, (12, 8, 0)) @ heading(0, spots[0])
    table = measure(pair, findings_of(pair, Hypothesis(truth, None), Hypothesis(turned, None)))
    true, false = table.row(0), table.row(1)
    assert true["stations"] == 2 and false["on_smaller"] > 0.6
    assert true["violations"] < 0.002 and false["violations"] > 0.02


@pytest.mark.parametrize("away", [np.eye(4), heading(40, (512_000, 5_400_000, 300))], ids=["own", "far"])
def test_two_rooms_that_only_look_alike_are_not_aligned(away):
    first = room([(5, 6, 0), (9, 6.3, 3)], [(0, 1, 0), (2.5, 2.5, 2)])
    second = room([(8.5, 3, 0), (8.8, 8, 3)], [(2, 0, 0), (4.5, 1.5, 2.2)])
    source, target = station(first, np.array([5, 3, 1.5]), 0), station(second, np.array([6, 4, 1.5]), 1)
    assert register(moved(source, away), moved(target, away))["status"] != "aligned"


def test_moved_furniture_still_aligns():
    kept = [(5, 6, 0), (9, 6.3, 3)], [(0, 1, 0), (2.5, 2.5, 2)]
    before, after = room(*kept, [(9, 3, 0), (10, 4, 1)]), room(*kept, [(2, 3.5, 0), (3, 4.5, 1)])
    record = register(station(before, np.array([5, 3, 1.5]), 0), station(after, np.array([7, 4, 1.5]), 1))
    assert record["status"] == "aligned"
    assert np.array(record["transform"]) == pytest.approx(heading(0, (-2, -1, 0)), abs=0.01)


@pytest.mark.parametrize(("side", "is_aligned"), [(1, True), (-1, False)], ids=["one face", "both faces"])
def test_stored_normals_tell_the_two_faces_of_a_sheet_apart(side, is_aligned, tmp_path):
    def face(name, sign, seed, pose):
        x, y = np.random.default_rng(seed).uniform(0, (200, 150), (12_000, 2)).T
        z = 14 * np.sin(x / 31 + y * y / 9000) + 9 * np.cos(y / 19 + x / 70)
        slope = 14 * np.cos(x / 31 + y * y / 9000), -9 * np.sin(y / 19 + x / 70)
        normals = np.column_stack(
            [-slope[0] / 31 - slope[1] / 70, -slope[0] * y / 4500 - slope[1] / 19, 1 + 0 * x]
        )
        normals *= sign / np.linalg.norm(normals, axis=1, keepdims=True)
        points = np.column_stack([x, y, z]) + normals * np.random.default_rng(seed).normal(
            1, 0.03, (len(x), 1)
        )
        rows = np.hstack([moved(points, pose), normals @ pose[:3, :3].T])
        np.savetxt(tmp_path / name, rows, delimiter=",", header="x,y,z,nx,ny,nz", comments="")
        return tmp_path / name

    record = register(face("a.csv", side, 1, random_pose(0, 100)), face("b.csv", 1, 2, np.eye(4)))
    assert (record["status"] == "aligned") == is_aligned
