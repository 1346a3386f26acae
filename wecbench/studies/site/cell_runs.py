"""The runs in one sea state: each controller, in each seed's sea, at each efficiency."""

import dataclasses
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from wecbench.controller.laws import CONTAINED, LAWS, finely_sampled
from wecbench.controller.options import ControllerOptions
from wecbench.execution.job import LoopJob
from wecbench.problem import Problem, Wave
from wecbench.simulation.record import LoopRecord
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.registry import NO_SOLVER
from wecbench.studies.site.binning import Cell
from wecbench.studies.site.year import NAMES, AtEfficiency, CellResult

_WARM_UP_PERIODS = 4
_CLOSE = 0.9  # of a limit
_PERIODS_AT_RISK = 3  # two, among the highest waves
_TUNER = LAWS[0]  # its first run tunes all the laws


class Key(NamedTuple):
    controller: str
    efficiency: float
    sea: int


class CellRuns:
    """Each sea repeats over the time that counts, so that it holds the spectrum's energy.

    It does not if the MPC forecasts for itself, since a predictor would learn that sea's future.
    """

    def __init__(
        self, base: LoopJob, cell: Cell, periods: int, seeds: int, efficiencies: Sequence[float]
    ) -> None:
        update = Timeline(base.problem, base.loop).update
        warm_up_windows = max(round(_WARM_UP_PERIODS * cell.te / update), 1)
        counted_windows = max(round(periods * cell.te / update), 1)
        self._cell = cell
        self._efficiencies = efficiencies
        self._base = base.with_loop(
            update=update,
            windows=warm_up_windows + counted_windows,
            warm_up=round(warm_up_windows * update, 9),
            baselines=False,
        )
        repeat = round(counted_windows * update, 9) if base.loop.forecast == "perfect" else None
        waves = [Wave(**cell.wave, seed=seed, repeat=repeat) for seed in _seeds(base, cell, seeds)]
        self.problems = [
            base.problem.replace(wave=wave, steps=base.problem.steps) for wave in waves
        ]
        self.records: dict[Key, LoopRecord] = {}

    def _job(self, key: Key, problem: Problem, loop: Loop) -> LoopJob:
        problem = problem.replace(efficiency=key.efficiency)
        Timeline(problem, loop)
        problem.release()
        varied = {
            "wave.hs": self._cell.hs,
            "wave.te": self._cell.te,
            "wave.seed": problem.wave.seed,
        }
        if len(self._efficiencies) > 1:
            varied["cost.efficiency"] = key.efficiency
        if loop.controller == "mpc":
            job = dataclasses.replace(self._base, problem=problem, loop=loop, varied=varied)
            return job.after_learning()
        return LoopJob(problem, NO_SOLVER, loop=loop, timeout=self._base.timeout, varied=varied)

    def _law_job(self, key: Key, gains: Sequence[float] | None) -> LoopJob:
        mpc = self._base.loop
        assert mpc.update is not None
        free = self.problems[key.sea].replace(lambda1=0.0, lambda2=0.0, eta=1.0)
        law = ControllerOptions(controller=key.controller, gains=tuple(gains) if gains else None)
        loop = mpc.with_controller(law)
        return self._job(key, finely_sampled(free, mpc.update), loop)

    @property
    def _mpc_loops(self) -> dict[str, Loop]:
        loop = self._base.loop
        loops = {"mpc": loop}
        exact = loop.replace(
            forecast="perfect",
            estimator="none",
            noise=(0.0, 0.0),
            margin=0.0,
            reserve=0.0,
            cap=None,
        )
        if loop.forecast != "perfect":
            loops["perfect_mpc"] = exact
        if self._base.problem.is_nonlinear:
            loops["lossless_mpc"] = exact.replace(is_lossless=True)
        return loops

    def _key(self, controller: str, efficiency: float, sea: int) -> Key:
        """A controller that ignores the efficiency has one run for all."""
        is_blind = controller == "lossless_mpc" or (
            controller not in LAWS and self._base.problem.cost.objective != "net"
        )
        return Key(controller, self._efficiencies[0] if is_blind else efficiency, sea)

    def first_jobs(self) -> dict[Key, LoopJob]:
        jobs = {}
        for efficiency in self._efficiencies:
            tuner = Key(_TUNER, efficiency, 0)
            jobs[tuner] = self._law_job(tuner, gains=None)
            for name, loop in self._mpc_loops.items():
                for sea, problem in enumerate(self.problems):
                    key = self._key(name, efficiency, sea)
                    jobs[key] = self._job(key, problem, loop)
        return jobs

    def tuned_jobs(self) -> dict[Key, LoopJob]:
        jobs: dict[Key, LoopJob] = {}
        for efficiency in self._efficiencies:
            for name, gains in (self.records[Key(_TUNER, efficiency, 0)].laws or {}).items():
                keys = [Key(name, efficiency, sea) for sea in range(len(self.problems))]
                jobs |= {key: self._law_job(key, gains) for key in keys if key not in self.records}
        return jobs

    def _runs(self, controller: str, efficiency: float) -> list[LoopRecord] | None:
        """One for each sea; None unless all have a result."""
        keys = [self._key(controller, efficiency, sea) for sea in range(len(self.problems))]
        runs = [
            self.records[key] for key in keys if key in self.records and self.records[key].counted
        ]
        return runs if len(runs) == len(keys) else None

    def _best_runs(self, controller: str, efficiency: float) -> list[LoopRecord] | None:
        """A law that does worse in these seas than a simpler one is credited with that one's."""
        own = self._runs(controller, efficiency)
        if own is None:
            return None
        simpler = (self._runs(name, efficiency) for name in CONTAINED.get(controller, ()))
        return max([own, *filter(None, simpler)], key=lambda runs: sum(_powers(runs, efficiency)))

    def result(self) -> CellResult:
        names = [name for name in NAMES if name in LAWS or name in self._mpc_loops]
        own = self._efficiencies[0]
        runs = {name: self._best_runs(name, own) for name in names}
        by_efficiency = []
        for efficiency in self._efficiencies:
            best = {name: self._best_runs(name, efficiency) for name in names}
            by_efficiency.append(
                AtEfficiency(
                    efficiency=efficiency,
                    absorbed={name: _powers(best[name], 1.0) or None for name in names},
                    at_risk={name: _at_risk(best[name] or (), efficiency) for name in names},
                    net={name: _powers(best[name], efficiency) or None for name in names},
                )
            )
        mpc = [self.records[Key("mpc", own, sea)] for sea in range(len(self.problems))]
        timed = [run for run in mpc if run.worst_over_update is not None]
        slowest = max(timed, key=lambda run: run.worst_over_update or 0.0, default=mpc[0])
        whole = {name: group for name, group in runs.items() if group}
        missing = dict.fromkeys(names)
        return CellResult(
            hs=self._cell.hs,
            te=self._cell.te,
            hours=self._cell.hours,
            power=missing | {name: fmean(_powers(group, 1.0)) for name, group in whole.items()},
            net_power=missing | {name: fmean(_powers(group, own)) for name, group in whole.items()},
            overrun=missing
            | {name: max(run.overrun or 0.0 for run in group) for name, group in whole.items()},
            forfeited=missing
            | {
                name: fmean(run.counted.forfeited for run in group if run.counted)
                for name, group in whole.items()
            },
            gains={name: whole[name][0].details if name in whole else {} for name in LAWS},
            worst=slowest.seconds.worst,
            worst_over_update=slowest.worst_over_update,
            failed=sum(run.failed for run in mpc),
            status=next((run for run in mpc if not run.passed), mpc[0]).status,
            by_seed=by_efficiency,
        )


def _powers(runs: Sequence[LoopRecord] | None, efficiency: float) -> list[float]:
    return [run.counted.net(efficiency) for run in runs or () if run.counted]


def _at_risk(runs: Sequence[LoopRecord], efficiency: float) -> float:
    """The mean power that one overrun would cost a run, if the controller comes close to one."""
    powers = [run.counted for run in runs if run.counted]
    if not powers or max(power.peak for power in powers) < _CLOSE:
        return 0.0
    run = runs[0]
    if (
        run.controller == "mpc"
        and run.forecast == "perfect"
        and max(power.peak for power in powers) < 1.001
    ):
        return 0.0  # it rides the limit, and sees every wave coming
    share = _PERIODS_AT_RISK * run.spec["wave"]["period"] / (run.windows * run.update - run.warm_up)
    return float(min(share, 1) * efficiency * fmean(power.absorbed for power in powers))


def _seeds(base: LoopJob, cell: Cell, count: int) -> list[int]:
    """The problem's own first. The others differ from cell to cell, so that luck evens out."""
    first = base.problem.wave.seed
    sequence = np.random.SeedSequence([first, round(1000 * cell.hs), round(1000 * cell.te)])
    return [first, *sequence.generate_state(count - 1).tolist()]
