"""Workers on a Dask cluster, seen from the command."""

import contextlib
import logging
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError
from dataclasses import dataclass
from typing import Any

from sdrsac_cli.batch import cluster_node
from sdrsac_cli.batch.tasks import Outcome, Task
from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.runtime.extras import require

log = logging.getLogger(__name__)

Lane = tuple[str | None, int]  # a Dask worker's address, and a number

CENSUS_SECONDS = 2.0


@dataclass
class _Flight:
    """A task on the cluster. Its Dask future is replaced if it has to be sent again."""

    task: Task
    future: Any = None
    pinned_at: float | None = None  # when it was sent to one worker by preference


class Cluster:
    """Dask moves a task elsewhere when its worker is lost, so that costs no pair."""

    def __init__(self, address: str, jobs: int | None) -> None:
        self._dask = require("distributed", "cluster", "--scheduler")
        if not log.isEnabledFor(logging.DEBUG):  # it logs tracebacks for faults that we put into words
            for theirs in map(logging.getLogger, ("distributed", "distributed.client")):
                theirs.handlers, theirs.propagate = [logging.NullHandler()], False
        self._address, self._jobs = address, jobs
        self._token = uuid.uuid4().hex
        self._lanes: list[Lane] = []
        self._counted = -CENSUS_SECONDS
        self._flights: dict[Future[None], _Flight] = {}
        # In two steps, because a client that fails to connect must still be closed, or it complains at exit.
        self._client = self._dask.Client.__new__(self._dask.Client)
        try:
            self._client.__init__(address, set_as_default=False, name="sdrsac")
        except BaseException as error:  # the address, the network and TLS each fail in their own way
            self._disconnect()
            if not isinstance(error, Exception):
                raise
            raise SdrsacError(f"{address}: cannot reach a Dask scheduler there: {error}") from None

    def lanes(self) -> Iterator[Lane]:
        """One for each thread of each worker, and a spare to hide the round trip."""
        if time.monotonic() - self._counted > CENSUS_SECONDS:
            self._count_lanes()
            self._free_stranded()
        return (lane for lane in self._lanes if self._jobs is None or len(self._flights) < self._jobs)

    def threads_for(self, unfinished: int) -> int:
        return 1

    def submit(self, lane: Lane, task: Task) -> Future[None]:
        pending: Future[None] = Future()
        self._flights[pending] = _Flight(task)
        self._send(pending, self._flights[pending], lane[0])
        return pending

    def _send(self, pending: Future[None], flight: _Flight, address: str | None) -> None:
        def finish(future: Any) -> None:
            if future is flight.future:
                with contextlib.suppress(InvalidStateError):
                    pending.set_result(None)

        try:
            flight.future = self._client.submit(
                cluster_node.run,
                self._token,
                cluster_node.packed(flight.task),
                flight.task.job.version,
                key=f"sdrsac-{uuid.uuid4().hex}",
                workers=address and [address],
                allow_other_workers=bool(address),
            )
        except Exception as error:
            raise self._lost(error) from None
        flight.pinned_at = time.monotonic() if address else None
        flight.future.add_done_callback(finish)

    def outcome(self, done: Future[None], task: Task) -> Outcome:
        try:
            return cluster_node.unpacked(self._flights.pop(done).future.result())
        except self._dask.KilledWorker:
            return task.failed("Every Dask worker that took this pair died. --resume tries it again.")
        except SdrsacError:
            raise
        except ImportError as error:
            raise SdrsacError(
                f"{self._address}: install sdrsac on the scheduler and on every worker ({error})"
            ) from None
        except Exception as error:
            raise self._lost(error) from None

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(Exception):  # what is not released now ends by itself
                self._client.run(cluster_node.release, self._token, on_error="ignore", callback_timeout=10)
        self._disconnect()

    def _disconnect(self) -> None:
        with contextlib.suppress(Exception):
            self._client.close(timeout=5)

    def _count_lanes(self) -> None:
        try:
            threads = self._client.nthreads()
        except Exception as error:
            raise self._lost(error) from None
        lanes: list[Lane] = [(address, n) for address, count in threads.items() for n in range(count + 1)]
        if not lanes and self._lanes != [(None, 0)]:
            log.warning("%s: has no workers. Waiting for one to join.", self._address)
        # Without workers one task still goes in, which is what makes an adaptive cluster grow.
        self._lanes = sorted(lanes, key=lambda lane: lane[1])[: self._jobs] or [(None, 0)]
        self._counted = time.monotonic()

    def _free_stranded(self) -> None:
        """Send again, to any worker, the tasks that wait for one that has left or paused.

        Dask passes over a task's preference only if another worker is there at that moment. Later it offers
        the task to none but the preferred one.
        """
        settled = time.monotonic() - CENSUS_SECONDS  # a newer task may not have reached the scheduler
        pinned = [each for each in self._flights.items() if each[1].pinned_at and each[1].pinned_at < settled]
        if not pinned:
            return
        try:
            placed = {key for keys in self._client.processing().values() for key in keys}
        except Exception as error:
            raise self._lost(error) from None
        for pending, flight in pinned:
            if flight.future.key not in placed and not flight.future.done():
                stranded, flight.future = flight.future, None
                stranded.release()
                self._send(pending, flight, None)

    def _lost(self, error: Exception) -> SdrsacError:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        return SdrsacError(
            f"{self._address}: the cluster failed ({cause:.300}). "
            "The finished pairs are kept: go on with --resume."
        )
