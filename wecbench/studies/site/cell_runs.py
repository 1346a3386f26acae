"""The runs in one sea state: each controller, in each seed's sea, at each efficiency."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, pstdev
from typing import NamedTuple

import numpy as np

from wecbench.base.options import Part
from wecbench.controller.laws import CONTAINED, LAWS, finely_sampled
from wecbench.controller.options import ControllerOptions
from wecbench.execution.job import LoopJob
from wecbench.problem import Problem, Wave
from wecbench.simulation.loads import pooled
from wecbench.simulation.record import CountedPower, LoopRecord
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.formulation import Settings
from wecbench.solving.registry import NO_SOLVER
from wecbench.studies.site.binning import Cell
from wecbench.studies.site.cells import LAWS_STRONGEST_FIRST, AtEfficiency, CellResult, Wear

_PILOT_SEAS = 6
_WARM_UP_PERIODS = 4
_LUCK_AFTER_PAIRING = 0.25
_TUNER = LAWS[0]  # its first run tunes all the laws


class Key(NamedTuple):
    controller: str
    efficiency: float
    sea: int  # below 0 for a pilot's, which does not count


@dataclass(frozen=True, kw_only=True)
class Contest:
    """What all cells share."""

    base: LoopJob
    periods: int
    efficiencies: Sequence[float]  # the problem's own first
    contenders: Mapping[str, Part]
    networks: dict[float, Sequence[float]] = field(default_factory=dict)  # by efficiency


class CellRuns:
    """Its jobs come in three rounds, and each needs the `records` of those before."""

    def __init__(self, contest: Contest, cell: Cell, seeds: int) -> None:
        base = contest.base
        update = Timeline(base.problem, base.loop).update
        warm_up_windows = max(round(_WARM_UP_PERIODS * cell.te / update), 1)
        counted_windows = max(round(contest.periods * cell.te / update), 1)
        self._contest = contest
        self._cell = cell
        self._counted_seconds = counted_windows * update
        self._base = dataclasses.replace(base, loads=True).with_loop(
            update=update,
            windows=warm_up_windows + counted_windows,
            warm_up=round(warm_up_windows * update, 9),
            baselines=False,
        )
        self._problems: dict[int, Problem] = {}
        self.seeds = seeds
        self.records: dict[Key, LoopRecord] = {}

    def problem_in(self, sea: int) -> Problem:
        """No two cells share a seed, so that their luck is independent."""
        if sea not in self._problems:
            problem = self._base.problem
            place = [round(1000 * self._cell.hs), round(1000 * self._cell.te)]
            entropy = [problem.wave.seed, *place, int(sea < 0), abs(sea)]
            (seed,) = np.random.SeedSequence(entropy).generate_state(1).tolist()
            wave = Wave(**self._cell.wave, seed=seed)
            self._problems[sea] = problem.replace(wave=wave, steps=problem.steps)
        return self._problems[sea]

    def _job(self, key: Key, problem: Problem, loop: Loop) -> LoopJob:
        problem = problem.replace(efficiency=key.efficiency)
        varied = {
            "wave.hs": self._cell.hs,
            "wave.te": self._cell.te,
            "wave.seed": problem.wave.seed,
        }
        if len(self._contest.efficiencies) > 1:
            varied["cost.efficiency"] = key.efficiency
        job = dataclasses.replace(self._base, problem=problem, loop=loop, varied=varied)
        if loop.controller != "mpc":
            job = dataclasses.replace(job, formulation=NO_SOLVER, settings=Settings())
        job = job.after_learning()
        Timeline(job.problem, job.loop)
        job.problem.release()
        return job

    def _law_job(self, key: Key, gains: Sequence[float] | None) -> LoopJob:
        mpc = self._base.loop
        assert mpc.update is not None
        free = self.problem_in(key.sea).replace(lambda1=0.0, lambda2=0.0, eta=1.0)
        law = ControllerOptions(controller=key.controller, gains=tuple(gains) if gains else None)
        return self._job(key, finely_sampled(free, mpc.update), mpc.with_controller(law))

    def _contender_job(self, key: Key) -> LoopJob:
        mpc = self._base.loop
        weights = self._contest.networks.get(key.efficiency, ())
        options = ControllerOptions(
            controller=self._contest.contenders[key.controller],
            estimator=mpc.estimator,
            noise=mpc.noise,
            forecast=mpc.forecast,
            gains=tuple(weights) if weights and key.controller == "learned" else None,
        )
        return self._job(key, self.problem_in(key.sea), mpc.with_controller(options))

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
        """An MPC that ignores the efficiency has one run for all."""
        is_blind = controller == "lossless_mpc" or (
            controller in self._mpc_loops and self._base.problem.cost.objective != "net"
        )
        return Key(controller, self._contest.efficiencies[0] if is_blind else efficiency, sea)

    def _laws(self, efficiency: float) -> Mapping[str, Sequence[float]]:
        return self.records[Key(_TUNER, efficiency, 0)].laws or {}

    def check(self) -> None:
        """Raise `InputError` now, if the last round's runs would be too long."""
        self._job(Key("mpc", self._contest.efficiencies[0], 0), self.problem_in(0), self._base.loop)

    def tuning_jobs(self, *, trains: bool) -> dict[Key, LoopJob]:
        """The laws are tuned in each cell. The network is trained in one, for all."""
        jobs = {}
        for efficiency in self._contest.efficiencies:
            if trains and "learned" in self._contest.contenders:
                trainer = Key("learned", efficiency, 0)
                jobs[trainer] = self._contender_job(trainer)
            tuner = Key(_TUNER, efficiency, 0)
            jobs[tuner] = self._law_job(tuner, gains=None)
        return jobs

    def pilot_jobs(self) -> dict[Key, LoopJob]:
        """Of the law that is usually the best, in seas that only show the spread."""
        efficiency = self._contest.efficiencies[0]
        name = "guarded_pi" if efficiency == 1 else "blocked_pi"
        gains = self._laws(efficiency).get(name)
        keys = [Key(name, efficiency, -1 - sea) for sea in range(_PILOT_SEAS if gains else 0)]
        return {key: self._law_job(key, gains) for key in keys}

    @property
    def spread(self) -> float:
        """How far the pilot's energy in this cell's hours scatters after pairing, in Wh.

        Pairing takes out most of what a sea's luck does, and nothing of what an overrun does.
        """
        efficiency = self._contest.efficiencies[0]
        pilots = _counted([run for key, run in self.records.items() if key.sea < 0])
        if not pilots:
            return 0.0
        by_luck = pstdev(power.net_without_rule(efficiency) for power in pilots)
        by_overruns = efficiency * pstdev(power.lost for power in pilots)
        return self._cell.hours * math.hypot(_LUCK_AFTER_PAIRING * by_luck, by_overruns)

    def counted_jobs(self) -> dict[Key, LoopJob]:
        jobs = {}
        for efficiency in self._contest.efficiencies:
            contenders = list(self._contest.contenders)
            if "learned" in contenders and efficiency not in self._contest.networks:
                contenders.remove("learned")  # its training failed, which a record tells of
            for sea in range(self.seeds):
                for name, loop in self._mpc_loops.items():
                    key = self._key(name, efficiency, sea)
                    jobs[key] = self._job(key, self.problem_in(sea), loop)
                for name in contenders:
                    key = Key(name, efficiency, sea)
                    jobs[key] = self._contender_job(key)
                for name, gains in self._laws(efficiency).items():
                    key = Key(name, efficiency, sea)
                    jobs[key] = self._law_job(key, gains)
        return {key: job for key, job in jobs.items() if key not in self.records}

    def _runs(self, controller: str, efficiency: float) -> list[LoopRecord]:
        """One for each sea; none unless all have a result."""
        keys = [self._key(controller, efficiency, sea) for sea in range(self.seeds)]
        runs = [
            self.records[key] for key in keys if key in self.records and self.records[key].counted
        ]
        return runs if len(runs) == len(keys) else []

    def _best_runs(self, controller: str, efficiency: float) -> list[LoopRecord]:
        """A law that does worse in these seas than a simpler one is credited with that one's."""
        own = self._runs(controller, efficiency)
        if not own:
            return []
        simpler = (self._runs(name, efficiency) for name in CONTAINED.get(controller, ()))
        return max([own, *filter(None, simpler)], key=lambda runs: sum(_powers(runs, efficiency)))

    def _at(self, efficiency: float, names: Sequence[str]) -> AtEfficiency:
        best = {name: self._best_runs(name, efficiency) for name in names}
        return AtEfficiency(
            efficiency=efficiency,
            absorbed={name: _powers(runs, 1.0) or None for name, runs in best.items()},
            net={name: _powers(runs, efficiency) or None for name, runs in best.items()},
            net_without_rule={
                name: [power.net_without_rule(efficiency) for power in _counted(runs)] or None
                for name, runs in best.items()
            },
        )

    def result(self) -> CellResult:
        names = [*self._mpc_loops, *self._contest.contenders, *LAWS_STRONGEST_FIRST]
        own = self._contest.efficiencies[0]
        whole = {name: runs for name in names if (runs := self._best_runs(name, own))}
        mpc = [self.records[Key("mpc", own, sea)] for sea in range(self.seeds)]
        timed = [run for run in mpc if run.worst_over_update is not None]
        slowest = max(timed, key=lambda run: run.worst_over_update or 0.0, default=mpc[0])
        missing = dict.fromkeys(names)
        return CellResult(
            hs=self._cell.hs,
            te=self._cell.te,
            hours=self._cell.hours,
            seeds=self.seeds,
            seconds=self.seeds * self._counted_seconds,
            power=missing | {name: fmean(_powers(runs, 1.0)) for name, runs in whole.items()},
            net_power=missing | {name: fmean(_powers(runs, own)) for name, runs in whole.items()},
            overrun=missing
            | {name: max(run.overrun or 0.0 for run in runs) for name, runs in whole.items()},
            forfeited=missing
            | {
                name: fmean(power.forfeited for power in _counted(runs))
                for name, runs in whole.items()
            },
            gains={name: whole[name][0].details if name in whole else {} for name in LAWS},
            wear={name: _wear(runs) for name, runs in whole.items()},
            worst=slowest.seconds.worst,
            worst_over_update=slowest.worst_over_update,
            failed=sum(run.failed for run in mpc),
            status=next((run for run in mpc if not run.passed), mpc[0]).status,
            by_seed=[self._at(efficiency, names) for efficiency in self._contest.efficiencies],
        )


def _counted(runs: Sequence[LoopRecord]) -> list[CountedPower]:
    return [run.counted for run in runs if run.counted]


def _powers(runs: Sequence[LoopRecord], efficiency: float) -> list[float]:
    return [power.net(efficiency) for power in _counted(runs)]


def _wear(runs: Sequence[LoopRecord]) -> Wear:
    loads = [run.loads for run in runs if run.loads]
    return Wear(
        overruns=sum(power.overruns for power in _counted(runs)),
        peak=max(power.peak for power in _counted(runs)),
        loads=pooled(loads, [1.0] * len(loads)),
    )
