"""Figures and CSV of one run's signals."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.base.text import csv_text, duration
from wecbench.report.document import Chart, Figure, Series

# record field: name, unit, unit if the PTOs turn
_SIGNALS = {
    "control": ("force", "N", "N m"),
    "position": ("position", "m", "rad"),
    "velocity": ("velocity", "m/s", "rad/s"),
    "excess": ("excess force", "N", "N m"),
    "wave": ("wave", "m", "m"),
}
Signals = Mapping[str, Any]


def _label(run: Signals, signal: str, number: str = "") -> tuple[str, str]:
    """The name and unit, for one PTO by its number or for all."""
    (name, *units) = _SIGNALS[signal]
    spec = run.get("spec", {})
    rotary = np.ravel(spec.get("device", {}).get("rotary", False)).tolist()
    if signal == "wave" and "force" in spec.get("wave", {}):
        name = "wave force"
        units = list(_SIGNALS["control"][1:])
    own = [rotary[int(number) - 1]] if number and len(rotary) > 1 else rotary
    return name, " or ".join(dict.fromkeys(units[each] for each in own))


def unit_of(run: Signals, signal: str) -> str:
    return _label(run, signal)[1]


def _columns(run: Signals, signal: str) -> dict[str, Any]:
    """By the PTO's number, which is empty if there is only one."""
    values = np.asarray(run[signal])
    if values.ndim == 1:
        return {"": values}
    return {f" {number}": column for number, column in enumerate(values.T, 1)}


def trajectory_csv(run: Signals) -> str:
    table = {"time_s": run["time"]}
    for signal in filter(run.__contains__, _SIGNALS):
        for number, column in _columns(run, signal).items():
            name, unit = _label(run, signal, number)
            table[re.sub("[ /]", "_", f"{name}{number} {unit}")] = column.tolist()
    return csv_text([table, *zip(*table.values(), strict=True)])


def _has_soft_limit(run: Signals) -> bool:
    return bool(np.min(run.get("spec", {}).get("limits", {}).get("eta", 0)) < 1)


def trajectory_figure(runs: Mapping[str, Signals], title: str, name: str = "trajectory") -> Figure:
    charts: list[Chart] = []
    for signal in _SIGNALS:
        present = {each: run for each, run in runs.items() if signal in run}
        series = [
            Series(
                f"PTO{number}" if number and len(runs) == 1 else each + number, run["time"], column
            )
            for each, run in present.items()
            for number, column in _columns(run, signal).items()
        ]
        if series and (signal != "excess" or any(map(_has_soft_limit, present.values()))):
            shown = series[:1] if signal == "wave" else series
            label = "{} ({})".format(*_label(next(iter(present.values())), signal))
            charts.append(Chart("" if charts else title, "time (s)", label, shown))
    for run in runs.values():
        if "wave_estimate" in run:
            shown = [
                Series(kind, run["time"], next(iter(_columns(run, f"wave_{kind}").values())))
                for kind in ("input", "estimate")
            ]
            charts.append(Chart("", "time (s)", "wave input", shown))
    return Figure(name, title, charts, stacked=True)


def plot_results(results: Sequence[Any], path: Any) -> Any:
    from wecbench.report import images

    runs = {
        each.formulation: each.to_dict() | {"spec": each.problem.to_tables()}
        for each in results
        if each.control is not None
    }
    if not runs:
        raise InputError(f"there is no control to plot: {results[0].reason}")
    return images.plot(trajectory_figure(runs, results[0].problem.name), path)


def windows_figure(run: Signals, title: str) -> Figure:
    numbers = np.arange(1, len(run["window_seconds"]) + 1)
    objective = Series("objective", numbers, run["window_objective"])
    latency = Series("latency", numbers, 1e3 * np.array(run["window_seconds"]), "dots")
    charts = [
        Chart(title, "window", "objective (J)", [objective]),
        Chart("", "window", "latency (ms)", [latency], logy=True, rules=deadline(run["update"])),
    ]
    return Figure("windows", title, charts, stacked=True)


def deadline(update: float) -> dict[str, float]:
    """The Tc line of a chart in milliseconds."""
    return {f"Tc = {duration(update)}": 1e3 * update}
