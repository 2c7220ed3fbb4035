"""The pose is right, and the same however the pair is presented."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from shapes import EXAMPLE_TRUTH, example, featureless, lump, overlapping_halves
from support import degrees_between, moved, random_pose

from sdrsac_cli import register

POSE = random_pose(7, shift=5)


def assert_right(record, pose, degrees=0.3, status="aligned"):
    assert record["status"] == status, record["reason"]
    assert degrees_between(record["transform"], pose) < degrees
    assert np.array(record["transform"])[:3, 3] == pytest.approx(pose[:3, 3], abs=degrees / 10)


def nudge(degrees, shift=0.0):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_rotvec(np.radians(degrees) * np.array([0.6, 0, 0.8])).as_matrix()
    pose[0, 3] = shift
    return pose


@pytest.fixture(scope="module")
def baseline():
    return register(*example())


def test_the_example_aligns(baseline):
    assert_right(baseline, EXAMPLE_TRUTH, degrees=0.2)
    assert np.linalg.det(baseline["transform"]) == pytest.approx(1, abs=1e-12)
    assert baseline["stopped_by"] == "decisive"
    assert baseline["sdp_solves"] >= 1


@pytest.mark.parametrize("shape", range(4))
def test_partly_overlapping_scans_align(shape):
    source, target = overlapping_halves(shape)
    assert_right(register(source, moved(target, POSE)), POSE)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_thread_count_changes_no_bit(baseline, threads):
    assert register(*example(), threads=threads) | {"seconds": None} == baseline | {"seconds": None}


def test_the_thread_count_changes_no_bit_of_an_undecided_pair():
    first, second = (register(lump(0), lump(1), threads=threads) | {"seconds": None} for threads in (1, 3))
    assert first["stopped_by"] == "exhausted"
    assert first == second


def test_the_config_fed_back_gives_the_same_bits(baseline):
    assert [key for key, value in baseline["config"].items() if value is None] == [
        "up",
        "within",
        "within_deg",
    ]
    assert register(*example(), config=baseline["config"])["transform"] == baseline["transform"]


@pytest.mark.parametrize(
    ("unit", "shift", "turn"), [(1000, 0, np.eye(4)), (1, [5e5, 5e6, 300], np.eye(4)), (1, 0, random_pose(3))]
)
def test_unit_place_and_turn_do_not_matter(baseline, unit, shift, turn):
    source, target = example()
    given = moved(source, turn) * unit + shift
    record = register(given, target * unit + shift)
    assert record["status"] == "aligned"
    landed = (moved(given, record["transform"]) - shift) / unit
    assert landed == pytest.approx(moved(source, baseline["transform"]), abs=1e-4)
    assert record["consensus"] == pytest.approx(baseline["consensus"], abs=2)


@pytest.mark.parametrize("epsilon", [None, 0.05, 3.0])
def test_consensus_is_an_independent_count_with_repeats(epsilon):
    source, target = example()
    source = np.vstack([source, source[::3]])
    record = register(source, target, epsilon=epsilon)
    distances = KDTree(target).query(moved(source, record["transform"]))[0]
    inliers = distances[distances <= record["config"]["epsilon"]]
    assert record["consensus"] == len(inliers)
    assert record["fitness"] == len(inliers) / len(source)
    assert record["rmse"] == pytest.approx(np.sqrt(np.mean(inliers**2)))


def test_bad_rows_are_dropped_and_counted_and_repeats_do_no_harm(baseline):
    source, target = example()
    spoilt = np.vstack([[[np.nan, 0, 0]], source, [[1, np.inf, 2]], source, np.tile(source[0], (5000, 1))])
    record = register(spoilt, target)
    assert (record["source_points"], record["source_dropped"]) == (len(spoilt) - 2, 2)
    assert np.array(record["transform"]) == pytest.approx(np.array(baseline["transform"]), abs=1e-6)


@pytest.mark.parametrize("count", [40, 400, 4000])
def test_a_shuffled_and_moved_copy_is_found_exactly(count):
    points = lump(3, count)
    record = register(points, moved(np.random.default_rng(0).permutation(points), POSE))
    assert np.array(record["transform"]) == pytest.approx(POSE, abs=1e-9)
    assert record["sdp_solves"] >= 1
    assert record["status"] == "aligned" or count < 100


@pytest.mark.parametrize("name", ["sphere", "corridor", "plane"])
def test_of_equally_good_poses_the_one_nearest_to_the_files_wins(name):
    record = register(featureless(name, seed=1, noise=0.002), featureless(name, 5000, noise=0.002))
    assert record["status"] == "ambiguous"
    assert record["rotation_deg"] < 0.5
    assert record["centroid_shift"] < 0.01


@pytest.mark.parametrize("points", [example()[0], featureless("sphere"), featureless("line")], ids=range(3))
def test_a_cloud_against_itself_gives_the_identity(points):
    record = register(points, points)
    assert record["transform"] == np.eye(4).tolist()
    assert (record["fitness"], record["rmse"], record["rotation_deg"]) == (1, 0, 0)


@pytest.mark.parametrize("degrees", [0.01, 0.3, 2])
def test_a_nearly_aligned_pair_only_gets_better(degrees):
    source, target = overlapping_halves(0, noise=0.0005)
    pose = nudge(degrees)
    assert degrees_between(register(source, moved(target, pose))["transform"], pose) < min(
        degrees + 0.02, 0.1
    )


def spoil(kind, source, target, rng):
    if kind == "heavy noise":
        return source, source[::2] + rng.normal(scale=0.13, size=source[::2].shape)
    if kind == "clutter":
        return (np.vstack([points, rng.uniform(-1.6, 1.6, points.shape)]) for points in (source, target))
    if kind == "strays":
        far = rng.normal(scale=500, size=(5, 3))
        return np.vstack([source, far, np.zeros((3000, 3))]), np.vstack([target, -far])
    if kind == "piece":
        return source[KDTree(source).query(source[source[:, 0].argmax()], 1500)[1]], target
    return source[:300], target[:300] if kind == "sparse" else target


@pytest.mark.parametrize("kind", ["heavy noise", "clutter", "strays", "piece", "sparse", "density"])
def test_hard_cases(kind):
    source, target = spoil(kind, lump(2, 10_000, 1), lump(2, 10_000, 2), np.random.default_rng(0))
    assert degrees_between(register(source, moved(target, POSE))["transform"], POSE) < 3


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0), (2, 0, 1)])
def test_a_noisy_object_is_not_refined_as_a_wood_however_it_lies(axes):
    source, target = spoil("heavy noise", lump(2, 10_000, 1), lump(2, 10_000, 2), np.random.default_rng(0))
    record = register(source, target[:, axes])
    assert record["config"]["refine"] == "point"
    assert degrees_between(record["transform"], np.eye(4)[[*axes, 3]]) < 2


@pytest.mark.parametrize("refine", ["plane", "point", "trimmed", "irls"])
@pytest.mark.parametrize("with_init", [False, True])
def test_each_icp_converges(refine, with_init):
    points, start = lump(1), POSE @ nudge(8, 0.05) if with_init else None
    record = register(points[::2], moved(points, POSE), refine=refine, init=start)
    assert_right(record, POSE, degrees=0.02)
    assert record["config"]["refine"] == refine
    assert (record["stopped_by"] == "init") == (record["sdp_solves"] == 0) == with_init


def test_without_icp_a_given_pose_is_only_judged():
    record = register(*example(), init=EXAMPLE_TRUTH, refine="none")
    assert record["status"] == "aligned"
    assert np.array(record["transform"]) == pytest.approx(EXAMPLE_TRUTH, abs=1e-12)


@pytest.mark.parametrize("as_coordinates", [False, True])
def test_matches_that_are_mostly_wrong_give_the_pose(as_coordinates):
    source, target = overlapping_halves(1)
    rng = np.random.default_rng(0)
    matches = rng.integers(0, [len(source), len(target)], (2000, 2))
    distances, nearest = KDTree(target).query(source)
    right = rng.choice(np.flatnonzero(distances < 0.03), 100, replace=False)
    matches[:100] = np.column_stack([right, nearest[right]])
    target = moved(target, POSE)
    if as_coordinates:
        matches = np.hstack([source[matches[:, 0]], target[matches[:, 1]]])
    assert_right(register(source, target, matches=rng.permutation(matches)), POSE)


def test_a_short_drive_is_not_taken_for_standing_still():
    """A spinning LiDAR draws the same rings on the road wherever it stands."""
    rng = np.random.default_rng(0)
    radii, angles = np.meshgrid(np.geomspace(3, 20, 30), np.linspace(0, 2 * np.pi, 500, endpoint=False))
    rings = np.column_stack(
        [(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel(), 0 * radii.ravel()]
    )
    places, drive = [[12, 5, 3], [-9, 11, 3], [-3, -14, 3], [15, -10, 3]], np.array([0.3, 0, 0])
    source, target = (
        np.vstack([rings, *(2.5 * lump(i, 2000, seed) + place + shift for i, place in enumerate(places))])
        + rng.normal(scale=0.01, size=(len(rings) + 8000, 3))
        for seed, shift in ((1, 0), (2, drive))
    )
    assert np.array(register(source, target)["transform"])[:3, 3] == pytest.approx(drive, abs=0.02)


def test_matches_hold_a_pose_that_the_surfaces_leave_free():
    source, rng = featureless("edge", noise=0.003), np.random.default_rng(0)
    target = moved(featureless("edge", seed=1, noise=0.003) + [1, 0, 0], POSE)
    matches = np.hstack([source[:2000], target[:2000]])
    right = np.flatnonzero(source[:2000, 0] > -0.5)[:100]
    matches[right, 3:] = moved(source[right], POSE) + rng.normal(scale=0.01, size=(100, 3))
    assert np.array(register(source, target, matches=matches)["transform"]) == pytest.approx(POSE, abs=0.03)
