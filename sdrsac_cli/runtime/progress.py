"""Timing the stages of a registration, and telling an observer about them."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

Observer = Callable[[str, int | None], None]  # the stage, and the best consensus so far


class Progress:
    def __init__(self, observer: Observer | None = None) -> None:
        self.observer = observer
        self.seconds: dict[str, float] = defaultdict(float)
        self.best_consensus: int | None = None

    def report(self, consensus: int) -> None:
        self.best_consensus = max(self.best_consensus or 0, consensus)
        if self.observer:
            self.observer("match", self.best_consensus)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        if self.observer:
            self.observer(name, self.best_consensus)
        start = time.perf_counter()
        yield
        seconds = time.perf_counter() - start
        self.seconds[name] += seconds
        log.debug("%-8s%8.1f ms", name, 1e3 * seconds)
