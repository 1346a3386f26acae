"""`wecbench.site`: several seas in each sea state, for MPC and for simpler laws."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from wecbench.base.errors import InputError, require_count, require_positive, warn
from wecbench.base.plain import Json
from wecbench.base.text import significant
from wecbench.controller.laws import LAWS
from wecbench.execution import keys
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.execution.job import LoopJob
from wecbench.problem import Problem
from wecbench.problem.coverage import NOTABLE_SHARE, shares_outside
from wecbench.problem.loading import Source
from wecbench.seas.reading import enhancement_of, read_sea
from wecbench.seas.state import SeaState
from wecbench.solving.formulation import Formulation
from wecbench.studies.site.binning import BINS, HOURS_A_YEAR, Cell, cells_of
from wecbench.studies.site.cell_runs import CellRuns
from wecbench.studies.site.result import Site

PERIODS = 24
_MOST_PERIODS = 1000
SEEDS = 5
_MOST_SEEDS = 1000
_MOST_EFFICIENCIES = 20
_NEARLY_A_YEAR = 0.95
_WAVE_KEYS = ("wave.seed", "wave.spectrum", "wave.peak_enhancement", "wave.period")  # Tp sets Tc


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


def _span_hours(states: Sequence[SeaState], seas: str | PathLike[str]) -> float | None:
    """From the first record to the end of the last. None for a table, which has no times."""
    if not all(state.time for state in states):
        return None
    times = np.unique(np.array([state.time for state in states], "datetime64[s]"))
    steps = np.diff(times) / np.timedelta64(1, "h")
    usual = float(np.median(steps)) if len(steps) else 1.0
    span = float(steps.sum()) + usual
    covered = min(span, usual * len(times))
    if covered < _NEARLY_A_YEAR * HOURS_A_YEAR:
        warn(
            f"{seas}: {significant(covered)} hours of records were scaled to a year. The seas of "
            "a whole year may be very different."
        )
    return span


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How finely a site is run."""

    bins: Sequence[float] = BINS
    periods: int = PERIODS
    seeds: int = SEEDS
    efficiencies: Sequence[float] = ()

    def __post_init__(self) -> None:
        require_count("periods", self.periods, _MOST_PERIODS)
        require_count("seeds", self.seeds, _MOST_SEEDS)
        if len(self.bins) != 2:
            raise InputError("bins needs two widths: of Hs in m, and of the energy period in s")
        for width in self.bins:
            require_positive("a bin's width", width)
        if len(self.efficiencies) > _MOST_EFFICIENCIES:
            raise InputError(f"give at most {_MOST_EFFICIENCIES} efficiencies")


def run_site(
    grid: Grid,
    seas: str | PathLike[str],
    sampling: Sampling,
    execution: Execution,
    *,
    column: str | int | None = None,
) -> Site:
    """`grid` has one problem, one formulation and the loop's keys."""
    base = _base_job(grid)
    others = [
        base.problem.replace(efficiency=value).cost.efficiency for value in sampling.efficiencies
    ]
    efficiencies = list(dict.fromkeys([base.problem.cost.efficiency, *others]))
    states = _states(seas, column)
    span = _span_hours(states, seas)
    enhancement = enhancement_of(base.problem.wave.given())
    cells = cells_of(states, enhancement, (sampling.bins[0], sampling.bins[1]))
    count = len(cells) * sampling.seeds * len(efficiencies) * (len(LAWS) + 3)
    if count > keys.MAX_JOBS:
        raise InputError(f"this would take over {keys.MAX_JOBS:,} runs; give fewer --seeds")
    plans = [CellRuns(base, cell, sampling.periods, sampling.seeds, efficiencies) for cell in cells]
    _check_frequencies(cells, [plan.problems[0] for plan in plans])
    stored: list[Json] = []
    solved_now = 0
    with execution.opened() as workers:
        for jobs_of in (CellRuns.first_jobs, CellRuns.tuned_jobs):
            jobs = [(plan, key, job) for plan in plans for key, job in jobs_of(plan).items()]
            batch = workers.run([job for _, _, job in jobs], progress=execution.progress)
            for (plan, key, _), record in zip(jobs, batch.records, strict=True):
                plan.records[key] = record
            stored += batch.stored
            solved_now += batch.solved_now
    return Site([plan.result().to_json() for plan in plans], stored, solved_now, span)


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
    seeds: int = SEEDS,
    efficiencies: Sequence[float] = (),
    progress: bool = False,
) -> Site:
    """The power matrix and annual energy of MPC and of simpler laws, as `wecbench site` does.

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
        seeds: The seas that are drawn in each cell. All controllers meet the same ones.
        efficiencies: Others than the problem's, at which the controllers are compared too.
        progress: Whether to show a progress bar on standard error.
    """
    grid = Grid([problem], [formulation], overrides=keys.of_loop(loop))
    execution = Execution(store=store, parallel=jobs, scheduler=scheduler, progress=progress)
    sampling = Sampling(bins=bins, periods=periods, seeds=seeds, efficiencies=efficiencies)
    return run_site(grid, seas, sampling, execution, column=column)
