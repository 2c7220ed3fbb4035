import json

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from shapes import lump, overlapping_halves
from support import call_sdrsac, degrees_between, moved, random_pose

from sdrsac_cli import ConfigError, InputError, register
from sdrsac_cli.batch.tasks import Job
from sdrsac_cli.config import Settings
from sdrsac_cli.config_loading import load_settings
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.registration.units import name_units


def similarity(seed, factor, shift=1.0):
    return random_pose(seed, shift) @ np.diag([factor, factor, factor, 1])


def undone(points, truth):
    return moved(points, np.linalg.inv(truth))


def assert_found(record, truth, source, within=2e-3):
    """The scale, and every point to that share of the cloud's size."""
    assert record["status"] == "aligned", record["reason"]
    assert record["scale"] == pytest.approx(np.cbrt(np.linalg.det(truth)), rel=within)
    right = moved(source, truth)
    assert np.abs(moved(source, record["transform"]) - right).max() < 2 * within * np.ptp(right, axis=0).max()


@pytest.mark.parametrize("factor", [1 / 2000, 0.37, 1.0, 1.03, 2000])
def test_scans_that_overlap_in_part_get_their_scale(factor):
    source, target = overlapping_halves(1)
    truth = similarity(3, factor)
    record = register(source := undone(source, truth), target, scale=True)
    assert_found(record, truth, source)
    assert record["rotation_deg"] == pytest.approx(degrees_between(np.eye(4), random_pose(3)), abs=0.3)
    assert record["config"]["scale"] is True
    assert f"scaled by {record['scale']:.6g}" in record["reason"]
    assert record["sdp_solves"] > 0
    assert 0 < record["uncertainty"] < 0.01
    assert 0.001 < record["residual"] < 0.006  # in the target's unit


@pytest.mark.parametrize("piece_is_source", [True, False])
def test_the_ratio_of_sizes_is_only_a_first_guess(piece_is_source):
    whole, piece = lump(2, 20_000, 0, 0.001), lump(2, 30_000, 1, 0.001)
    piece = piece[piece[:, 0] > np.quantile(piece[:, 0], 0.75)]
    source, target = (piece, whole) if piece_is_source else (whole, piece)
    truth = similarity(4, 7.0)
    assert_found(register(source := undone(source, truth), target, scale=True), truth, source, 4e-3)


def test_a_georeferenced_copy_is_fitted_exactly():
    source, truth = lump(1), similarity(5, 31.0, 5e6)
    assert_found(register(source, moved(source, truth), scale=True), truth, source, 1e-5)


@pytest.mark.parametrize("mesh_is_source", [True, False])
def test_a_mesh_gets_its_scale(tmp_path, mesh_is_source):
    hull = ConvexHull(np.random.default_rng(1).uniform(0, 1, (14, 3)) * [90, 60, 40])
    rows = [f"v {x} {y} {z}" for x, y, z in hull.points[hull.vertices]]
    rows += [f"f {a} {b} {c}" for a, b, c in np.searchsorted(hull.vertices, hull.simplices) + 1]
    (path := tmp_path / "part.obj").write_text("\n".join(rows))
    points, truth = Mesh(hull.points, hull.simplices).sample(9001)[0], similarity(8, 0.001)
    scan = moved(points + np.random.default_rng(0).normal(0, 0.05, points.shape), truth)
    if mesh_is_source:
        assert_found(record := register(path, scan, scale=True), truth, points)
        assert record["consensus"] > 0.7 * len(hull.vertices)
    else:
        assert_found(register(scan, path, scale=True), np.linalg.inv(truth), scan)


def test_the_settings_of_a_record_give_its_transform_again():
    source, target = overlapping_halves(2)
    first = register(source * 17, target, scale=True)
    assert first["scale"] == pytest.approx(1 / 17, rel=2e-3)
    assert register(source * 17, target, config=first["config"])["transform"] == first["transform"]


def corner(seed, size):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 1, (9000, 3)) * size
    points[np.arange(9000), np.arange(9000) % 3] = 0
    return points + rng.normal(0, 0.002, points.shape)


def test_a_corner_fits_at_any_scale_and_is_not_aligned():
    record = register(moved(corner(0, (1, 1, 1)), similarity(1, 3)), corner(1, (3, 2, 1.4)), scale=True)
    assert record["status"] == "ambiguous"


def test_a_given_pose_does_not_fix_the_scale_of_a_corner():
    record = register(corner(0, (2, 1.4, 1)), corner(1, (3, 2, 1.4)), scale=True, init=np.eye(4))
    assert record["status"] == "ambiguous"


def test_a_scale_that_the_overlap_leaves_free_is_named():
    rng = np.random.default_rng(0)
    turns, slopes = rng.uniform(0, 2 * np.pi, (2, 8000)), np.sqrt(rng.uniform(0, 1, (2, 8000)))
    widths = slopes * (1 + 0.25 * np.sin(2 * turns) + 0.2 * np.cos(3 * turns + 1))
    cones = np.stack([widths * np.cos(turns), widths * np.sin(turns), slopes], axis=2)
    source, target = cones + rng.normal(0, 0.001, cones.shape)
    record = register(source, 1.5 * target, scale=True, init=np.eye(4))
    assert record["status"] == "ambiguous" and "scale is not fixed" in record["reason"]


def test_unrelated_shapes_are_not_aligned_at_any_scale():
    record = register(overlapping_halves(1)[0] * 40, overlapping_halves(2)[1], scale=True)
    assert record["status"] != "aligned"
    assert "--scale" not in record["reason"]


def test_up_holds_with_a_scale():
    source, target = overlapping_halves(1)
    truth = np.array([[0, -5, 0, 1], [5, 0, 0, 2], [0, 0, 5, 3], [0, 0, 0, 1.0]])
    assert_found(register(source := undone(source, truth), target, scale=True, up="z"), truth, source)


def test_init_is_refined_in_scale_too_unless_refine_is_none():
    source, target = overlapping_halves(1)
    truth = similarity(3, 0.01)
    source, start = undone(source, truth), np.diag([1.05, 1.05, 1.05, 1]) @ truth
    assert_found(register(source, target, scale=True, init=start), truth, source)
    judged = register(source, target, scale=True, init=start, refine="none")
    assert judged["status"] != "aligned"
    np.testing.assert_allclose(judged["transform"], start, rtol=1e-12)
    with pytest.raises(InputError, match="scales by 0.0105. Add --scale"):
        register(source, target, init=start)


def landmarks(count, depth, seed=0):
    """Two sets that share two thirds of their points, measured to a hundredth of their spacing."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 1, (count, 3)) * [count**0.5, count**0.5, depth]
    noise = rng.normal(0, 0.005, (2, count, 3)) * [1, 1, depth > 0]
    return rng.permutation((points + noise[0])[count // 6 :]), (points + noise[1])[: -count // 6]


@pytest.mark.parametrize("count, depth", [(15, 2), (60, 3), (500, 10), (300, 0)])
def test_landmarks_get_their_scale(count, depth):
    source, target = landmarks(count, depth)
    truth = (
        similarity(2, 0.3) if depth else np.array([[0, -9, 0, 4], [9, 0, 0, 1], [0, 0, 9, 0], [0, 0, 0, 1.0]])
    )
    assert_found(register(source := undone(source, truth), target, scale=True), truth, source, 3e-3)


def test_unrelated_landmarks_and_a_grid_are_not_aligned():
    assert register(landmarks(40, 3)[0] * 5, landmarks(40, 3, seed=1)[1], scale=True)["status"] != "aligned"
    grid = np.mgrid[:7, :7, :1].reshape(3, -1).T.astype(float)
    assert register(grid[grid.max(axis=1) < 3] * 10, grid, scale=True)["status"] != "aligned"


def test_control_points_fix_the_scale_of_a_plane():
    rng, truth = np.random.default_rng(0), similarity(6, 12.0)
    source, target = (rng.uniform(0, 1, (4000, 3)) * [4, 3, 0.002] for _ in range(2))
    marks = np.array([[0.2, 0.2, 0], [3.8, 0.3, 0], [3.5, 2.8, 0], [0.4, 2.5, 0], [2, 1, 0]])
    picked = (
        marks + rng.normal(0, 0.002, marks.shape) + np.eye(5)[:, 4:] * [0.5, 0, 0]
    )  # the last is a blunder
    matches, source = np.hstack([undone(marks, truth), picked]), undone(source, truth)
    assert_found(register(source, target, scale=True, matches=matches), truth, source)
    rigid = register(source, target, matches=matches)
    assert rigid["cause"] == "scale"
    assert float(rigid["reason"].split("scaled by ")[1].split()[0].rstrip(".,")) == pytest.approx(
        12, rel=3e-3
    )


def test_putative_matches_lead_to_the_scale():
    source, target = overlapping_halves(1)
    rng, truth = np.random.default_rng(0), similarity(7, 90.0)
    right = source[np.linalg.norm(source[:600, None] - target, axis=2).min(axis=1).argsort()[:40]]
    matches = np.hstack(
        [
            undone(np.vstack([right, rng.choice(source, 360)]), truth),
            np.vstack([right, rng.choice(target, 360)]),
        ]
    )
    assert_found(
        register(source := undone(source, truth), target, scale=True, matches=matches), truth, source
    )


@pytest.mark.parametrize(
    "factor, units",
    [
        (0.3048, "feet against metres"),
        (0.001, "millimetres against metres"),
        (25.4, "inches against millimetres"),
    ],
)
def test_without_the_setting_the_units_are_named(factor, units):
    source, target = overlapping_halves(1)
    record = register(undone(source, similarity(3, factor)), target)
    assert (record["status"], record["cause"], record["scale"]) == ("failed", "scale", 1)
    assert units in record["reason"]
    assert "--scale" in record["reason"]


def test_the_units_of_landmarks_are_named():
    source, target = landmarks(20, 2)
    record = register(source / 0.3048, target)
    assert (record["cause"], "feet against metres" in record["reason"]) == ("scale", True)


def test_a_small_unrelated_scan_is_not_blamed_on_units():
    assert register(overlapping_halves(1)[0] / 0.3048, overlapping_halves(2)[1])["cause"] != "scale"
    assert name_units(0.33) == ""


def test_the_setting_is_a_switch_and_no_factor(tmp_path):
    (config := tmp_path / "site.yaml").write_text("scale: true\n")
    assert load_settings(config).scale
    assert not load_settings(config, scale=False).scale
    for value in (1, 0.3048):
        with pytest.raises(ConfigError, match="scale should be a valid boolean"):
            load_settings(scale=value)


def test_a_run_with_a_scale_does_not_resume_one_without():
    digests = {
        Job(Settings(scale=scale).model_dump(), None, None, 0, True).digest() for scale in (False, True)
    }
    assert len(digests) == 2


def test_merge_refuses_it(tmp_path):
    run = call_sdrsac("merge", tmp_path, "--scale")
    assert (run.returncode, "takes no --scale" in " ".join(run.stderr.split())) == (2, True)


def test_the_files_of_a_scaled_run_agree(tmp_path):
    source, target = overlapping_halves(1)
    truth = similarity(3, 0.001)
    source, normals = undone(source, truth), np.tile([0.6, 0, 0.8], (len(source), 1))
    np.savetxt(
        tmp_path / "a.csv", np.c_[source, normals], delimiter=",", header="x,y,z,nx,ny,nz", comments=""
    )
    np.save(tmp_path / "b.npy", target)
    outputs = ["-o", "r.csv", "--aligned", "moved.csv", "--pairs-out", "pairs.csv"]
    run = call_sdrsac("register", "a.csv", "b.npy", "--scale", "--json", *outputs, cwd=tmp_path)
    assert_found(record := json.loads(run.stdout), truth, source)
    saved = np.loadtxt(tmp_path / "moved.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(saved[:, :3], moved(source, record["transform"]), atol=1e-9)
    np.testing.assert_allclose(saved[:, 3:], normals @ random_pose(3)[:3, :3].T, atol=5e-3)
    assert len((tmp_path / "pairs.csv").read_text().splitlines()) > record["consensus"] / 3

    (tmp_path / "r.json").write_text(run.stdout)
    for name in ("r.csv", "r.json"):  # a record needs no flag
        assert call_sdrsac("apply", name, "a.csv", f"{name}.csv", cwd=tmp_path).returncode == 0
        np.testing.assert_allclose(
            np.loadtxt(tmp_path / f"{name}.csv", delimiter=",", skiprows=1), saved, atol=1e-9
        )
