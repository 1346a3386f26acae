"""The compiled entry point, which picks among the methods by their expected cost."""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import types

from formulations.riccati import dual, interior, predicting, varying
from formulations.riccati.active_set import write_column
from formulations.riccati.active_status import count_beyond, respond, settle
from formulations.riccati.fitted import (
    COLD_BUDGET,
    FAR_START_CHANGES_FACTOR,
    FAR_START_INTERIOR_FACTOR,
    FEW_TO_HOLD,
    USUAL_SWEEPS,
    WARM_BUDGET,
    WORTH_GUESSING,
    WORTH_PROBING,
    WORTH_TRYING,
)
from formulations.riccati.indexing import is_varying
from formulations.riccati.jit.compiling import compile_entry, kernel
from formulations.riccati.jit.lanes import scale, vector_times_matrix
from formulations.riccati.metering import is_spent, may_start, spend
from formulations.riccati.sweeps import coast, factor, substitute
from formulations.riccati.watching import has_prices
from formulations.riccati.wiping import wipe
from formulations.riccati.work import PER_ENTRY
from formulations.riccati.workspace import (
    CAPPED,
    CHANGE,
    COASTING,
    FREE,
    HAS_COASTED,
    INFEASIBLE,
    ITERATIONS,
    KEPT,
    LINEAR,
    OPEN_LOOP,
    OUTPUT,
    SAVED,
    SOLVED,
    STALLED,
    UNCONSTRAINED,
    UNFINISHED,
    ActiveStatus,
    Workspace,
    workspace_at,
)
from wecbench.base.arrays import Array
from wecbench.kernels.internals import machine_code
from wecbench.kernels.precision import TOLERANCES
from wecbench.solving.work import LEFT_WORK, NO_CAP

BUILD = -(2**62)  # in place of a shift
MISMATCH = -1  # these two are in place of a status
NOT_STARTED = -2
_PIN_MARGIN = 1.001  # an earlier answer may be just beyond its bound
# Correcting all statuses at once moves an edge by about one step a sweep, so it needs a fresh guess
_FRESH_SHIFT = 8
_WARM_SWEEPS = 12
_FEW_BREACHES = 8  # of the forces, for each of another limit
_FEWEST_ITERATIONS = 7  # of the interior-point method, for which it is started under a cap
_LAST_RESORT_BUDGET = 30.0  # interior-point solves, for the active set once that method has stalled
# Bounds on the largest scaled force of the optimum that ignores the limits.
_MAX_FORCE_FOR_SETTLING = 20.0
_MAX_FORCE_AS_START = 1e2  # below it, that optimum is near enough to start from


@kernel
def _shift_active_status(w: Workspace, earlier: ActiveStatus, shift: int, pinned: bool) -> None:
    """Move the statuses of an earlier solve. A `shift` below 0 frees every output instead."""
    count = w.steps
    for j in range(w.outputs):
        active_status = w.active_status[j * count :]
        inner = w.inner_status[j]
        lowest = 2 * w.first_breakpoint[j]
        highest = 2 * w.first_breakpoint[j + 1] - 2
        for k in range(count if shift < 0 else int(pinned)):
            active_status[k] = inner
        if shift < 0:
            continue
        # What binds at the horizon's end does so because it is the end, and stays there.
        staying = max(count - 1 - shift, int(pinned))
        for k in range(int(pinned), staying):
            active_status[k] = min(max(earlier[j * count + k + shift], lowest), highest)
        for k in range(staying, count):
            active_status[k] = min(max(earlier[j * count + k], lowest), highest)


@kernel
def _hold_breaches(w: Workspace) -> None:
    """Hold the one force wherever the optimum with no limits leaves its free piece."""
    inner = w.inner_status[0]
    forces = w.values[UNCONSTRAINED]
    lower = w.breakpoints[inner >> 1]
    upper = w.breakpoints[(inner >> 1) + 1]
    for k in range(w.steps):
        w.active_status[k] = inner + (forces[k] > upper[k]) - (forces[k] < lower[k])


@kernel
def free_optimum(w: Workspace, pinned: bool, by_table: bool) -> None:
    """Write the outputs of the optimum that ignores the limits, from `data`."""
    values = w.values
    count = len(w.data[0])
    total = w.steps * w.outputs
    w.counts[HAS_COASTED] = 0
    if by_table:
        spend(w, PER_ENTRY * count * total)
        first = (pinned - w.first_tabled) * count
        vector_times_matrix(values, UNCONSTRAINED, w.data, 0, w.responses, first, count, total)
        return
    for i in range(len(values[0])):
        values[LINEAR, i] = 0.0
    respond(w, FREE, w.forces, pinned, UNCONSTRAINED)


@kernel
def build(w: Workspace) -> None:
    """Compute the factor with no limit active, and the tables that follow from it."""
    total = w.steps * w.outputs
    count = len(w.data[0])
    factor(w, FREE, 0)
    for i in range(len(w.dual_hessian) if w.writes_dual_hessian else 0):
        write_column(w, i % total, i // total + w.first_tabled > 0)
        scale(w.dual_hessian, i, 1.0, w.values, CHANGE, total)
    for i in range(len(w.responses) if w.writes_responses else 0):
        for other in range(count):
            w.data[0, other] = other == i % count
        free_optimum(w, i // count + w.first_tabled > 0, False)
        scale(w.responses, i, 1.0, w.values, UNCONSTRAINED, total)


@kernel
def _largest_force(w: Workspace) -> float:
    size = 0.0
    for i in range(w.forces * w.steps):
        size = max(size, abs(w.values[UNCONSTRAINED, i]))
    return size


@kernel
def _keeps_limits(w: Workspace, pinned: bool) -> bool:
    """Roll the answer's forces out. Rounding can part a method's outputs from its forces."""
    if TOLERANCES.checked_breach == 0:
        return True
    values = w.values
    coast(w)
    for i in range(w.forces * w.steps):
        values[LINEAR, i] = values[OUTPUT, i]
    substitute(w, OPEN_LOOP, w.forces, pinned)
    for j in range(w.outputs):
        lower = w.breakpoints[w.first_breakpoint[j]]
        upper = w.breakpoints[w.first_breakpoint[j + 1] - 1]
        for k in range(w.steps):
            output = values[COASTING, j * w.steps + k] + values[CHANGE, j * w.steps + k]
            allowed = TOLERANCES.checked_breach * (upper[k] - lower[k]) / 2
            if not lower[k] - allowed <= output <= upper[k] + allowed:
                return False
    return True


@kernel
def _solve_warm(w: Workspace, pinned: bool, shift: int, size: float, interior_cost: float) -> bool:
    """Try the last solve's statuses, unless they are too stale. `size` is the largest force."""
    dual_cost, others = predicting.warm_cost(w, shift)
    is_fresh = shift <= _FRESH_SHIFT  # then that cost is well known
    may_settle = is_fresh and others == 0 and size < _MAX_FORCE_FOR_SETTLING
    if may_settle and dual_cost > USUAL_SWEEPS * (w.factor_cost + w.sweep_cost):
        return settle(w, pinned, _WARM_SWEEPS) and count_beyond(w, OUTPUT, w.forces, w.outputs) == 0
    if dual_cost >= (1.0 if is_fresh else WORTH_TRYING) * interior_cost:
        return False
    return dual.run(w, pinned, True, WARM_BUDGET * interior_cost, NO_CAP)


@kernel
def _constrain(w: Workspace, pinned: bool, shift: int, beyond: int, others_beyond: int) -> int:
    """Try the method that is expected to be quickest. A cold solve has a `shift` below 0."""
    size = _largest_force(w)
    for i in range(len(w.values[0])):  # the start, and the answer if the cap comes first
        w.values[OUTPUT, i] = w.values[UNCONSTRAINED, i]
    is_near = size < _MAX_FORCE_AS_START
    # A few breaches of the other limits mostly vanish once the forces keep theirs.
    used = w.outputs if _FEW_BREACHES * others_beyond > beyond else w.forces
    interior_cost = predicting.interior_cost(w, used)
    interior_cost *= 1.0 if is_near else FAR_START_INTERIOR_FACTOR
    is_solved = False
    if w.ledger[LEFT_WORK] < w.stretch_work + _FEWEST_ITERATIONS * w.iteration_work:
        # Only the active set carries what it has done over to the next call.
        is_solved = dual.run(w, pinned, shift >= 0, NO_CAP, NO_CAP)
    elif size < TOLERANCES.largest_free_force and shift >= 0:
        is_solved = _solve_warm(w, pinned, shift, size, interior_cost)
    elif size < TOLERANCES.largest_free_force:
        # A few held outputs often remove all breaches, so even a high cost is worth a probe.
        dual_cost = predicting.remaining_cost(w, 0) * (1.0 if is_near else FAR_START_CHANGES_FACTOR)
        dual_cost += predicting.start_cost(w)
        if dual_cost < WORTH_PROBING * interior_cost:
            # Several forces interact too much for their breaches to tell what binds.
            is_simple = w.forces == 1 and others_beyond == 0 and not has_prices(w, 0)
            is_cheap = beyond < FEW_TO_HOLD and dual_cost < WORTH_GUESSING * interior_cost
            has_guess = is_simple and is_cheap
            if has_guess:
                _hold_breaches(w)
            is_solved = dual.run(w, pinned, has_guess, COLD_BUDGET * interior_cost, interior_cost)
    if is_solved and _keeps_limits(w, pinned):
        return SOLVED
    status = interior.run(w, used, pinned, is_near, False)
    if status == UNFINISHED:
        status = interior.run(w, w.outputs, pinned, is_near, False)
    if status == STALLED:
        status = interior.run(w, w.outputs, pinned, False, True)
    if status == STALLED and not is_spent(w):
        status = _finish(w, pinned, _LAST_RESORT_BUDGET * interior_cost)
    if status == STALLED and is_spent(w):
        return CAPPED
    return STALLED if status == SOLVED and not _keeps_limits(w, pinned) else status


@kernel
def _finish(w: Workspace, pinned: bool, budget: float) -> int:
    """Huge multipliers stall the interior-point method, but an active set holds outputs exactly."""
    values = w.values
    for i in range(len(values[0])):
        values[SAVED, i] = values[OUTPUT, i]
        values[OUTPUT, i] = values[UNCONSTRAINED, i]
    _shift_active_status(w, w.active_status, -1, pinned)
    if dual.run(w, pinned, False, budget, NO_CAP):
        return SOLVED
    for i in range(len(values[0])):
        values[OUTPUT, i] = values[SAVED, i]
    return STALLED


@kernel
def load_window(w: Workspace, state: Array, inputs: Array, pin: Array, pinned: bool) -> None:
    """Write the `UNCONSTRAINED` outputs for these data, which are flat and in SI units."""
    data = w.data[0]
    m = w.forces
    for i in range(w.states):
        data[i] = state[i] * w.per_state[i] if i < len(w.per_state) else 0.0
    for f in range(m):
        data[w.states + f] = pin[f] / w.force_units[f] if pinned else 0.0
    for i in range(w.steps * w.waves):
        data[w.states + m + i] = inputs[i]
    free_optimum(w, pinned, len(w.responses) > 0 and pinned >= w.first_tabled)


@kernel
def solve_loaded(
    w: Workspace, pinned: bool, earlier: ActiveStatus, shift: int, control: Array
) -> int:
    """Write the free forces in newtons, step by step. A cold solve has a `shift` below 0."""
    m = w.forces
    w.counts[ITERATIONS] = 1
    beyond = count_beyond(w, UNCONSTRAINED, 0, m)
    others_beyond = count_beyond(w, UNCONSTRAINED, m, w.outputs)
    if shift >= w.steps or beyond + others_beyond == 0:
        shift = -1
    if shift < 0 or not pinned:
        w.counts[KEPT] = 0
    _shift_active_status(w, earlier, shift, pinned)
    status = SOLVED
    result = UNCONSTRAINED
    if beyond + others_beyond > 0:
        status = _constrain(w, pinned, shift, beyond, others_beyond)
        result = OUTPUT
    if not pinned:  # the couplings differ with the pin
        w.counts[KEPT] = 0
    for f in range(m):
        forces = w.values[result, f * w.steps :]
        for k in range(w.steps):
            control[k * m + f] = forces[k] * w.force_units[f]
    for f in range(m if pinned else 0):
        lowest = w.breakpoints[w.first_breakpoint[f], 0] * _PIN_MARGIN
        highest = w.breakpoints[w.first_breakpoint[f + 1] - 1, 0] * _PIN_MARGIN
        if not (lowest <= w.data[0, w.states + f] and w.data[0, w.states + f] <= highest):
            status = INFEASIBLE
    if not math.isfinite(control[w.steps * m - 1]):  # a sweep carries a NaN to the last step
        wipe(w)
    return status


def _solve(
    address: int, state: Array, inputs: Array, pin: Array, earlier: Any, shift: int, control: Array
) -> tuple[int, int]:
    """Returns the status and the iterations. For a varying QP, `inputs` are its rows."""
    w: Any = workspace_at(address)
    pinned = len(pin) > 0
    if shift == BUILD:
        build(w)
        return SOLVED, 0
    if not may_start(w):
        return NOT_STARTED, 0
    if is_varying(w):
        varying.load(w, inputs.reshape(-1))
    elif (
        len(state) == len(w.per_state)
        and inputs.shape == (w.steps, w.waves)
        and len(pin) in (0, w.forces)
    ):
        load_window(w, state, inputs.reshape(-1), pin, pinned)
    else:
        return MISMATCH, 0
    status = solve_loaded(
        w, pinned, earlier, shift if len(earlier) == len(w.active_status) else -1, control
    )
    for f in range(len(pin)):
        control[f] = pin[f]
    return status, w.counts[ITERATIONS]


@cache
def compiled() -> Any:
    """The dispatcher of `_solve`, with its one signature compiled."""
    vector, matrix = (types.Array(types.float64, rank, "C", readonly=True) for rank in (1, 2))
    arguments = (types.int64, vector, matrix, vector, types.int16[::1], types.int64)
    return compile_entry(_solve, (*arguments, types.float64[::1]))


def run_build(table: Any) -> None:
    """Call `build` on the workspace that has this `table_of`."""
    nothing = np.empty(0)
    no_status = np.empty(0, np.int16)
    run = machine_code(compiled())
    run(table.ctypes.data, nothing, nothing.reshape(0, 0), nothing, no_status, BUILD, nothing)
