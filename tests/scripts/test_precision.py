"""The benchmark of precision, and the pairs that it runs on."""

import numpy as np
import pytest
from exact import real
from exact.drawn import GROUPS, make_pair, terrain
from harness.clouds import diagonal, inliers, read_finite, spacing, write_ply
from sections.precision import errors_row, mahalanobis, measure, true_error, uncertainty_row


def test_the_true_error_is_the_rms_shift():
    half_turn = np.diag([-1.0, -1, 1, 1])
    assert true_error(np.array([[3.0, 0, 0], [0, 4, 7]]), half_turn, np.eye(4)) == pytest.approx(50**0.5)


def test_the_mahalanobis_distance_counts_only_the_motions_that_were_made():
    shifted = np.eye(4) + 0.2 * np.eye(4, k=3)
    assert mahalanobis(np.eye(3), np.eye(4), shifted, 0.01 * np.diag([0, 0, 1, 1, 1, 0])) == pytest.approx(8)


def test_the_error_is_of_all_pairs_and_the_uncertainty_of_the_aligned():
    trials = [{"sdrsac error": 1.0, "ratio": ratio, "mahalanobis": 4.0} for ratio in (0.5, 2.0, 3.0)]
    trials.append({"sdrsac error": 16.0, "Open3D error": 1.5})
    assert [*errors_row(trials).values()][:3] == ["2.0", "**1.5**", "–"]
    assert [*uncertainty_row(trials).values()] == [3, 2, "2.0", "4.0"]


@pytest.mark.parametrize("group", GROUPS)
def test_the_true_pose_brings_a_generated_pair_together(tmp_path, group):
    pair = make_pair(group, 0, tmp_path, seed=0)
    source, target = read_finite(pair.source), read_finite(pair.target)
    assert inliers(source, target, pair.truth.pose, 0.03 * diagonal(target)).mean() > 0.5


def test_the_true_pose_brings_the_parts_of_a_scan_together(tmp_path):
    write_ply(scan := tmp_path / "scan.ply", terrain(np.random.default_rng(0))(6000))
    groups = set()
    for pair in real.make_pairs([scan], [], [scan], tmp_path, seed=0):
        source, target = read_finite(pair.source), read_finite(pair.target)
        assert inliers(source, target, pair.truth.pose, 2 * spacing(target)).mean() > 0.5
        groups.add(pair.group)
    assert groups == {"halves", "unequal", "changed", "grids"}


def test_a_generated_pair_gets_its_ratio(tmp_path):
    assert 1 < measure("exact", make_pair("mounds", 1, tmp_path, seed=0))["ratio"] < 20
