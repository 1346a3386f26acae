"""Figures and CSV of one run's signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wecbench.base.text import csv_text, duration
from wecbench.report.document import Chart, Figure, Series

# record field: axis label, CSV column
_SIGNALS = {
    "control": ("force (N)", "force_N"),
    "position": ("position (m)", "position_m"),
    "velocity": ("velocity (m/s)", "velocity_m_s"),
    "excess": ("excess force (N)", "excess_force_N"),
    "wave": ("wave (m)", "wave_m"),
}
Signals = Mapping[str, Any]


def trajectory_csv(run: Signals) -> str:
    present = [name for name in _SIGNALS if name in run]
    rows = zip(*(run[name] for name in ("time", *present)), strict=True)
    return csv_text([["time_s", *(_SIGNALS[name][1] for name in present)], *rows])


def trajectory_figure(runs: Mapping[str, Signals], title: str, name: str = "trajectory") -> Figure:
    charts: list[Chart] = []
    for signal, (label, _) in _SIGNALS.items():
        series = [
            Series(each, run["time"], run[signal]) for each, run in runs.items() if signal in run
        ]
        if series:
            shown = series[:1] if signal == "wave" else series
            charts.append(Chart("" if charts else title, "time (s)", label, shown))
    return Figure(name, title, charts, stacked=True)


def windows_figure(run: Signals, title: str) -> Figure:
    numbers = np.arange(1, run["windows"] + 1)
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
