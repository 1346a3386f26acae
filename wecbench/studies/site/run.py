"""A year at a site: the power in each sea state, for MPC, the PI law and the damper."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from wecbench.base.errors import InputError, require_count, require_positive
from wecbench.base.status import PASSING
from wecbench.base.text import Rows, Tabular, counted, significant
from wecbench.control.result import NOTABLE_OVERRUN
from wecbench.control.settings import Loop
from wecbench.control.timeline import Schedule
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.execution.job import TIME_LIMIT, Job
from wecbench.problem import Wave
from wecbench.problem.loading import Source
from wecbench.seas.reading import enhancement_of, read_sea
from wecbench.solving.formulation import Formulation, Settings
from wecbench.solving.registry import NO_SOLVER
from wecbench.solving.result import Record
from wecbench.studies.site.binning import BINS, HOURS_A_YEAR, Cell, cells_of

CONTROLLERS = ("mpc", "pi", "damper")
PERIODS = 24
_MOST_PERIODS = 1000
_WARM_UP_PERIODS = 4
_SAMPLES_PER_PERIOD = 80
_JOULES_PER_MWH = 3.6e9
_NOTABLE_COST = 0.1


@dataclass(frozen=True)
class Site(Tabular):
    """A power matrix and the annual energy. It prints as a table.

    Attributes:
        cells: Each has `hs` in m, `te` in s and `hours` a year. By controller, it has the mean
            `power` in W and the stroke's `overrun`. Of the MPC it has the `worst` latency in s,
            `worst_over_update` and the `failed` windows.
        records: One for each run, as they are in the store.
        solved_now: How many of those were not in the store before.
    """

    cells: list[dict[str, Any]] = field(repr=False)
    records: Sequence[Record] = field(repr=False)
    solved_now: int

    @property
    def annual_energy(self) -> dict[str, float]:
        """In J, for `mpc`, `pi` and `damper`. A cell with no result counts as 0."""
        return {
            name: 3600 * sum(cell["hours"] * (cell["power"][name] or 0) for cell in self.cells)
            for name in CONTROLLERS
        }

    def _hours_overrun(self, name: str) -> float:
        return float(
            sum(
                cell["hours"]
                for cell in self.cells
                if (cell["overrun"][name] or 0) > NOTABLE_OVERRUN
            )
        )

    @property
    def warnings(self) -> list[str]:
        """Sentences on what the energies do not show; empty when all is well."""
        runs = [each for each in self.records if each["controller"] == "mpc"]
        found = []
        if failures := [each for each in self.records if each["status"] not in PASSING]:
            found.append(
                f"{counted(len(failures), 'run')} had failures; the first: {failures[0]['reason']}."
            )
        if late := sum(bool(each["missed"]) for each in runs):
            found.append(f"The MPC missed its deadline in {counted(late, 'cell')}.")
        for name in CONTROLLERS:
            if hours := self._hours_overrun(name):
                found.append(
                    f"With {name}, the stroke is overrun in seas of {significant(hours)} hours "
                    f"a year, whose energy is counted."
                )
        if any(
            each["spec"]["cost"]["objective"] != "work"
            and each["objective"] < (1 - _NOTABLE_COST) * each["work"]
            for each in runs
            if each["work"]
        ):
            found.append(
                "The MPC pays the problem's costs, while the PI law and the damper are tuned for "
                "power alone. To compare like with like, use the work objective and small costs."
            )
        return found

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        energy = self.annual_energy
        rows = [
            [
                "controller",
                "annual energy (MWh)",
                "mean power (W)",
                "over the damper's",
                "hours with the stroke overrun",
            ]
        ]
        for name in CONTROLLERS:
            share = energy[name] / energy["damper"] if energy["damper"] > 0 else None
            figures = (
                energy[name] / _JOULES_PER_MWH,
                energy[name] / 3600 / HOURS_A_YEAR,
                share,
                self._hours_overrun(name),
            )
            rows.append([name, *map(significant, figures)])
        return rows

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """The three power matrices, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        from wecbench.report import images
        from wecbench.studies.site import report as site

        return images.plot(site.power_matrices(self), path)


def _jobs(base: Job, loop: Loop, cell: Cell, periods: int) -> list[Job]:
    """The sea repeats over the time that counts, so that one short run gives its mean power."""
    update = Schedule(base.problem, loop).update
    warm_up, counted_windows = (
        max(round(each * cell.te / update), 1) for each in (_WARM_UP_PERIODS, periods)
    )
    wave = Wave(**cell.wave, seed=base.problem.wave.seed, repeat=round(counted_windows * update, 9))  # type: ignore[arg-type]
    problem = base.problem.replace(wave=wave, steps=base.problem.steps)
    span: dict[str, Any] = {
        "update": update,
        "windows": warm_up + counted_windows,
        "warm_up": round(warm_up * update, 9),
        "baselines": False,
    }
    varied = {"wave.hs": cell.hs, "wave.te": cell.te}
    jobs = [
        dataclasses.replace(
            base, problem=problem, loop=dataclasses.replace(loop, **span), varied=varied
        )
    ]
    # A law with two gains can be sampled quickly. At the MPC's step it would lag, and lose power.
    tick = float(problem.stages.dt[0])
    sampled = problem
    with suppress(InputError):  # a device with no continuous-time model keeps its step
        finer = problem.replace(dt=tick / math.ceil(_SAMPLES_PER_PERIOD * tick / cell.te))
        sampled = finer.replace(steps=round(update / finer.stages.dt[0]) + 1)
    for name in CONTROLLERS[1:]:
        law = Loop(**span, plant=loop.plant, drag=loop.drag, controller=name)
        jobs.append(Job(sampled, NO_SOLVER, Settings(), law, timeout=base.timeout, varied=varied))
    Schedule(sampled, law)
    problem.release()
    return jobs


def run_site(
    grid: Grid, seas: str | PathLike[str], bins: Sequence[float], periods: int, execution: Execution
) -> Site:
    """`grid` has one problem, one formulation and the loop's keys."""
    require_count("periods", periods, _MOST_PERIODS)
    if len(bins) != 2:
        raise InputError("bins needs two widths: of Hs in m, and of the energy period in s")
    for width in bins:
        require_positive("a bin's width", width)
    base, *others = dataclasses.replace(
        grid, overrides={"loop.windows": 2, **grid.overrides}
    ).jobs()
    if (
        others
        or base.loop is None
        or base.loop.controller != "mpc"
        or base.loop.warm_up is not None
    ):
        raise InputError(
            "site takes one formulation, and sets the controller and the warm-up itself"
        )
    sea = read_sea(seas)
    if not sea.states:
        raise InputError(f"{seas}: this is an elevation record; site needs sea states or spectra")
    cells = cells_of(sea.states, enhancement_of(base.problem.wave.given()), (bins[0], bins[1]))
    done = execution.run([job for cell in cells for job in _jobs(base, base.loop, cell, periods)])
    table = []
    for at, cell in enumerate(cells):
        runs = dict(zip(CONTROLLERS, done.records[at * len(CONTROLLERS) :], strict=False))
        mpc = runs["mpc"]
        table.append(
            {
                **{"hs": cell.hs, "te": cell.te, "hours": cell.hours},
                "power": {name: run["steady_power"] for name, run in runs.items()},
                "overrun": {name: run["overrun"] for name, run in runs.items()},
                "gains": {name: runs[name]["details"] for name in CONTROLLERS[1:]},
                "worst": mpc["seconds"]["worst"],
                **{name: mpc[name] for name in ("worst_over_update", "failed", "status")},
            }
        )
    return Site(table, done.records, done.solved_now)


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
    """
    keys = {f"loop.{key}": value for key, value in (loop or {}).items()}
    grid = Grid([problem], [formulation], keys, {}, 1, TIME_LIMIT)
    return run_site(grid, seas, bins, periods, Execution(store, jobs, scheduler))
