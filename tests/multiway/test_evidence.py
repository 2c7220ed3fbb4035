"""What merging reads from the scans themselves: noise, lines of sight, landmarks and the way up."""

import numpy as np
import pytest
from harness.floors import LAYOUTS, scan_floor
from made_up_pairs import merge, thin_all
from scipy.spatial.transform import Rotation
from support import moved, random_pose

from sdrsac_cli.batch.methods import register_by
from sdrsac_cli.batch.pairs import Method
from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import invert, make_pose
from sdrsac_cli.multiway.merging import Order, merge_scans
from sdrsac_cli.scans import load_scan


def registering(clouds):
    scans = [load_scan(points) for points in clouds]
    return lambda order: register_by(
        order.method, [scans[each] for each in order.scans], Settings(), threads=1
    )


def worst_error(model, clouds, poses):
    return max(
        np.abs(moved(points, scan["transform"]) - moved(points, invert(poses[0]) @ pose)).max()
        for scan, points, pose in zip(model.scans, clouds, poses, strict=True)
    )


@pytest.fixture(scope="module")
def floor():
    """The clouds, thinned scans and poses of three stations that stand close together."""
    stations = scan_floor(LAYOUTS["ring"], 0, rays=30_000)
    stations.sort(key=lambda each, first=stations[0]: np.linalg.norm((each.pose - first.pose)[:3, 3]))
    clouds, poses = zip(*stations[:3], strict=True)
    return clouds, thin_all(clouds), poses


@pytest.mark.parametrize("up, sizes", [(None, [3]), ("z", [2])])
def test_tilts_that_add_up_to_more_than_up_allows_part_the_scans(floor, up, sizes):
    clouds, _, poses = floor
    tilts = [
        make_pose(Rotation.from_euler("x", 4 * k, degrees=True).as_matrix(), np.zeros(3)) for k in range(3)
    ]
    poses = [make_pose(np.eye(3), pose[:3, 3]) @ tilt for pose, tilt in zip(poses, tilts, strict=True)]
    placed = [moved(points, pose) for points, pose in zip(clouds, floor[2], strict=True)]
    thinned = thin_all(moved(points, invert(pose)) for points, pose in zip(placed, poses, strict=True))
    confidences = {(0, 1): 0.99, (1, 2): 0.9, (0, 2): 0.0}
    model = merge(thinned, poses, lambda *pair: (confidences[min(pair), max(pair)], np.eye(4)), up=up)
    assert [len(members) for members in model.components] == sizes
    assert ("--up" in model.scans[2]["reason"]) == bool(up)


def test_files_of_survey_targets_are_merged():
    rng = np.random.default_rng(0)
    targets = rng.uniform(0, [60, 25, 6], (30, 3))
    targets = targets[np.argsort(targets[:, 0])]
    poses = [random_pose(seed) for seed in range(4)]
    clouds = [
        moved(rng.permutation(targets[5 * k : 5 * k + 15]), invert(pose)) + rng.normal(0, 0.002, (15, 3))
        for k, pose in enumerate(poses)
    ]

    register = registering(clouds)
    model = merge_scans("abcd", thin_all(clouds), lambda orders: [*map(register, orders)], Settings())
    assert model.exit_status == 0
    assert sum(pair["used"] for pair in model.pairs) == 5
    assert worst_error(model, clouds, poses) < 0.03
    for pair in (pair for pair in model.pairs if pair["used"]):
        own = register(Order((pair["source_scan"], pair["target_scan"]), Method()))
        assert pair["surface_residual"] == own["residual"] != pair["residual"]


def test_refits_bring_rough_pairs_down_to_the_noise(floor):
    (clouds, thinned, poses), register = floor, registering(floor[0])

    def merged(**settings):
        def answer(*pair):
            return (
                (0.99, np.eye(4))
                if 2 not in pair
                else (0.99 * (1 in pair), make_pose(np.eye(3), [0.012, 0, 0]))
            )

        return merge(
            thinned,
            poses,
            answer,
            others=lambda order: (order.method.poses or 2 not in order.scans) and register(order),
            **settings,
        )

    model = merged()
    assert worst_error(model, clouds, poses) < 0.003
    assert worst_error(merged(refine="none"), clouds, poses) > 2.5 * 0.003
    (refit,) = [pair for pair in model.pairs if pair["method"] == "refit"]
    assert (refit["used"], refit["status"], refit["confidence"]) == (
        True,
        "aligned",
        pytest.approx(0.985, abs=0.006),
    )
    assert 0.1 < refit["overlap"] < 1
    assert sorted(scan["links"] for scan in model.scans) == [1, 1, 2]


@pytest.mark.parametrize("shift, status", [(0, "placed"), (1.5, "unplaced")])
def test_a_scan_may_not_stand_where_another_saw_through(floor, shift, status):
    _, thinned, poses = floor

    def answer(*pair):
        error = make_pose(np.eye(3), np.array([shift, shift, 0]) * (1 if pair[0] == 2 else -1))
        return (0.99, np.eye(4)) if 2 not in pair else (0.98 * (1 in pair), error)

    assert all(scan.depth_map for scan in thinned)
    assert merge(thinned, poses, answer).scans[2]["status"] == status


def test_a_scan_that_no_pair_places_is_tried_against_the_joined_scans(house):
    clouds, poses = zip(*house, strict=True)
    register = registering(clouds)
    model = merge(
        thin_all(clouds),
        poses,
        lambda *pair: (0.1 if 3 in pair else 0.99, np.eye(4)),
        others=lambda order: order.method.name == "among" and register(order),
    )
    assert model.exit_status == 0
    assert [pair["used"] for pair in model.pairs if pair["method"] == "among"] == [True]
    assert worst_error(model, clouds, poses) < 0.1
