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


def fit_figure(body: Coefficients, fitted: Coefficients, strokes: Array) -> Figure:
    dofs = body.dofs
    last = len(body.dofs) - 1

    def chart(title: str, label: str, curve: Callable[[Coefficients], Array]) -> Chart:
        omega = body.omega
        series = [
            Series("file", omega, curve(body)),
            Series("fit", omega, curve(fitted), style="dashed"),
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
    price = small_price(body, strokes)
    charts += [
        chart("free response", stroke, lambda model: np.abs(stroke_response(model, strokes)[:, 0])),
        chart(
            "power bound",
            "W at an amplitude of 1 m",
            lambda model: power_bound(*at_ptos(model, strokes), price),
        ),
    ]
    return Figure("fit", "The radiation fit against the file's coefficients.", charts)


def _entry(field: str, i: int, j: int, body: Coefficients) -> Array:
    return np.asarray(getattr(body, field)[:, i, j])
