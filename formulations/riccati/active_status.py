"""The outputs' statuses, and a primal-dual active-set method on the forces' statuses."""

from formulations.riccati.jit.compiling import kernel
from formulations.riccati.metering import is_spent, spend
from formulations.riccati.sweeps import coast, factor, substitute
from formulations.riccati.work import (
    PER_OUTPUT,
)
from formulations.riccati.workspace import (
    CHANGE,
    COASTING,
    ITERATIONS,
    LINEAR,
    OUTPUT,
    STIFFNESS,
    WORKING,
    Workspace,
)
from wecbench.kernels.precision import TOLERANCES


@kernel
def respond(w: Workspace, which: int, used: int, pinned: bool, target: int) -> None:
    """Write the outputs that minimise the whole cost, with a factor's stiffness and `LINEAR y`."""
    values = w.values
    coast(w)
    for i in range(len(w.gradient)):
        values[LINEAR, i] += w.gradient[i]
    substitute(w, which, used, pinned)
    result = values[target]
    coasting = values[COASTING]
    change = values[CHANGE]
    for i in range(len(result)):
        result[i] = coasting[i] + change[i]


@kernel
def count_beyond(w: Workspace, which: int, first: int, last: int) -> int:
    """How often the outputs from `first` to `last` leave the piece that has no price."""
    beyond = 0
    for j in range(first, last):
        outputs = w.values[which, j * w.steps :]
        inner = w.inner_status[j] >> 1
        lower = w.breakpoints[inner]
        upper = w.breakpoints[inner + 1]
        tolerance = w.tolerance[j]
        for k in range(w.steps):
            beyond += not (
                (outputs[k] <= upper[k] + tolerance) & (outputs[k] >= lower[k] - tolerance)
            )
    return beyond


@kernel
def settle(w: Workspace, pinned: bool, sweeps: int) -> bool:
    """Solve on the forces' statuses and correct all of them at once, until none changes.

    This is exact and quick from a good guess, however many are held, but it may wander.
    It ignores the other outputs.
    """
    count = w.steps
    values = w.values
    active_status = w.active_status
    breakpoints = w.breakpoints
    holding = TOLERANCES.holding * w.pivot
    slack = TOLERANCES.slack * w.pivot
    for _ in range(sweeps):
        if is_spent(w):
            return False
        spend(w, PER_OUTPUT * w.steps * (2 * w.forces + w.outputs))
        for j in range(w.forces):
            for k in range(count):
                i = j * count + k
                point = active_status[i] >> 1
                is_free = active_status[i] & 1
                values[STIFFNESS, i] = 0.0 if is_free else holding
                values[LINEAR, i] = (
                    w.slope_above[point, k] if is_free else -holding * breakpoints[point, k]
                )
        factor(w, WORKING, w.forces)
        respond(w, WORKING, w.forces, pinned, OUTPUT)
        w.counts[ITERATIONS] += 1
        changes = 0
        for j in range(w.forces):
            for k in range(int(pinned), count):
                i = j * count + k
                point = active_status[i] >> 1
                force = values[OUTPUT, i]
                if active_status[i] & 1:
                    rises = force > breakpoints[point + 1, k] + w.tolerance[j]
                    falls = force < breakpoints[point, k] - w.tolerance[j]
                else:
                    multiplier = holding * (force - breakpoints[point, k])
                    rises = multiplier > w.slope_above[point, k] + slack
                    falls = multiplier < w.slope_below[point, k] - slack
                    values[OUTPUT, i] = breakpoints[point, k]
                active_status[i] += rises - falls
                changes += rises | falls
        if changes == 0:
            return True
    return False
