"""The life of a worker process. Tasks come in on standard input and messages go out, all pickled."""

import contextlib
import ctypes
import enum
import gc
import logging
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from sdrsac_cli.batch.locks import try_lock
from sdrsac_cli.batch.tasks import Notice, Task

_PR_SET_PDEATHSIG = 1


class Signal(enum.Enum):
    """What a worker sends beside notices and outcomes."""

    WORKING = enum.auto()  # from here on, time counts against the pair
    COMPILING = enum.auto()  # and from here on it does not


def main() -> None:
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    _die_with_parent()
    threading.Thread(target=_receive, args=(tasks,), daemon=True).start()
    signal.signal(signal.SIGTERM, _unwind)
    send = _sender()
    log = logging.getLogger("sdrsac_cli")
    log.handlers, log.propagate = [_Forwarder(send)], False
    try:
        task = tasks.get()
        _prepare(task, send)
        from sdrsac_cli.batch.work import ScanCache, perform

        log.setLevel(task.job.log_level)
        cache = ScanCache()
        while True:
            send(Signal.WORKING)
            send(perform(task, cache))
            task = tasks.get()
    except (SystemExit, BrokenPipeError):
        os._exit(128 + signal.SIGTERM)


def _unwind(*_: object) -> None:
    """So that a half-written cloud is removed."""
    raise SystemExit


def _die_with_parent() -> None:
    """On Linux, even if stopped or stuck in native code. Elsewhere the end of the input does it."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def _receive(tasks: "queue.SimpleQueue[Task]") -> None:
    try:
        with open(os.dup(0), "rb") as pipe:  # a thread that waits on sys.stdin would block the exit
            while True:
                tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _sender() -> Callable[[object], None]:
    pipe, one_at_a_time = open(os.dup(1), "wb"), threading.Lock()  # noqa: SIM115
    os.dup2(2, 1)  # what a library prints must not land among the messages

    def send(message: object) -> None:
        with one_at_a_time:
            pipe.write(pickle.dumps(message))
            pipe.flush()

    return send


class _Forwarder(logging.Handler):
    def __init__(self, send: Callable[[object], None]) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        self._send(Notice(record.levelno, self.format(record)))


def _prepare(task: Task, send: Callable[[object], None]) -> None:
    """Import everything and load the kernels. If they need compiling, one worker does it for all."""
    gc.disable()  # these imports make many objects and no garbage
    from numba.core import event

    from sdrsac_cli.core.jit import CACHE_FOLDER
    from sdrsac_cli.pipeline import warm_up
    from sdrsac_cli.solvers import make_solver

    class Compiles(event.Listener):
        def __init__(self, started: Callable[[], None], ended: Callable[[], None]) -> None:
            self.started, self.ended, self.depth = started, ended, 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                self.started()

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if self.depth == 0:
                self.ended()

    def take_turn() -> None:
        """Hold the lock until the warm-up ends, or wait for the worker that does."""
        if CACHE_FOLDER is None or turn:
            return
        with contextlib.suppress(OSError):
            turn.append(lock := held.enter_context(open(CACHE_FOLDER / "compiling.lock", "ab")))  # noqa: SIM115
            if not try_lock(lock):
                while not try_lock(lock):
                    time.sleep(0.2)
                lock.close()

    turn: list[object] = []
    logging.getLogger("sdrsac_cli").setLevel(max(task.job.log_level, logging.INFO))
    with (
        contextlib.ExitStack() as held,
        event.install_listener("numba:compile", Compiles(take_turn, lambda: None)),
    ):
        warm_up()
    make_solver(task.job.settings["solver"])
    # Other settings can need kernels that the warm-up did not.
    event.register("numba:compile", Compiles(lambda: send(Signal.COMPILING), lambda: send(Signal.WORKING)))
    gc.freeze()
    gc.enable()
