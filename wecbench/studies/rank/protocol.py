"""How a ranking is measured: record the windows, tune each solver, then time them in turns."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from typing import Any

from wecbench.base.errors import InputError
from wecbench.control.settings import Loop
from wecbench.control.timeline import Schedule
from wecbench.execution.batches import Workers
from wecbench.execution.identity import digest
from wecbench.execution.job import Job
from wecbench.problem import Problem
from wecbench.solving.formulation import Settings
from wecbench.solving.registry import load_formulation, peers, registered
from wecbench.solving.result import Record
from wecbench.studies.rank.families import Family
from wecbench.studies.rank.recording import Recording, record
from wecbench.studies.rank.replay import Replay
from wecbench.studies.rank.standings import MODES, Standing, standings

CONTENDER = 8  # a solver within this factor of the best gets every window, and further turns
_LONG_ALLOWANCE = 10
_PASSES = 3
_WARM_UP_PERIODS = 2
_MOST_WARM_UP = 100
Options = dict[str, Any]


@dataclass(frozen=True)
class Effort:
    """Allowances are seconds of solving, for one set-up on one family, warm or cold."""

    windows: int
    tuning_windows: int
    allowance: float
    tuning_allowance: float
    turns: int
    timeout: float


FULL = Effort(200, 40, 2.0, 0.2, 4, 5.0)
QUICK = Effort(20, 8, 0.1, 0.02, 2, 1.0)


@dataclass(frozen=True)
class _Entrant:
    name: str
    formulation: str
    setups: list[Options]


def installed(_: None) -> list[str]:
    names = registered()
    # jaxopt is there for `jax`. Through qpsolvers, its OSQP would compile again in every solve.
    for name in (each for each in peers() if each != "jaxopt_osqp"):
        with suppress(InputError):
            load_formulation(name)
            names.append(name)
    return names


def _entrants(request: tuple[Problem, dict[str, Options]]) -> list[_Entrant]:
    """A user who sets one of the tuned options has chosen the set-up."""
    problem = request[0]
    entrants = []
    for name, given in request[1].items():
        kind = load_formulation(name)
        setups = kind.setups(problem)
        if any(key in setup for setup in setups for key in given):
            entrants.append(_Entrant(name, name, [given]))
            continue
        entrants.append(_Entrant(name, name, [setup | given for setup in setups]))
        for extra in kind.also_ranked:
            label = " ".join(
                [name, *(f"{key}={str(value).lower()}" for key, value in extra.items())]
            )
            entrants.append(_Entrant(label, name, [extra | given]))
    return entrants


def record_family(
    call: Callable[..., Any], family: Family, effort: Effort, accuracy: float
) -> Recording:
    """One window to start from, the tuning windows, and the timed ones, after a warm-up."""
    problem = family.problem
    count = 1 + effort.tuning_windows + effort.windows
    update = Schedule(problem, Loop(family.update, 2)).update
    warm_up = min(math.ceil(_WARM_UP_PERIODS * problem.wave.period / update), _MOST_WARM_UP)
    loop = Loop(update, warm_up + count, baselines=False)
    recording: Recording = call(record, (problem, loop, count, accuracy), max(effort.timeout, 60))
    return recording


class _Contest:
    """All solvers on one family."""

    def __init__(
        self, workers: Workers, family: Family, effort: Effort, accuracy: float, notes: Record
    ) -> None:
        self._workers = workers
        self._effort = effort
        self._accuracy = accuracy
        self._recording = record_family(workers.call, family, effort, accuracy)
        self._notes = notes | {"about": family.about, "of": effort.windows}
        self._notes["run"] = digest(
            [family.problem.to_tables(), family.update, astuple(effort), notes]
        )
        self.records: list[Record] = []

    def _job(self, entrant: _Entrant, setup: Options, mode: str, turn: int, order: int) -> Job:
        """Turn 0 is tuning. `order` is the set-up's place in that."""
        effort = self._effort
        first = 1 + self._effort.tuning_windows
        windows = range(first, first + effort.windows) if turn else range(1, first)
        allowance = effort.allowance * (_LONG_ALLOWANCE if turn > 1 else 1)
        notes = self._notes | {"solver": entrant.name, "turn": turn, "order": order}
        notes["active"] = round(self._recording.active, 3)
        replay = Replay(
            self._recording,
            windows,
            mode == "cold",
            _PASSES,
            allowance if turn else effort.tuning_allowance,
            notes,
        )
        problem = self._recording.problem
        loop = replace(self._recording.loop, cold=mode == "cold")
        settings = Settings(self._accuracy, setup)
        return Job(
            problem, entrant.formulation, settings, loop, timeout=effort.timeout, replay=replay
        )

    def _run(self, jobs: Sequence[Job]) -> list[Record]:
        records = self._workers.run(jobs).records
        self.records += records
        return records

    def _tuned(self, entrant: _Entrant, mode: str) -> list[Options]:
        """The set-ups, best first: fewest failures, then least mean time."""
        if len(entrant.setups) == 1:
            return entrant.setups
        tried = self._run([self._job(entrant, setup, mode, 0, 0) for setup in entrant.setups])
        scores = [Standing.of([each]).score for each in tried]
        return [entrant.setups[at] for at in sorted(range(len(tried)), key=scores.__getitem__)]

    def run(self, entrants: list[_Entrant]) -> list[Record]:
        cases = {(each.name, mode): each for each in entrants for mode in MODES}
        setups = {case: self._tuned(entrant, case[1]) for case, entrant in cases.items()}
        orders = dict.fromkeys(cases, 0)
        for turn in range(1, self._effort.turns + 1):
            waiting = dict(orders)
            while waiting:  # after a failure, the solver's next set-up has a go
                jobs = [
                    self._job(cases[case], setups[case][at], case[1], turn, at)
                    for case, at in waiting.items()
                ]
                waiting = {
                    case: at + 1
                    for (case, at), found in zip(waiting.items(), self._run(jobs), strict=True)
                    if Standing.of([found]).has_failures and at + 1 < len(setups[case])
                }
            orders = _contenders(self.records)
        return self.records


def _contenders(records: Iterable[Record]) -> dict[tuple[str, str], int]:
    """Each with the set-up that it stands with."""
    (family,) = standings(records).values()
    found: dict[tuple[str, str], int] = {}
    for mode, table in family.by_mode.items():
        best = min(
            (each.median for each in table.values() if not each.has_failures and each.solved),
            default=math.inf,
        )
        found |= {
            (name, mode): each.order
            for name, each in table.items()
            if each.median <= CONTENDER * best and each.solved
        }
    return found


def measure(
    workers: Workers,
    family: Family,
    options: Mapping[str, Options],
    effort: Effort,
    accuracy: float,
    version: int | None,
) -> list[Record]:
    """The records of one family. `options` has the user's, for each formulation to rank."""
    entrants = workers.call(_entrants, (family.problem, dict(options)), effort.timeout)
    notes = {"set": version, "quick": effort.turns == QUICK.turns}
    return _Contest(workers, family, effort, accuracy, notes).run(entrants)
