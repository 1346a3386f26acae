"""Run the jobs that a store lacks, and keep each record as it arrives."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from time import monotonic
from typing import Any

from rich import progress as bars
from rich.console import Console

from wecbench.base.status import FAILED
from wecbench.base.text import Rows, Tabular, result_rows
from wecbench.execution.dask import cluster
from wecbench.execution.grid import Grid
from wecbench.execution.identity import digest
from wecbench.execution.job import TIME_LIMIT, Job
from wecbench.execution.local import Executor, local
from wecbench.execution.store import Store
from wecbench.problem.loading import Source
from wecbench.solving.judged import Choice
from wecbench.solving.result import Record

_TURN = 50  # jobs that one formulation runs before the next takes over
_LOG_SECONDS = 15


@dataclass(frozen=True)
class Sweep(Tabular):
    """What a sweep found. It prints as a table.

    Attributes:
        records: One for each cell and formulation, in the order asked for.
        total: How many differ from each other.
        solved_now: How many of those were not in the store before.
    """

    records: list[Record] = field(repr=False)
    total: int
    solved_now: int

    def rows(self) -> Rows:
        """The table's text, for the first 60 records, with the header first."""
        cells = (
            each
            | {
                "problem": " ".join(
                    [each["problem"], *(f"{key}={value}" for key, value in each["varied"].items())]
                )
            }
            for each in self.records[:60]
        )
        return result_rows(cells)


@dataclass(frozen=True)
class Execution:
    """Where jobs run, and where their records go."""

    store: str | PathLike[str] | None = None
    parallel: int = 1
    scheduler: str | None = None
    retry_failed: bool = False
    progress: bool = False
    command: str | None = None  # kept with each record, so that a report can quote it

    def run(self, jobs: Sequence[Job]) -> Sweep:
        with self.opened() as workers:
            return workers.run(jobs, self.progress)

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

    def run(self, jobs: Sequence[Job], progress: bool = False) -> Sweep:
        execution = self._execution
        executor = self._executor
        store = self._store
        keys = [store.identities.job(job) for job in jobs]
        distinct = dict(zip(keys, jobs, strict=True))
        names = dict.fromkeys(job.formulation for job in jobs)
        software = {name: set(map(digest, executor.versions(name))) for name in names}
        index = store.index()
        answers = {}
        for key, job in distinct.items():
            for pair in ((key, each) for each in software[job.formulation]):
                if pair in index and not (execution.retry_failed and index[pair][1] in FAILED):
                    answers[key] = pair
        missing = [job for key, job in distinct.items() if key not in answers]
        with progress_bar(len(missing), progress) as advance:
            for batch in executor.run(_in_turns(missing)):
                store.add((job, record | {"command": execution.command}) for job, record in batch)
                for job, record in batch:
                    key = store.identities.job(job)
                    answers[key] = key, digest(record["versions"])
                advance(len(batch))
        index = store.index()
        records = store.records([index[answers[key]][0] for key in keys])
        return Sweep(records, len(distinct), len(missing))


def _in_turns(jobs: Iterable[Job]) -> list[Job]:
    """Jobs that share a built model together, with the formulations taking turns on them.

    Turns spread the machine's slow spells over all solvers, and leave each one's caches warm.
    """
    groups: dict[Any, dict[str, list[Job]]] = defaultdict(lambda: defaultdict(list))
    for job in jobs:
        problem = job.problem
        settings = job.settings
        # Tables by identity: a grid shares them, and hashing a wave record each time is slow.
        tables = problem.device, problem.wave, problem.horizon, problem.initial
        structure = (*map(id, tables), problem.fixed_settings)
        groups[structure, settings.accuracy, repr(settings.options)][job.formulation].append(job)
    return [
        job
        for group in groups.values()
        for first in range(0, max(map(len, group.values())), _TURN)
        for queue in group.values()
        for job in queue[first : first + _TURN]
    ]


@contextmanager
def progress_bar(
    total: int, shown: bool, label: str = "solving"
) -> Iterator[Callable[[int], None]]:
    console = Console(stderr=True)
    columns = bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn(), "left"
    with bars.Progress(
        label,
        *columns,
        console=console,
        disable=not (shown and total),
        refresh_per_second=2,  # drawing competes with the solvers for the machine
        speed_estimate_period=300,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=total)
        logged = monotonic()

        def advance(count: int) -> None:
            nonlocal logged
            bar.advance(task, count)
            if shown and not console.is_terminal and monotonic() - logged > _LOG_SECONDS:
                logged = monotonic()
                console.print(bar.get_renderable())

        yield advance


def sweep(
    problem: Source,
    vary: Mapping[str, Any] | None = None,
    formulations: str | Iterable[Choice] | None = None,
    *,
    store: str | PathLike[str],
    repeat: int = 1,
    timeout: float = TIME_LIMIT,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Sweep:
    """Solve each combination of the values in `vary` that `store` does not hold yet.

    Args:
        problem: A `Problem`, or anything that `load` takes.
        vary: Lists of values in SI units, by key. A `loop.` key makes the runs closed-loop, and
            `loop.plant`, `loop.estimator` and `loop.controller` take classes too.
        formulations: Names or classes. By default every registered one.
        store: The SQLite file that keeps the records.
        repeat: The number of timed solves in each cell.
        timeout: For each solve, in s.
        jobs: The number of worker processes.
        scheduler: The address of a Dask scheduler, whose workers then do the solves.
    """
    grid = Grid([problem], formulations, {}, vary or {}, repeat, timeout)
    return Execution(store, jobs, scheduler).run(grid.jobs())
