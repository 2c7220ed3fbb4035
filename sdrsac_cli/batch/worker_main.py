"""The life of a worker process. Tasks come in through one pipe and messages go out through another."""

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
from collections.abc import Callable
from typing import IO

from sdrsac_cli.batch.tasks import Job, Notice, Task
from sdrsac_cli.runtime.memory import claim_blas_buffers, is_out_of_memory
from sdrsac_cli.runtime.version import code_version

log = logging.getLogger("sdrsac_cli")

_PR_SET_PDEATHSIG = 1


class Signal(enum.Enum):
    """What a worker sends beside notices and outcomes."""

    WORKING = enum.auto()  # from here on, time counts against the pair
    COMPILING = enum.auto()  # and from here on it does not
    OTHER_CODE = enum.auto()  # the install has changed, so its records would be mislabelled
    NO_ROOM = enum.auto()  # too little memory even to start


def main() -> None:
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    _die_with_parent()
    incoming, outgoing = _take_pipes()
    threading.Thread(target=_receive, args=(incoming, tasks), daemon=True).start()
    signal.signal(signal.SIGTERM, _unwind)
    send = _sender(outgoing)
    log.handlers, log.propagate = [_Forwarder(send)], False
    try:
        task = tasks.get()
        if task.job.version != code_version():
            send(Signal.OTHER_CODE)
            raise SystemExit
        try:
            _prepare(task.job, send)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            send(Signal.NO_ROOM)
            raise SystemExit from None
        from sdrsac_cli.batch.work import ScanCache, perform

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


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """They come as standard input and output, the one way that all systems share, and must not stay there.

    On Windows, loading NumPy, SciPy or CVXOPT queries standard input, and hangs while a thread waits on it
    (numpy issue 24290). And what a library prints must not land among the messages.
    """
    pipes = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return pipes


def _receive(pipe: IO[bytes], tasks: "queue.SimpleQueue[Task]") -> None:
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _sender(pipe: IO[bytes]) -> Callable[[object], None]:
    one_at_a_time = threading.Lock()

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


def _prepare(job: Job, send: Callable[[object], None]) -> None:
    """Import everything and load the usual kernels, before any pair's clock runs."""
    gc.disable()  # these imports make many objects and no garbage
    claim_blas_buffers()
    from sdrsac_cli.batch.compiling import around_compiles
    from sdrsac_cli.pipeline import warm_up
    from sdrsac_cli.registration.sdrsac.solvers import make_solver

    make_solver(job.settings["solver"])
    gc.freeze()
    gc.enable()
    log.setLevel(max(job.log_level, logging.INFO))  # the steps of the made-up pair interest nobody
    warm_up()
    log.setLevel(job.log_level)
    gc.freeze()
    # Other scans and settings can need kernels that the warm-up did not.
    around_compiles(lambda: send(Signal.COMPILING), lambda: send(Signal.WORKING))
