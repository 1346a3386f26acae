"""Jobs on this machine's cores."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from wecbench.base.errors import require_count
from wecbench.execution.job import Job
from wecbench.execution.supervisor import Runner
from wecbench.solving.result import Record

MAX_PARALLEL = 1024
Finished = list[tuple[Job, Record]]


class Executor(Protocol):
    def versions(self, formulation: str) -> list[dict[str, str]]:
        """The software that this formulation would run on, for each worker that may differ."""

    def call(self, function: Callable[[Any], Any], argument: Any, timeout: float) -> Any:
        """`function(argument)` in a worker, with `timeout` for each solve."""

    def run(self, jobs: Sequence[Job]) -> Iterator[Finished]:
        """Batches of records, as soon as there are any."""


class _Local:
    """One thread supervises each worker process. A worker dies with the thread that started it."""

    def __init__(self, parallel: int) -> None:
        self._stop = threading.Event()
        self._runners = [Runner(self._stop) for _ in range(parallel)]
        self._threads = ThreadPoolExecutor(parallel)

    def versions(self, formulation: str) -> list[dict[str, str]]:
        return [self._runners[0].environment(formulation)["versions"]]

    def call(self, function: Callable[[Any], Any], argument: Any, timeout: float) -> Any:
        return self._runners[0].call(function, argument, timeout)

    def run(self, jobs: Sequence[Job]) -> Iterator[Finished]:
        waiting = iter(jobs)
        runners = self._runners[: len(jobs)]
        done: queue.SimpleQueue[tuple[Job, Record] | BaseException] = queue.SimpleQueue()

        def supervise(runner: Runner) -> None:
            try:
                while not self._stop.is_set() and (job := next(waiting, None)):
                    done.put((job, runner.run(job) | {"jobs": len(runners)}))
            except BaseException as error:
                done.put(error)

        for runner in runners:
            self._threads.submit(supervise, runner)
        remaining = len(jobs)
        while remaining:
            batch = [done.get(), *(done.get() for _ in range(done.qsize()))]
            remaining -= len(batch)
            yield [each for each in batch if not isinstance(each, BaseException)]
            for each in batch:
                if isinstance(each, BaseException):
                    raise each

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown()
        for runner in self._runners:
            runner.close()


@contextmanager
def local(parallel: int) -> Iterator[Executor]:
    require_count("jobs", parallel, MAX_PARALLEL)
    executor = _Local(parallel)
    try:
        yield executor
    finally:
        executor.close()
