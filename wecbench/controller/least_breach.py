"""The plan that breaks the limits on the motion least, for a window that cannot keep them.

It minimises the sum of the squared breaches by projected gradient steps, within the PTO's limits.
The window's limits are then opened just where that plan needs it, so the solver can spend no more.
"""

import math

from wecbench.base.arrays import Array
from wecbench.controller.bounds import reserved_motion, shifted_force
from wecbench.controller.following import copy
from wecbench.controller.memory import NO_PLAN, WIDENED_QP, MpcMemory
from wecbench.controller.recovery import keep_pto_limits, plan_braking, roll_stage
from wecbench.controller.spending import spend_rollouts
from wecbench.kernels.compiling import kernel
from wecbench.kernels.precision import TOLERANCES
from wecbench.qp.pto import clipped
from wecbench.qp.stepping import cut_back

_SLACK = 1.002  # on the plan's motion, so that the widened QP has room inside its limits
_AIM = 0.997  # of a limit, so that a finite number of steps gets inside it
_STEPS = 60
_STEP_ROLLOUTS = 1.5  # the work of a step, besides its trial
_SOLVER_SHARE = 0.5  # of the work that is left, which is kept for the widened QP
_HARMLESS = 1e-3  # a cost of breaches that the reserves cover
_FRESH_SHARE = 0.15  # of the horizon
_BACKING_OFF = 0.25
_OCTAVES = 30
_GRID_POINTS = 65536.0  # in the scale of force
_MOST_POINTS = 1e9  # that an int holds
_MAX_GROWTH = 4.0  # of the step length, from one step to the next; more amplifies rounding


@kernel
def _breach_cost(mpc: MpcMemory, plan: Array) -> float:
    """Return half the sum of the squared breaches, and leave the plan's motion in `bounds`.

    The plan is cut back to the limits on the power, as the drive would.
    """
    cost = 0.0
    trials = 0
    copy(mpc.rolled, mpc.start, mpc.states)
    for k in range(mpc.stages + 1):
        for i in range(mpc.limited_motions):
            motion = mpc.rolled[mpc.motion_state[i]]
            mpc.bounds[k * mpc.limited_motions + i] = motion
            cost += max(abs(motion) / reserved_motion(mpc, k, i) - _AIM, 0.0) ** 2 / 2
        if k < mpc.stages:
            if k > 0 or not mpc.is_pinned[0]:
                waves = mpc.forecast[(mpc.window_row[0] + k) * mpc.waves :]
                trials += cut_back(mpc.device, mpc.rolled, waves, plan[k * mpc.forces :])
            roll_stage(mpc, k, plan[k * mpc.forces :])
    spend_rollouts(mpc.budget, 1.0, trials)
    return cost


@kernel
def _write_descent(mpc: MpcMemory) -> float:
    """Write `descent` for the motion in `bounds`, by the adjoint without drag. Return its slope."""
    n = mpc.states
    adjoint = mpc.rolled
    earlier = mpc.device.following
    slope = 0.0
    for i in range(n):
        adjoint[i] = 0.0
    for k in range(mpc.stages - 1, -1, -1):
        for i in range(mpc.limited_motions):
            limit = reserved_motion(mpc, k + 1, i)
            motion = mpc.bounds[(k + 1) * mpc.limited_motions + i]
            breach = max(abs(motion) / limit - _AIM, 0.0) / limit
            adjoint[mpc.motion_state[i]] += breach if motion > 0 else -breach
        first = 0 if mpc.is_even else mpc.stage_kind[k] * n
        for j in range(mpc.forces):
            gradient = 0.0
            for i in range(n):
                gradient += mpc.device.model[first + i, n + j] * adjoint[i]
            mpc.descent[k * mpc.forces + j] = -gradient * mpc.force_scale[j] ** 2
            slope += (gradient * mpc.force_scale[j]) ** 2
        for other in range(n):
            earlier[other] = 0.0
            for i in range(n):
                earlier[other] += mpc.device.model[first + i, other] * adjoint[i]
        copy(adjoint, earlier, n)
    return slope


@kernel
def _along_step(mpc: MpcMemory, is_square: bool) -> float:
    """Return the scaled product of the trial step with `descent`, or with itself."""
    product = 0.0
    for k in range(mpc.stages):
        for j in range(mpc.forces):
            place = k * mpc.forces + j
            move = mpc.next_plan[place] - mpc.fallback[place]
            product += move * (move if is_square else mpc.descent[place]) / mpc.force_scale[j] ** 2
    return product


@kernel
def _power_of_two(length: float) -> float:
    """Round a step length down. Otherwise the steps amplify rounding, and C parts from Python."""
    rounded = 1.0
    for _ in range(_OCTAVES):
        if rounded > length:
            rounded = rounded / 2
        elif 2 * rounded <= length:
            rounded = 2 * rounded
    return rounded


@kernel
def _write_trial(mpc: MpcMemory, length: float) -> None:
    """Write a step from `fallback` to `next_plan`, on a fine grid of forces.

    Long steps amplify rounding, and the grid takes it out again.
    """
    for j in range(mpc.forces):
        grid = mpc.force_scale[j] / _GRID_POINTS
        for k in range(mpc.stages):
            place = k * mpc.forces + j
            points = (mpc.fallback[place] + length * mpc.descent[place]) / grid
            points = clipped(points, -_MOST_POINTS, _MOST_POINTS)
            mpc.next_plan[place] = grid * int(points + math.copysign(0.5, points))


@kernel
def _descend(mpc: MpcMemory) -> None:
    """Improve `fallback`, with Barzilai and Borwein's step lengths. `next_plan` is the trial."""
    count = mpc.stages * mpc.forces
    kept_work = _SOLVER_SHARE * mpc.budget.left[0]
    if kept_work < _STEP_ROLLOUTS * mpc.budget.rollout_work:
        return
    cost = _breach_cost(mpc, mpc.fallback)
    slope = _write_descent(mpc)
    if not slope > 0:
        return
    length = _power_of_two(2 * cost / slope)
    for _ in range(_STEPS):
        if mpc.budget.left[0] < kept_work:
            break
        spend_rollouts(mpc.budget, _STEP_ROLLOUTS, 0)
        _write_trial(mpc, length)
        keep_pto_limits(mpc, mpc.next_plan)
        trial = _breach_cost(mpc, mpc.next_plan)
        if not trial < (1 - TOLERANCES.least_gain) * cost:
            length *= _BACKING_OFF
            continue
        curvature = _along_step(mpc, False)
        _write_descent(mpc)
        curvature -= _along_step(mpc, False)
        square = _along_step(mpc, True)
        longest = _MAX_GROWTH * length
        length = _power_of_two(square / curvature) if square < longest * curvature else longest
        cost = trial
        copy(mpc.fallback, mpc.next_plan, count)
        if cost == 0:
            break


@kernel
def _load_present_plan(mpc: MpcMemory) -> None:
    for k in range(mpc.stages):
        for j in range(mpc.forces):
            mpc.next_plan[k * mpc.forces + j] = shifted_force(mpc, k, j)


@kernel
def _keep_safer_plan(mpc: MpcMemory, cost: float) -> float:
    """Make `next_plan` the `fallback` if its breaches cost at most `cost`. Return the lesser."""
    keep_pto_limits(mpc, mpc.next_plan)
    other = _breach_cost(mpc, mpc.next_plan)
    if not other <= cost:
        return cost
    copy(mpc.fallback, mpc.next_plan, mpc.stages * mpc.forces)
    return other


@kernel
def plan_at_cap(mpc: MpcMemory, has_iterate: bool) -> None:
    """Write `fallback`: the safest of braking, the present plan, and the solver's last iterate.

    Among those that keep the limits, a plan that was solved is best until it has aged.
    """
    count = mpc.stages * mpc.forces
    copy(mpc.descent, mpc.next_plan, count)
    if mpc.wanted_qp[0] != WIDENED_QP:
        plan_braking(mpc)
    cost = _breach_cost(mpc, mpc.fallback)
    if mpc.wanted_qp[0] != WIDENED_QP:
        _load_present_plan(mpc)
        cost = max(_keep_safer_plan(mpc, max(cost, _HARMLESS)), _HARMLESS)
    age = mpc.capped_updates[0] * mpc.schedule.steps_per_update
    is_fresh = mpc.plan_kind[0] != NO_PLAN and age <= _FRESH_SHARE * mpc.lookahead
    if has_iterate and not (is_fresh and cost <= _HARMLESS):
        copy(mpc.next_plan, mpc.descent, count)
        _keep_safer_plan(mpc, cost)


@kernel
def plan_least_breach(mpc: MpcMemory) -> None:
    """Write `fallback`, from the better of braking and the present plan; and then `bounds`."""
    spend_rollouts(mpc.budget, 2.0, 0)
    plan_braking(mpc)
    if mpc.limited_motions == 0:
        return
    _load_present_plan(mpc)
    _keep_safer_plan(mpc, _breach_cost(mpc, mpc.fallback))
    _descend(mpc)
    _breach_cost(mpc, mpc.fallback)
    for k in range(mpc.stages + 1):
        for i in range(mpc.limited_motions):
            size = abs(mpc.bounds[k * mpc.limited_motions + i])
            limit = reserved_motion(mpc, k, i)
            mpc.bounds[k * mpc.limited_motions + i] = max(limit, _SLACK * size)
            if _SLACK * size > mpc.motion_limit[i]:
                mpc.was_recovered[0] = True
            if size > mpc.supervisor.overrun_share * mpc.motion_limit[i]:
                mpc.expects_overrun[0] = True
