"""Everything that the kernels read and write, by name. All values are scaled.

`K = N + 1` counts the steps. Values per output run output by output: entry `j K + k` is output
`j` at step `k`. An output's axis is cut at its breakpoints into pieces with one price each. Its
status counts along that axis: `2 r` holds it at breakpoint `r`, and `2 r + 1` frees it above that.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numba import types

from wecbench.kernels.parts import Part, reader

Count = Annotated[int, types.int64]
Number = Annotated[float, types.float64]
Indices = Annotated[Any, Part(types.int64, 1)]
ActiveStatus = Annotated[Any, Part(types.int16, 1)]
Vector = Annotated[Any, Part(types.float64, 1)]
Matrix = Annotated[Any, Part(types.float64, 2)]

FAR = 1e6  # stands in for a missing bound
LOOSER = 10  # than `gap`, for an upper limit on an error, which needs less of a margin
FREE, WORKING, OPEN_LOOP = range(3)  # the factors: with no limit active, the latest, and none
# The rows of `Workspace.values`.
COASTING, UNCONSTRAINED, OUTPUT, MULTIPLIER, STIFFNESS, LINEAR, CHANGE, SAVED = range(8)
# `Workspace.counts`: the iterations so far; whether COASTING and `all_forms` are written; the
# triangular rows of `inverse_factor`; the active outputs whose factor the last solve has left.
ITERATIONS, HAS_COASTED, HAS_FORMS, TRIANGULAR, KEPT = range(5)
# The kinds of limit that the cost model tells apart.
FORCE_LIMIT, RATE_LIMIT, SPEED_LIMIT, POWER_LIMIT, OTHER_LIMIT = range(5)
SOLVED, INFEASIBLE, STALLED, UNFINISHED, CAPPED = range(5)  # what a method ends with


@dataclass
class Workspace:
    steps: Count  # K
    states: Count  # of s: x, and the previous u if a cost or a limit needs it
    has_two_states: Count  # and one force, for which there are sweeps of their own
    forces: Count
    outputs: Count
    squares: Count  # that make up the cost of a varying QP's step; otherwise 0
    waves: Count  # inputs per step
    gap: Number  # the relative error allowed in the cost
    least_breach: Number  # of a limit, that rounding can tell from none
    floor: Number  # costs smaller than this are compared absolutely
    pivot: Number  # a typical one of the free factor
    sweep_cost: Number  # of one substitution, in nanoseconds, roughly
    factor_cost: Number
    entry_cost: Number  # of a matrix that streams through the processor
    step_cost: Number  # of the scalar work on one output
    sweep_work: Number  # these six are upper limits, in instructions: see `work`
    factor_work: Number
    iteration_work: Number  # of the interior-point method
    forms_work: Number
    loading_work: Number  # of a solve, besides its methods
    stretch_work: Number  # between two tests of the ledger
    writes_responses: Count  # whether `build` does; generated C may have the table as constants
    writes_dual_hessian: Count
    is_halved: Count  # whether `dual_hessian` is one row, with its lower triangle alone
    first_tabled: Count  # 1 if the tables are only for a pinned first control

    # Each kind of step has a block of rows in these three.
    kind: Indices
    backward: Matrix  # from (s, u) to (next s, outputs, any squares)
    hessian: Matrix  # in (s, u), where there are no squares
    coasting: Matrix  # from (s, u, wave inputs) to (next s, outputs, gradient in u), transposed
    pin_hessian: Matrix  # completes the cost of a pinned control
    slopes: Matrix  # of a varying QP: each step's gradient in (s, u), when coasting
    per_state: Vector  # from SI units
    force_units: Vector

    # Where the states are the device's modes, these stand in for `backward` and `coasting`.
    # Then `hessian` is in the states alone, and is empty if that is zero.
    to_modes: Matrix  # transposed
    modes: Matrix
    pushes: Matrix  # from (u, wave inputs) to the next s, transposed
    readings: Matrix  # from s to (outputs, gradient in u)
    direct: Matrix  # and from (u, wave inputs) to those
    force_hessian: Matrix
    among_forces: Matrix  # the Hessian that a factorisation is eliminating
    per_force: Vector

    # Each factor has a block of K * forces rows in these three. `OPEN_LOOP` needs only one step.
    gains: Matrix
    force_gains: Matrix  # with modes, those on the step's other forces
    inverse_pivots: Vector
    feedforward: Vector
    stage: Matrix  # two vectors that a sweep fills in turns
    cost_to_go: Matrix
    product: Matrix

    first_breakpoint: Indices  # of each output, and one past the last
    breakpoints: Matrix  # one row per breakpoint, with a column per step
    slope_below: Matrix  # infinite beyond a bound
    slope_above: Matrix
    tolerance: Vector  # by output
    limit_kind: Indices  # by output
    inner_status: Indices  # by output: the piece that has no price

    data: Matrix  # one row, of this solve: the state, the pin and the wave inputs
    values: Matrix
    pin_cost: Vector  # one number
    gradient: Vector  # of the cost in the forces, when coasting
    active_status: ActiveStatus
    counts: Indices
    ledger: Vector  # of the work, as in a `WorkMeter`

    # Where it is quicker than sweeps, the optimum with no limits comes from a table.
    responses: Matrix  # to each of those: with a free first control, then with a pinned one

    # The dual active-set method.
    dual_hessian: Matrix  # couples the outputs: with a free first control, then with a pinned one
    forms: Matrix  # without those: a row for each active output, whose products are the couplings
    all_forms: Matrix  # of a small varying QP: such a row for every output
    reaches: Matrix  # for writing those: how a step's (s, u) moves with each force before it
    combined: Matrix  # one row: a sum of forms
    active: Indices
    terms: Indices  # the outputs that have a multiplier
    peaks: Indices  # those that a round might hold
    watched: Indices  # by kind of output: 1 if each round updates it
    inverse_factor: Matrix  # F, with F.T @ F the inverse of the active outputs' dual Hessian
    per_active: Matrix  # vectors with one entry per active output

    # The interior-point method. The piece above breakpoint `t` of output `j` has row `t - j`.
    low: Matrix  # the distances to the piece's ends
    high: Matrix
    low_dual: Matrix
    high_dual: Matrix
    compliance: Matrix  # the inverse of the barrier's curvature
    residual: Matrix
    fill_step: Matrix
    low_step: Matrix  # of the duals; between the two solves, the complementarity targets
    high_step: Matrix
    mismatch: Vector  # of the fills against the outputs
    multiplier_step: Vector  # before a Newton step, the change that is wanted of each output


def aligned(*shape: int) -> Any:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(math.prod(shape) + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + math.prod(shape)].reshape(shape)


workspace_at = reader(Workspace)
