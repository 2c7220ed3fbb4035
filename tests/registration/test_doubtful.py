import pytest
from doubtful import CASES, outcome


@pytest.mark.parametrize("case", CASES)
def test_the_pose_is_right_and_no_wrong_one_is_aligned(case, tmp_path):
    pair, record, error = outcome(case, 0, tmp_path)
    assert record["status"] != "aligned" if pair.tolerance is None else error < pair.tolerance
