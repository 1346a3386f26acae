"""A QP whose matrices vary by step, written into the workspace."""

from formulations.riccati.active_status import respond
from formulations.riccati.jit.compiling import kernel
from formulations.riccati.jit.lanes import add_multiple, vector_times_matrix
from formulations.riccati.sweeps import factor
from formulations.riccati.workspace import (
    COASTING,
    FREE,
    HAS_COASTED,
    LINEAR,
    UNCONSTRAINED,
    Workspace,
)
from wecbench.base.arrays import Array


@kernel
def load(w: Workspace, qp: Array, height: int) -> None:
    """From a `VaryingQP`'s flat `steps`: write the matrices, and the `UNCONSTRAINED` outputs."""
    n = w.states
    p = w.outputs
    size = n + w.forces
    count = w.steps
    width = size + 1
    stage = w.stage
    form = w.product  # its first row holds one square's form
    for i in range(n):
        stage[0, i] = 0.0
    for k in range(count):
        first = k * height
        now = k & 1
        later = ~k & 1
        for row in range(n + p):
            value = qp[(first + row) * width + size]
            for c in range(size):
                w.backward[k * (n + p) + row, c] = qp[(first + row) * width + c]
                w.forward[k * size + c, row] = qp[(first + row) * width + c]
            for c in range(n):
                value += qp[(first + row) * width + c] * stage[now, c]
            stage[later, row] = value
        for j in range(p):
            w.values[COASTING, j * count + k] = stage[later, n + j]
        for i in range(size):
            w.slopes[k, i] = qp[(first + height - 1) * width + i]
            for c in range(len(form[0])):
                w.hessian[k * size + i, c] = 0.0
        for row in range(first + n + p, first + height - 1):
            value = qp[row * width + size]
            for c in range(len(form[0])):
                form[0, c] = qp[row * width + c] if c < size else 0.0
            for c in range(n):
                value += qp[row * width + c] * stage[now, c]
            add_multiple(w.slopes, k, value, form, 0, size)
            for i in range(size):
                if form[0, i] != 0.0:
                    add_multiple(w.hessian, k * size + i, form[0, i], form, 0, size)
    for i in range(n):
        stage[count & 1, i] = 0.0
    for k in range(count - 1, -1, -1):
        now = k & 1
        vector_times_matrix(stage, now, stage, ~k & 1, w.backward, k * (n + p), n, size)
        add_multiple(stage, now, 1.0, w.slopes, k, size)
        for f in range(w.forces):
            w.gradient[f * count + k] = stage[now, n + f]
    w.counts[HAS_COASTED] = 1
    factor(w, FREE, 0)
    for i in range(len(w.values[0])):
        w.values[LINEAR, i] = 0.0
    respond(w, FREE, w.forces, False, UNCONSTRAINED)
