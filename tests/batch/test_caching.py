"""That scans are read seldom, and cores are shared."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrsac_cli.batch.plan import Plan
from sdrsac_cli.batch.pool import Pool
from sdrsac_cli.batch.work import ScanCache
from sdrsac_cli.io.selection import EVERYTHING
from sdrsac_cli.runtime.threads import usable_cores


def reads(links, lanes, room):
    """Of lanes that take turns, each with a cache of `room` scans."""
    plan, caches, count = Plan(links), [[] for _ in range(lanes)], 0
    for lane in itertools.islice(itertools.cycle(range(lanes)), len(links)):
        link = links[plan.take(lane)]
        count += len(set(link) - set(caches[lane]))
        caches[lane] = ([scan for scan in caches[lane] if scan not in link] + list(link))[-room:]
    return count


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9), st.integers(0, 3))))
def test_each_pair_is_taken_once_whichever_lane_asks(steps):
    plan = Plan([step[:2] for step in steps])
    assert sorted(plan.take(lane) for *_, lane in steps) == list(range(len(steps)))
    assert plan.spent(range(10)) == list(range(10))


def test_a_shuffled_chain_is_read_about_once():
    links = [(n + 1, n) for n in range(1000)]
    random.Random(0).shuffle(links)
    assert reads(links, lanes=4, room=2) <= 1010


def test_all_pairs_go_in_blocks():
    links = list(itertools.combinations(range(128), 2))
    assert reads(links, lanes=2, room=32) < len(links) / 8  # row by row, nearly every pair would read one


def test_a_scan_is_spent_after_its_last_pair():
    plan = Plan([("b", "a"), ("c", "b")])
    plan.take(0)
    assert plan.spent("abc") == ["a"]


def test_the_cache_is_bounded_but_keeps_the_pair_in_hand(site):
    one, two, three, four = (site / name for name in site.poses)
    cache = ScanCache(limit=1)
    (_, target), *_ = cache.pair(two, one, EVERYTHING, threads=2)
    for source in (three, four):
        assert cache.pair(source, one, EVERYTHING, threads=1)[0][1] is target
    assert set(cache.paths()) == {one, four}
    assert cache.pair(one, four, EVERYTHING, threads=1)[1:] == (0, 0)

    np.save(one, np.load(one)[:100])
    assert len(cache.pair(one, one, EVERYTHING, threads=2)[0][0].points) == 100


@pytest.mark.parametrize("jobs", [None, 1, 3])
def test_threads_take_only_the_cores_that_workers_leave(jobs):
    pool, cores = Pool(jobs, print), usable_cores()
    assert len(pool.lanes()) == (jobs or cores)
    assert pool.threads_for(1000) == max(1, cores // len(pool.lanes()))
    assert pool.threads_for(1) == cores
