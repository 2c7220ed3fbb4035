"""A few pairs of each evaluation suite. The benchmarks measure the rest."""

import csv

import numpy as np
import pytest
from support import SHARED_DATA, degrees_between, needs_shared_data

from sdrsac_cli import register

pytestmark = needs_shared_data


def outcomes(suite, count):
    with open(SHARED_DATA / f"{suite}.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows[:: len(rows) // count][:count]:
        record = register(SHARED_DATA / row["source"], SHARED_DATA / row["target"])
        truth = np.array(row["truth"].split(), dtype=float).reshape(-1, 4)
        right = len(truth) and degrees_between(record["transform"], truth) < float(row["max_deg"])
        yield record["status"] == "aligned", bool(right)


@pytest.mark.parametrize(("suite", "served"), [("indoor", 0), ("objects", 6), ("lidar", 6), ("stress", 6)])
def test_most_poses_are_right_and_none_is_wrongly_aligned(suite, served):
    found = list(outcomes(suite, 8))
    assert (True, False) not in found
    assert sum(is_right for _, is_right in found) >= 6
    assert found.count((True, True)) >= served


def test_other_rooms_do_not_align():
    assert list(outcomes("unrelated", 4)) == [(False, False)] * 4
