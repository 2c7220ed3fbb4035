import threading
import weakref

import numpy as np
import pytest

from sdrsac_cli.runtime.threads import ThreadPool, cpu_quotas


@pytest.mark.parametrize(
    ("own", "files", "expected"),
    [
        ("0::/job/step", {"job/cpu.max": "150000 100000", "job/step/cpu.max": "max 100000"}, [1.5]),
        ("4:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "2", "cpu,cpuacct/cpu.cfs_period_us": "1"}, [2]),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_a_containers_quota_is_found(tmp_path, own, files, expected):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quotas(tmp_path, tmp_path / "own") == expected


@pytest.mark.parametrize("size", [1, 2, 5])
def test_a_thread_pool_covers_the_range_in_order(size):
    with ThreadPool(size) as thread_pool:
        assert sum(thread_pool.split(lambda part: list(range(11))[part], 11), []) == list(range(11))


@pytest.mark.parametrize("size", [1, 2])
def test_work_may_be_shared_out_from_within_a_thread_pool(size):
    with ThreadPool(size) as thread_pool:
        assert thread_pool.both(
            lambda: thread_pool.map(abs, [-1, -2]), lambda: thread_pool.map(abs, [-3, -4])
        ) == ([1, 2], [3, 4])


def test_work_that_was_taken_back_does_not_keep_its_arrays():
    def outlives_its_work():
        chunk = np.arange(10)
        kept = weakref.ref(chunk)
        assert thread_pool.split(chunk.__getitem__, 10)[1].tolist() == [5, 6, 7, 8, 9]
        del chunk
        has_outlived = kept() is not None
        is_done.set()
        return has_outlived

    is_done = threading.Event()
    with ThreadPool(
        2
    ) as thread_pool:  # its other thread is busy, so the second half is queued and taken back
        assert thread_pool.both(outlives_its_work, lambda: is_done.wait(60)) == (False, True)
