"""From the records of a ranking to each solver's figures in each family."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.plain import Json
from wecbench.base.ranking import is_tie
from wecbench.studies.rank.replay import ReplayRecord

MODES = ("warm", "cold")


@dataclass(frozen=True, eq=False)
class Standing:
    """One solver on one family, warm or cold. `times` has NaN for a window that it failed."""

    times: Array
    record: ReplayRecord  # its first failure, or else its first record

    @staticmethod
    def of(turns: Sequence[ReplayRecord]) -> "Standing":
        """From one set-up's turns. A window counts at its fastest, unless it ever failed."""
        by_turn = [np.array(turn.window_seconds, dtype=float) for turn in turns]
        times = np.full(max(map(len, by_turn)), np.inf)
        for seconds in by_turn:
            times[: len(seconds)] = np.minimum(times[: len(seconds)], seconds)
        shown = next((turn for turn in turns if turn.reason), turns[0])
        if not len(times) and shown.status != "unsupported":  # it failed before its first window
            times = np.full(1, np.nan)
        return Standing(times, shown)

    @property
    def solved(self) -> int:
        return int(np.isfinite(self.times).sum())

    @property
    def has_failures(self) -> bool:
        return self.solved < len(self.times) or not self.solved

    @property
    def failed_share(self) -> float:
        return 1 - self.solved / max(len(self.times), 1)

    @property
    def lost(self) -> Array:
        """What each failed window took. Where that was not kept, it is taken as the worst time."""
        lost = np.full(len(self.times), self.worst if self.solved else 0.0)
        kept = np.array(self.record.lost_seconds or [])[: len(lost)]
        lost[: len(kept)] = np.where(kept > 0, kept, lost[: len(kept)])
        return lost

    @property
    def order(self) -> int:
        return self.record.replay.order

    def percentile(self, share: float) -> float:
        return float(np.nanpercentile(self.times, share)) if self.solved else math.inf

    @property
    def median(self) -> float:
        return self.percentile(50)

    @property
    def worst(self) -> float:
        return self.percentile(100)

    def to_json(self) -> Json:
        return {
            "solved": self.solved,
            "total": len(self.times),
            "median": self.median if self.solved else None,
            "p99": self.percentile(99) if self.solved else None,
            "worst": self.worst if self.solved else None,
            "setup": self.record.options,
            "reason": self.record.reason if self.has_failures else "",
        }


def _best_setup(records: Sequence[ReplayRecord]) -> Standing:
    """The first in tuning order that fails least. Where it fails, another one may stand in.

    The tries that failed on such a window are added to its time.
    """
    by_order = defaultdict(list)
    for record in records:
        by_order[record.replay.order].append(record)
    setups = map(Standing.of, by_order.values())
    best, *others = sorted(setups, key=lambda setup: (setup.failed_share, setup.order))
    times = best.times.copy()
    lost = best.lost
    for other in others:
        count = min(len(times), len(other.times))
        is_open = np.flatnonzero(np.isnan(times[:count]))
        times[is_open] = other.times[is_open] + lost[is_open]
        lost[is_open] += other.lost[is_open]
    return replace(best, times=times)


class Lead(NamedTuple):
    rival: str
    factor: float  # its time over ours


@dataclass(frozen=True)
class FamilyStandings:
    record: ReplayRecord  # any of the family's, for its problem and its notes
    by_mode: dict[str, dict[str, Standing]]
    tuning: list[ReplayRecord]
    paced: dict[str, Standing]  # warm, with the caches evicted before each solve

    @property
    def update(self) -> float:
        return self.record.update

    def order(self, mode: str, share: float = 50) -> list[str]:
        """The solvers with no failure, fastest first at that percentile."""
        table = self.by_mode[mode]
        clean = [solver for solver, standing in table.items() if not standing.has_failures]
        return sorted(clean, key=lambda solver: table[solver].percentile(share))

    def winner(self, mode: str) -> str | None:
        return next(iter(self.order(mode)), None)

    def ties(self, mode: str) -> list[str]:
        """The winner, and those that cannot be told from it."""
        table = self.by_mode[mode]
        order = self.order(mode)
        return [solver for solver in order if is_tie(table[solver].median / table[order[0]].median)]

    def longest(self, solver: str) -> float:
        """Its worst warm window, paced or not."""
        standings = (self.by_mode["warm"][solver], self.paced.get(solver))
        return max((each.worst for each in standings if each and each.solved), default=math.inf)

    def worst(self, solver: str, mode: str) -> float:
        """Return the worst window that every table and chart shows."""
        return self.longest(solver) if mode == "warm" else self.by_mode[mode][solver].worst

    def is_in_time(self, solver: str) -> bool:
        return solver in self.order("warm") and self.longest(solver) <= self.update

    def lead(self, solver: str, mode: str, share: float = 50) -> Lead | None:
        """Over the best other solver."""
        table = self.by_mode[mode]
        order = self.order(mode, share)
        rival = next((other for other in order if other != solver), None)
        if rival is None or solver not in order:
            return None
        return Lead(rival, table[rival].percentile(share) / table[solver].percentile(share))

    def label(self, solver: str) -> str:
        return self.by_mode["warm"][solver].record.label(solver)


Families = dict[str, FamilyStandings]


def standings(records: Sequence[ReplayRecord]) -> Families:
    by_family = defaultdict(list)
    for record in _newest(records):
        by_family[record.problem].append(record)
    families = {}
    for name, runs in by_family.items():
        timed: dict[str, dict[str, list[ReplayRecord]]] = {
            mode: defaultdict(list) for mode in MODES
        }
        for run in runs:
            if run.replay.turn and not run.replay.paced:
                timed[run.mode][run.replay.solver].append(run)
        # A run that was cut short may have a solver in one mode alone.
        solvers = sorted(timed["warm"].keys() | timed["cold"].keys())
        by_mode: dict[str, dict[str, Standing]] = {mode: {} for mode in MODES}
        for mode, solver in product(MODES, solvers):
            if timed[mode][solver]:
                by_mode[mode][solver] = _best_setup(timed[mode][solver])
            else:
                other = next(run for run in runs if run.replay.solver == solver)
                absent = other.replace(status="unsupported", reason="it was not run")
                by_mode[mode][solver] = Standing(np.zeros(0), absent)
        if solvers:
            tuning = [run for run in runs if not run.replay.turn]
            paced = {run.replay.solver: Standing.of([run]) for run in runs if run.replay.paced}
            families[name] = FamilyStandings(runs[0], by_mode, tuning, paced)
    return families


def _newest(records: Sequence[ReplayRecord]) -> Iterable[ReplayRecord]:
    """Those of each family's newest run, on the newest hardware and software."""
    versions = {record.formulation: record.versions for record in records}
    runs = {record.problem: record.replay.run for record in records}
    return (
        record
        for record in records
        if record.versions == versions[record.formulation]
        and record.machine == records[-1].machine
        and record.replay.run == runs[record.problem]
    )


def solver_labels(families: Families) -> dict[str, str]:
    """By name, the quickest first."""
    logarithms = defaultdict(list)
    labels = {}
    for family in families.values():
        for solver, standing in family.by_mode["warm"].items():
            logarithms[solver].append(math.log(min(standing.median, 1e3)))
            labels[solver] = family.label(solver)
    order = sorted(labels, key=lambda solver: float(np.mean(logarithms[solver])))
    return {solver: labels[solver] for solver in order}
