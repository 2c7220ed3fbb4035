"""Workers on a Dask cluster, seen from the command."""

import contextlib
import logging
import time
import uuid
from collections.abc import Iterator
from typing import Any

from sdrsac_cli import __version__
from sdrsac_cli.batch import cluster_node
from sdrsac_cli.batch.tasks import Outcome, Task
from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.runtime.extras import require

log = logging.getLogger(__name__)

Lane = tuple[str | None, int]  # a Dask worker's address, and a number

CENSUS_SECONDS = 2.0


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
        self._in_flight = 0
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
        return (lane for lane in self._lanes if self._jobs is None or self._in_flight < self._jobs)

    def threads_for(self, unfinished: int) -> int:
        return 1

    def submit(self, lane: Lane, task: Task) -> Any:
        try:
            future = self._client.submit(
                cluster_node.run,
                self._token,
                cluster_node.packed(task),
                __version__,
                key=f"sdrsac-{uuid.uuid4().hex}",
                workers=lane[0] and [lane[0]],
                allow_other_workers=bool(lane[0]),
            )
        except Exception as error:
            raise self._lost(error) from None
        self._in_flight += 1
        return future

    def outcome(self, done: Any, task: Task) -> Outcome:
        self._in_flight -= 1
        try:
            return cluster_node.unpacked(done.result())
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

    def _lost(self, error: Exception) -> SdrsacError:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        return SdrsacError(
            f"{self._address}: the cluster failed ({cause:.300}). "
            "The finished pairs are kept: go on with --resume."
        )
