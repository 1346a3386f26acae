"""The compiled entry point, which picks among the methods by their expected cost."""

from functools import cache
from typing import Any

from numba import types

from formulations.riccati import dual, interior
from formulations.riccati.compiling import compile_entry, kernel
from formulations.riccati.faces import count_beyond, respond, settle
from formulations.riccati.sweeps import coast, factor
from formulations.riccati.workspace import (
    CHANGE,
    FREE,
    LINEAR,
    OUTPUT,
    SOLVED,
    UNCONSTRAINED,
    UNFINISHED,
    Workspace,
    workspace_at,
)
from wecbench.base.arrays import Array

BUILD = -1  # in place of a shift
# Correcting all faces at once moves an edge by about one step per sweep, so it needs a fresh guess.
_FRESH_SHIFT, _WARM_SWEEPS = 4, 8
_INTERIOR_ITERATIONS = 12  # a typical solve, against which the active set's budget is measured
_TAME, _WILD = 1e2, 1e6  # scaled sizes of the optimum that ignores the limits


@kernel
def _shift_faces(w: Workspace, earlier: Any, shift: int, pinned: bool) -> tuple[int, int]:
    """Move the faces of an earlier solve. Returns how many are held, and how many of no force."""
    count, held, others = w.steps, 0, 0
    for j in range(w.outputs):
        faces, inner = w.faces[j * count :], w.inner_face[j]
        for k in range(count):
            faces[k] = inner
        if shift < count:
            lowest, highest = 2 * w.first_kink[j], 2 * w.first_kink[j + 1] - 2
            for k in range(count - shift):
                faces[k] = min(max(earlier[j * count + shift + k], lowest), highest)
                held += ~faces[k] & 1
                others += (j >= w.forces) & (faces[k] != inner)
            if pinned:
                faces[0] = inner
    return held, others


def _solve(
    address: int, state: Array, inputs: Array, pin: Array, earlier: Any, shift: int, control: Array
) -> tuple[int, int]:
    """Write the control in newtons, step by step. Returns the status and the iterations."""
    w: Any = workspace_at(address)
    values, m, total, pinned = w.values, w.forces, w.steps * w.outputs, len(pin) > 0
    if shift == BUILD:
        factor(w, FREE, m)
        for i in range(len(w.couplings)):
            dual.write_column(w, i % total, i >= total)
            for other in range(total):
                w.couplings[i, other] = values[CHANGE, other]
        return SOLVED, 0

    pin_cost = coast(w, state, inputs, pin)
    for i in range(len(w.gradient)):
        values[LINEAR, i] = 0.0
    respond(w, FREE, m, pinned, UNCONSTRAINED)
    w.tally[0] = 1
    forces_beyond = count_beyond(w, UNCONSTRAINED, 0, m)
    others_beyond = count_beyond(w, UNCONSTRAINED, m, w.outputs)
    is_warm = len(earlier) == total and forces_beyond + others_beyond > 0
    held, others_held = _shift_faces(w, earlier, shift if is_warm else w.steps, pinned)
    status, result = SOLVED, UNCONSTRAINED
    if forces_beyond + others_beyond:
        size, result = 0.0, OUTPUT
        for i in range(len(w.gradient)):
            size = max(size, abs(values[UNCONSTRAINED, i]))
        iteration = w.factor_cost + 2 * w.sweep_cost + 5 * w.first_kink[w.outputs] * w.steps
        budget = _INTERIOR_ITERATIONS * iteration
        expected = held if is_warm else forces_beyond
        dual_cost = dual.NANOSECONDS_PER_ENTRY * expected * expected * (expected + 50)
        dual_cost += expected * w.sweep_cost * (not len(w.couplings))
        status = UNFINISHED
        is_fresh = is_warm and shift <= _FRESH_SHIFT and not others_held and size < _TAME
        if (
            is_fresh
            and dual_cost > 4 * (w.factor_cost + w.sweep_cost)
            and settle(w, pinned, _WARM_SWEEPS)
            and not count_beyond(w, OUTPUT, m, w.outputs)
        ) or (size < _WILD and dual_cost < budget / 3 and dual.run(w, pinned, is_warm, budget)):
            status = SOLVED
        used = w.outputs if others_beyond else m
        while status == UNFINISHED:
            status, used = interior.run(w, used, pinned, size < _TAME, pin_cost), w.outputs
    for f in range(m):
        forces = values[result, f * w.steps :]
        for k in range(w.steps):
            control[k * m + f] = forces[k] * w.force_units[f]
    for f in range(len(pin)):
        control[f] = pin[f]
    return status, w.tally[0]


@cache
def compiled() -> Any:
    """The dispatcher of `_solve`, with its one signature compiled."""
    vector, matrix = (types.Array(types.float64, rank, "C", readonly=True) for rank in (1, 2))
    arguments = (types.int64, vector, matrix, vector, types.int16[::1], types.int64)
    return compile_entry(_solve, (*arguments, types.float64[::1]))
