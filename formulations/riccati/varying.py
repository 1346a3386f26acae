"""A QP whose matrices vary by step, written into the workspace."""

from formulations.riccati import forms
from formulations.riccati.active_status import respond
from formulations.riccati.indexing import first_row
from formulations.riccati.jit.compiling import inlined, kernel
from formulations.riccati.jit.lanes import add_multiple, matrix_times_vector, vector_times_matrix
from formulations.riccati.sweeps import factor
from formulations.riccati.workspace import (
    COASTING,
    FREE,
    HAS_COASTED,
    HAS_FORMS,
    LINEAR,
    UNCONSTRAINED,
    Workspace,
)
from wecbench.base.arrays import Array

# A longer window's forms cost many sweeps, so they wait until the active-set method asks for them.
_MOST_FORCES_FOR_FORMS_AT_ONCE = 90


@inlined
def _copy_step(w: Workspace, qp: Array, k: int) -> None:
    size = w.states + w.forces
    height = w.states + w.outputs + w.squares
    step = qp[k * (height + 1) * (size + 1) :]
    for row in range(height):
        for c in range(size):
            w.backward[k * height + row, c] = step[row * (size + 1) + c]
    for c in range(size):
        w.slopes[k, c] = step[height * (size + 1) + c]


@kernel
def _copy_and_coast(w: Workspace, qp: Array) -> None:
    """Write the matrices, the outputs with no force, and there the cost's gradient in the forces.

    Each step waits for the one before it, so the next step's copy meanwhile is nearly free.
    """
    n = w.states
    size = n + w.forces
    count = w.steps
    height = n + w.outputs + w.squares
    stage = w.stage
    for i in range(len(stage[0])):
        stage[0, i] = 0.0
    _copy_step(w, qp, 0)
    for k in range(count):
        if k + 1 < count:
            _copy_step(w, qp, k + 1)
        later = ~k & 1
        constants = qp[k * (height + 1) * (size + 1) + size :]
        matrix_times_vector(stage, later, w.backward, k * height, height, stage, k & 1, size)
        for j in range(w.outputs):
            w.values[COASTING, j * count + k] = (
                stage[later, n + j] + constants[(n + j) * (size + 1)]
            )
        for row in range(n + w.outputs, height):
            square = stage[later, row] + constants[row * (size + 1)]
            add_multiple(w.slopes, k, square, w.backward, k * height + row, size)
        for i in range(size):
            stage[later, i] = stage[later, i] + constants[i * (size + 1)] if i < n else 0.0
    for i in range(n):
        stage[count & 1, i] = 0.0
    for k in range(count - 1, -1, -1):
        now = k & 1
        vector_times_matrix(stage, now, stage, ~k & 1, w.backward, first_row(w, k), n, size)
        add_multiple(stage, now, 1.0, w.slopes, k, size)
        for f in range(w.forces):
            w.gradient[f * count + k] = stage[now, n + f]
    w.counts[HAS_COASTED] = 1


@kernel
def load(w: Workspace, qp: Array) -> None:
    """From a `VaryingQP`'s flat `steps`: write the matrices, and the `UNCONSTRAINED` outputs."""
    _copy_and_coast(w, qp)
    factor(w, FREE, 0)
    w.counts[HAS_FORMS] = 0
    if len(w.all_forms) > 0 and w.steps * w.forces <= _MOST_FORCES_FOR_FORMS_AT_ONCE:
        forms.write_all(w)
        forms.write_unconstrained(w)
        return
    for i in range(len(w.values[0])):
        w.values[LINEAR, i] = 0.0
    respond(w, FREE, w.forces, False, UNCONSTRAINED)
