"""Jobs on this machine's cores."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from time import monotonic, sleep
from typing import Any, NamedTuple, Protocol

from wecbench.base.errors import require_count
from wecbench.execution.job import Job
from wecbench.execution.software import Software
from wecbench.execution.supervisor import Supervisor
from wecbench.solving.record import Record

MAX_PARALLEL = 1024
_GATHER_SECONDS = 0.2  # a commit for each quick solve would take longer than the solve


class Finished(NamedTuple):
    job: Job[Record]
    record: Record


class Executor(Protocol):
    def software(self, job: Job[Record]) -> list[Software]:
        """What this job would run on, for each worker that may differ."""

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float) -> Any:
        """`function(*arguments)` in a worker, with `timeout` for each solve."""

    def run(self, jobs: Sequence[Job[Record]]) -> Iterator[list[Finished]]:
        """Batches of records, as soon as there are any."""


class _Local:
    """One thread supervises each worker process. A worker dies with the thread that started it."""

    def __init__(self, parallel: int) -> None:
        self._stop = threading.Event()
        self._supervisors = [Supervisor(self._stop) for _ in range(parallel)]
        self._threads = ThreadPoolExecutor(parallel)

    def software(self, job: Job[Record]) -> list[Software]:
        return [self._supervisors[0].software(job)]

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float) -> Any:
        return self._supervisors[0].call(function, *arguments, timeout=timeout)

    def run(self, jobs: Sequence[Job[Record]]) -> Iterator[list[Finished]]:
        waiting = iter(jobs)
        supervisors = self._supervisors[: len(jobs)]
        done: queue.SimpleQueue[Finished | BaseException] = queue.SimpleQueue()

        def supervise(supervisor: Supervisor) -> None:
            try:
                while not self._stop.is_set() and (job := next(waiting, None)):
                    record = supervisor.run(job)
                    done.put(Finished(job, record.replace(jobs=len(supervisors))))
            except BaseException as error:
                done.put(error)

        for supervisor in supervisors:
            self._threads.submit(supervise, supervisor)
        remaining = len(jobs)
        while remaining:
            batch = [done.get()]
            closes_at = monotonic() + _GATHER_SECONDS
            while len(batch) + done.qsize() < remaining and monotonic() < closes_at:
                sleep(_GATHER_SECONDS / 20)
            batch += [done.get() for _ in range(done.qsize())]
            remaining -= len(batch)
            yield [outcome for outcome in batch if isinstance(outcome, Finished)]
            for outcome in batch:
                if isinstance(outcome, BaseException):
                    raise outcome

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown()
        for supervisor in self._supervisors:
            supervisor.close()


@contextmanager
def local(parallel: int) -> Iterator[Executor]:
    require_count("jobs", parallel, MAX_PARALLEL)
    executor = _Local(parallel)
    try:
        yield executor
    finally:
        executor.close()
