"""What runs inside a Dask worker.

A thread cannot be stopped and a crash would take its neighbours along, so each pair goes on to a worker
process of our own, as on one machine. These last from pair to pair, with their caches.
"""

import pickle
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdrsac_cli.batch.tasks import Notice, Task
from sdrsac_cli.batch.worker import Worker
from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.runtime.version import code_version

IDLE_SECONDS = 30.0  # a command that was killed cannot release its processes

# As bytes, our objects are not searched for futures by Dask, nor opened before the versions are compared.
packed, unpacked = pickle.dumps, pickle.loads


@dataclass(eq=False)
class _Slot:
    token: str  # of the session
    worker: Worker = field(default_factory=Worker)
    cached: Sequence[Path] = ()
    idle: threading.Timer | None = None  # None while it works


_slots: list[_Slot] = []
_lock = threading.Lock()


def run(token: str, packed_task: bytes, version: str) -> bytes:
    if version != code_version():
        raise SdrsacError(
            f"a Dask worker has sdrsac {code_version()}, but this is {version}. "
            "Install the same commit everywhere, and restart the workers."
        )
    task: Task = unpacked(packed_task)
    slot = _take(token, task)
    notices: list[Notice] = []
    try:
        outcome = slot.worker.run(task, notices.append, _wanted_check())
        slot.cached, outcome.notices = outcome.cached, notices
        return packed(outcome)
    finally:
        timer = threading.Timer(IDLE_SECONDS, lambda: _close(lambda each: each.idle is timer))
        timer.daemon = True
        timer.start()
        slot.idle = timer


def release(token: str) -> None:
    _close(lambda slot: slot.token == token)


def _take(token: str, task: Task) -> _Slot:
    """The session's idle process that holds most of the pair's scans, or a new one."""
    with _lock:
        idle = [slot for slot in _slots if slot.token == token and slot.idle]
        if not idle:
            _slots.append(_Slot(token))
            return _slots[-1]
        slot = max(idle, key=lambda each: sum(path in each.cached for path in task.pair.inputs))
        assert slot.idle
        slot.idle.cancel()
        slot.idle = None
        return slot


def _close(is_due: Callable[[_Slot], bool]) -> None:
    with _lock:
        due = [slot for slot in _slots if is_due(slot)]
        _slots[:] = [slot for slot in _slots if slot not in due]
    for slot in due:
        slot.worker.close()


def _wanted_check() -> Callable[[], bool]:
    """Dask marks a running task as cancelled once its client has gone."""
    from distributed import get_worker

    dask_worker: Any = get_worker()
    key = dask_worker.get_current_task()
    return lambda: getattr(dask_worker.state.tasks.get(key), "state", None) != "cancelled"
