"""The sweeps in the device's modes, where `A` couples each state with its neighbour alone.

A step then costs the states once and not squared, and a factorisation squared and not cubed.
The first outputs are the forces themselves, so only the others have `readings`.
"""

from formulations.riccati.indexing import gain_step
from formulations.riccati.jit.compiling import inlined, kernel
from formulations.riccati.jit.lanes import (
    add_multiple,
    block_congruence,
    dot,
    multiply_2x2_blocks,
    scale,
    vector_times_matrix,
)
from formulations.riccati.workspace import CHANGE, COASTING, LINEAR, STIFFNESS, Workspace
from wecbench.base.arrays import Array
from wecbench.kernels.precision import TOLERANCES

# Each kind's rows in `modes`: A's diagonal, and the neighbours' shares in A and in its transpose.
DIAGONAL, AHEAD, BACK, MODE_ROWS = range(4)
_STATE = 0  # its row in `stage`


@inlined
def _kind(w: Workspace, k: int) -> int:
    return w.kind[k] if len(w.modes) > MODE_ROWS else 0


@inlined
def _write_force_rows(w: Workspace, k: int, used: int) -> None:
    """Step `k`'s Hessian in the forces; and, as rows of `product`, across them and the states."""
    n = w.states
    m = w.forces
    kind = _kind(w, k)
    modes = MODE_ROWS * kind
    pushes = kind * (m + w.waves)
    first = kind * (w.outputs + m)
    for f in range(m):
        vector_times_matrix(w.product, f, w.pushes, pushes + f, w.cost_to_go, 0, n, n)
        for other in range(f + 1):
            later = dot(w.product, f, w.pushes, pushes + other, n)
            w.among_forces[f, other] = w.force_hessian[kind * m + f, other] + later
        if used > 0:
            w.among_forces[f, f] += w.values[STIFFNESS, f * w.steps + k]
        multiply_2x2_blocks(w.product, f, w.product, f, w.modes, modes + DIAGONAL, modes + BACK, n)
        add_multiple(w.product, f, 1.0, w.readings, first + w.outputs + f, n)
        for j in range(m, w.outputs if used > m else m):
            share = w.values[STIFFNESS, j * w.steps + k] * w.direct[first + j, f]
            add_multiple(w.product, f, share, w.readings, first + j, n)
            for other in range(f + 1):
                w.among_forces[f, other] += share * w.direct[first + j, other]


@inlined
def _eliminate_forces(w: Workspace, first_gain: int) -> None:
    n = w.states
    m = w.forces
    among = w.among_forces
    for f in range(m - 1, -1, -1):
        inverse = w.inverse_pivots[first_gain + f] = 1.0 / max(among[f, f], TOLERANCES.tiny)
        scale(w.product, w.outputs + f, -inverse, w.product, f, n)
        scale(w.gains, first_gain + f, inverse, w.product, f, n)
        for other in range(f if m > 1 else 0):
            share = w.force_gains[first_gain + f, other] = among[f, other] * inverse
            add_multiple(w.product, other, -share, w.product, f, n)
            for third in range(other + 1):
                among[other, third] -= share * among[f, third]


@inlined
def _step_cost_back(w: Workspace, k: int, used: int) -> None:
    """The cost to go from step `k`. Each output adds the product of two rows of `product`."""
    n = w.states
    m = w.forces
    p = w.outputs
    kind = _kind(w, k)
    own = MODE_ROWS * kind + DIAGONAL
    other = MODE_ROWS * kind + BACK
    if used > m:
        for j in range(m, p):
            scale(w.product, j, 1.0, w.readings, kind * (p + m) + j, n)
            scale(w.product, p + j, w.values[STIFFNESS, j * w.steps + k], w.product, j, n)
        block_congruence(w.cost_to_go, w.modes, own, other, w.product, p, p, n)
    else:
        block_congruence(w.cost_to_go, w.modes, own, other, w.product, p, m, n)
    for i in range(n if len(w.hessian) > 0 else 0):
        add_multiple(w.cost_to_go, i, 1.0, w.hessian, kind * n + i, n)


@kernel
def factor(w: Workspace, which: int, used: int) -> None:
    for i in range(len(w.cost_to_go)):
        for other in range(len(w.cost_to_go[0])):
            w.cost_to_go[i, other] = 0.0
    for k in range(w.steps - 1, -1, -1):
        _write_force_rows(w, k, used)
        _eliminate_forces(w, (which * w.steps + k) * w.forces)
        _step_cost_back(w, k, used)


@kernel
def sweep_back(w: Workspace, which: int, used: int) -> None:
    n = w.states
    m = w.forces
    count = w.steps
    stage = w.stage
    slopes = w.per_force
    for i in range(len(stage[0])):
        stage[_STATE, i] = 0.0
    for k in range(count - 1, -1, -1):
        kind = _kind(w, k)
        modes = MODE_ROWS * kind
        first = kind * (w.outputs + m)
        for f in range(m):
            later = dot(w.pushes, kind * (m + w.waves) + f, stage, _STATE, n)
            slopes[f] = w.values[LINEAR, f * count + k] + later
        multiply_2x2_blocks(
            stage, _STATE, stage, _STATE, w.modes, modes + DIAGONAL, modes + BACK, n
        )
        for j in range(m, w.outputs if used > m else m):
            linear = w.values[LINEAR, j * count + k]
            add_multiple(stage, _STATE, linear, w.readings, first + j, n)
            for f in range(m):
                slopes[f] += linear * w.direct[first + j, f]
        for f in range(m - 1, -1, -1):
            gain_row = gain_step(w, which, k) * m + f
            slope = slopes[f]
            w.feedforward[k * m + f] = -slope * w.inverse_pivots[gain_row]
            add_multiple(stage, _STATE, -slope, w.gains, gain_row, n)
            for other in range(f if m > 1 else 0):
                slopes[other] -= slope * w.force_gains[gain_row, other]


@kernel
def sweep_forward(w: Workspace, which: int, pinned: bool) -> None:
    n = w.states
    m = w.forces
    count = w.steps
    stage = w.stage
    forces = w.per_force
    for i in range(len(stage[0])):
        stage[_STATE, i] = 0.0
    for j in range(w.outputs):
        w.values[CHANGE, j * count] = 0.0
    for k in range(int(pinned), count):
        kind = _kind(w, k)
        modes = MODE_ROWS * kind
        first = kind * (w.outputs + m)
        for f in range(m):
            gain_row = gain_step(w, which, k) * m + f
            force = w.feedforward[k * m + f] - dot(w.gains, gain_row, stage, _STATE, n)
            for other in range(f if m > 1 else 0):
                force -= w.force_gains[gain_row, other] * forces[other]
            forces[f] = force
            w.values[CHANGE, f * count + k] = force
        for j in range(m, w.outputs):
            output = dot(w.readings, first + j, stage, _STATE, n)
            for f in range(m):
                output += w.direct[first + j, f] * forces[f]
            w.values[CHANGE, j * count + k] = output
        multiply_2x2_blocks(
            stage, _STATE, stage, _STATE, w.modes, modes + DIAGONAL, modes + AHEAD, n
        )
        for f in range(m):
            add_multiple(stage, _STATE, forces[f], w.pushes, kind * (m + w.waves) + f, n)


@kernel
def coast(w: Workspace, inputs: Array) -> None:
    """Write the outputs and the cost's gradient with no force but the pin."""
    n = w.states
    m = w.forces
    p = w.outputs
    count = w.steps
    stage = w.stage
    vector_times_matrix(stage, _STATE, w.data, 0, w.to_modes, 0, n, n)
    for k in range(count):
        kind = _kind(w, k)
        modes = MODE_ROWS * kind
        pushes = kind * (m + w.waves)
        first = kind * (p + m)
        for j in range(m, p + m):
            value = dot(w.readings, first + j, stage, _STATE, n)
            for i in range(w.waves):
                value += w.direct[first + j, m + i] * inputs[k * w.waves + i]
            for f in range(m if k == 0 else 0):
                value += w.direct[first + j, f] * w.data[0, n + f]
            if j < p:
                w.values[COASTING, j * count + k] = value
            else:
                w.gradient[(j - p) * count + k] = value
        multiply_2x2_blocks(
            stage, _STATE, stage, _STATE, w.modes, modes + DIAGONAL, modes + AHEAD, n
        )
        for i in range(w.waves):
            add_multiple(stage, _STATE, inputs[k * w.waves + i], w.pushes, pushes + m + i, n)
        for f in range(m if k == 0 else 0):
            add_multiple(stage, _STATE, w.data[0, n + f], w.pushes, pushes + f, n)
