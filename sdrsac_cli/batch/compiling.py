"""Watching Numba compile, so that workers do it only once and no pair's time limit pays for it."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event

from sdrsac_cli.batch.locks import try_lock

_EVENT = "numba:compile"  # raised only when the cache has nothing


class _Outermost(event.Listener):
    def __init__(self, started: Callable[[], None], ended: Callable[[], None]) -> None:
        self._started, self._ended, self._depth = started, ended, 0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._started()

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._ended()


def around_compiles(started: Callable[[], None], ended: Callable[[], None]) -> None:
    event.register(_EVENT, _Outermost(started, ended))


@contextmanager
def one_compiler(cache_folder: Path | None) -> Iterator[None]:
    """The first process to miss the cache fills it, until its block ends. The others wait, then load."""
    has_asked = False

    def take_turn() -> None:
        nonlocal has_asked
        if cache_folder is None or has_asked:
            return
        has_asked = True
        with suppress(OSError):  # without a lock, each compiles for itself
            lock = held.enter_context(open(cache_folder / "compiling.lock", "ab"))  # noqa: SIM115
            if not try_lock(lock):
                while not try_lock(lock):
                    time.sleep(0.1)
                lock.close()

    with ExitStack() as held, event.install_listener(_EVENT, _Outermost(take_turn, lambda: None)):
        yield
