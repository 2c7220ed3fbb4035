"""A worker process, seen from outside: it is replaced when it dies or overruns."""

import contextlib
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO

from sdrsac_cli.batch.tasks import Notice, Outcome, Task
from sdrsac_cli.batch.worker_main import Signal
from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.runtime.memory import out_of_memory_message

STARTS = 3  # tries, before the fault is taken to be the machine's
COMPILE_SECONDS = 1800.0
_TICK_SECONDS = 0.25
_GRACE_SECONDS = 0.5

# Ctrl-C and Ctrl-Break are for the parent to handle. Its import path replaces the child's, which would
# start with the folder of the user's data.
_BOOT = """
import sys
sys.path[:] = sys.argv[1:]
import signal
for name in ("SIGINT", "SIGBREAK"):
    if hasattr(signal, name):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
from sdrsac_cli.batch.worker_main import main
main()
"""
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Worker:
    """On Linux the process dies with the thread that started it, so call `run` from a lasting one."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._messages: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._is_ready = False
        self._is_closed = False
        self._lock = threading.Lock()

    def run(
        self, task: Task, notify: Callable[[Notice], None], is_wanted: Callable[[], bool] = lambda: True
    ) -> Outcome:
        for _ in range(STARTS):
            self._send(task)
            outcome, was_begun = self._await(task, notify, is_wanted)
            if outcome:
                return outcome
            ending = _ending(self._stop())
            if was_begun:
                return task.failed(
                    f"The worker {ending} on this pair. If memory ran out, use fewer --jobs. "
                    "--resume tries the pair again."
                )
        raise SdrsacError(f"cannot start a worker: it {ending} before its first pair, {STARTS} times")

    def close(self) -> None:
        """Any thread may call this."""
        self._is_closed = True
        self._stop()

    def _send(self, task: Task) -> None:
        with self._lock:
            if self._is_closed:
                raise SdrsacError("the run was stopped")
            process = self._process or self._start(task.threads)
        assert process.stdin
        with contextlib.suppress(OSError, ValueError):  # its death shows as the end of its messages
            process.stdin.write(pickle.dumps(task))
            process.stdin.flush()

    def _start(self, threads: int) -> "subprocess.Popen[bytes]":
        limits = dict.fromkeys(_THREAD_LIMITS, "1") | {"RAYON_NUM_THREADS": str(threads)}  # Rayon reads LAZ
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _BOOT, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | limits,
                # Out of Ctrl-C's reach from the start. The first is for Unix, the second for Windows.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise SdrsacError(f"cannot start a worker: {error.strerror}. Use fewer --jobs.") from None
        self._messages, self._is_ready = queue.SimpleQueue(), False
        threading.Thread(target=_relay, args=(self._process.stdout, self._messages), daemon=True).start()
        return self._process

    def _await(
        self, task: Task, notify: Callable[[Notice], None], is_wanted: Callable[[], bool]
    ) -> tuple[Outcome | None, bool]:
        """The outcome, or None if the process is lost; and whether it had begun the pair."""
        is_timed, was_begun = self._is_ready, False
        left = {True: task.job.timeout or math.inf, False: COMPILE_SECONDS}
        while left[is_timed] > 0 and not self._is_closed and is_wanted():
            start = time.monotonic()
            try:
                message = self._messages.get(timeout=min(left[is_timed], _TICK_SECONDS))
            except queue.Empty:
                message = ...
            # A longer wait means that we were suspended, which is not the pair's fault.
            left[is_timed] -= min(time.monotonic() - start, 2 * _TICK_SECONDS)
            if message is None or isinstance(message, Outcome):
                return message, was_begun
            if message is Signal.OTHER_CODE:
                self._stop()
                raise SdrsacError(
                    "sdrsac was changed on disk while it ran. Restart it, and any Dask workers."
                )
            if message is Signal.NO_ROOM:
                self._stop()
                raise SdrsacError(f"cannot start a worker: {out_of_memory_message()}")
            if isinstance(message, Notice):
                notify(message)
            elif isinstance(message, Signal):
                is_timed = message is Signal.WORKING
                self._is_ready = was_begun = True
        if left[True] > 0:
            return None, was_begun
        self._stop()
        reason = f"Timed out after {task.job.timeout:g} s. Raise --timeout and --resume, or thin the clouds."
        return task.failed(reason), True

    def _stop(self) -> int:
        with self._lock:
            process, self._process = self._process, None
            if process is None:
                return 0
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
            process.kill()
            assert process.stdin
            with contextlib.suppress(OSError):
                process.stdin.close()
            try:
                return process.wait(10)
            except subprocess.TimeoutExpired:  # held by a dead network mount; it goes when that lets go
                return 0


def _relay(pipe: IO[bytes], messages: "queue.SimpleQueue[object]") -> None:
    """None follows the last message."""
    with pipe, contextlib.suppress(Exception):  # a torn pickle fails in many ways
        while True:
            messages.put(pickle.load(pipe))
    messages.put(None)


def _ending(status: int) -> str:
    number = signal.SIGTERM if status == 128 + signal.SIGTERM else -status
    names = {each.value: each.name for each in signal.Signals}
    return f"was killed by {names[number]}" if number in names else f"ended with status {status}"
