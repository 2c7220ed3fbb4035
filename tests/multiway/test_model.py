"""Real scans with made-up records, so that each case says exactly what the pairs gave."""

import numpy as np
import pytest
from made_up_pairs import merge, thin_all
from shapes import lump
from support import degrees_between, moved

from sdrsac_cli.geometry.transforms import invert, make_pose, rescale
from sdrsac_cli.multiway.links import make_link
from sdrsac_cli.multiway.pair_selection import PAIRS_PER_SCAN


def right(*_):
    return 0.99, np.eye(4)


@pytest.fixture(scope="module")
def scans(house):
    return thin_all(points for points, _ in house), [pose for _, pose in house]


@pytest.mark.parametrize("unit, origin", [(1, (0, 0, 0)), (1000, (0, 0, 0)), (1, (5e5, 5e6, 300))])
def test_poses_and_residuals_follow_the_unit_and_ignore_the_origin(house, unit, origin):
    clouds = [points * unit + origin for points, _ in house]
    poses = [rescale(pose, unit) @ make_pose(np.eye(3), np.negative(origin)) for _, pose in house]
    off = make_pose(np.eye(3), [0, 0, 0.1 * unit])

    covariance = np.diag([1e-4] * 3 + [1e-3 * unit] * 3) ** 2

    def refit(order):
        source, target = order.scans
        truth = {"transform": invert(poses[target]) @ poses[source], "covariance": covariance.tolist()}
        return order.method.name == "refit" and truth

    model = merge(
        thin_all(clouds),
        poses,
        lambda *pair: (0.99, off if 0 not in pair and 3 not in pair else np.eye(4)),
        others=refit,
        covariance=covariance.tolist(),
    )
    assert model.exit_status == 0
    assert model.scans[0]["transform"] == np.eye(4).tolist()
    for scan, points, pose in zip(model.scans, clouds, poses, strict=True):
        errors = moved(points, scan["transform"]) - moved(points, invert(poses[0]) @ pose)
        assert np.abs(errors).max() < 0.02 * unit
    assert max(pair["residual"] for pair in model.pairs) == pytest.approx(0.1 * unit, rel=0.2)


@pytest.mark.parametrize("shift, status", [(0, "placed"), (0.8, "unplaced")])
def test_a_lone_link_stands_unless_its_scan_cuts_through_the_others(scans, shift, status):
    def answer(*pair):
        if 3 not in pair:
            return right()
        error = make_pose(np.eye(3), np.array([shift, shift, 0]) * (1 if pair[0] == 3 else -1))
        return (0.92 if 0 in pair else 0.0), error

    model = merge(*scans, answer)
    assert [scan["status"] for scan in model.scans] == ["placed"] * 3 + [status]
    assert ("cuts through" in model.scans[3]["reason"]) == (status == "unplaced")


@pytest.mark.parametrize("seed", range(4))
def test_the_back_of_a_thin_object_does_not_collide_with_its_front(seed):
    points = lump(seed, 40_000)
    turns = np.radians([90, 0, -90])
    views = [points[points @ [0, np.cos(turn), np.sin(turn)] > 0] * [1, 1, 0.12] for turn in turns]

    def answer(*pair):
        return (0.9 if 1 in pair else 0.0), np.eye(4)

    assert merge(thin_all(views), [np.eye(4)] * 3, answer).components == [[0, 1, 2]]


def test_copies_of_one_scan_do_not_confirm_a_doubtful_pose(scans):
    thinned, poses = ([each[0]] * 4 + [each[1]] for each in scans)
    model = merge(thinned, poses, lambda *pair: (0.7 if 4 in pair else 0.99, np.eye(4)))
    assert model.components == [[0, 1, 2, 3]]
    assert {pair["rejection"] for pair in model.pairs if pair["method"] == "search"} == {None, "unconfirmed"}


def test_a_pose_that_leaves_no_contact_is_no_link(scans):
    model = merge(*(each[:2] for each in scans), lambda *_: (1.0, make_pose(np.eye(3), [0, 0, 50])))
    assert (model.components, model.exit_status) == ([], 3)
    assert model.pairs[0]["rejection"] == "no_pose"


def test_components_go_by_size_and_each_has_its_first_scan_as_its_frame(scans):
    order = [3, 0, 1, 2, 2]
    thinned, poses = ([each[number] for number in order] for each in scans)
    model = merge(thinned, poses, lambda a, b: (0.99 if (a in (0, 3)) == (b in (0, 3)) else 0.0, np.eye(4)))
    assert (model.components, model.exit_status) == ([[1, 2, 4], [0, 3]], 3)
    assert model.scans[0]["transform"] == model.scans[1]["transform"] == np.eye(4).tolist()
    assert degrees_between(model.scans[3]["transform"], invert(poses[0]) @ poses[3]) < 1e-6


def test_a_pair_that_nothing_suggests_is_found_while_components_stay_apart(strip):
    def answer(*pair):
        low, high = sorted(pair)
        return (0.99 if high - low <= 2 and 47 not in pair or (low, high) == (44, 47) else 0.0), np.eye(4)

    assert merge(*strip, answer).exit_status == 0


def test_the_work_is_bounded_when_nothing_fits(strip):
    model = merge(*strip, lambda *_: (0.0, np.eye(4)))
    assert len(model.pairs) == len({pair["id"] for pair in model.pairs}) == PAIRS_PER_SCAN * 48
    assert {scan["status"] for scan in model.scans} == {"unplaced"}


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_degenerate_scans_do_no_harm_to_a_large_set(strip):
    rng = np.random.default_rng(0)
    line, plane = np.outer(np.arange(200.0), [0.05, 0, 0]), rng.uniform(0, 10, (500, 3)) * [1, 1, 0]
    odd = thin_all([line, line, plane, rng.random((10, 3)), rng.random((300, 3)) * 1e6])
    thinned, poses = strip[0][:30] + odd, strip[1][:30] + [np.eye(4)] * len(odd)

    def answer(*pair):
        low, high = sorted(pair)
        return (0.99 if high - low <= 2 and high < 30 or low >= 30 else 0.0), np.eye(4)

    assert merge(thinned, poses, answer).components[0] == list(range(30))


def test_unreadable_scans_are_errors_and_the_rest_go_on(scans):
    model = merge(["a: is empty", *scans[0][:2]], [None, *scans[1][:2]], right)
    assert [scan["status"] for scan in model.scans] == ["error", "placed", "placed"]
    assert (model.scans[0]["reason"], model.exit_status) == ("a: is empty", 1)
    assert merge(["a: is empty", scans[0][0]], [], right).scans[1]["reason"] == "No other scan could be read."
    assert merge(["a: is empty", "b: is empty"], [], right).pairs == []


@pytest.mark.parametrize("confidence, weight", [(0.3, 0), (0.75, 0.75)])
def test_a_pair_that_may_slide_counts_once_its_pose_is_believed(scans, confidence, weight):
    thinned, poses = scans
    record = {
        "status": "ambiguous",
        "cause": "free_motion",
        "covariance": None,
        "confidence": confidence,
        "transform": invert(poses[1]) @ poses[0],
        "config": {"voxel": thinned[1].voxel, "epsilon": thinned[1].voxel},
    }
    assert make_link(record, 0, 1, thinned).confidence == weight


def along(order, confidence=0.93):
    return lambda a, b: (confidence if abs(order[a] - order[b]) <= 2 else 0.0, np.eye(4))


def test_a_walk_is_joined_by_its_neighbours_and_checked_by_theirs(strip):
    model = merge(*strip, along(range(48)))
    assert model.exit_status == 0
    steps = [abs(pair["source_scan"] - pair["target_scan"]) for pair in model.pairs]
    assert steps.count(1) == 47 > steps.count(2) == len(steps) - 47
    uncertainties = [scan["uncertainty"] for scan in model.scans]
    assert uncertainties[0] == 0 < uncertainties[1] < uncertainties[10] / 3 < uncertainties[47] / 9


def test_a_shuffled_walk_takes_few_pairs(strip):
    order = np.random.default_rng(0).permutation(48)
    model = merge(*([each[number] for number in order] for each in strip), along(order, 0.99))
    assert model.exit_status == 0
    assert len(model.pairs) < 6 * 48


def test_only_a_pair_that_could_join_gets_the_full_search(strip):
    searched = []

    def others(order):
        pair = sorted(order.scans)
        if order.method.name == "search":
            searched.append(pair)
        return order.method.name == "look" and pair == [5, 6] and {"stopped_by": "max_iter"}

    model = merge(*(each[:12] for each in strip), along(range(12)), others=others)
    assert (model.exit_status, searched) == (0, [[5, 6]])


def test_an_unplaced_scan_names_its_likeliest_pair(scans):
    model = merge(*scans, lambda *pair: (0.99 if 3 not in pair else 0.3 if 1 in pair else 0.01, np.eye(4)))
    assert [scan["candidate"] for scan in model.scans[:3]] == [None] * 3
    best = model.pairs[model.scans[3]["candidate"]]
    assert {best["source_scan"], best["target_scan"]} == {1, 3}
