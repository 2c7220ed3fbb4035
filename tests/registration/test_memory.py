"""A scan is held once, and is still all there."""

import tracemalloc

import numpy as np
import pytest
from shapes import lump

from sdrsac_cli.io.growing import GrowingRows
from sdrsac_cli.scans import load_scan


def test_the_rows_come_back_as_stored_and_the_callers_array_is_untouched():
    rng = np.random.default_rng(0)
    rows = lump(0, 50_000)[rng.integers(50_000, size=150_000)] + [500_000, 5_000_000, 0]
    gaps = rng.random(len(rows)) < 0.2
    rows[gaps] = np.nan
    given = rows.copy()
    scan = load_scan(given)
    np.testing.assert_array_equal(given, rows)
    np.testing.assert_array_equal(scan.rows, rows)
    np.testing.assert_array_equal(scan.points, rows[~gaps])
    assert (scan.dropped, scan.prepared.count) == (gaps.sum(), (~gaps).sum())


@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_loaded_scan_holds_one_copy_of_its_points(has_gaps, tmp_path):
    points = lump(0, 500_000)
    points[::100] += np.nan if has_gaps else 0
    np.save(tmp_path / "big.npy", points)
    load_scan(lump(0, 2000))  # the kernels
    tracemalloc.start()
    try:
        scan = load_scan(tmp_path / "big.npy")
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 24 < (held - scan.prepared.sample.nbytes) / len(points) < 40


def test_chunks_are_collected_without_a_second_copy():
    chunks = np.split(np.random.default_rng(0).random((300_000, 3)), [0, 1, *range(1000, 300_000, 1000)])
    tracemalloc.start()
    try:
        rows = GrowingRows()
        for chunk in chunks:
            rows.append(chunk)
        joined = rows.finish()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(joined, np.concatenate(chunks))
    assert peak < 1.2 * joined.nbytes
