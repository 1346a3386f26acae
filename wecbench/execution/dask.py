"""Jobs on Dask distributed. Each Dask thread supervises a process, so time limits still kill."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

from wecbench.base.errors import InputError
from wecbench.execution.job import Job
from wecbench.execution.local import Executor, Finished
from wecbench.execution.software import Software
from wecbench.execution.supervisor import Supervisor
from wecbench.judging import Verdict
from wecbench.solving.record import Record
from wecbench.solving.registry import adopted

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_QUEUED_PER_THREAD = 8


@dataclass
class _Seat:
    """One thread of a Dask worker. Its lock is held while it is busy."""

    busy: threading.Lock = field(default_factory=threading.Lock)
    supervisor: Supervisor = field(default_factory=Supervisor)


_seats: dict[int, _Seat] = {}  # by thread


@contextmanager
def _supervisor() -> Iterator[Supervisor]:
    thread = threading.get_ident()
    if thread not in _seats:
        _seats[thread] = _Seat()
    with _seats[thread].busy:
        yield _seats[thread].supervisor


def _software(job: Job[Record]) -> Software:
    with _supervisor() as supervisor:
        return supervisor.software(job)


def _call(function: Callable[..., Any], arguments: tuple[Any, ...], timeout: float) -> Any:
    with _supervisor() as supervisor:
        return supervisor.call(function, *arguments, timeout=timeout)


def _run(job: Job[Record], threads_by_host: Counter[str | None]) -> Record:
    from distributed import get_worker

    worker = get_worker()
    parallel = threads_by_host[urlsplit(worker.address).hostname] or worker.state.nthreads
    with _supervisor() as supervisor:
        return supervisor.run(job).replace(jobs=parallel)


def _close_idle_seats() -> None:
    """A Dask worker outlives a command, and the next one may meet other software."""
    for seat in list(_seats.values()):
        if seat.busy.acquire(blocking=False):
            seat.supervisor.close()
            seat.supervisor = Supervisor()
            seat.busy.release()


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def software(self, job: Job[Record]) -> list[Software]:
        if adopted(job.formulation):
            raise InputError("on a cluster, a formulation must be installed as a plug-in")
        client = self._client
        probes = [
            client.submit(_software, job, workers=[address], allow_other_workers=True, pure=False)
            for address in client.nthreads()
        ]
        return list(client.gather(probes))

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float) -> Any:
        return self._client.submit(_call, function, arguments, timeout, pure=False).result()

    def run(self, jobs: Sequence[Job[Record]]) -> Iterator[list[Finished]]:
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
                record = job.failure(Verdict("error", "every Dask worker that took this job died"))
                record = Software(versions={}, hardware="unknown").describe(record).replace(jobs=1)
            yield [Finished(job, record)]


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
                client.run(_close_idle_seats, on_error="ignore")
