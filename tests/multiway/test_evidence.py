"""What merging reads from the scans themselves: noise, lines of sight, landmarks and the way up."""

import numpy as np
import pytest
from harness.floors import LAYOUTS, scan_floor
from harness.pose_graphs import World
from made_up_pairs import merge, thin_all
from scipy.spatial.transform import Rotation
from support import moved, random_pose

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import invert, make_pose
from sdrsac_cli.multiway.assemble import assemble
from sdrsac_cli.multiway.details import Details
from sdrsac_cli.multiway.edges import Edges
from sdrsac_cli.multiway.model import merge_scans
from sdrsac_cli.pipeline import register_pair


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


def test_the_last_fit_brings_rough_pairs_down_to_the_noise(floor):
    clouds, thinned, poses = floor

    offsets = {(0, 1): [0.012, 0, 0], (0, 2): [0, 0.012, 0], (1, 2): [0, 0, 0.012]}

    def answer(*pair):
        return 0.99, make_pose(np.eye(3), offsets[min(pair), max(pair)])

    assert worst_error(merge(thinned, poses, answer), clouds, poses) < 0.003
    assert worst_error(merge(thinned, poses, answer, refine="none"), clouds, poses) > 2.5 * 0.003


def test_a_scan_may_not_stand_where_another_saw_through(floor):
    _, thinned, poses = floor
    first, second = (poses[k] @ invert(thinned[k].local_from_file) for k in (0, 1))
    details, shift = Details(thinned), make_pose(np.eye(3), [1.5, 1.0, 0])
    assert not details.rule_out(0, 1, invert(second) @ first)
    assert details.rule_out(0, 1, invert(second) @ shift @ first)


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

    def register(pairs):
        return [register_pair(clouds[a], clouds[b], Settings(), threads=1) for a, b in pairs]

    model = merge_scans("abcd", thin_all(clouds), register, Settings())
    assert model.exit_status == 0
    assert worst_error(model, clouds, poses) < 0.03
    for pair in (pair for pair in model.pairs if pair["used"]):
        own = register([(pair["source_scan"], pair["target_scan"])])[0]
        assert pair["surface_residual"] == own["residual"] != pair["residual"]


@pytest.mark.parametrize("confidence", [0.0, 0.3])
def test_a_doubtful_edge_closes_a_loop_but_never_makes_a_join(confidence):
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    world = World(30 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))
    chain = world.edges((k, k + 1) for k in range(11))
    closing = world.edge(0, 11, confidence, error=make_pose(np.eye(3), [2, 0, 0]))
    closed = assemble(Edges([*chain, closing]), 12)
    assert closed.used.all()
    assert closed.residuals[-1] < 0.5
    assert len(set(assemble(Edges([*chain[:5], *chain[6:], closing]), 12).components)) == 2
