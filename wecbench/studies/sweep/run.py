"""`wecbench.sweep`."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from wecbench.base.errors import InputError
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.execution.job import TIME_LIMIT, LoopJob, SolveJob
from wecbench.problem.loading import Source
from wecbench.solving.registry import Choice
from wecbench.studies.sweep.result import Sweep


def require_repeats_honoured(grid: Grid, jobs: Sequence[SolveJob | LoopJob]) -> None:
    if grid.repeat != 1 and isinstance(jobs[0], LoopJob):
        raise InputError("repeat is for open-loop solves; a closed loop times each window once")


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
    grid = Grid([problem], formulations, vary=vary or {}, repeat=repeat, timeout=timeout)
    cells = grid.jobs()
    require_repeats_honoured(grid, cells)
    batch = Execution(store=store, parallel=jobs, scheduler=scheduler).run(cells)
    return Sweep(batch.stored, total=batch.distinct, solved_now=batch.solved_now)
