"""`wecbench.site`: several seas in each sea state, for MPC and for simpler laws."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from wecbench.base.errors import InputError, require_count, require_positive, warn
from wecbench.base.options import Part
from wecbench.base.plain import Json
from wecbench.base.text import significant
from wecbench.controller.options import ControllerOptions
from wecbench.execution import keys
from wecbench.execution.batches import Execution, Workers
from wecbench.execution.grid import Grid
from wecbench.execution.job import LoopJob
from wecbench.problem import Problem
from wecbench.problem.coverage import NOTABLE_SHARE, shares_outside
from wecbench.problem.loading import Source
from wecbench.seas.naming import Given
from wecbench.seas.reading import Sea, read_sea
from wecbench.seas.state import SeaState
from wecbench.seas.wave_table import enhancement_of
from wecbench.solving.formulation import Formulation
from wecbench.studies.site.binning import BINS, HOURS_A_YEAR, Cell, cells_of
from wecbench.studies.site.cell_runs import CellRuns, Contest, Key
from wecbench.studies.site.cells import BUILT_IN
from wecbench.studies.site.result import Site
from wecbench.studies.site.sharing import least_seeds, shared_seeds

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
            "site takes one formulation, and sets the controller and the warm-up itself; give "
            "further controllers with --controller"
        )
    return base


def _states(sea: Sea, seas: str | PathLike[str]) -> Sequence[SeaState]:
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


def _contenders(given: str | Iterable[Part]) -> dict[str, Part]:
    """By name. The MPC and the simple laws are in the contest anyway."""
    contenders: dict[str, Part] = {}
    listed = given.split(",") if isinstance(given, str) else given
    for each in filter(None, [listed] if callable(listed) else listed):
        part = ControllerOptions(controller=each).controller
        if not callable(part):
            contenders |= {part: part} if part == "learned" else {}
        elif part.name in (*BUILT_IN, *contenders):
            raise InputError(f"two controllers are called {part.name}; rename yours")
        else:
            contenders[part.name] = part
    return contenders


class _Rounds:
    """Runs each round's jobs for all cells together, and hands out the records."""

    def __init__(self, workers: Workers, plans: Sequence[CellRuns], progress: bool) -> None:
        self._workers = workers
        self._plans = plans
        self._progress = progress
        self.stored: list[Json] = []
        self.solved_now = 0

    def run(self, jobs_of: Callable[[CellRuns], dict[Key, LoopJob]]) -> None:
        jobs = [(plan, key, job) for plan in self._plans for key, job in jobs_of(plan).items()]
        batch = self._workers.run([job for _, _, job in jobs], progress=self._progress)
        for (plan, key, _), record in zip(jobs, batch.records, strict=True):
            plan.records[key] = record
        self.stored += batch.stored
        self.solved_now += batch.solved_now


def run_site(
    grid: Grid,
    seas: str | PathLike[str],
    sampling: Sampling,
    execution: Execution,
    *,
    column: str | int | None = None,
    columns: Given = None,
    units: Given = None,
    controllers: str | Iterable[Part] = (),
) -> Site:
    """`grid` has one problem, one formulation and the loop's keys."""
    base = _base_job(grid)
    others = [
        base.problem.replace(efficiency=value).cost.efficiency for value in sampling.efficiencies
    ]
    contest = Contest(
        base=base,
        periods=sampling.periods,
        efficiencies=list(dict.fromkeys([base.problem.cost.efficiency, *others])),
        contenders=_contenders(controllers),
    )
    states = _states(read_sea(seas, column, columns=columns, units=units), seas)
    span = _span_hours(states, seas)
    enhancement = enhancement_of(base.problem.wave.given())
    cells = cells_of(states, enhancement, (sampling.bins[0], sampling.bins[1]))
    runs_in_a_sea = len(contest.efficiencies) * (len(BUILT_IN) + len(contest.contenders))
    if len(cells) * sampling.seeds * runs_in_a_sea > keys.MAX_JOBS:
        raise InputError(f"this would take over {keys.MAX_JOBS:,} runs; give fewer --seeds")
    plans = [CellRuns(contest, cell, sampling.seeds) for cell in cells]
    _check_frequencies(cells, [plan.problem_in(0) for plan in plans])
    for plan in plans:
        plan.check()
    with execution.opened() as workers:
        workers.load(base)  # a solver that is not installed is refused before any work
        rounds = _Rounds(workers, plans, execution.progress)
        rounds.run(lambda plan: plan.tuning_jobs(trains=plan is plans[0]))
        for key, record in plans[0].records.items():
            if key.controller == "learned" and record.laws:
                contest.networks[key.efficiency] = record.laws["learned"]
        if len(plans) > 1 and least_seeds(sampling.seeds) < sampling.seeds:
            rounds.run(CellRuns.pilot_jobs)
            counts = shared_seeds([plan.spread for plan in plans], sampling.seeds)
            for plan, count in zip(plans, counts, strict=True):
                plan.seeds = count
        rounds.run(CellRuns.counted_jobs)
    results = [plan.result().to_json() for plan in plans]
    return Site(results, rounds.stored, rounds.solved_now, span)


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
    controllers: str | Iterable[Any] = (),
    columns: str | Mapping[str, object] | None = None,
    units: str | Mapping[str, object] | None = None,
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
        seeds: The seas in a cell, on average. More go where the energy and the spread are. All
            controllers meet the same ones.
        efficiencies: Others than the problem's, at which the controllers are compared too.
        progress: Whether to show a progress bar on standard error.
        controllers: Further contenders: `"learned"`, or `Controller` classes of your own. They
            get the MPC's sensors, estimator and forecast.
        columns: What the columns of `seas` hold, as for `read_sea`.
        units: Likewise.
    """
    grid = Grid([problem], [formulation], overrides=keys.of_loop(loop))
    execution = Execution(store=store, parallel=jobs, scheduler=scheduler, progress=progress)
    sampling = Sampling(bins=bins, periods=periods, seeds=seeds, efficiencies=efficiencies)
    return run_site(
        grid,
        seas,
        sampling,
        execution,
        column=column,
        columns=columns,
        units=units,
        controllers=controllers,
    )
