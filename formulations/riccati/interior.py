"""A predictor-corrector interior-point method with one Riccati factorisation per iteration.

An output is the sum of how far each piece of its axis is filled. The fills are eliminated within
their step, where they add a stiffness and a linear term to the output. The forces minimise the
Lagrangian at the start, and every Newton step keeps that so.
"""

import math

import numpy as np

from formulations.riccati.active_status import count_beyond, respond, settle
from formulations.riccati.indexing import is_varying
from formulations.riccati.jit.compiling import finite_kernel, kernel
from formulations.riccati.metering import is_spent, spend
from formulations.riccati.sweeps import coast, factor, substitute
from formulations.riccati.work import (
    PER_OUTPUT,
    PER_PIECE,
)
from formulations.riccati.workspace import (
    CAPPED,
    CHANGE,
    COASTING,
    FAR,
    HAS_FORMS,
    INFEASIBLE,
    ITERATIONS,
    KEPT,
    LINEAR,
    LOOSER,
    MULTIPLIER,
    OPEN_LOOP,
    OUTPUT,
    SAVED,
    SOLVED,
    STALLED,
    STIFFNESS,
    UNCONSTRAINED,
    UNFINISHED,
    WORKING,
    Workspace,
)
from wecbench.kernels.precision import TOLERANCES

MAX_ITERATIONS = 200
_MARGIN = 0.3  # the scaled distance from a piece's ends, at the start
_FIRST_CENTRE = 0.1  # the complementarity there
_CENTRE_PER_PRICE = 0.3
_RETRY_CENTRE = 1e4
_JAMMED_AFTER = 25  # iterations that have not removed most of the starting residuals
_MOST_CENTRE = 3.0
_TELLING_GAP = 1e-2  # from this gap on, the iterate shows which limits bind
_FINISH_GAP = 2e-4  # from this gap on, try to finish on the active set
_FINISH_SWEEPS = 3
_CAUTIOUS_FROM = 40  # Mehrotra's heuristic can cycle; plain path following cannot
_MOST_EXTRA = 25  # iterations after the gap has closed, to bring slipped outputs back


@kernel
def _first_centre(w: Workspace, used: int) -> float:
    """Duals that start far below a varying QP's price on the power would jam the method."""
    centre = _FIRST_CENTRE
    for j in range(used if is_varying(w) else 0):
        for t in range(w.first_breakpoint[j], w.first_breakpoint[j + 1] - 1):
            centre = max(centre, _CENTRE_PER_PRICE * abs(w.slope_above[t, w.steps - 1]))
    return centre


@kernel
def _start(w: Workspace, used: int, pinned: bool, is_near: bool, centre: float) -> None:
    """Put every fill well inside its piece, near an optimum that ignores the limits."""
    count = w.steps
    values = w.values
    stiffness = 0.0 if is_near else 1.0
    for i in range(len(values[0])):
        values[OUTPUT, i] = values[UNCONSTRAINED, i]
        values[STIFFNESS, i] = stiffness
        values[LINEAR, i] = stiffness * values[COASTING, i]
    if not is_near:
        factor(w, WORKING, used)
        respond(w, WORKING, used, pinned, OUTPUT)
    for j in range(used):
        first = w.first_breakpoint[j]
        last = w.first_breakpoint[j + 1] - 1
        outputs = values[OUTPUT, j * count :]
        multipliers = values[MULTIPLIER, j * count :]
        for k in range(count):
            multipliers[k] = stiffness * outputs[k]
        for t in range(first, last):
            for k in range(count):
                begin = w.breakpoints[t, k]
                end = w.breakpoints[t + 1, k]
                slope = w.slope_above[t, k]
                inside = min(max(outputs[k], begin), end)
                margin = min(_MARGIN / max(abs(slope), 1.0), (end - begin) / 5)
                low = min(max(inside - begin, margin), end - begin - margin)
                high = min(max(end - inside, margin), end - begin - margin)
                w.low[t - j, k] = low
                w.high[t - j, k] = high
                # A dual that already bears the piece's price spares several short steps.
                w.low_dual[t - j, k] = max(centre / low, min(slope, _MOST_CENTRE / low))
                w.high_dual[t - j, k] = max(centre / high, min(-slope, _MOST_CENTRE / high))


@finite_kernel
def _measure_mismatch(w: Workspace, used: int) -> None:
    """Measure the fills against the outputs anew, so that rounding cannot add up."""
    count = w.steps
    for j in range(used):
        inner = w.inner_status[j] >> 1
        mismatch = w.mismatch[j * count :]
        outputs = w.values[OUTPUT, j * count :]
        for k in range(count):
            from_below = w.breakpoints[inner, k] + w.low[inner - j, k]
            from_above = w.breakpoints[inner + 1, k] - w.high[inner - j, k]
            is_low = w.low[inner - j, k] < w.high[inner - j, k]
            mismatch[k] = (from_below if is_low else from_above) - outputs[k]
        for t in range(w.first_breakpoint[j], inner):
            for k in range(count):
                mismatch[k] -= w.high[t - j, k]
        for t in range(inner + 1, w.first_breakpoint[j + 1] - 1):
            for k in range(count):
                mismatch[k] += w.low[t - j, k]


@finite_kernel
def _stiffen(w: Workspace, used: int, least_compliance: float) -> tuple[float, float]:
    """Write each output's stiffness. Returns the complementarity, and the cost."""
    count = w.steps
    values = w.values
    total = 0.0
    cost = 0.0
    for j in range(used):
        stiffness = values[STIFFNESS, j * count :]
        outputs = values[OUTPUT, j * count :]
        for k in range(count):
            stiffness[k] = least_compliance
        for t in range(w.first_breakpoint[j], w.first_breakpoint[j + 1] - 1):
            low = w.low[t - j]
            high = w.high[t - j]
            low_dual = w.low_dual[t - j]
            high_dual = w.high_dual[t - j]
            compliance = w.compliance[t - j]
            slope = w.slope_above[t]
            for k in range(count):
                compliance[k] = low[k] * high[k] / (low_dual[k] * high[k] + high_dual[k] * low[k])
                total += low[k] * low_dual[k] + high[k] * high_dual[k]
                cost += max(slope[k] * low[k], -slope[k] * high[k])
            for k in range(count):
                stiffness[k] += compliance[k]
        coasting = values[COASTING, j * count :]
        multipliers = values[MULTIPLIER, j * count :]
        for k in range(count):
            stiffness[k] = 1.0 / stiffness[k]
            cost -= multipliers[k] * (outputs[k] - coasting[k]) / 2
    for i in range(len(w.gradient)):
        cost += w.gradient[i] * values[OUTPUT, i] / 2
    return total, cost


@finite_kernel
def _aim(w: Workspace, used: int, centre: float, cross: float) -> None:
    """Write the linear terms for complementarity `centre`, less `cross` times the last error."""
    count = w.steps
    values = w.values
    for j in range(used):
        wanted = w.multiplier_step[j * count :]
        mismatch = w.mismatch[j * count :]
        multipliers = values[MULTIPLIER, j * count :]
        for k in range(count):
            wanted[k] = mismatch[k]
        for t in range(w.first_breakpoint[j], w.first_breakpoint[j + 1] - 1):
            low_target = w.low_step[t - j]
            high_target = w.high_step[t - j]
            residual = w.residual[t - j]
            low = w.low[t - j]
            high = w.high[t - j]
            step = w.fill_step[t - j]
            slope = w.slope_above[t]
            if centre == 0.0:
                for k in range(count):
                    low_target[k] = 0.0
                    high_target[k] = 0.0
                    residual[k] = multipliers[k] - slope[k]
            else:
                for k in range(count):
                    low_target[k] = (centre - cross * step[k] * low_target[k]) / low[k]
                    high_target[k] = (centre + cross * step[k] * high_target[k]) / high[k]
                    residual[k] += low_target[k] - high_target[k]
            for k in range(count):
                wanted[k] += residual[k] * w.compliance[t - j, k]
    for i in range(used * count):
        values[LINEAR, i] = -values[STIFFNESS, i] * w.multiplier_step[i]


@finite_kernel
def _complete(w: Workspace, used: int) -> tuple[float, float]:
    """The rest of a Newton step. Returns the longest that stays inside, and the cross term."""
    count = w.steps
    values = w.values
    shrink = 1e-9
    cross = 0.0
    for i in range(used * count):
        w.multiplier_step[i] = values[STIFFNESS, i] * (values[CHANGE, i] - w.multiplier_step[i])
    for j in range(used):
        multiplier_step = w.multiplier_step[j * count :]
        for t in range(w.first_breakpoint[j], w.first_breakpoint[j + 1] - 1):
            step = w.fill_step[t - j]
            for k in range(count):
                step[k] = (multiplier_step[k] + w.residual[t - j, k]) * w.compliance[t - j, k]
            for sign in range(1, -2, -2):
                distance = w.low[t - j] if sign > 0 else w.high[t - j]
                dual = w.low_dual[t - j] if sign > 0 else w.high_dual[t - j]
                dual_step = w.low_step[t - j] if sign > 0 else w.high_step[t - j]
                for k in range(count):
                    inverse = 1.0 / (distance[k] * dual[k])
                    growth = sign * step[k] * dual[k] * inverse
                    change = dual_step[k] - dual[k] * (1.0 + growth)
                    dual_step[k] = change
                    shrink = np.fmax(shrink, np.fmax(-growth, -change * distance[k] * inverse))
                    cross += sign * step[k] * change
    return 1.0 / shrink, cross


@kernel
def _advance(w: Workspace, used: int, length: float) -> None:
    outputs = w.values[OUTPUT]
    change = w.values[CHANGE]
    multipliers = w.values[MULTIPLIER]
    for i in range(len(outputs)):
        outputs[i] += length * change[i]
    for i in range(used * w.steps):
        multipliers[i] += length * w.multiplier_step[i]
    for j in range(used):
        for t in range(w.first_breakpoint[j], w.first_breakpoint[j + 1] - 1):
            low = w.low[t - j]
            high = w.high[t - j]
            low_dual = w.low_dual[t - j]
            high_dual = w.high_dual[t - j]
            step = w.fill_step[t - j]
            low_step = w.low_step[t - j]
            high_step = w.high_step[t - j]
            for k in range(w.steps):
                low[k] += length * step[k]
                high[k] -= length * step[k]
            for k in range(w.steps):
                low_dual[k] += length * low_step[k]
                high_dual[k] += length * high_step[k]


@kernel
def _has_slipped(w: Workspace, used: int, allowed_cost: float) -> bool:
    """Whether outputs under huge multipliers lie so far from their fills that it matters."""
    cost = 0.0
    is_far = False
    for j in range(used):
        for i in range(j * w.steps, (j + 1) * w.steps):
            cost += abs(w.mismatch[i] * w.values[MULTIPLIER, i])
            is_far |= abs(w.mismatch[i]) > LOOSER * w.tolerance[j]
    return is_far or cost > allowed_cost


@kernel
def _predict_active_status(w: Workspace, used: int) -> None:
    """An end binds if the last step shrinks its distance faster than its dual (Tapia's test)."""
    for j in range(w.outputs):
        active_status = w.active_status[j * w.steps :]
        for k in range(w.steps):
            active_status[k] = 2 * w.first_breakpoint[j] if j < used else w.inner_status[j]
        for t in range(w.first_breakpoint[j], w.first_breakpoint[j + 1] - 1 if j < used else 0):
            for k in range(w.steps):
                step = 2 * w.fill_step[t - j, k]
                active_status[k] += (step > -w.low[t - j, k]) + (step > w.high[t - j, k])


@kernel
def _is_infeasible(w: Workspace, pinned: bool) -> bool:
    """Farkas: whether every force within its bounds breaks the multipliers' mix of the others."""
    count = w.steps
    values = w.values
    m = w.forces
    breach = 0.0
    size = 0.0
    for j in range(w.outputs):
        is_mixed = j >= m and w.breakpoints[w.first_breakpoint[j], count - 1] > -FAR
        for i in range(j * count, (j + 1) * count):
            values[LINEAR, i] = values[MULTIPLIER, i] if is_mixed else 0.0
    substitute(w, OPEN_LOOP, w.outputs, pinned)  # its feedforward is the gradient in the forces
    for j in range(w.outputs):
        lower = w.breakpoints[w.first_breakpoint[j]]
        upper = w.breakpoints[w.first_breakpoint[j + 1] - 1]
        for k in range(int(pinned and j < m), count):
            mix = -w.feedforward[k * m + j] if j < m else values[LINEAR, j * count + k]
            allowed = max(mix * lower[k], mix * upper[k])
            breach += mix * values[COASTING, j * count + k] - allowed
            size += abs(allowed)
    return breach > TOLERANCES.proof * size


@kernel
def run(w: Workspace, used: int, pinned: bool, is_near: bool, is_retry: bool) -> int:
    """Solve with the first `used` outputs' limits. `UNFINISHED` if it breaks another's.

    Duals that start far below the multipliers jam it. It then gives up early, for a bolder retry.
    """
    if is_spent(w):
        return CAPPED
    scalar_work = w.steps * (PER_PIECE * (w.first_breakpoint[used] - used) + PER_OUTPUT * w.outputs)
    spend(w, scalar_work)
    w.counts[KEPT] = 0  # in C, this method's arrays lie over that factor and the forms
    w.counts[HAS_FORMS] = 0
    coast(w)
    # A varying QP's prices bound its optimum more than its curvature does.
    starts_near = is_near and not is_varying(w)
    _start(w, used, pinned, starts_near, max(_first_centre(w, used), is_retry * _RETRY_CENTRE))
    is_partial = used < w.outputs
    values = w.values
    ends = 2 * (w.first_breakpoint[used] - used) * w.steps
    remaining = 1.0  # the share left of the starting residuals
    length = 1.0
    finish_below = _FINISH_GAP if is_partial and is_near else 0.0
    extra = 0
    for iteration in range(MAX_ITERATIONS):
        _measure_mismatch(w, used)
        total, cost = _stiffen(
            w, used, TOLERANCES.retry_compliance if is_retry else TOLERANCES.least_compliance
        )
        size = max(abs(cost + w.pin_cost[0]), w.floor)
        gap = total / size
        if not math.isfinite(gap + cost):
            return STALLED
        if gap < _TELLING_GAP and count_beyond(w, OUTPUT, used, w.outputs) > 0:
            return UNFINISHED
        if gap < LOOSER * w.gap and remaining < w.gap / LOOSER:
            if not _has_slipped(w, used, LOOSER * w.gap * size):
                _predict_active_status(w, used)
                return SOLVED
            if extra == _MOST_EXTRA:
                return STALLED
            extra += 1
        if is_spent(w):
            if iteration > 0 and gap < _TELLING_GAP:
                _predict_active_status(w, used)
            return CAPPED
        spend(w, scalar_work)
        if not is_partial and length < 0.5 and _is_infeasible(w, pinned):
            return INFEASIBLE
        if not is_retry and iteration == _JAMMED_AFTER and remaining > 1e-3:
            return STALLED

        factor(w, WORKING, used)
        w.counts[ITERATIONS] += 1
        _aim(w, used, 0.0, 0.0)
        substitute(w, WORKING, used, pinned)
        longest, cross = _complete(w, used)
        if gap < finish_below:
            _predict_active_status(w, used)
            for i in range(len(values[0])):
                values[SAVED, i] = values[OUTPUT, i]
            if settle(w, pinned, _FINISH_SWEEPS):
                return UNFINISHED if count_beyond(w, OUTPUT, used, w.outputs) else SOLVED
            for i in range(len(values[0])):
                values[OUTPUT, i] = values[SAVED, i]
            finish_below = gap / 100
            continue

        longest = min(longest, 1.0)
        is_cautious = iteration >= _CAUTIOUS_FROM * (1 + is_retry)
        ratio = max(1 - longest + longest * longest * cross / total, 1e-4)
        centre = total / ends * (0.2 if is_cautious else ratio * ratio * ratio)
        _aim(w, used, centre, 0.0 if is_cautious else 1.0)
        substitute(w, WORKING, used, pinned)
        longest, cross = _complete(w, used)
        length = min(1.0, (0.9 if is_cautious else 0.995) * longest)
        _advance(w, used, length)
        remaining *= 1 - length
    return STALLED
