"""Watching Numba compile, so that no pair's time limit pays for it."""

from collections.abc import Callable
from typing import Any

from numba.core import event

from sdrsac_cli.runtime.compile_lock import COMPILE_EVENTS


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
    """Waiting for another process to compile counts too."""
    listener = _Outermost(started, ended)
    for kind in COMPILE_EVENTS:
        event.register(kind, listener)
