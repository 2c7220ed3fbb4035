"""The simulated suites are what they claim to be."""

import numpy as np
import pytest
from field.catalogue import make_job
from harness.clouds import diagonal, inliers, moved
from scipy.spatial import KDTree


def brightness(fields):
    return np.mean(list(fields.values()), axis=0)


def likeness(job, shift=(0, 0, 0)):
    """The correlation of the two scans' brightness, where they overlap."""
    placed = moved(job.source[::20], job.truth.pose) + shift
    gaps, nearest = KDTree(job.target).query(placed, distance_upper_bound=diagonal(job.target) / 200)
    near = np.isfinite(gaps)
    assert near.mean() > 0.25
    return np.corrcoef(
        brightness(job.source_fields)[::20][near], brightness(job.target_fields)[nearest[near]]
    )[0, 1]


@pytest.mark.parametrize(
    ("name", "gap", "share"),
    [
        ("lidar_2d", 0.1, 0.7),
        ("survey_targets", 0.02, 0.54),
        ("stem_map", 0.7, 0.6),
        ("repeats_with_noise", 0.01, 0.99),
    ],
)
def test_the_true_pose_lays_the_source_on_the_target(name, gap, share):
    job = make_job(name, 0)
    assert inliers(job.source, job.target, job.truth.pose, gap).mean() > share
    assert inliers(job.source, job.target, np.eye(4), gap).mean() < share / 2


@pytest.mark.parametrize(
    ("name", "slide"), [("wall_other_exposure", 0.5), ("road", 2), ("pipe_colour_to_intensity", 0.2)]
)
def test_paint_agrees_at_the_true_pose_and_not_along_the_free_motion(name, slide):
    job = make_job(name, 0)
    assert likeness(job) > max(0.7, likeness(job, (slide, 0, 0)) + 0.2)


def test_a_repeating_pattern_agrees_as_well_one_period_along():
    job = make_job("wall_repeating_pattern", 0)
    assert likeness(job, (0.5, 0, 0)) == pytest.approx(likeness(job), abs=0.03)
