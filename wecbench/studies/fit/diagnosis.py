"""Why a fit is poor: too few states, or data that no number of states can follow."""

from itertools import groupby

import numpy as np

from wecbench.base.arrays import Array
from wecbench.hydro.coefficients import Coefficients
from wecbench.hydro.fitting import (
    FAINT_DAMPING,
    POOR_FIT,
    Fit,
    fit_radiation,
    least_damping,
    most_states,
)

_FEWEST_FREQUENCIES = 3


def poor_fit_warning(
    fit: Fit, body: Coefficients, as_read: Coefficients, strokes: Array, *, is_order_given: bool
) -> str:
    """`as_read` is the body before its damping was made passive."""
    worst = float(fit.band[fit.errors.argmax()])
    summary = (
        f"The fit is poor: the power bound is off by {fit.power_error:.0%} and the response by "
        f"{fit.response_error:.0%}, worst at {worst:.3g} rad/s."
    )
    if is_order_given:
        free = fit_radiation(body, strokes)
        if free.error <= max(POOR_FIT, fit.error / 2):
            return (
                f"{summary} The model's order is at fault, not the data: with --order "
                f"{free.order} it is within {free.error:.1%}."
            )
    if not is_order_given and fit.order + 2 * len(body.dofs) > most_states(body):
        return (
            f"{summary} The model's order is at fault: it has all the states that a device may "
            "have. Keep fewer motions with --dof, or a narrower range with --frequencies."
        )
    return (
        f"{summary} The data are at fault, since more states do not help: "
        f"{_fault_of_the_data(as_read, worst)}. {_remedy(fit)}"
    )


def _fault_of_the_data(body: Coefficients, frequency: float) -> str:
    least = least_damping(body)[np.abs(body.omega - frequency).argmin()]
    if least < 0:
        return f"there the damping is negative, by {-100 * least:.2g}% of its peak"
    if least < FAINT_DAMPING:
        return (
            f"there one motion's damping is only {100 * least:.2g}% of the peak, so the mesh's "
            "errors decide the bound"
        )
    return "there the added mass and the damping do not belong to one passive body"


def _remedy(fit: Fit) -> str:
    remedy = "Compute the file again with a finer mesh, and with irregular frequencies removed"
    runs = groupby(zip(fit.band, fit.errors <= POOR_FIT, strict=True), key=lambda row: row[1])
    good = max((list(rows) for is_good, rows in runs if is_good), key=len, default=[])
    if len(good) < _FEWEST_FREQUENCIES:
        return f"{remedy}."
    return (
        f"{remedy}; or use the device only from {good[0][0]:.3g} to {good[-1][0]:.3g} rad/s, "
        f"where it is within {POOR_FIT:.0%}."
    )
