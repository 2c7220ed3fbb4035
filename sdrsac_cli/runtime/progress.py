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

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        if self.observer:
            self.observer(name, self.best_consensus)
        start = time.perf_counter()
        yield
        self.seconds[name] += (seconds := time.perf_counter() - start)
        if seconds > 5e-4:  # a step that had nothing to do is not worth a line
            log.debug("%-8s%8.1f ms", name, 1e3 * seconds)
