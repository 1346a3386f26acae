"""A predictor-corrector interior-point method with one Riccati factorisation per iteration.

A control is the sum of the fills of the pieces of its force axis, each fill between 0 and the
piece's length; a position is one more such piece. The fills are eliminated within their
stage, where they leave only a stiffness and a pull.
"""

from typing import Any, NamedTuple

import numpy as np

from formulations.riccati.active_set import Forces, Work, advance, iterate, keeps_stroke
from formulations.riccati.compiling import finite_kernel, kernel
from formulations.riccati.sweeps import (
    RIGID,
    Chain,
    factor,
    linearise,
    substitute,
    through_states,
)
from wecbench.base.arrays import Array

SOLVED, INFEASIBLE, STALLED, NEEDS_STROKE = range(4)
MAX_ITERATIONS = 200
_MARGIN, _FIRST_CENTRE = 0.2, 0.1  # scaled distance from the ends, and complementarity
_FINISH_GAP, _FINISH_SWEEPS = 2e-4, 3  # from this gap on, try to finish on the active set
_CAUTIOUS_FROM = 40  # Mehrotra's heuristic can cycle; plain path following cannot


class Pieces(NamedTuple):
    """One row per piece. `low` and `high` are the distances to its ends."""

    low: Array
    high: Array
    low_dual: Array
    high_dual: Array
    give: Array  # the inverse of the barrier's curvature
    pull: Array
    move: Array  # of the fill
    low_move: Array  # of the duals; between the two solves, the complementarity targets
    high_move: Array


class Outputs(NamedTuple):
    """One row for the controls and one for the positions."""

    price: Array
    mismatch: Array  # of the fills against the path, at the start
    wanted: Array
    price_move: Array


@kernel
def _start(
    forces: Forces, stroke: Array, path: Array, pieces: Pieces, outputs: Outputs, rows: int
) -> None:
    """Put every fill well inside its piece, near where the path has it."""
    kinks, last = forces.kinks, len(forces.rates)
    outputs.price[:] = 0.0
    outputs.mismatch[:] = 0.0
    for j in range(rows):
        is_force = j < last
        for k in range(len(stroke)):
            begin, end = (kinks[j], kinks[j + 1]) if is_force else (-stroke[k], stroke[k])
            value = path[0 if is_force else 2, k]
            inside, margin = min(max(value, begin), end), min(_MARGIN, (end - begin) / 10)
            nudge = max(margin - (inside - begin), 0.0) - max(margin - (end - inside), 0.0)
            low, high = inside - begin + nudge, end - inside - nudge
            beyond = inside - value
            if is_force and (j > 0 if beyond > 0 else j < last - 1):
                beyond = 0.0  # a neighbouring piece takes that part
            outputs.mismatch[0 if is_force else 1, k] += nudge + beyond
            pieces.low[j, k], pieces.high[j, k] = low, high
            pieces.low_dual[j, k] = _FIRST_CENTRE / low
            pieces.high_dual[j, k] = _FIRST_CENTRE / high
    if forces.pinned:
        outputs.mismatch[0, 0] = 0.0  # it may be pinned on a bound, where no inside exists


@finite_kernel
def _stiffen(pieces: Pieces, j: int, total_give: Array) -> float:
    """Add piece `j`'s give to its output's, and return its complementarity."""
    low, high, low_dual, high_dual = (
        pieces.low[j],
        pieces.high[j],
        pieces.low_dual[j],
        pieces.high_dual[j],
    )
    give, total = pieces.give[j], 0.0
    for k in range(len(give)):
        give[k] = low[k] * high[k] / (low_dual[k] * high[k] + high_dual[k] * low[k])
        total += low[k] * low_dual[k] + high[k] * high_dual[k]
    for k in range(len(give)):
        total_give[k] += give[k]
    return total


@finite_kernel
def _aim(
    pieces: Pieces,
    j: int,
    price: Array,
    weight: Array,
    rate: float,
    centre: float,
    cross: float,
    wanted: Array,
) -> None:
    """Aim piece `j` at complementarity `centre`, less `cross` times the predictor's error."""
    low, high, give, pull = pieces.low[j], pieces.high[j], pieces.give[j], pieces.pull[j]
    move, low_target, high_target = pieces.move[j], pieces.low_move[j], pieces.high_move[j]
    if centre == 0.0:
        for k in range(len(pull)):
            low_target[k], high_target[k], pull[k] = 0.0, 0.0, price[k] - weight[k] * rate
    else:
        for k in range(len(pull)):
            low_target[k] = (centre - cross * move[k] * low_target[k]) / low[k]
        for k in range(len(pull)):
            high_target[k] = (centre + cross * move[k] * high_target[k]) / high[k]
        for k in range(len(pull)):
            pull[k] += low_target[k] - high_target[k]
    for k in range(len(pull)):
        wanted[k] += pull[k] * give[k]


@finite_kernel
def _end_move(
    distance: Array, dual: Array, move: Array, sign: float, dual_move: Array
) -> tuple[float, float]:
    """Finish one end's dual step; return the fastest relative shrinking, and the cross term."""
    shrink, cross = 0.0, 0.0
    for k in range(len(move)):
        inverse = 1.0 / (distance[k] * dual[k])
        growth = sign * move[k] * dual[k] * inverse
        change = dual_move[k] - dual[k] * (1.0 + growth)
        dual_move[k] = change
        shrink = np.fmax(shrink, np.fmax(-growth, -change * distance[k] * inverse))
        cross += sign * move[k] * change
    return shrink, cross


@kernel
def _direction(
    shape: Any,
    chain: Chain,
    forces: Forces,
    work: Work,
    pieces: Pieces,
    outputs: Outputs,
    rows: int,
    aim: tuple[float, float, float],
    linear: Array,
) -> tuple[float, float]:
    """One Newton direction; returns the longest step that stays inside, and the cross term."""
    centre, cross_share, remaining = aim
    last, count, step = len(forces.rates), len(chain.weight), work.step
    sides = 1 + (rows > last)
    for side in range(sides):
        for k in range(count):
            outputs.wanted[side, k] = remaining * outputs.mismatch[side, k]
    for j in range(rows):
        side, rate = (0, forces.rates[j]) if j < last else (1, 0.0)
        _aim(
            pieces,
            j,
            outputs.price[side],
            chain.weight,
            rate,
            centre,
            cross_share,
            outputs.wanted[side],
        )
    for side in range(sides):
        for k in range(count):
            push = outputs.price[side, k] - work.stiffness[side, k] * outputs.wanted[side, k]
            linear[2 * side, k] = work.linear[2 * side, k] + push
    if forces.pinned:
        linear[0, 0] = 0.0
    substitute(shape, chain, work.gains, linear, step)
    for side in range(sides):
        for k in range(count):
            gap = step[2 * side, k] - outputs.wanted[side, k]
            outputs.price_move[side, k] = work.stiffness[side, k] * gap

    shrink, cross = 1e-9, 0.0
    for j in range(rows):
        move, price_move = pieces.move[j], outputs.price_move[0 if j < last else 1]
        for k in range(count):
            move[k] = (price_move[k] + pieces.pull[j, k]) * pieces.give[j, k]
        below = _end_move(pieces.low[j], pieces.low_dual[j], move, 1.0, pieces.low_move[j])
        above = _end_move(pieces.high[j], pieces.high_dual[j], move, -1.0, pieces.high_move[j])
        shrink, cross = max(shrink, below[0], above[0]), cross + below[1] + above[1]
    return 1.0 / shrink, cross


@kernel
def _predict_faces(pieces: Pieces, last: int, faces: Any) -> None:
    """An end binds if the predictor shrinks its distance faster than its dual (Tapia's test)."""
    faces[:] = 0
    for j in range(last):
        for k in range(len(faces)):
            move = 2 * pieces.move[j, k]
            faces[k] += (move > -pieces.low[j, k]) + (move > pieces.high[j, k])


@kernel
def _is_infeasible(
    shape: Any, chain: Chain, forces: Forces, stroke: Array, work: Work, prices: Array
) -> bool:
    """Farkas: whether no control within bounds keeps the stroke bounds as `prices` mixes them."""
    mix, slope, path = work.step, work.gradient, work.path
    for k in range(len(prices)):
        mix[0, k], mix[1, k], mix[2, k] = 0.0, 0.0, prices[k]
    through_states(shape, chain, mix, slope)
    if forces.pinned:
        slope[0] = 0.0
    least, allowed = 0.0, 0.0
    for k in range(len(prices)):
        least += prices[k] * path[2, k] - slope[k] * path[0, k] - abs(slope[k]) * forces.kinks[-1]
        allowed += abs(prices[k]) * stroke[k]
    return least > allowed * (1 + 1e-9)


@kernel
def _penalty(chain: Chain, forces: Forces, control: Array) -> float:
    total = 0.0
    for j in range(len(forces.rates) // 2 + 1, len(forces.rates)):
        rise = forces.rates[j] - forces.rates[j - 1]
        for k in range(len(control)):
            total += rise * chain.weight[k] * max(abs(control[k]) - forces.kinks[j], 0.0)
    return total


@kernel
def run(
    shape: Any,
    chain: Chain,
    forces: Forces,
    stroke: Array,
    with_stroke: bool,
    goal: tuple[float, float],
    faces: Any,
    work: Work,
    memory: Array,
) -> tuple[int, int]:
    """Solve from `work.path`, to `goal = (relative gap, floor)`. Returns status and sweeps."""
    last, count = len(forces.rates), len(stroke)
    rows, sides = last + with_stroke, 1 + with_stroke
    block = memory[14:][: 9 * rows].reshape(9, rows, count)
    pieces = Pieces(
        block[0], block[1], block[2], block[3], block[4], block[5], block[6], block[7], block[8]
    )
    outputs = Outputs(memory[0:2], memory[2:4], memory[4:6], memory[6:8])
    linear, saved = memory[8:11], memory[11:14]
    _start(forces, stroke, work.path, pieces, outputs, rows)

    remaining, sweeps = 1.0, 0  # `remaining` is the share left of the starting residuals
    finish_below = 0.0 if with_stroke else _FINISH_GAP
    for iteration in range(MAX_ITERATIONS):
        cost = linearise(chain, work.path, work.linear) + _penalty(chain, forces, work.path[0])
        work.stiffness[:] = 0.0
        total = 0.0
        for j in range(rows):
            total += _stiffen(pieces, j, work.stiffness[0 if j < last else 1])
        gap = total / max(abs(cost), goal[1])
        if not np.isfinite(gap + cost):
            return STALLED, sweeps
        if not with_stroke and gap < 1e-2 and not keeps_stroke(work.path, stroke):
            return NEEDS_STROKE, sweeps
        if gap < goal[0] and remaining < goal[0]:
            return SOLVED, sweeps
        if with_stroke and _is_infeasible(shape, chain, forces, stroke, work, outputs.price[1]):
            return INFEASIBLE, sweeps

        for side in range(sides):
            for k in range(count):
                work.stiffness[side, k] = 1.0 / work.stiffness[side, k]
        first = work.stiffness[0, 0]
        if forces.pinned:  # its pieces go on as a problem of their own, which costs nothing
            work.stiffness[0, 0] = RIGID
        factor(shape, chain, work.stiffness[0], work.stiffness[1], work.gains)
        work.stiffness[0, 0] = first
        sweeps += 1
        for k in range(count):
            linear[1, k], linear[2, k] = work.linear[1, k], 0.0
        room, cross = _direction(
            shape, chain, forces, work, pieces, outputs, rows, (0.0, 0.0, remaining), linear
        )
        if gap < finish_below:
            _predict_faces(pieces, last, faces)
            _copy(work.path, saved)
            used = iterate(shape, chain, forces, faces, work, _FINISH_SWEEPS)
            sweeps += abs(used)
            if used > 0:
                return (SOLVED if keeps_stroke(work.path, stroke) else NEEDS_STROKE), sweeps
            _copy(saved, work.path)
            finish_below = gap / 100
            continue

        room, mean = min(room, 1.0), total / (2 * rows * count)
        ratio = max(1 - room + room**2 * cross / total, 1e-4)
        cautious = iteration >= _CAUTIOUS_FROM
        aim = (0.2 * mean, 0.0, remaining) if cautious else (mean * ratio**3, 1.0, remaining)
        room, _ = _direction(shape, chain, forces, work, pieces, outputs, rows, aim, linear)
        length = min(1.0, (0.9 if cautious else 0.995) * room)
        advance(work.path, work.step, length)
        advance(outputs.price[:sides], outputs.price_move, length)
        advance(pieces.low, pieces.move, length)
        advance(pieces.high, pieces.move, -length)
        advance(pieces.low_dual, pieces.low_move, length)
        advance(pieces.high_dual, pieces.high_move, length)
        remaining *= 1 - length
    return STALLED, sweeps


@kernel
def _copy(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for k in range(source.shape[1]):
            target[row, k] = source[row, k]
