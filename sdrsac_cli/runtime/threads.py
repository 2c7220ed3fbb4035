"""How many cores there are to use, and a pool of threads to use them."""

import math
import os
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """The cores that this process may really use: its affinity, cut to a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min([cores, *map(math.ceil, cpu_quotas())]))


def cpu_quotas(root: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> list[float]:
    """The quotas, in cores, of the process's control groups and of those above them (v1 and v2)."""
    quotas = []
    for line in _read(own).splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        relative = Path(group.lstrip("/"))
        for folder in (root / controllers / part for part in (relative, *relative.parents)):
            v1 = f"{_read(folder / 'cpu.cfs_quota_us')} {_read(folder / 'cpu.cfs_period_us')}"
            words = (_read(folder / "cpu.max") or v1).split()
            if len(words) == 2 and all(word.isdigit() for word in words):  # no limit is "max" or -1
                quotas.append(int(words[0]) / int(words[1]))
    return quotas


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _run_boxed(box: "list[partial[Result]]") -> Result:
    return box.pop()()


class ThreadPool:
    """Runs independent pieces of work on threads. Results keep their order, whatever the size."""

    def __init__(self, size: int | None = None) -> None:
        self.size = size or usable_cores()
        self._pool = ThreadPoolExecutor(self.size - 1) if self.size > 1 else None

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        items = list(items)
        if self._pool is None or len(items) < 2:
            return [work(item) for item in items]
        # What no thread has begun is taken back, so work may be shared out again from within. The
        # queue keeps a cancelled call until a thread is free, so that gets only a box, which is emptied.
        boxes = [[partial(work, item)] for item in items[1:]]
        others = [(box, self._pool.submit(_run_boxed, box)) for box in boxes]
        first = work(items[0])
        own = {other: _run_boxed(box) for box, other in others if other.cancel()}
        return [first] + [own[other] if other in own else other.result() for _, other in others]

    def both(self, first: Callable[[], Result], second: Callable[[], Item]) -> tuple[Result, Item]:
        """Only `first` gains the other's core when that is done, so it should be the longer."""
        one, other = self.map(lambda work: work(), (first, second))
        return cast(Result, one), cast(Item, other)

    def split(self, work: Callable[[slice], Result], count: int, smallest: int = 1) -> list[Result]:
        """Call `work` on slices that cover range(count). Each element's result must stand alone."""
        parts = max(1, min(self.size, count // smallest))
        return self.map(work, (slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)))

    def __enter__(self) -> "ThreadPool":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


ALONE = ThreadPool(1)


class Memo:
    """Results of pure functions. Each is made once, however many threads ask for it."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def __call__(self, make: Callable[..., Result], *arguments: Hashable) -> Result:
        return self.keyed((make, *arguments), lambda: make(*arguments))

    def keyed(self, key: Hashable, make: Callable[[], Result]) -> Result:
        if key not in self._results:
            with _making((id(self), key)):
                if key not in self._results:
                    self._results[key] = make()
        return cast(Result, self._results[key])


class lazy(Generic[Result]):  # noqa: N801
    """A cached property without the one lock for all instances that functools has before Python 3.12."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Result:
        if instance is None:
            return self  # type: ignore[return-value]
        name, known = self._compute.__name__, instance.__dict__
        with _making((id(instance), name)):
            if name not in known:
                known[name] = self._compute(instance)
        return cast(Result, known[name])


_LOCKS: dict[Hashable, threading.Lock] = {}


@contextmanager
def _making(key: Hashable) -> Iterator[None]:
    """The lock lives outside of its owner, which can then be pickled."""
    with _LOCKS.setdefault(key, threading.Lock()):
        try:
            yield
        finally:
            _LOCKS.pop(key, None)
