"""Figures of fitted devices."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wecbench.base.arrays import Array
from wecbench.hydro.coefficients import Coefficients
from wecbench.hydro.fitting import small_price
from wecbench.hydro.response import at_ptos, stroke_response
from wecbench.problem.power import power_bound
from wecbench.report.document import Chart, Figure, Series
from wecbench.studies.fit.run import FittedDevice
from wecbench.studies.identify.least_squares import Estimate


def fit_figure(fit: FittedDevice) -> Figure:
    dofs = fit.body.dofs
    last = len(fit.body.dofs) - 1

    def chart(title: str, label: str, curve: Callable[[Coefficients], Array]) -> Chart:
        omega = fit.body.omega
        series = [
            Series("file", omega, curve(fit.body)),
            Series("fit", omega, curve(fit.fitted), "dashed"),
        ]
        return Chart(title, "frequency (rad/s)", label, series)

    charts = []
    for field, units in (
        ("added_mass", ("kg", "kg m", "kg m^2")),
        ("damping", ("N s/m", "N s", "N m s")),
    ):
        for i, j in dict.fromkeys([(0, 0), (0, min(1, last)), (last, last)]):
            label = f"{field.replace('_', ' ')} ({units[dofs[i].is_rotary + dofs[j].is_rotary]})"
            title = str(dofs[i]) if i == j else "coupling"
            charts.append(chart(title, label, partial(_entry, field, i, j)))
    stroke = f"stroke ({'rad' if dofs[0].is_rotary else 'm'}) per m of wave amplitude"
    price = small_price(fit.body, fit.strokes)
    charts += [
        chart(
            "free response", stroke, lambda each: np.abs(stroke_response(each, fit.strokes)[:, 0])
        ),
        chart(
            "power bound",
            "W at an amplitude of 1 m",
            lambda each: power_bound(*at_ptos(each, fit.strokes), price),
        ),
    ]
    return Figure("fit", "The radiation fit against the file's coefficients.", charts)


def _entry(field: str, i: int, j: int, body: Coefficients) -> Array:
    return np.asarray(getattr(body, field)[:, i, j])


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
