"""Riccati sweeps over the chain of steps, for any number of states and forces.

`used` counts the leading outputs that have a stiffness or a linear term.
"""

import math

from formulations.riccati import modal, two_states
from formulations.riccati.indexing import first_row, gain_step, is_varying
from formulations.riccati.jit.compiling import kernel
from formulations.riccati.jit.lanes import (
    add_multiple,
    dot,
    matrix_times_vector,
    multiply,
    multiply_transposed,
    scale,
    vector_times_matrix,
)
from formulations.riccati.metering import spend
from formulations.riccati.work import (
    PER_ENTRY,
)
from formulations.riccati.workspace import (
    CHANGE,
    COASTING,
    HAS_COASTED,
    LINEAR,
    STIFFNESS,
    Workspace,
)
from wecbench.base.arrays import Array
from wecbench.kernels.precision import TOLERANCES


@kernel
def factor(w: Workspace, which: int, used: int) -> None:
    """Write the feedback gains and pivots of the cost plus `STIFFNESS y^2 / 2`."""
    spend(w, w.factor_work)
    if w.has_two_states:
        two_states.factor(w, which, used)
        return
    if len(w.modes) > 0:
        modal.factor(w, which, used)
        return
    n = w.states
    m = w.forces
    size = w.states + w.forces
    count = w.steps
    value = w.cost_to_go
    product = w.product
    gains = w.gains
    for k in range(count - 1, -1, -1):
        rows = first_row(w, k)
        multiply(product, 0, n, value, 0, w.backward, rows, n if k < count - 1 else 0, size)
        for j in range(used):
            scale(
                product, n + j, w.values[STIFFNESS, j * count + k], w.backward, rows + n + j, size
            )
        multiply_transposed(value, w.backward, rows, product, 0, n + used, size, False)
        if is_varying(w):
            squares = rows + n + w.outputs
            multiply_transposed(
                value, w.backward, squares, w.backward, squares, w.squares, size, True
            )
        else:
            for i in range(size):
                add_multiple(value, i, 1.0, w.hessian, w.kind[k] * size + i, size)
        for last in range(size - 1, n - 1, -1):  # eliminate the forces, one by one
            gain_row = (which * count + k) * m + last - n
            inverse = w.inverse_pivots[gain_row] = 1.0 / max(value[last, last], TOLERANCES.tiny)
            scale(gains, gain_row, inverse, value, last, last)
            for i in range(last, size):
                gains[gain_row, i] = 0.0
            for i in range(last):
                add_multiple(value, i, -value[last, i], gains, gain_row, last)


@kernel
def substitute(w: Workspace, which: int, used: int, pinned: bool) -> None:
    """Write the `CHANGE` of each output that minimises a factored quadratic plus `LINEAR y`."""
    spend(w, w.sweep_work)
    if w.has_two_states:
        two_states.substitute(w, which, used, pinned)
        return
    if len(w.modes) > 0:
        modal.sweep_back(w, which, used)
        modal.sweep_forward(w, which, pinned)
        return
    n = w.states
    m = w.forces
    size = w.states + w.forces
    count = w.steps
    stage = w.stage
    gains = w.gains
    feedforward = w.feedforward
    values = w.values
    for i in range(n):
        stage[count & 1, i] = 0.0
    for k in range(count - 1, -1, -1):
        now = k & 1
        later = ~k & 1
        for j in range(used):
            stage[later, n + j] = values[LINEAR, j * count + k]
        vector_times_matrix(stage, now, stage, later, w.backward, first_row(w, k), n + used, size)
        for f in range(m - 1, -1, -1):
            gain_row = gain_step(w, which, k) * m + f
            slope = stage[now, n + f]
            feedforward[k * m + f] = -slope * w.inverse_pivots[gain_row]
            add_multiple(stage, now, -slope, gains, gain_row, n + f)
    for i in range(len(stage[0])):
        stage[0, i] = 0.0
    for k in range(count):
        now = k & 1
        later = ~k & 1
        for f in range(0 if pinned and k == 0 else m):
            feedback = dot(gains, gain_step(w, which, k) * m + f, stage, now, n + f)
            stage[now, n + f] = feedforward[k * m + f] - feedback
        matrix_times_vector(
            stage, later, w.backward, first_row(w, k), n + w.outputs, stage, now, size
        )
        for j in range(w.outputs):
            values[CHANGE, j * count + k] = stage[later, n + j]


@kernel
def write_form(w: Workspace, output: int, pinned: bool, row: int) -> None:
    """Write a row of `forms`, from the free factor's backward sweep alone.

    It has an entry for each force, and is zero after the output's own step.
    """
    n = w.states
    m = w.forces
    size = n + m
    last = output % w.steps
    stage = w.stage
    form = w.forms[row]
    spend(w, 0.7 * w.sweep_work * (last + 1) / w.steps + PER_ENTRY * len(form))
    for i in range(last * m, len(form)):
        form[i] = 0.0
    scale(stage, last & 1, 1.0, w.backward, first_row(w, last) + n + output // w.steps, size)
    for k in range(last, -1, -1):
        now = k & 1
        if k < last:
            vector_times_matrix(stage, now, stage, ~k & 1, w.backward, first_row(w, k), n, size)
        for f in range(m - 1, -1, -1):
            slope = stage[now, n + f]
            form[k * m + f] = slope * math.sqrt(w.inverse_pivots[k * m + f])
            add_multiple(stage, now, -slope, w.gains, k * m + f, n + f)
    for f in range(m if pinned else 0):
        form[f] = 0.0


@kernel
def _coast_densely(w: Workspace, inputs: Array) -> None:
    n = w.states
    m = w.forces
    p = w.outputs
    count = w.steps
    stage = w.stage
    waves = w.waves
    height = n + m + waves
    for i in range(n + m):
        stage[0, i] = w.data[0, i]
    for k in range(min(count, 2) if w.has_two_states else count):
        now = k & 1
        later = ~k & 1
        for i in range(waves):
            stage[now, n + m + i] = inputs[k * waves + i]
        vector_times_matrix(
            stage, later, stage, now, w.coasting, w.kind[k] * height, height, n + p + m
        )
        for j in range(m, p):
            w.values[COASTING, j * count + k] = stage[later, n + j]
        for f in range(m):
            w.gradient[f * count + k] = stage[later, n + p + f]
            stage[later, n + f] = 0.0
    if w.has_two_states:
        two_states.coast(w, inputs, stage[0, 0], stage[0, 1])


@kernel
def coast(w: Workspace) -> None:
    """Write the outputs and the cost's gradient with no force but the pin, and that cost.

    The forces' own outputs stay 0, so the methods see a pinned one well inside its bounds.
    """
    if is_varying(w) or w.counts[HAS_COASTED] == 1:  # a varying QP's loading does this
        return
    m = w.forces
    pin = w.data[0, w.states :]
    inputs = w.data[0, w.states + m :]
    w.counts[HAS_COASTED] = 1
    spend(w, w.sweep_work)
    if len(w.modes) > 0:
        modal.coast(w, inputs)
    else:
        _coast_densely(w, inputs)
    w.pin_cost[0] = 0.0
    for f in range(m):
        slope = w.gradient[f * w.steps]
        for other in range(m):
            slope += w.pin_hessian[f, other] * pin[other] / 2
        w.pin_cost[0] += slope * pin[f]
