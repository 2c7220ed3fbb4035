"""The benchmark of `uncertainty`, and the generated pairs that it runs on."""

import numpy as np
import pytest
from benchmark_uncertainty import ratios, table, true_error
from harness.clouds import diagonal, inliers, read_finite
from make_exact import GROUPS, make_pair


def test_the_true_error_is_the_rms_shift():
    half_turn = np.diag([-1.0, -1, 1, 1])
    assert true_error(np.array([[3.0, 0, 0], [0, 4, 7]]), half_turn, np.eye(4)) == pytest.approx(50**0.5)


def test_the_table_counts_only_aligned_pairs():
    rows = table([("a", 0.5), ("a", 2.0), ("a", 3.0), ("a", np.nan), ("b", np.nan)]).splitlines()
    assert rows[2:4] == ["| a | 4 | 3 | 67 % | 2.0 | 0.50 |", "| b | 1 | 0 | – | – | – |"]


@pytest.mark.parametrize("group", GROUPS)
def test_the_true_pose_brings_a_generated_pair_together(tmp_path, group):
    pair = make_pair(group, 0, tmp_path, seed=0)
    source, target = read_finite(pair.source), read_finite(pair.target)
    assert inliers(source, target, pair.truth.pose, 0.03 * diagonal(target)).mean() > 0.5


def test_a_generated_pair_gets_its_ratio(tmp_path):
    [(group, ratio)] = ratios([make_pair("rooms", 2, tmp_path, seed=0)])
    assert group == "rooms" and 1 < ratio < 20
