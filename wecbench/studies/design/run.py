"""`wecbench.design`: the deadlines that each solver holds, and what it earns."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from wecbench.base.errors import InputError, require_count, warn
from wecbench.execution import keys
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.execution.job import TIME_LIMIT
from wecbench.execution.progress import progress_bar
from wecbench.problem.coverage import sea_warnings
from wecbench.problem.loading import Source
from wecbench.problem.tables import MAX_STEPS
from wecbench.simulation.record import LoopRecord
from wecbench.solving.formulation import Formulation
from wecbench.studies.design.answers import NO_EARNINGS, SolverDesign
from wecbench.studies.design.deadlines import deadlines
from wecbench.studies.design.earnings import SEEDS, Candidates, PowerRuns
from wecbench.studies.design.result import Design

_WINDOWS = 10
_REACH = 16


def run_design(
    grid: Grid,
    candidates: Candidates,
    execution: Execution,
    *,
    most_steps: int | None = None,
    log: Callable[[LoopRecord], None] = lambda run: None,
) -> list[SolverDesign]:
    """`log` is told of each short run in the search for the deadlines."""
    overrides = {"loop.windows": _WINDOWS, "loop.late": "hold"} | keys.spelled(grid.overrides)
    if overrides.get("loop.controller", "mpc") != "mpc":
        raise InputError("design is for the controller mpc")
    jobs = dataclasses.replace(grid, overrides=overrides).loop_jobs()
    for sentence in sea_warnings(jobs[0].problem.wave, jobs[0].problem.device):
        warn(sentence)
    steps = jobs[0].problem.steps
    if most_steps is None:
        most_steps = min(_REACH * steps, MAX_STEPS)
    require_count("--max-steps", most_steps, MAX_STEPS, least=steps)
    power_runs = [PowerRuns(job, candidates) for job in jobs]
    held = [deadlines(job, most_steps, log) for job in jobs]
    designs = []
    with (
        execution.opened() as workers,
        progress_bar(len(jobs), "power", shown=execution.progress) as advance,
    ):
        for job, limits, runs in zip(jobs, held, power_runs, strict=True):
            earnings = NO_EARNINGS if limits.failure else runs.run(workers)
            forecast = str(getattr(job.loop.forecast, "name", job.loop.forecast))
            designs.append(SolverDesign(**dict(limits), **dict(earnings), forecast=forecast))
            advance(1)
    return designs


def design(
    problem: Source,
    formulations: str | Iterable[str | type[Formulation]] | None = None,
    *,
    loop: Mapping[str, Any] | None = None,
    max_steps: int | None = None,
    updates: Sequence[float] | None = None,
    horizons: Sequence[float] | None = None,
    periods: float | None = None,
    timeout: float = TIME_LIMIT,
    seeds: int = SEEDS,
    progress: bool = False,
) -> Design:
    """Which Tc and horizon each solver holds, and which earn most, as `wecbench design` does.

    Args:
        problem: A `Problem`, or anything that `load` takes.
        formulations: Names or classes. By default every registered one.
        loop: Arguments of `realtime`, such as `{"update": 0.5, "slowdown": 20}`.
        max_steps: The longest horizon to try. By default 16 times the problem's.
        updates: The values of Tc to compare, in s. By default half, once and twice the loop's.
        horizons: The horizons to compare, in s. By default half, once and twice the problem's.
        periods: The wave periods in each run for power. By default 6, or 18 in an irregular sea.
        timeout: For each solve, and each step of a part of your own, in s.
        seeds: The seas that are drawn from a spectrum. All settings meet the same ones.
        progress: Whether to show a progress bar on standard error.
    """
    grid = Grid([problem], formulations, overrides=keys.of_loop(loop), timeout=timeout)
    candidates = Candidates(updates=updates, horizons=horizons, periods=periods, seeds=seeds)
    designs = run_design(grid, candidates, Execution(progress=progress), most_steps=max_steps)
    result = Design([answer.to_json() for answer in designs])
    for sentence in result.warnings:
        warn(sentence)
    return result
