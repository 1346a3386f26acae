"""The tables and charts of `design`."""

from collections.abc import Sequence

import numpy as np

from wecbench.base.text import Rows, duration, number, significant
from wecbench.report.document import Chart, Figure, Series
from wecbench.studies.design.answers import SolverDesign, Trial

TRIAL_HEADER = [
    "Tc",
    "horizon",
    "net power (W)",
    "95% interval",
    "stroke overrun",
    "late",
    "failed",
]
_POWER = "net power (W)"


def trial_cells(trial: Trial) -> list[str]:
    return [
        duration(trial.update),
        duration(trial.horizon),
        significant(trial.net_power),
        " to ".join(map(significant, trial.interval)) if trial.interval else "-",
        number(trial.overrun, ".1%"),
        f"{trial.missed} of {trial.solves}",
        f"{trial.failed} of {trial.solves}",
    ]


def best_rows(designs: Sequence[SolverDesign]) -> Rows:
    rows = [[design.label, *trial_cells(design.best)] for design in designs if design.best]
    return [["best with", *TRIAL_HEADER], *rows]


def deadline_rows(designs: Sequence[SolverDesign]) -> Rows:
    header = [
        "formulation",
        f"longest horizon at Tc = {duration(designs[0].update)}",
        "limited by",
        f"shortest Tc for {duration(designs[0].horizon)}",
    ]
    rows = [header]
    for design in designs:
        longest = "none"
        if design.longest_steps:
            longest = f"{duration(design.longest_horizon)} ({design.longest_steps:,} steps)"
        shortest = duration(design.shortest_update) if design.shortest_update else "none"
        rows.append([design.label, longest, design.limited_by, shortest])
    return rows


def _line(name: str, trials: Sequence[Trial], axis: str, solver: str | None = None) -> Series:
    values = [getattr(trial, axis) for trial in trials]
    powers = [trial.net_power for trial in trials]
    low, high = np.reshape([trial.interval or [np.nan] * 2 for trial in trials], (-1, 2)).T
    return Series(name, values, powers, style="line+dots", spread=(low, high), solver=solver)


def power_figure(designs: Sequence[SolverDesign]) -> Figure:
    charts = []
    for design in designs:
        lines = []
        for horizon in sorted({trial.horizon for trial in design.power}):
            trials = [trial for trial in design.power if trial.horizon == horizon]
            lines.append(_line(f"horizon {duration(horizon)}", trials, "update"))
        title = f"Net power with {design.label}"
        charts.append(Chart(title, "Tc (s)", _POWER, lines, logx=True, solver=design.label))
    return Figure("power", "With lateness applied. Bars are 95% intervals.", charts)


def effort_figure(designs: Sequence[SolverDesign]) -> Figure:
    by_accuracy = [
        _line(design.label, design.by_accuracy, "accuracy", design.label) for design in designs
    ]
    by_cap = [
        _line(design.label, design.by_iterations, "cap", design.label)
        for design in designs
        if design.by_iterations
    ]
    charts = [Chart("Against the accuracy", "accuracy asked for", _POWER, by_accuracy, logx=True)]
    if by_cap:
        charts.append(Chart("Against a cap", "iterations allowed", _POWER, by_cap, logx=True))
    caption = "At the problem's own Tc and horizon. An inexact answer is applied too."
    return Figure("effort", caption, charts)
