"""A closed-loop sweep's settings, each with its net power in each seed's sea."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np

from wecbench.base.glossary import Words, key_in_words
from wecbench.base.plain import Tables
from wecbench.base.spread import Interval, is_tied, mean_interval
from wecbench.controller.laws import LAWS
from wecbench.problem.tables import TABLES
from wecbench.simulation.record import OPTION_COLUMNS, LoopRecord

SEED_KEY = "wave.seed"
# These follow from others unless they are given, so they do not set two sweeps apart.
_DERIVED = {"horizon.steps", "horizon.seconds", "loop.windows"}
_FOLLOW_THE_CONTROLLER = {"loop.reserve", "loop.forecast", "loop.late"}
_CONTROLLER_KEYS = {"loop.controller", "loop.estimator", "loop.delay", "loop.slowdown"}


def net_power_of(run: LoopRecord) -> float | None:
    """Under the rule on the stroke. A record from before that rule has its power as it happened."""
    if run.counted:
        return run.counted.net(run.spec["cost"].get("efficiency", 1.0))
    powers = (run.net_power, run.steady_power, run.mean_power)
    return next((power for power in powers if power is not None), None)


def _best_law_power(run: LoopRecord) -> float | None:
    laws = (getattr(run, "passive" if name == "damper" else name) for name in LAWS)
    powers = [law.counted_net_power for law in laws if law and law.counted_net_power is not None]
    return max(powers, default=None)


@dataclass(frozen=True, eq=False)
class Setting:
    """One controller or solver at one point of the grid. Every run has a power."""

    values: Tables  # of the varied keys, but for the seed
    solver: str
    runs: dict[int, LoopRecord]  # by seed

    @cached_property
    def powers(self) -> dict[int, float]:
        return {seed: net_power_of(run) or 0.0 for seed, run in self.runs.items()}

    @property
    def power(self) -> float:
        return fmean(self.powers.values())

    @property
    def interval(self) -> Interval | None:
        return mean_interval(list(self.powers.values()))

    @property
    def law_powers(self) -> list[float]:
        """The best simple law's in each sea, where those were run."""
        return [power for power in map(_best_law_power, self.runs.values()) if power is not None]

    def is_tied_with(self, leader: "Setting") -> bool:
        """Over the seeds that both have. With none, only a negligible lead is a tie."""
        seeds = self.powers.keys() & leader.powers.keys()
        if not seeds:
            return is_tied([self.power], [leader.power])
        own, best = ([setting.powers[seed] for seed in seeds] for setting in (self, leader))
        # A rougher sea raises both powers and their difference. As shares, they vary far less.
        sizes = np.maximum(np.abs(own), np.abs(best)).clip(min=np.finfo(float).tiny)
        return is_tied((own / sizes).tolist(), (best / sizes).tolist())


@dataclass(frozen=True)
class LoopSweep:
    problem: str
    keys: Sequence[str]  # those that take several values
    settings: Sequence[Setting]  # the most power first

    def words(self, key: str) -> Words:
        run = next(iter(self.settings[0].runs.values()))
        return key_in_words(key, is_rotary=bool(np.any(run.spec["device"].get("rotary"))))

    @property
    def ties(self) -> list[Setting]:
        leader, *others = self.settings
        return [setting for setting in others if setting.is_tied_with(leader)]


def _fixed_part(run: LoopRecord) -> str:
    """Equal for the runs of one sweep, and of a later one that extends it."""
    values: dict[str, Any] = {f"loop.{name}": getattr(run, name) for name in OPTION_COLUMNS}
    values["loop.cold"] = run.mode
    if run.varied.keys().isdisjoint({"horizon.dt", "wave.period"}):
        values["loop.update"] = run.update
    for place in TABLES:
        table = {f"{place}.{key}": value for key, value in run.spec[place].items()}
        # A key such as device.file stands for a whole table.
        if all(key in table for key in run.varied if key.startswith(f"{place}.")):
            values |= table
    left_out = {*run.varied, *_DERIVED, SEED_KEY}
    if left_out & _CONTROLLER_KEYS:
        left_out |= _FOLLOW_THE_CONTROLLER
    kept = {key: value for key, value in values.items() if key not in left_out}
    return json.dumps([run.problem, sorted(run.varied.keys() - {SEED_KEY}), kept], default=str)


def _sweep_of(runs: Sequence[tuple[str, LoopRecord]]) -> LoopSweep:
    settings: dict[tuple[str, str], Setting] = {}
    for solver, run in runs:
        values = {key: value for key, value in run.varied.items() if key != SEED_KEY}
        setting = settings.setdefault((solver, repr(values)), Setting(values, solver, {}))
        setting.runs[run.spec["wave"].get("seed", 0)] = run
    found = list(settings.values())
    keys = [key for key in found[0].values if len({repr(each.values[key]) for each in found}) > 1]
    return LoopSweep(runs[0][1].problem, keys, sorted(found, key=lambda each: -each.power))


def loop_sweeps(runs: Iterable[tuple[str, LoopRecord]]) -> list[LoopSweep]:
    """Each run comes with its solver's name. One with no power is left out."""
    groups: dict[str, list[tuple[str, LoopRecord]]] = defaultdict(list)
    for solver, run in runs:
        if net_power_of(run) is not None:
            groups[_fixed_part(run)].append((solver, run))
    return list(map(_sweep_of, groups.values()))
