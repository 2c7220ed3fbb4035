"""Sets with no surface are matched point to point, and judged against chance."""

import csv
import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import lump
from support import degrees_between, moved, random_pose, run_sdrsac

from sdrsac_cli import register
from sdrsac_cli.registration.scan import view
from sdrsac_cli.registration.sdrsac.matching import Matcher

HALL, MAP, TANK = (40, 25, 5), (100, 100, 0), (100, 100, 100)
POSE = random_pose(4, shift=30)
YAW = np.eye(4)
YAW[:3] = np.c_[Rotation.from_euler("z", 130, degrees=True).as_matrix(), [20, -7, 0]]


def scatter(count, box, seed=0):
    return np.random.default_rng(seed).uniform(0, box, (count, 3))


def measured_twice(points, unshared, noise, pose):
    """Each list has `unshared` points that the other lacks. Points with no height are given none."""
    rng, axes = np.random.default_rng(1), np.ptp(points, axis=0) > 0
    first, second = (
        rng.permutation(part + rng.normal(scale=noise, size=part.shape) * axes)
        for part in (points[: len(points) - unshared], points[unshared:])
    )
    return first, moved(second, pose)


def targets():
    return measured_twice(scatter(18, HALL), 6, 0.002, POSE)


def grid(*counts):
    return np.stack(np.meshgrid(*map(np.arange, counts)), axis=-1).reshape(-1, 3) * 2.5


def assert_found(record, source, pose, within):
    assert (record["status"], record["cause"]) == ("aligned", "ok"), record["reason"]
    assert np.abs(moved(source, record["transform"]) - moved(source, pose)).max() < within


@pytest.mark.parametrize(
    ("count", "unshared", "box", "noise"),
    [
        (4, 0, HALL, 0.002),
        (4, 0, MAP, 0.002),
        (9, 2, HALL, 0.002),
        (50, 21, HALL, 0.005),
        (400, 100, MAP, 0.1),
        (400, 100, TANK, 0.3),
        (8000, 2000, MAP, 0.02),
    ],
)
@pytest.mark.parametrize("swapped", [False, True])
def test_landmarks_are_matched(count, unshared, box, noise, swapped):
    pose = YAW if box == MAP else POSE
    source, target = measured_twice(scatter(count, box), unshared, noise, pose)
    source = source[count > 100 :]  # so that either is the smaller in turn
    if swapped:
        source, target, pose = target, source, np.linalg.inv(pose)
    record = register(source, target)
    assert_found(record, source, pose, 10 * noise)
    assert record["consensus"] == pytest.approx(count - 2 * unshared, rel=0.03)
    assert 0.3 * noise < record["residual"] < 3.5 * noise


def test_a_plot_is_found_among_the_stems_of_a_stand():
    rng, stand = np.random.default_rng(0), scatter(1200, MAP)
    stand[:, 2] = np.sin(stand[:, 0] / 9) + np.cos(stand[:, 1] / 7)
    plot = stand[np.linalg.norm(stand[:, :2] - [30, 60], axis=1) < 17]
    plot, stand = (
        rng.permutation(each + rng.normal(0, 0.08, each.shape))[len(each) // 5 :] for each in (plot, stand)
    )
    assert_found(register(plot, moved(stand, YAW)), plot, YAW, 0.15)


def test_a_few_of_the_landmarks_are_found_among_them_all():
    source, target = measured_twice(scatter(300, TANK), 0, 0.05, POSE)
    assert_found(register(source[:30], target), source, POSE, 0.3)


def test_stickers_on_a_surface_are_paired_one_to_one():
    source, target = measured_twice(lump(0, 400), 50, 0.0005, POSE)
    record = register(source, target)
    assert_found(record, source, POSE, 0.001)
    assert record["consensus"] == 300


def test_a_map_stays_in_its_plane():
    transform = np.array(register(*measured_twice(scatter(100, MAP), 10, 0.1, YAW))["transform"])
    assert transform[2].tolist() == transform[:, 2].tolist() == [0, 0, 1, 0]


def test_far_coordinates_and_small_units_do_not_matter():
    source, target = (1000 * points + [5e8, 5e9, 0] for points in targets())
    record = register(source, target)
    assert (record["status"], record["consensus"]) == ("aligned", 6)
    assert degrees_between(record["transform"], POSE) < 0.05


def test_a_set_against_itself_gives_the_identity():
    record = register(scatter(6, HALL), scatter(6, HALL))
    assert (record["status"], record["transform"]) == ("aligned", np.eye(4).tolist())


@pytest.mark.parametrize("box", [HALL, MAP])
@pytest.mark.parametrize("count", [4, 7, 12, 30, 200])
def test_unrelated_sets_are_not_aligned(count, box):
    record = register(scatter(count, box, 1), scatter(count, box, 2))
    assert record["status"] != "aligned"
    assert record["confidence"] < 0.6


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_maps_are_not_called_mirror_images(seed):
    record = register(scatter(300, MAP, seed), scatter(300, MAP, seed + 10))
    assert (record["status"], record["cause"]) == ("failed", "no_fit")


@pytest.mark.parametrize(("fewer", "more"), [(12, 100), (50, 60)])
def test_a_few_unmatched_targets_are_not_fitted_as_surfaces(fewer, more, monkeypatch):
    monkeypatch.setattr(view, "Resolution", lambda *_: pytest.fail("some pose fits so few points"))
    record = register(scatter(fewer, HALL), scatter(more, HALL, seed=1))
    assert (record["status"], record["cause"]) == ("failed", "no_fit")


def test_random_pairs_in_place_of_the_solver_s_find_nothing(monkeypatch):
    source, target = measured_twice(scatter(50, HALL), 15, 0.005, POSE)
    once = {"max_iter": 1, "inner_iters": 1}  # given many draws, luck alone gets near enough for ICP
    assert_found(register(source, target, **once), source, POSE, 0.02)
    rng = np.random.default_rng(0)

    def random_pairs(self, sample):
        return np.transpose([rng.choice(len(points), self.m, replace=False) for points in sample[:2]])

    monkeypatch.setattr(Matcher, "choose_pairs", random_pairs)
    assert register(source, target, **once)["status"] != "aligned"


def test_whole_pixels_that_coincide_by_chance_are_no_evidence():
    assert register(*(np.rint(scatter(500, MAP, seed)) for seed in (1, 2)))["status"] == "failed"


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("counts", [(2, 2, 1), (3, 4, 1), (15, 15, 1), (4, 4, 4)])
def test_a_regular_grid_is_ambiguous(counts, noise):
    points = grid(*counts)
    record = register(*measured_twice(points, len(points) // 10, noise, YAW))
    assert (record["status"], record["cause"]) == ("ambiguous", "rival")
    assert "--matches" in record["reason"]


def test_a_plantation_is_told_by_its_irregularity_alone():
    first, second = (grid(16, 16, 1) + scatter(256, (0.7, 0.7, 0), seed) for seed in (1, 2))
    source, target = measured_twice(first, 60, 0.02, YAW)
    assert_found(register(source, target), source, YAW, 0.05)
    assert register(second, target)["status"] != "aligned"


@pytest.mark.parametrize(("side", "kept", "pose"), [(35, 1.0, POSE), (90, 0.4, np.eye(4))])
def test_a_camera_s_own_pattern_on_a_bare_floor_is_no_landmark(side, kept, pose):
    rng, pixels = np.random.default_rng(0), grid(side, side, 1) / (2.5 * side) - [0.5, 0.5, 1]
    rays = Rotation.from_euler("xy", [30, 20], degrees=True).apply(pixels)
    source, target = (
        (rays * (rng.normal(0, 0.001, len(rays)) - 2 / rays[:, 2])[:, None])[rng.random(len(rays)) < kept]
        for _ in range(2)
    )
    assert register(source, moved(target, pose))["status"] == "ambiguous"


def test_a_layout_that_the_other_set_holds_twice_is_ambiguous():
    points = scatter(8, HALL)
    twice = np.vstack([points, moved(points, POSE) + 100])
    assert register(points + scatter(8, (0.004,) * 3, 5), twice)["status"] == "ambiguous"


def test_targets_on_a_line_leave_a_turn_free():
    record = register(*measured_twice(scatter(8, (60, 0.01, 0.01)), 0, 0.003, POSE))
    assert (record["status"], record["cause"]) == ("ambiguous", "free_motion")


@pytest.mark.parametrize("box", [MAP, (100, 100, 0.001), (100, 100, 0.3), TANK])
@pytest.mark.parametrize("count", [7, 150])
def test_swapped_axes_are_not_passed_off_as_a_flip(count, box):
    source, target = measured_twice(scatter(count, box), 0, 0.02, YAW)
    record = register(source[:, [1, 0, 2]], target)
    assert (record["status"], record["cause"]) == ("failed", "mirrored")
    assert box != MAP or record["transform"] is None or record["transform"][2][2] == 1


def test_the_pose_is_fitted_to_the_pairs_that_the_solver_chose(monkeypatch):
    samples, choose = [], Matcher.choose_pairs
    monkeypatch.setattr(
        Matcher, "choose_pairs", lambda self, sample: samples.append((self.m, sample)) or choose(self, sample)
    )
    record = register(*targets(), n_sample=9, m=5, refine="none")
    assert record["status"] == "aligned"
    assert {(m, len(sample.source), len(sample.target)) for m, sample in samples} == {(5, 9, 9)}


def test_given_settings_are_honoured():
    assert register(*targets(), gamma=1e-5)["sdp_solves"] == 0
    assert register(*targets(), m=7)["status"] == "failed"
    record = register(*targets(), gamma=0.02, epsilon=1e-4)
    assert (record["status"], record["consensus"]) == ("aligned", 0)
    assert (record["config"]["gamma"], record["config"]["epsilon"]) == (0.02, 1e-4)


@pytest.mark.parametrize("seed", [1, 4, 8])
def test_three_common_targets_do_if_m_says_so(seed):
    source, target = measured_twice(scatter(7, HALL, seed), 2, 0.0005, POSE)
    assert register(source, target)["status"] == "failed"
    assert_found(register(source, target, m=3), source, POSE, 0.02)


def test_three_common_targets_that_are_nearly_isosceles_get_their_pose():
    source, target = measured_twice(scatter(7, HALL), 2, 0.0005, POSE)
    assert (
        np.abs(moved(source, register(source, target, m=3)["transform"]) - moved(source, POSE)).max() < 0.02
    )


@pytest.mark.parametrize("factor", [0.975, 1.025])
def test_stems_that_pair_up_at_a_slightly_wrong_scale_are_not_aligned(factor):
    source, target = measured_twice(scatter(120, MAP), 15, 0.05, YAW)
    assert register(source * factor, target)["status"] == "failed"


def test_up_rules_out_a_tilted_fit():
    record = register(*targets(), up="z")
    assert record["status"] == "failed"
    assert "--up" in record["reason"]
    source, target = measured_twice(scatter(18, HALL), 6, 0.002, YAW)
    assert_found(register(source, target, up="z"), source, YAW, 0.02)


def test_a_given_pose_is_refined_and_judged():
    source, target = targets()
    start = POSE.copy()
    start[:3, 3] += 0.2
    assert_found(register(source, target, init=start), source, POSE, 0.02)
    assert register(source, target, init=YAW)["status"] == "failed"


@pytest.mark.parametrize("count", [18, 300])
@pytest.mark.parametrize("box", [HALL, MAP, (100, 100, 1)])
def test_the_config_fed_back_gives_the_same_bits(count, box):
    pair = measured_twice(scatter(count, box), count // 4, 0.01, YAW)
    record = register(*pair, threads=1)
    again = register(*pair, config=record["config"], threads=2)
    assert record["status"] == "aligned"
    assert (again["transform"], again["config"]) == (record["transform"], record["config"])


def pairs_written(folder, source_lines, target_lines, *options):
    for name, lines in (("a.csv", source_lines), ("b.csv", target_lines)):
        (folder / name).write_text("\n".join(lines) + "\n")
    done = run_sdrsac(
        "register", "a.csv", "b.csv", "--json", "--pairs-out", "pairs.csv", *options, cwd=folder
    )
    assert done.returncode == 0, done.stderr
    with open(folder / "pairs.csv", newline="") as stream:
        return json.loads(done.stdout), list(csv.DictReader(stream))


def lines_of(points, label):
    return [",".join([*([label(i)] if label else []), *map(str, point)]) for i, point in enumerate(points)]


def test_pairs_are_written_with_their_labels_and_residuals(tmp_path):
    points = scatter(9, HALL)
    source, target = points[:7].copy(), moved(points[:1:-1], POSE) + scatter(7, (0.003,) * 3, 1)
    source[0] = np.nan
    first = lines_of(source, lambda i: f"=T{i}" if i == 2 else f"T{i}")
    second = ["id,x,y,z", *lines_of(target, lambda i: str(108 - i))]
    record, rows = pairs_written(tmp_path, first, second)
    assert [(row["source"], row["target"]) for row in rows] == [
        ("'=T2", "102"),
        *((f"T{i}", f"10{i}") for i in range(3, 7)),
    ]
    for row in rows:
        offset = target[int(row["target_row"])] - moved(source[int(row["source_row"])], record["transform"])
        assert [float(row[name]) for name in ("dx", "dy", "dz")] == pytest.approx(offset, abs=1e-12)
        assert float(row["residual"]) == pytest.approx(np.linalg.norm(offset))
    assert record["residual"] == pytest.approx(
        np.sqrt(np.mean([float(row["residual"]) ** 2 for row in rows]))
    )


def test_given_matches_come_first_and_unlabelled_points_go_by_row(tmp_path):
    points = grid(3, 3, 1) + 0.1
    (tmp_path / "control.txt").write_text("8 8\n0 0\n2 2\n")
    lines = (lines_of(each, None) for each in (points, moved(points, YAW)))
    _, rows = pairs_written(tmp_path, *lines, "--matches", "control.txt")
    assert [(row["source"], row["target"], row["given"]) for row in rows] == [
        (i, i, "1" if i in "802" else "0") for i in "802134567"
    ]


def test_pairs_never_replace_an_input(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(text := "\n".join(lines_of(scatter(5, HALL), None)))
    done = run_sdrsac("register", path, path, "--pairs-out", path)
    assert "would overwrite" in done.stderr
    assert path.read_text() == text


@pytest.mark.parametrize("offset", [0, 0.1, 0.2, 0.3, 7.7])
@pytest.mark.parametrize("counts", [(3, 3, 1), (4, 3, 1), (3, 3, 2)])
def test_control_points_settle_an_exact_grid_wherever_it_lies(counts, offset):
    source = grid(*counts) + offset
    target = moved(source, YAW)
    assert_found(register(source, target, matches=np.hstack([source, target])[[8, 0, 3]]), source, YAW, 1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("factor", [0.3048, 1 / 0.3048])
def test_control_points_with_heights_in_feet_are_not_aligned(factor, seed):
    points = scatter(7, (80, 60, 1.5 / min(factor, 1)), seed)
    source, target = points, moved(points, YAW) * [1, 1, factor] + scatter(7, (0.005,) * 3, 9)
    record = register(source, target, matches=np.hstack([source, target])[:5])
    assert record["status"] == "failed"
    assert "heights are about 3.28 times" in record["reason"]


@pytest.mark.parametrize("count", [5, 40])
def test_noisy_heights_on_flat_ground_are_not_taken_for_feet(count):
    points = scatter(count, (80, 60, 0.02))
    source = points + np.random.default_rng(1).normal(0, [0.01, 0.01, 0.06], points.shape)
    assert_found(register(source, moved(points, YAW)), source, YAW, 0.15)


@pytest.mark.parametrize("heights", [(0.9, 2.5, 3.3), (10, 14.4, 19.1)])
@pytest.mark.parametrize("are_named", [True, False])
def test_three_targets_with_easting_and_northing_swapped_are_ambiguous(heights, are_named):
    source = np.column_stack([[41, 75.9, 66.2], [57, 18.7, 24.6], heights])
    target = moved(source, YAW) + scatter(3, (0.003,) * 3)
    swapped, plain = (
        register(source, each, matches=np.hstack([source, each]) if are_named else None)
        for each in (target[:, [1, 0, 2]], target)
    )
    assert swapped["status"] == "ambiguous" and "easting and northing" in swapped["reason"]
    assert plain["status"] == "aligned"


def test_three_lone_targets_are_enough():
    source, target = measured_twice(scatter(3, HALL), 0, 0.0005, YAW)
    assert_found(register(source, target), source, YAW, 0.01)
