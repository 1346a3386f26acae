"""`wecbench.site`: one run in each sea state, for MPC, the PI law and the damper."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from wecbench.base.errors import InputError, require_count, require_positive, warn
from wecbench.control.record import LoopRecord
from wecbench.control.settings import Loop
from wecbench.control.timeline import Timeline
from wecbench.execution import keys
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.execution.job import LoopJob
from wecbench.problem import Problem, Wave
from wecbench.problem.coverage import NOTABLE_SHARE, shares_outside
from wecbench.problem.loading import Source
from wecbench.seas.reading import enhancement_of, read_sea
from wecbench.seas.state import SeaState
from wecbench.solving.formulation import Formulation
from wecbench.solving.registry import NO_SOLVER
from wecbench.studies.site.binning import BINS, Cell, cells_of
from wecbench.studies.site.result import Site
from wecbench.studies.site.year import CONTROLLERS, CellResult

PERIODS = 24
_MOST_PERIODS = 1000
_WARM_UP_PERIODS = 4
_SAMPLES_PER_PERIOD = 80
_WAVE_KEYS = ("wave.seed", "wave.spectrum", "wave.peak_enhancement", "wave.period")  # Tp sets Tc


def _jobs(base: LoopJob, cell: Cell, periods: int) -> dict[str, LoopJob]:
    """By controller. The sea repeats over the time that counts, so one run gives its mean power."""
    update = Timeline(base.problem, base.loop).update
    warm_up_windows = max(round(_WARM_UP_PERIODS * cell.te / update), 1)
    counted_windows = max(round(periods * cell.te / update), 1)
    wave = Wave(**cell.wave, seed=base.problem.wave.seed, repeat=round(counted_windows * update, 9))
    problem = base.problem.replace(wave=wave, steps=base.problem.steps)
    mpc = base.with_loop(
        update=update,
        windows=warm_up_windows + counted_windows,
        warm_up=round(warm_up_windows * update, 9),
        baselines=False,
    )
    mpc = dataclasses.replace(mpc, problem=problem, varied={"wave.hs": cell.hs, "wave.te": cell.te})
    jobs = {"mpc": mpc}
    sampled = _finely_sampled(problem, cell.te, update)
    for name in CONTROLLERS[1:]:
        law = Loop(
            controller=name,
            update=update,
            windows=mpc.loop.windows,
            warm_up=mpc.loop.warm_up,
            plant=mpc.loop.plant,
            drag=mpc.loop.drag,
            baselines=False,
        )
        Timeline(sampled, law)
        jobs[name] = LoopJob(sampled, NO_SOLVER, loop=law, timeout=base.timeout, varied=mpc.varied)
    problem.release()
    return jobs


def _finely_sampled(problem: Problem, period: float, update: float) -> Problem:
    """A law with two gains can be sampled quickly. At the MPC's step it would lag, and lose."""
    tick = float(problem.stages.dt[0])
    try:
        finer = problem.replace(dt=tick / math.ceil(_SAMPLES_PER_PERIOD * tick / period))
        return finer.replace(steps=round(update / finer.stages.dt[0]) + 1)
    except InputError:  # a device with no continuous-time model keeps its step
        return problem


def _cell_result(cell: Cell, runs: dict[str, LoopRecord]) -> CellResult:
    mpc = runs["mpc"]
    return CellResult(
        hs=cell.hs,
        te=cell.te,
        hours=cell.hours,
        power={name: run.steady_power for name, run in runs.items()},
        overrun={name: run.overrun for name, run in runs.items()},
        gains={name: runs[name].details for name in CONTROLLERS[1:]},
        worst=mpc.seconds.worst,
        worst_over_update=mpc.worst_over_update,
        failed=mpc.failed,
        status=mpc.status,
    )


def _base_job(grid: Grid) -> LoopJob:
    given = keys.spelled(grid.overrides)
    for key in given:
        if key == "loop.windows":
            raise InputError(
                "site sets each run's length itself; give --periods in place of windows"
            )
        if key.startswith("wave.") and key not in _WAVE_KEYS:
            raise InputError(f"{key} would do nothing: site takes its waves from --seas")
    overrides = {"loop.windows": 2} | given
    base, *others = dataclasses.replace(grid, overrides=overrides).loop_jobs()
    if others or base.loop.controller != "mpc" or base.loop.warm_up is not None:
        raise InputError(
            "site takes one formulation, and sets the controller and the warm-up itself"
        )
    return base


def _states(seas: str | PathLike[str], column: str | int | None) -> Sequence[SeaState]:
    sea = read_sea(seas, column)
    if not sea.states:
        raise InputError(f"{seas}: this is an elevation record; site needs sea states or spectra")
    if sea.skipped:
        total = sea.skipped + len(sea.states)
        warn(f"{seas}: {sea.skipped:,} of {total:,} records are incomplete, and were left out.")
    if any(state.phases is not None for state in sea.states):
        warn(f"{seas}: the phases were left out, since site draws those of each cell's sea.")
    return sea.states


def _check_frequencies(cells: Sequence[Cell], problems: Sequence[Problem]) -> None:
    variances = [cell.hours * cell.hs**2 for cell in cells]
    outside = [sum(shares_outside(problem.wave, problem.device)) for problem in problems]
    share = float(np.average(outside, weights=variances))
    if share > NOTABLE_SHARE:
        warn(
            f"{share:.0%} of the site's wave variance is outside the device's frequencies. Fit "
            "the device to a file with a wider range of them."
        )


def run_site(
    grid: Grid,
    seas: str | PathLike[str],
    bins: Sequence[float],
    periods: int,
    execution: Execution,
    *,
    column: str | int | None = None,
) -> Site:
    """`grid` has one problem, one formulation and the loop's keys."""
    require_count("periods", periods, _MOST_PERIODS)
    if len(bins) != 2:
        raise InputError("bins needs two widths: of Hs in m, and of the energy period in s")
    for width in bins:
        require_positive("a bin's width", width)
    base = _base_job(grid)
    states = _states(seas, column)
    cells = cells_of(states, enhancement_of(base.problem.wave.given()), (bins[0], bins[1]))
    by_cell = [_jobs(base, cell, periods) for cell in cells]
    _check_frequencies(cells, [jobs["mpc"].problem for jobs in by_cell])
    batch = execution.run([job for jobs in by_cell for job in jobs.values()])
    runs = iter(batch.records)
    results = [_cell_result(cell, {name: next(runs) for name in CONTROLLERS}) for cell in cells]
    return Site([result.to_json() for result in results], batch.stored, batch.solved_now)


def site(
    problem: Source,
    seas: str | PathLike[str],
    formulation: str | type[Formulation] = "riccati",
    *,
    loop: Mapping[str, Any] | None = None,
    bins: tuple[float, float] = BINS,
    periods: int = PERIODS,
    store: str | PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    column: str | int | None = None,
) -> Site:
    """The power matrix and annual energy of MPC, a PI law and a damper, as `wecbench site` does.

    Args:
        problem: The device with its limits, costs and horizon. Its wave is replaced.
        seas: A file of sea states or spectra, as `read_sea` takes.
        formulation: The MPC's solver.
        loop: Arguments of `realtime`, such as `{"update": 0.5, "estimator": "kalman"}`.
        bins: The cells' widths: of Hs in m, and of the energy period in s.
        periods: The energy periods that count in each cell's run.
        store: An SQLite file that keeps the records, so that a second call resumes.
        jobs: The number of worker processes.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.
        column: The place or the sheet, where `seas` has several.
    """
    grid = Grid([problem], [formulation], overrides=keys.of_loop(loop))
    execution = Execution(store=store, parallel=jobs, scheduler=scheduler)
    return run_site(grid, seas, bins, periods, execution, column=column)
