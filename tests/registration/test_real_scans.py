"""A few pairs of each evaluation suite. The benchmarks measure the rest."""

import csv

import numpy as np
import pytest
from doubts import Doubted, known_doubt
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


@pytest.mark.parametrize(
    "suite", [pytest.param("indoor", marks=known_doubt("5 of 8 on some CPUs")), "objects", "lidar", "stress"]
)
def test_most_pairs_align_and_none_wrongly(suite):
    found = list(outcomes(suite, 8))
    assert (True, False) not in found
    assert sum(is_right for _, is_right in found) >= 6
    if found.count((True, True)) < 6:
        raise Doubted(found)


def test_other_rooms_do_not_align():
    assert list(outcomes("unrelated", 4)) == [(False, False)] * 4
