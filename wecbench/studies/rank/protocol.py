"""How a ranking is measured: record the windows, tune each solver, then time them in turns."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from itertools import count
from typing import NamedTuple

from wecbench.base.errors import InputError
from wecbench.base.plain import Options
from wecbench.execution.batches import Workers
from wecbench.execution.identity import digest
from wecbench.problem import Problem
from wecbench.solving.formulation import Settings
from wecbench.solving.registry import load_formulation, peers, registered
from wecbench.studies.rank.families import Family
from wecbench.studies.rank.recording import Recording, record_family
from wecbench.studies.rank.replay import ReplayJob, ReplayNotes, ReplayRecord
from wecbench.studies.rank.standings import MODES, Standing, standings

CONTENDER = 8  # a solver within this factor of the best gets every window, and further turns
_LONG_ALLOWANCE = 10
_PASSES = 3
# From C, a turn of solves this short lies within one spell of the machine, slow or fast. So it gets
# more turns, and the shorter the more, or one solver alone might meet a rare fast spell.
_BRIEF = 3e-4  # seconds
_MOST_TURNS = 32
_PACED_PASSES = 2  # for every solver alike; the second takes out interruptions


@dataclass(frozen=True, kw_only=True)
class Effort:
    """Allowances are seconds of solving, for one set-up on one family, warm or cold."""

    windows: int
    tuning_windows: int
    allowance: float
    tuning_allowance: float
    turns: int
    timeout: float
    is_quick: bool = False

    def longest_for(self, turn: int, is_native: bool) -> float:
        """Return the longest best median, in seconds, with which a family gets that turn."""
        if turn <= self.turns:
            return math.inf
        doubled = 2 * self.turns
        if not is_native or turn > (doubled if self.is_quick else _MOST_TURNS):
            return 0.0
        return _BRIEF * min(1, doubled / turn)


FULL = Effort(
    windows=200, tuning_windows=40, allowance=2.0, tuning_allowance=0.2, turns=4, timeout=5.0
)
QUICK = Effort(
    windows=20,
    tuning_windows=8,
    allowance=0.1,
    tuning_allowance=0.02,
    turns=2,
    timeout=1.0,
    is_quick=True,
)


@dataclass(frozen=True)
class Entrant:
    name: str
    formulation: str
    setups: list[Options]


class _Row(NamedTuple):
    """Of the ranking's table."""

    solver: str
    mode: str


def installed() -> list[str]:
    names = registered()
    for name in peers():
        # jaxopt is there for `jax`. Through qpsolvers, its OSQP would compile again in every solve.
        if name != "jaxopt_osqp":
            with suppress(InputError):
                load_formulation(name)
                names.append(name)
    return names


def as_words(options: Options) -> str:
    return " ".join(f"{key}={str(value).lower()}" for key, value in options.items())


def _entrants(problem: Problem, options: dict[str, Options]) -> list[Entrant]:
    """A user who sets one of the tuned options has chosen the set-up."""
    entrants = []
    for name, given in options.items():
        kind = load_formulation(name)
        setups = kind.setups(problem)
        if any(key in setup for setup in setups for key in given):
            entrants.append(Entrant(name, name, [given]))
            continue
        entrants.append(Entrant(name, name, [setup | given for setup in setups]))
        for extra in kind.also_ranked:
            entrants.append(Entrant(f"{name} {as_words(extra)}", name, [extra | given]))
    return entrants


class FamilyTiming:
    """All solvers on one family. `version` is the standard set's, if the family is of that."""

    is_native = False

    def __init__(
        self, workers: Workers, family: Family, effort: Effort, accuracy: float, version: int | None
    ) -> None:
        self._workers = workers
        self._family = family
        self._effort = effort
        self._accuracy = accuracy
        self._version = version
        stated = [family.problem.to_tables(), family.update, family.further_seeds]
        stated += [family.causal.noise] if family.causal else []
        self._run = digest([*stated, astuple(effort), version, self.is_native])
        self._recording: Recording = workers.call(
            record_family,
            family,
            effort.tuning_windows,
            effort.windows,
            accuracy,
            not self.is_native,  # only a causal bench has limits by window
            timeout=max(effort.timeout, 60),
        )
        self._records: list[ReplayRecord] = []

    def measure(self, options: dict[str, Options]) -> list[ReplayRecord]:
        """`options` has the user's, for each formulation to rank."""
        entered = self._enter(options)
        entrants = {_Row(entrant.name, mode): entrant for entrant in entered for mode in MODES}
        setups = {row: self._tuned(entrant, row.mode) for row, entrant in entrants.items()}
        orders = dict.fromkeys(entrants, 0)
        for turn in count(1):
            while orders:  # after a failure, the solver's next set-up has a go
                jobs = [
                    self._job(entrants[row], setups[row][order], row.mode, turn=turn, order=order)
                    for row, order in orders.items()
                ]
                orders = {
                    row: order + 1
                    for (row, order), run in zip(orders.items(), self._replay(jobs), strict=True)
                    if Standing.of([run]).has_failures and order + 1 < len(setups[row])
                }
            longest = self._effort.longest_for(turn + 1, self.is_native)
            orders = _contenders(self._records, longest)
            if not orders:
                break
        (family,) = standings(self._records).values()
        paced = []
        for solver, standing in family.by_mode["warm"].items():
            if standing.solved:
                row = _Row(solver, "warm")
                order = standing.order
                paced.append(
                    self._job(entrants[row], setups[row][order], "paced", turn=1, order=order)
                )
        self._replay(paced)
        return self._records

    def _enter(self, options: dict[str, Options]) -> list[Entrant]:
        problem = self._family.problem
        return list(self._workers.call(_entrants, problem, options, timeout=self._effort.timeout))

    def _as_run(self, job: ReplayJob) -> ReplayJob:
        return job

    def _tuned(self, entrant: Entrant, mode: str) -> list[Options]:
        if len(entrant.setups) == 1:
            return entrant.setups
        jobs = [self._job(entrant, setup, mode, turn=0, order=0) for setup in entrant.setups]
        tried = [Standing.of([run]) for run in self._replay(jobs)]
        return [entrant.setups[position] for position in best_first(tried)]

    def _job(
        self, entrant: Entrant, setup: Options, mode: str, *, turn: int, order: int
    ) -> ReplayJob:
        effort = self._effort
        if turn == 0:
            spans: tuple[range, ...] = (range(1, 1 + effort.tuning_windows),)
            allowance = effort.tuning_allowance
        else:
            spans = self._recording.timed
            allowance = effort.allowance if turn == 1 else _LONG_ALLOWANCE * effort.allowance
        return ReplayJob(
            self._recording.problem,
            entrant.formulation,
            settings=Settings(self._accuracy, setup),
            timeout=effort.timeout,
            recording=self._recording,
            spans=spans,
            cold=mode == "cold",
            passes=_PACED_PASSES if mode == "paced" else _PASSES,
            allowance=allowance,
            notes=ReplayNotes(
                run=self._run,
                set=self._version,
                quick=effort.is_quick,
                about=self._family.about,
                of=effort.windows,
                active=round(self._recording.active, 3),
                solver=entrant.name,
                turn=turn,
                order=order,
                native=self.is_native,
                paced=mode == "paced",
                causal=self._recording.loop.is_causal,
            ),
        )

    def _replay(self, jobs: Sequence[ReplayJob]) -> list[ReplayRecord]:
        records = self._workers.run([self._as_run(job) for job in jobs]).records
        self._records += records
        return records


def best_first(tried: Sequence[Standing]) -> list[int]:
    """The positions of set-ups, in the order that the ranking would put them.

    That is by failures, then by being in time, then by the median. Times are compared on the
    windows that all reached. One that used up its allowance on under half as many comes last.
    """
    most = max(len(standing.times) for standing in tried)
    shared = min(len(standing.times) for standing in tried if 2 * len(standing.times) >= most)

    def score(position: int) -> tuple[float, bool, bool, float]:
        whole = tried[position]
        part = Standing(whole.times[:shared], whole.record)
        is_late = whole.worst > whole.record.update
        is_slow = len(whole.times) < shared
        return whole.failed_share, is_late, is_slow, part.worst if is_late else part.median

    return sorted(range(len(tried)), key=score)


def _contenders(records: Sequence[ReplayRecord], longest: float) -> dict[_Row, int]:
    """Each with the set-up that it stands with. None where the best median is over `longest`."""
    (family,) = standings(records).values()
    orders = {}
    for mode, table in family.by_mode.items():
        winner = family.winner(mode)
        best = math.inf if winner is None else table[winner].median
        for solver, standing in table.items():
            if best <= longest and standing.solved and standing.median <= CONTENDER * best:
                orders[_Row(solver, mode)] = standing.order
    return orders
