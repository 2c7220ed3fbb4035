"""`residual`, `changed` and `uncertainty`, against noise and errors that are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from shapes import featureless, lump, overlapping_halves
from support import moved, random_pose

import sdrsac_cli
from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.geometry.transforms import kabsch, make_pose
from sdrsac_cli.registration.icp.correspondences import between
from sdrsac_cli.registration.icp.motions import RIGID
from sdrsac_cli.registration.last_fit.covariance import Body, of_points
from sdrsac_cli.registration.last_fit.fit import refit
from sdrsac_cli.registration.scan.prepared import prepare

MAP = np.array([500_000.0, 5_400_000, 300])
STILL = np.eye(4)


def error_of(points, pose, truth):
    return np.sqrt(np.mean(np.sum((moved(points, pose) - moved(points, truth)) ** 2, axis=1)))


def quality(source, target, pose=STILL, mesh=None):
    """Of a pose that is taken as aligned, with no search."""
    scans = prepare(source), replace(prepare(target), mesh=mesh)
    return refit(*scans, pose, Settings(refine="none"))


def shift(*offset):
    return make_pose(np.eye(3), np.array(offset))


def outline(count, seed, noise):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi, count)
    radii = 1 + 0.2 * np.sin(3 * angles) + 0.1 * np.cos(5 * angles + 1)
    points = np.c_[radii * np.cos(angles), radii * np.sin(angles)] + rng.normal(0, noise, (count, 2))
    return np.c_[points, np.zeros(count)]


def test_the_bound_covers_the_error_of_found_poses_without_being_loose():
    ratios = []
    for shape in range(10):
        source, target = overlapping_halves(shape, noise=0.001 * (1 + shape))
        truth = random_pose(shape)
        record = sdrsac_cli.register(source, moved(target, truth), threads=1)
        ratios.append(record["uncertainty"] / error_of(source, record["transform"], truth))
    assert np.mean(np.array(ratios) >= 1) >= 0.9
    assert np.median(ratios) < 5


def test_a_pair_that_is_not_aligned_has_no_uncertainty():
    record = sdrsac_cli.register(*(featureless("pipe", seed=seed, noise=0.002) for seed in (1, 2)), threads=1)
    assert (record["status"], record["uncertainty"]) == ("ambiguous", None)
    assert record["residual"] == pytest.approx(0.002 * 2**0.5, rel=0.25)


@pytest.mark.parametrize("count", [5000, 40_000])
def test_the_residual_is_the_noise_of_both_scans_at_any_spacing(count):
    found = quality(lump(0, count, 1, 0.003), lump(0, count, 2, 0.004))
    assert found.residual == pytest.approx(0.005, rel=0.12)
    assert found.changed < 0.005


def test_the_residual_shows_noise_that_is_wider_than_the_spacing():
    clean, noisy = lump(0, 20_000, 1), lump(0, 20_000, 2, 0.06)
    assert [quality(*pair).residual for pair in ((clean, noisy), (noisy, clean))] == pytest.approx(
        [0.06, 0.06], rel=0.2
    )


def test_a_changed_part_is_counted_and_leaves_the_residual_alone():
    source, target = lump(0, 20_000, 1, 0.001), lump(0, 20_000, 2, 0.001)
    source[source[:, 1] > 0.4] *= 1.04
    found = quality(source, target)
    assert found.changed == pytest.approx(0.3, abs=0.07)
    assert found.residual == pytest.approx(0.001 * 2**0.5, rel=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_a_mound_on_open_ground_is_a_change(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-1, 1, (2, 30_000))
    points = np.c_[x, y, 0.03 * np.sin(5 * x + seed) * np.cos(4 * y) + rng.normal(0, 0.0005, len(x))]
    points[:15_000, 2] += 0.015 * (x[:15_000] > 0.6)
    assert quality(points[:15_000], points[15_000:]).changed == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_a_shallow_dent_is_counted_out_to_its_rim(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-1, 1, (2, 30_000))
    points = np.c_[x, y, 0.1 * np.sin(5 * x + seed) * np.cos(4 * y) + rng.normal(0, 0.002, len(x))]
    depths = 0.014 * np.maximum(1 - np.hypot(x, y) / 0.6, 0)[:15_000]
    points[:15_000, 2] -= depths
    assert quality(points[:15_000], points[15_000:]).changed == pytest.approx(
        np.mean(depths > 0.004), abs=0.04
    )


def test_the_two_faces_of_a_wall_are_no_change():
    def hall(station, seed):
        """From one side of a wall 0.1 thick: its face, and the floor, ceiling and sides that run past it."""
        rng = np.random.default_rng(seed)
        rays = rng.normal(size=(40_000, 3))
        reach = ((np.where(rays > 0, [4, 3, 1.4], [-4, -3, -1.4]) - station) / rays).min(axis=1)
        to_wall = (0.05 * np.sign(station[0]) - station[0]) / rays[:, 0]
        is_hit = (to_wall > 0) & (to_wall < reach) & (station[1] + to_wall * rays[:, 1] < 0)
        return station + rays * np.where(is_hit, to_wall, reach)[:, None] + rng.normal(0, 0.001, rays.shape)

    assert quality(hall(np.array([-2, 1, 0]), 1), hall(np.array([2, 0.5, 0]), 2)).changed < 0.02


@pytest.mark.parametrize("size", [0.003, 0.03])
def test_a_pose_that_is_off_is_said_to_be(size):
    source, target = lump(0, 10_000, 1, 0.001), lump(0, 10_000, 2, 0.001)
    assert size < quality(source, target, shift(0, size, 0)).uncertainty < 3 * size


def test_an_error_that_neighbours_share_does_not_average_out():
    source, target = lump(0, 20_000, 1), lump(0, 20_000, 2)
    waves = 0.003 * 2**0.5 * np.sin(5 * source[:, [1, 2, 0]])
    noise = np.random.default_rng(0).normal(0, 0.003, source.shape)
    assert quality(source + waves, target).uncertainty > 2.5 * quality(source + noise, target).uncertainty


def test_a_motion_that_the_surface_hardly_holds_is_uncertain():
    found = quality(*(featureless("pipe", seed=seed, noise=0.002) for seed in (1, 2)))
    assert found.uncertainty > 3 * found.residual


def test_the_figures_follow_the_unit_and_not_the_origin():
    source, target = overlapping_halves(0)
    near, far = quality(source, target), quality(1000 * source + MAP, 1000 * target + MAP)
    assert [far.residual, far.uncertainty] == pytest.approx(
        [1000 * near.residual, 1000 * near.uncertainty], rel=0.15
    )


def test_an_exact_copy_is_all_but_certain():
    points = lump(0, 3000)
    found = quality(points, points)
    assert (found.residual, found.changed) == (0, 0)
    assert 0 < found.uncertainty < 1e-8


def test_2d_scans_are_measured_across_their_lines():
    source, target = outline(1500, 1, 0.003), outline(1500, 2, 0.0)
    assert quality(source, target).residual == pytest.approx(0.003, rel=0.15)
    assert quality(source, target).uncertainty < 0.002
    assert 0.005 < quality(source, target, shift(0.005, 0, 0)).uncertainty < 0.015


def test_a_mesh_is_measured_by_its_faces():
    rng, vertices = np.random.default_rng(0), lump(0, 60)
    mesh = Mesh(vertices, ConvexHull(vertices).simplices)

    def on_faces(count):
        corners = vertices[rng.choice(mesh.triangles, count, p=mesh.areas / mesh.areas.sum())]
        return np.einsum("kc,kci->ki", rng.dirichlet([1, 1, 1], count), corners)

    scan, samples = on_faces(8000) + rng.normal(0, 0.0005, (8000, 3)), on_faces(1500)
    assert quality(scan, samples, mesh=mesh).residual == pytest.approx(0.0005, rel=0.1)
    assert 0.001 < quality(scan, samples, shift(0, 0, 0.001), mesh).uncertainty < 0.003


@pytest.mark.parametrize("count, noise", [(3, [1, 1, 1]), (6, [1, 1, 3]), (40, [1, 1, 3])])
def test_the_bound_of_paired_points_holds_without_being_loose(count, noise):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(200):
        points, cloud = rng.uniform(-1, 1, (count, 3)), rng.uniform(-2, 2, (30, 3))
        partners = points + 0.001 * rng.normal(size=(count, 3)) * noise
        pose = kabsch(points, partners)
        body = Body(prepare(cloud), cloud.mean(axis=0), pose)
        bound = body.uncertainty(of_points(between(moved(points, pose), partners), RIGID, body, 3))
        ratios.append(bound / error_of(cloud, pose, STILL))
    assert 0.9 <= np.mean(np.array(ratios) >= 1) <= 0.99
    assert np.median(ratios) < 5


@pytest.mark.parametrize("first, second", [(20, 16), (16, 20)])
def test_landmarks_get_the_bound_of_their_pairs(first, second):
    rng, truth = np.random.default_rng(0), random_pose(1, shift=1000)
    points = rng.uniform(-50, 50, (20, 3))
    target = moved(points[:second] + rng.normal(0, 0.01, (second, 3)), truth)
    record = sdrsac_cli.register(points[:first], target, threads=1)
    # Six unknowns from 16 pairs leave 0.01 × √(6 / 16), and 95 % of that lies within about 1.5 times as much.
    assert record["uncertainty"] == pytest.approx(0.0092, rel=0.25)
    assert record["changed"] is None


@pytest.mark.parametrize("seed", range(4))
def test_a_few_landmarks_that_fit_tightly_do_not_vouch_for_the_rest(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-50, 50, (16, 3))
    measured = points + rng.normal(0, 0.01, points.shape)
    measured[:9, 0] += 0.06  # those of one sighting, which share its error
    measured[9:] += rng.normal(0, 0.1, (7, 3))
    record = sdrsac_cli.register(points, measured, threads=1)
    assert record["uncertainty"] > error_of(points, np.array(record["transform"]), STILL)
