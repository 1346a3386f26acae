"""Figures and CSV of one run's signals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.text import csv_text, duration
from wecbench.report.document import Chart, Figure, Series


class _Quantity(NamedTuple):
    name: str
    unit: str
    rotary_unit: str


_QUANTITIES = {
    "control": _Quantity("force", "N", "N m"),
    "position": _Quantity("position", "m", "rad"),
    "velocity": _Quantity("velocity", "m/s", "rad/s"),
    "excess": _Quantity("excess force", "N", "N m"),
    "wave": _Quantity("wave", "m", "m"),
    "power": _Quantity("power", "W", "W"),
}
_WAVE_FORCE = _Quantity("wave force", "N", "N m")


@dataclass(frozen=True, kw_only=True)
class Signals:
    """Each has one entry per time, or one row of entries if there are several PTOs."""

    time: Any
    control: Any
    position: Any
    velocity: Any
    wave: Any
    excess: Any = None
    power: Any = None
    rating: Any = None  # in W, for all PTOs or for each; likewise the next
    reverse: Any = None
    wave_input: Any = None
    wave_estimate: Any = None
    rotary: Sequence[bool] = (False,)  # for all PTOs, or for each
    wave_is_force: bool = False
    has_soft_limit: bool = False

    @property
    def power_limits(self) -> dict[str, float]:
        rules = {}
        for name, limit, sign in (("rating", self.rating, 1), ("reverse limit", self.reverse, -1)):
            values = [] if limit is None else np.ravel(limit).tolist()
            for pto, value in enumerate(values, 1):
                rules[_numbered(name, pto if len(values) > 1 else None)] = sign * value
        return rules

    def quantity(self, signal: str) -> _Quantity:
        return _WAVE_FORCE if signal == "wave" and self.wave_is_force else _QUANTITIES[signal]

    def unit(self, signal: str, pto: int | None = None) -> str:
        """Of one PTO, by its number from 1, or of all."""
        quantity = self.quantity(signal)
        rotary = [self.rotary[pto - 1]] if pto and len(self.rotary) > 1 else self.rotary
        units = [quantity.rotary_unit if turns else quantity.unit for turns in rotary]
        return " or ".join(dict.fromkeys(units))

    def columns(self, signal: str) -> dict[int | None, Array]:
        """By the PTO's number, which is None if there is only one."""
        if getattr(self, signal) is None:
            return {}
        values = np.asarray(getattr(self, signal))
        return {None: values} if values.ndim == 1 else dict(enumerate(values.T, 1))


def _numbered(name: str, pto: int | None) -> str:
    return name if pto is None else f"{name} {pto}"


def trajectory_csv(run: Signals) -> str:
    table = {"time_s": np.asarray(run.time).tolist()}
    for signal in _QUANTITIES:
        for pto, column in run.columns(signal).items():
            header = f"{_numbered(run.quantity(signal).name, pto)} {run.unit(signal, pto)}"
            table[re.sub("[ /]", "_", header)] = column.tolist()
    return csv_text([table, *zip(*table.values(), strict=True)])


def trajectory_figure(runs: Mapping[str, Signals], title: str, name: str = "trajectory") -> Figure:
    first = next(iter(runs.values()))
    charts: list[Chart] = []
    for signal in _QUANTITIES:
        if signal == "excess" and not any(run.has_soft_limit for run in runs.values()):
            continue
        series = []
        for label, run in runs.items():
            for pto, column in run.columns(signal).items():
                owner = "PTO" if pto and len(runs) == 1 else label
                series.append(Series(_numbered(owner, pto), run.time, column))
        if signal == "wave":  # the runs share it
            series = series[:1]
        if series:
            axis = f"{first.quantity(signal).name} ({first.unit(signal)})"
            rules = first.power_limits if signal == "power" else {}
            charts.append(Chart("" if charts else title, "time (s)", axis, series, rules=rules))
    for run in runs.values():
        if run.wave_estimate is not None:
            series = [
                Series(kind, run.time, next(iter(run.columns(f"wave_{kind}").values())))
                for kind in ("input", "estimate")
            ]
            charts.append(Chart("", "time (s)", "wave input", series))
    return Figure(name, title, charts, stacked=True)


def windows_figure(
    title: str, *, objectives: Sequence[float], seconds: Sequence[float], update: float
) -> Figure:
    numbers = np.arange(1, len(seconds) + 1)
    objective = Series("objective", numbers, objectives)
    latency = Series("latency", numbers, 1e3 * np.array(seconds), style="dots")
    charts = [
        Chart(title, "window", "objective (J)", [objective]),
        Chart("", "window", "latency (ms)", [latency], logy=True, rules=deadline(update)),
    ]
    return Figure("windows", title, charts, stacked=True)


def deadline(update: float) -> dict[str, float]:
    """The Tc line of a chart in milliseconds."""
    return {f"Tc = {duration(update)}": 1e3 * update}
