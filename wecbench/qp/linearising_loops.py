"""The loops that linearise a nonlinear problem. docs/nonlinear.md gives the mathematics.

Numba compiles them, and `codegen` translates them to C. All values are scaled, and `dz` is in
such units that `u dz` is a cost. `scratch` holds rows in terms of a step's `(s, u, 1)`.
"""

import math
from typing import NamedTuple

from wecbench.base.arrays import Array
from wecbench.kernels.compiling import kernel
from wecbench.kernels.fields import Buffer, Matrix
from wecbench.qp.stepping import DeviceStep, advance_point, find_travel


class LinearisationData(NamedTuple):
    device: DeviceStep
    steps: int
    states: int  # of the device
    size: int  # of `s`: those, and the previous forces if a cost or a limit needs them
    forces: int
    waves: int
    outputs: int  # the linear ones; each PTO's `u dz` follows them
    efficiency: float
    selection: Array  # from (x, previous u, next x, u) to the linear outputs
    roots: Array  # by step and PTO: forms in (x, total forces), whose squares make up the work
    crossing: Array  # by step and wave input: the work's gradient in (x, total forces)
    effort: Array  # the curvature of the cost on each force
    smooth: Array  # the root of that on its change
    concave: Array  # of what was added on the total force to make the work convex
    compliance: Array  # a typical dz over a typical force
    per_state: Array  # from SI units
    force_units: Array
    scratch: Buffer  # dz, and the total forces
    coupling: Buffer
    first_point: Buffer  # the state, and the pinned forces or 0
    inputs: Buffer  # by step and wave input
    planned_moves: Buffer  # by step and PTO
    move_rows: Buffer  # by step and PTO: dz in terms of (s, u, 1)


@kernel
def _write_motion(w: LinearisationData, k: int) -> None:
    """Write `scratch`, with the drag replaced by its tangent at the planned dz."""
    n = w.states
    m = w.forces
    size = w.size
    last = size + m
    rows = w.scratch
    for j in range(m):
        for c in range(size):
            rows[j, c] = w.device.travel[j, c] if c < n else 0.0
        constant = 0.0
        for i in range(w.waves):
            constant += w.device.travel[j, n + m + i] * w.device.point[n + m + i]
        for other in range(m):
            effect = w.device.travel[j, n + other]
            slope = w.device.drag[other] * abs(w.device.moves[0, other])
            rows[j, size + other] = effect
            constant += effect * slope * w.device.moves[0, other]
            w.coupling[j, other] = 2 * effect * slope + (1.0 if other == j else 0.0)
        rows[j, last] = constant
    for j in range(m):  # Gauss-Jordan; the matrix is close to the identity
        inverse = 1.0 / w.coupling[j, j]
        for c in range(last + 1):
            rows[j, c] *= inverse
        for c in range(m):
            w.coupling[j, c] *= inverse
        for other in range(m):
            share = w.coupling[other, j]
            if other != j and share != 0.0:
                for c in range(last + 1):
                    rows[other, c] -= share * rows[j, c]
                for c in range(m):
                    w.coupling[other, c] -= share * w.coupling[j, c]
    for j in range(m):
        slope = w.device.drag[j] * abs(w.device.moves[0, j])
        for c in range(last + 1):
            rows[m + j, c] = -2 * slope * rows[j, c]
            w.move_rows[k * m + j, c] = rows[j, c]
        rows[m + j, size + j] += 1.0
        rows[m + j, last] += slope * w.device.moves[0, j]
        w.planned_moves[k, j] = w.device.moves[0, j]


@kernel
def _write_next_state(w: LinearisationData, qp: Matrix, first: int) -> None:
    n = w.states
    m = w.forces
    last = w.size + m
    model = w.device.model
    for i in range(n):
        for c in range(last + 1):
            entry = model[i, c] if c < n else 0.0
            for j in range(m):
                entry += model[i, n + j] * w.scratch[m + j, c]
            qp[first + i, c] = entry
        for other in range(w.waves):
            qp[first + i, last] += model[i, n + m + other] * w.device.point[n + m + other]


@kernel
def _write_outputs(w: LinearisationData, qp: Matrix, first: int) -> None:
    """The remembered forces and the linear outputs, after the next state's rows from `first`."""
    n = w.states
    m = w.forces
    size = w.size
    for j in range(size - n):
        qp[first + n + j, size + j] = 1.0
    for j in range(w.outputs):
        row = first + size + j
        for c in range(size):
            qp[row, c] = w.selection[j, c]
        for other in range(m):
            qp[row, size + other] = w.selection[j, 2 * n + m + other]
        for i in range(n):
            weight = w.selection[j, n + m + i]
            if weight != 0.0:
                for c in range(size + m + 1):
                    qp[row, c] += weight * qp[first + i, c]


@kernel
def _write_costs(
    w: LinearisationData, qp: Matrix, first: int, k: int, j: int, force: float, damping: float
) -> None:
    """Of PTO `j` at the planned `force`: its `u dz` from row `first` on, its squares and slopes."""
    n = w.states
    m = w.forces
    size = w.size
    last = size + m
    rows = w.scratch
    move = w.device.moves[0, j]
    energy = first + j
    work = energy + m
    on_move = work + m
    on_force = on_move + m
    gradient = first + 4 * m + size - n
    dragged = 3 * w.efficiency * w.device.drag[j] * abs(move)
    move_root = math.sqrt(2 * dragged + damping / (2 * w.compliance[j]))
    holding = damping * w.compliance[j] / 2
    total_slope = -w.concave[j] * w.device.point[n + j]
    for i in range(w.waves):
        total_slope += w.crossing[k * w.waves + i, n + j] * w.device.point[n + m + i]
    for c in range(last + 1):
        qp[energy, c] = force * rows[j, c]
        qp[on_move, c] = move_root * rows[j, c]
        qp[gradient, c] += dragged * move * rows[j, c] + total_slope * rows[m + j, c]
        qp[work, c] = w.roots[k * m + j, c] if c < n else 0.0
    for other in range(m):
        weight = w.roots[k * m + j, n + other]
        for c in range(last + 1):
            qp[work, c] += weight * rows[m + other, c]
    qp[energy, size + j] += move
    qp[energy, last] -= force * move
    qp[on_move, last] -= move_root * move
    qp[on_force, size + j] = math.sqrt(w.effort[j] + holding)
    qp[gradient, size + j] -= holding * force
    if size > n and k > 0:
        qp[on_force + m, size + j] = w.smooth[j]
        qp[on_force + m, n + j] = -w.smooth[j]


@kernel
def _fold(
    w: LinearisationData, rows: Matrix, first: int, end: int, column: int, value: float
) -> None:
    """Move a variable of known value into the constant column."""
    for row in range(first, end):
        rows[row, w.size + w.forces] += value * rows[row, column]
        rows[row, column] = 0.0


@kernel
def linearise(
    w: LinearisationData,
    state: Array,
    inputs: Array,
    plan: Array,
    pinned: bool,
    damping: float,
    qp: Matrix,
) -> None:
    """Write the QP about `plan`. That, the `state` and the wave `inputs` are in SI units.

    `damping` weighs the distance from the plan. `qp` has the rows of every step.
    """
    n = w.states
    m = w.forces
    size = w.size
    height = 2 * size - n + w.outputs + 4 * m + 1
    for i in range(n):
        w.first_point[i] = w.device.point[i] = state[i] * w.per_state[i]
    for j in range(m):
        w.first_point[n + j] = plan[j] / w.force_units[j] if pinned else 0.0
    for k in range(w.steps):
        first = k * height
        for row in range(first + n, first + height):
            for c in range(size + m + 1):
                qp[row, c] = 0.0
        for j in range(m):
            w.device.point[n + j] = plan[k * m + j] / w.force_units[j]
        for i in range(w.waves):
            w.inputs[k * w.waves + i] = w.device.point[n + m + i] = inputs[k * w.waves + i]
        find_travel(w.device)
        _write_motion(w, k)
        _write_next_state(w, qp, first)
        _write_outputs(w, qp, first)
        for j in range(m):
            force = plan[k * m + j] / w.force_units[j]
            _write_costs(w, qp, first + size + w.outputs, k, j, force, damping)
        for i in range(w.waves):
            for c in range(n):
                qp[first + height - 1, c] += (
                    w.crossing[k * w.waves + i, c] * w.device.point[n + m + i]
                )
        advance_point(w.device, 0)
    for c in range(size + m if pinned else size):
        value = state[c] * w.per_state[c] if c < n else 0.0
        if c >= size:
            value = plan[c - size] / w.force_units[c - size]
        _fold(w, qp, 0, height, c, value)
        _fold(w, w.move_rows, 0, m, c, value)
    for j in range(m if pinned else 0):  # what is left of a pinned force rests at 0
        qp[size + j, size + m] = 0.0
        qp[size + j, size + j] = 1.0
        qp[size + w.outputs + 3 * m + j, size + m] = 0.0
        qp[size + w.outputs + 3 * m + j, size + j] = 1.0


@kernel
def complete(w: LinearisationData, solution: Array, control: Array) -> None:
    """Write the forces in N that move the device as the latest QP's `solution` says.

    They differ from it by the error of the drag's tangent. It does not read the QP, whose memory
    the solver may have taken.
    """
    n = w.states
    m = w.forces
    point = w.device.point
    free = w.scratch[0]  # the step's forces in the QP
    for i in range(n):
        point[i] = w.first_point[i]
    for k in range(w.steps):
        for j in range(m):
            free[j] = solution[k * m + j]
        for j in range(m):
            row = w.move_rows[k * m + j]
            move = row[w.size + m]
            for i in range(n if k > 0 else 0):  # the first state is in the constant
                move += row[i] * point[i]
            for other in range(m):
                move += row[w.size + other] * free[other]
            planned = w.planned_moves[k, j]
            tangent = abs(planned) * (2 * move - planned)
            error = abs(move) * move - tangent
            control[k * m + j] = (free[j] + w.device.drag[j] * error) * w.force_units[j]
            pinned = w.first_point[n + j] if k == 0 else 0.0
            point[n + j] = pinned + free[j] - w.device.drag[j] * tangent
        for i in range(w.waves):
            point[n + m + i] = w.inputs[k * w.waves + i]
        advance_point(w.device, 0)
