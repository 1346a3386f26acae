"""Jobs on Dask distributed. Each Dask thread supervises a process, so time limits still kill."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

from wecbench.base.errors import InputError
from wecbench.execution.job import Job
from wecbench.execution.local import Executor, Finished
from wecbench.execution.supervisor import Runner
from wecbench.solving.registry import adopted
from wecbench.solving.result import Record

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_QUEUED_PER_THREAD = 8

# On a Dask worker: each thread's runner, and a lock that is held while it is busy.
_runners: dict[int, tuple[threading.Lock, Runner]] = {}


@contextmanager
def _own_runner() -> Iterator[Runner]:
    if threading.get_ident() not in _runners:
        _runners[threading.get_ident()] = threading.Lock(), Runner()
    busy, runner = _runners[threading.get_ident()]
    with busy:
        yield runner


def _environment(formulation: str) -> Record:
    with _own_runner() as runner:
        return runner.environment(formulation)


def _call(*task: Any) -> Any:
    with _own_runner() as runner:
        return runner.call(*task)


def _run(job: Job, threads_by_host: Counter[str | None]) -> Record:
    from distributed import get_worker

    worker = get_worker()
    parallel = threads_by_host[urlsplit(worker.address).hostname] or worker.state.nthreads
    with _own_runner() as runner:
        return runner.run(job) | {"jobs": parallel}


def _close_idle_runners() -> None:
    for busy, runner in list(_runners.values()):
        if busy.acquire(blocking=False):
            runner.close()
            runner.forget_software()
            busy.release()


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def versions(self, formulation: str) -> list[dict[str, str]]:
        if adopted(formulation):
            raise InputError("on a cluster, a formulation must be installed as a plug-in")
        client = self._client
        probes = [
            client.submit(
                _environment, formulation, workers=[at], allow_other_workers=True, pure=False
            )
            for at in client.nthreads()
        ]
        return [found["versions"] for found in client.gather(probes)]

    def call(self, function: Callable[[Any], Any], argument: Any, timeout: float) -> Any:
        return self._client.submit(_call, function, argument, timeout, pure=False).result()

    def run(self, jobs: Sequence[Job]) -> Iterator[Finished]:
        from distributed import KilledWorker, as_completed

        threads: Counter[str | None] = Counter()
        for address, count in self._client.nthreads().items():
            threads[urlsplit(address).hostname] += count
        waiting = iter(jobs)
        running = {}
        completed = as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for job in islice(waiting, count):
                future = self._client.submit(_run, job, threads, pure=False)
                running[future] = job
                completed.add(future)

        submit(_QUEUED_PER_THREAD * max(threads.total(), 1))
        for future in completed:
            job = running.pop(future)
            submit(1)
            try:
                record = future.result()
            except KilledWorker:
                record = job.failure("error", "every Dask worker that took this job died")
                record |= {"versions": {}, "hardware": "unknown", "threads": 1, "jobs": 1}
            yield [(job, record)]


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install wecbench with its 'dask' extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers") from None
        try:
            yield _Cluster(client)
        except (CancelledError, OSError, ImportError) as error:
            raise InputError(
                f"the cluster at {address} was lost, or its workers lack this wecbench ({error}); "
                "finished records are kept"
            ) from None
        finally:
            with suppress(Exception):  # a cluster that is gone has nothing left to close
                client.run(_close_idle_runners, on_error="ignore")
