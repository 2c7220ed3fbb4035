"""Processes that miss the same kernel take turns: the first compiles it, and the others load it."""

import importlib
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from numba.core import event

# Numba raises the first only when the cache has nothing. The second lasts while another process compiles.
COMPILE_EVENTS = ("numba:compile", "sdrsac:await_compile")
PATIENCE_SECONDS = 30.0  # the holder may have been suspended


def compile_in_turn(dispatcher: Any, lock_for: Callable[[Any], Path | None]) -> None:
    """`lock_for` names a signature's lock file, or None if its code is sure to be in the cache."""
    load_or_compile = dispatcher.compile
    one_thread = importlib.import_module("numba.core.compiler_lock").global_compiler_lock

    def compile_(signature: Any) -> Any:
        with one_thread:  # first, or two threads could each hold the lock that the other waits for
            path = None if signature in dispatcher.overloads else lock_for(signature)
            with _holding(path, dispatcher) if path else nullcontext():
                return load_or_compile(signature)

    dispatcher.compile = compile_


@contextmanager
def _holding(path: Path, dispatcher: Any) -> Iterator[None]:
    """A caller's lock is taken before its callees', so no two processes wait for each other."""
    from filelock import lock_descriptor  # only a run that compiles pays for the import

    with ExitStack() as held:
        with suppress(OSError):  # without locks, each compiles for itself
            held.callback(_remove, path)
            lock = held.enter_context(open(path, "ab")).fileno()
            if not lock_descriptor(lock, blocking=False):
                with event.trigger_event(COMPILE_EVENTS[1], data={"dispatcher": dispatcher}):
                    deadline = time.monotonic() + PATIENCE_SECONDS
                    while not lock_descriptor(lock, blocking=False) and time.monotonic() < deadline:
                        time.sleep(0.05)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows refuses while another process has it open
        path.unlink()
