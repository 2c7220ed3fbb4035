"""Workers on this machine."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from sdrsac_cli.batch.tasks import Notice, Outcome, Task
from sdrsac_cli.batch.worker import Worker
from sdrsac_cli.runtime.threads import usable_cores


class Pool:
    """A lane is a worker process and the thread that minds it. Each starts with its first task."""

    def __init__(self, jobs: int | None, notify: Callable[[Notice], None]) -> None:
        self._cores = usable_cores()
        self._jobs = jobs or self._cores
        self._notify = notify
        self._lanes: dict[int, tuple[ThreadPoolExecutor, Worker]] = {}

    def lanes(self) -> range:
        return range(self._jobs)

    def threads_for(self, unfinished: int) -> int:
        """Cores that no worker can take become threads."""
        return max(1, self._cores // min(self._jobs, unfinished))

    def submit(self, lane: int, task: Task) -> Future[Outcome]:
        if lane not in self._lanes:
            self._lanes[lane] = ThreadPoolExecutor(1), Worker()
        thread, worker = self._lanes[lane]
        return thread.submit(worker.run, task, self._notify)

    def outcome(self, done: Future[Outcome], task: Task) -> Outcome:
        return done.result()

    def close(self) -> None:
        with ThreadPoolExecutor(max(1, len(self._lanes))) as closing:
            for _, worker in self._lanes.values():
                closing.submit(worker.close)
        for thread, _ in self._lanes.values():
            thread.shutdown(wait=False, cancel_futures=True)
