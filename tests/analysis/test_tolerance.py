"""`--tolerance`, on a part with known faults."""

import csv
import json

import numpy as np
import pytest
from solids import boxes, fixture, save_mesh
from support import call_sdrsac, moved, random_pose

import sdrsac_cli
from sdrsac_cli.analysis.comparison import Comparison
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import write_cloud
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.scans import load_scan

DENT = np.array([30, 45, 12])


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return load_scan(save_mesh(tmp_path_factory.mktemp("model") / "part.stl", fixture()))


def scan(model, fault=None, noise=0.02, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.permutation(model.surface_points)[:20_000]
    if fault == "dent":
        points[:, 2] -= 0.8 * (np.linalg.norm(points - DENT, axis=1) < 3.5)
    elif fault == "strays":  # alone, and in a clump
        points[:300] = rng.uniform(-40, 140, (300, 3))
        points[300:340] += rng.normal(0, 2, (40, 3))
        points[340:347] = DENT + [0, 0, 3] + rng.normal(0, 0.3, (7, 3))
    elif fault == "far":
        points = np.vstack([points, Mesh(*boxes([(60, 20, 80), (70, 30, 90)])).sample(400)[0]])
    elif fault == "noisy":
        points += rng.normal(0, 0.4, points.shape) * (points[:, :1] > 85)
    return points + rng.normal(0, noise, points.shape)


def check(points, target, tolerance, deviation=0.0):
    covariance = np.diag([0, 0, 0, 1, 1, 1]) * deviation**2
    record = {"transform": np.eye(4), "covariance": covariance.tolist(), "residual": None, "config": {}}
    return Comparison(prepare(points), target, record, tolerance, 1).figures()


@pytest.mark.parametrize("fault", [None, "strays", "noisy"])
def test_noise_and_strays_fail_no_part(model, fault):
    figures = check(scan(model, fault), model.prepared, 0.25)
    assert figures["passed"] is True and (figures["outside"] > 0) == bool(fault)


@pytest.mark.parametrize("is_mesh", [True, False])
def test_a_dent_fails_and_is_found_against_a_model_or_a_good_scan(model, is_mesh):
    target = model.prepared if is_mesh else prepare(scan(model, seed=1))
    figures = check(scan(model, "dent"), target, 0.25)
    assert figures["passed"] is False and abs(figures["worst"]) == pytest.approx(0.8, abs=0.05)
    assert np.linalg.norm([figures[f"worst_{axis}"] for axis in "xyz"] - DENT) < 4
    assert (
        check(scan(model), target, 0.25)["passed"] is check(scan(model, "dent"), target, 1)["passed"] is True
    )


def test_material_far_from_the_model_counts(model):
    figures = check(scan(model, "far"), model.prepared, 0.25)
    assert figures["passed"] is False and figures["worst"] > 50


def test_a_bent_thin_wall_fails(tmp_path):
    wall = load_scan(save_mesh(tmp_path / "wall.stl", boxes([(0, 0, 0), (100, 60, 0.5)])))
    points = scan(wall, noise=0.005)
    points[:, 2] += 0.2 * (np.linalg.norm(points[:, :2] - 30, axis=1) < 10)
    assert check(points, wall.prepared, 0.1)["passed"] is False


def test_too_tight_a_tolerance_neither_passes_nor_fails_by_noise_or_by_the_pose(model):
    noisy = check(scan(model), model.prepared, 0.005)
    assert noisy["passed"] is None and noisy["tightest"] == pytest.approx(0.04, rel=0.15)
    assert check(scan(model) + [0, 0, 0.3], model.prepared, 0.25, deviation=0.3)["passed"] is None
    assert check(scan(model, "dent"), model.prepared, 0.005)["passed"] is False


def test_landmarks_have_no_surface_to_check():
    points = np.random.default_rng(0).uniform(0, 50, (60, 3))
    figures = check(points + 0.01, prepare(points), 100)
    assert figures["passed"] is figures["rms"] is None


@pytest.fixture
def folder(tmp_path, model):
    (tmp_path / "scans").mkdir()
    save_mesh(tmp_path / "part.stl", fixture())
    for name in ("good", "dent"):
        write_cloud(Cloud(moved(scan(model, name), random_pose(1, shift=80))), tmp_path / f"scans/{name}.ply")
    return tmp_path


@pytest.mark.parametrize(
    "name, tolerance, status, words",
    [("good", 0.25, 0, "passed"), ("dent", 0.25, 4, "worst area is -0.8"), ("good", 0.01, 3, "too tight")],
)
def test_the_exit_status_and_the_summary_tell(folder, name, tolerance, status, words):
    arguments = f"scans/{name}.ply", "part.stl", "--tolerance", tolerance, "-o", "r.json"
    done = call_sdrsac("register", *arguments, cwd=folder)
    assert done.returncode == status and words in done.stdout
    record = sdrsac_cli.register(*(folder / each for each in arguments[:2]), tolerance=tolerance)
    assert record["deviation"] == json.loads((folder / "r.json").read_text())["deviation"]


def test_a_resumed_batch_checks_a_new_tolerance_on_the_poses_that_it_has(folder):
    def run(*flags):
        done = call_sdrsac(
            "batch", "scans", "--target", "part.stl", "-o", "r.csv", "--resume", "-j1", *flags, cwd=folder
        )
        with open(folder / "r.csv") as file:
            rows = list(csv.DictReader(file))
        assert list(rows[0])[-1].startswith("deviation_")
        return done, [row["deviation_passed"] for row in rows], [row["seconds_total"] for row in rows]

    done, passed, seconds = run("--tolerance", 0.25)
    assert (done.returncode, passed) == (4, ["False", "True"])
    assert "dent_to_part: the worst area" in done.stderr and "1 out of tolerance, 1 passed" in done.stderr
    done = run("--tolerance", 0.25)[0]
    assert done.returncode == 4 and "2 from an earlier run" in done.stderr
    for flags, passed in [(("--tolerance", 1), "True"), ((), "")]:
        done, *cells = run(*flags)
        assert (done.returncode, *cells) == (0, [passed] * 2, seconds)
    (folder / "scans/a_broken.ply").write_text("ply\n")
    done, passed, _ = run("--tolerance", 0.25)
    assert (done.returncode, passed) == (1, ["", "False", "True"])


@pytest.mark.parametrize("tolerance", [0, -1, float("nan"), float("inf"), True, "1"])
def test_a_tolerance_is_a_length(tolerance):
    with pytest.raises(sdrsac_cli.ConfigError, match="tolerance should be"):
        sdrsac_cli.register("a.ply", "b.ply", tolerance=tolerance)


def test_a_model_is_not_checked_against_its_scan(folder):
    done = call_sdrsac("register", "part.stl", "scans/good.ply", "--tolerance", 1, cwd=folder)
    assert done.returncode == 2 and "Give the scan first" in done.stderr
