"""Figures of fitted devices."""

import numpy as np

from wecbench.hydro.coefficients import heave_response
from wecbench.hydro.cummins import FittedDevice
from wecbench.hydro.identification import Estimate
from wecbench.report.document import Chart, Figure, Series


def fit_figure(fit: FittedDevice) -> Figure:
    omega, charts = fit.body.omega, []
    pairs = {"float": (0, 0)} | (
        {"coupling": (0, 1), "second body": (1, 1)} if fit.body.bodies > 1 else {}
    )
    for field, label in (("added_mass", "added mass (kg)"), ("damping", "damping (N s/m)")):
        for title, (i, j) in pairs.items():
            data, model = (getattr(each, field)[:, i, j] for each in (fit.body, fit.fitted))
            series = [Series("file", omega, data), Series("fit", omega, model, "dashed")]
            charts.append(Chart(title, "frequency (rad/s)", label, series))
    data, model = (np.abs(heave_response(each)) for each in (fit.body, fit.fitted))
    series = [Series("file", omega, data), Series("fit", omega, model, "dashed")]
    charts.append(Chart("free response", "frequency (rad/s)", "stroke / wave amplitude", series))
    return Figure("fit", "The radiation fit against the file's coefficients.", charts)


def estimate_figure(estimate: Estimate) -> Figure:
    charts = [
        Chart(
            name,
            "time (s)",
            label,
            [
                Series("recorded", run.times, run.states[:, state]),
                Series("fitted", run.times, estimate.fitted[name][:, state], "dashed"),
            ],
        )
        for state, label in enumerate(("velocity (m/s)", "position (m)"))
        for name, run in estimate.experiments.items()
    ]
    return Figure("estimation", "Recorded motion, and the estimated model run freely.", charts)
