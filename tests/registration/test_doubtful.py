import pytest
from doubtful import CASES, half_of_a_wood_slid, outcome


@pytest.mark.parametrize(
    "case, seed", [*((case, 0) for case in CASES), *((half_of_a_wood_slid, k) for k in (1, 2))]
)
def test_the_pose_is_right_and_no_wrong_one_is_aligned(case, seed, tmp_path):
    pair, record, error = outcome(case, seed, tmp_path)
    assert record["status"] != "aligned" if pair.tolerance is None else error < pair.tolerance
