"""Run the jobs that a store lacks, and keep each record as it arrives."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from os import PathLike
from typing import Any, Generic

from wecbench.base.errors import InputError, warn
from wecbench.base.plain import Json
from wecbench.base.status import FAILED
from wecbench.execution.dask import cluster
from wecbench.execution.identity import software_key
from wecbench.execution.inputs import current_hashes
from wecbench.execution.job import TIME_LIMIT, Job, RecordType
from wecbench.execution.local import Executor, Finished, local
from wecbench.execution.progress import progress_bar
from wecbench.execution.store import Store
from wecbench.solving.record import Record

_TURN = 50  # jobs that one formulation runs before the next takes over


@dataclass(frozen=True)
class Batch(Generic[RecordType]):
    """The record of each job, in the order asked for."""

    jobs: Sequence[Job[RecordType]]
    stored: list[Json]
    distinct: int
    solved_now: int

    @cached_property
    def records(self) -> list[RecordType]:
        return [job.read(stored) for job, stored in zip(self.jobs, self.stored, strict=True)]


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where jobs run, and where their records go."""

    store: str | PathLike[str] | None = None
    parallel: int = 1
    scheduler: str | None = None
    retry_failed: bool = False
    progress: bool = False
    command: str | None = None  # kept with each record, so that a report can quote it
    on_record: Callable[[Record], None] | None = None  # told of each new one as it arrives

    def __post_init__(self) -> None:
        if self.scheduler and self.parallel != 1:
            raise InputError("with a scheduler, its workers decide how many jobs run; drop --jobs")

    def run(self, jobs: Sequence[Job[RecordType]]) -> Batch[RecordType]:
        with self.opened() as workers:
            return workers.run(jobs, progress=self.progress)

    @contextmanager
    def opened(self) -> Iterator["Workers"]:
        """For several batches of jobs, which then share the workers and their built models."""
        executors = cluster(self.scheduler) if self.scheduler else local(self.parallel)
        with executors as executor, Store(self.store, create=True) as store:
            yield Workers(self, executor, store)


class Workers:
    def __init__(self, execution: Execution, executor: Executor, store: Store) -> None:
        self._execution = execution
        self._executor = executor
        self._store = store
        self.call = executor.call

    def load(self, job: Job[RecordType]) -> None:
        """Import its solver's library. One that is not installed is refused."""
        self._executor.software(job)

    def run(self, jobs: Sequence[Job[RecordType]], *, progress: bool = False) -> Batch[RecordType]:
        store = self._store
        keys = [store.identities.job(job) for job in jobs]
        distinct = dict(zip(keys, jobs, strict=True))
        rows = self._stored_rows(distinct)
        missing = {id(job): key for key, job in distinct.items() if key not in rows}
        waiting = _in_turns(distinct[key] for key in missing.values())
        with progress_bar(len(waiting), "solving", shown=progress) as advance:
            for batch in self._executor.run(waiting):
                command = self._execution.command
                finished = [Finished(job, record.replace(command=command)) for job, record in batch]
                for (job, record), row in zip(finished, store.add(finished), strict=True):
                    rows[missing[id(job)]] = row
                    if self._execution.on_record:
                        self._execution.on_record(record)
                advance(len(batch))
        stored = store.records([rows[key] for key in keys])
        return Batch(jobs, stored, distinct=len(distinct), solved_now=len(waiting))

    def _stored_rows(self, jobs: dict[str, Job[RecordType]]) -> dict[str, int]:
        """The row that answers each job, where there is one."""
        examples = {job.formulation: job for job in jobs.values()}

        @cache
        def software_keys(formulation: str, inputs: tuple[str, ...]) -> set[str]:
            hashes = self.call(current_hashes, inputs, timeout=TIME_LIMIT) if inputs else {}
            workers = self._executor.software(examples[formulation])
            return {software_key(worker.versions, hashes) for worker in workers}

        for formulation in examples:  # so that one that is not installed is refused at once
            software_keys(formulation, ())
        rows = {}
        untracked = set()
        for key, job in jobs.items():
            entries = self._store.entries(key)
            for entry in entries:
                if entry.untracked or (self._execution.retry_failed and entry.status in FAILED):
                    continue
                if entry.software in software_keys(job.formulation, entry.inputs):
                    rows[key] = entry.row
            if key not in rows and entries and entries[-1].untracked:
                untracked.add(entries[-1].untracked)
        for reason in sorted(untracked):
            warn(f"Stored records were solved again, since your code may have changed: {reason}.")
        return rows


def _in_turns(jobs: Iterable[Job[Record]]) -> list[Job[Record]]:
    """Jobs that share a built model together, with the formulations taking turns on them.

    Turns spread the machine's slow spells over all solvers, and leave each one's caches warm.
    """
    groups: dict[Any, dict[str, list[Job[Record]]]] = defaultdict(lambda: defaultdict(list))
    for job in jobs:
        problem = job.problem
        # Tables by identity: a grid shares them, and hashing a wave record each time is slow.
        tables = (problem.device, problem.wave, problem.horizon, problem.initial)
        structure = (*map(id, tables), problem.fixed_settings)
        groups[structure, repr(job.settings)][job.formulation].append(job)
    ordered = []
    for queues in groups.values():
        for first in range(0, max(map(len, queues.values())), _TURN):
            for queue in queues.values():
                ordered += queue[first : first + _TURN]
    return ordered
