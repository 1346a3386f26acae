"""The plan that breaks the limits on the motion least, for a window that cannot keep them.

It minimises the sum of the squared breaches by projected gradient steps, within the PTO's limits.
The window's limits are then opened just where that plan needs it, so the solver can spend no more.
"""

from wecbench.base.arrays import Array
from wecbench.controller.bounds import reserved_motion, shifted_force
from wecbench.controller.following import copy
from wecbench.controller.memory import MpcMemory
from wecbench.controller.recovery import keep_pto_limits, plan_braking, roll_stage
from wecbench.kernels.compiling import kernel
from wecbench.kernels.precision import TOLERANCES
from wecbench.qp.stepping import cut_back

_SLACK = 1.002  # on the plan's motion, so that the widened QP has room inside its limits
_AIM = 0.997  # of a limit, so that a finite number of steps gets inside it
_STEPS = 60
_BACKING_OFF = 0.25
_OCTAVES = 30
_MAX_GROWTH = 32.0  # of the step length, from one step to the next


@kernel
def _breach_cost(mpc: MpcMemory, plan: Array) -> float:
    """Return half the sum of the squared breaches, and leave the plan's motion in `bounds`.

    The plan is cut back to the limits on the power, as the drive would.
    """
    cost = 0.0
    copy(mpc.rolled, mpc.start, mpc.states)
    for k in range(mpc.stages + 1):
        for i in range(mpc.limited_motions):
            motion = mpc.rolled[mpc.motion_state[i]]
            mpc.bounds[k * mpc.limited_motions + i] = motion
            cost += max(abs(motion) / reserved_motion(mpc, k, i) - _AIM, 0.0) ** 2 / 2
        if k < mpc.stages:
            if k > 0 or not mpc.is_pinned[0]:
                waves = mpc.forecast[(mpc.window_row[0] + k) * mpc.waves :]
                cut_back(mpc.device, mpc.rolled, waves, plan[k * mpc.forces :])
            roll_stage(mpc, k, plan[k * mpc.forces :])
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
def _descend(mpc: MpcMemory) -> None:
    """Improve `fallback`, with Barzilai and Borwein's step lengths. `next_plan` is the trial."""
    count = mpc.stages * mpc.forces
    cost = _breach_cost(mpc, mpc.fallback)
    slope = _write_descent(mpc)
    if not slope > 0:
        return
    length = _power_of_two(2 * cost / slope)
    for _ in range(_STEPS):
        for i in range(count):
            mpc.next_plan[i] = mpc.fallback[i] + length * mpc.descent[i]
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
def plan_least_breach(mpc: MpcMemory) -> None:
    """Write `fallback`, from the better of braking and the present plan; and then `bounds`."""
    plan_braking(mpc)
    if mpc.limited_motions == 0:
        return
    for k in range(mpc.stages):
        for j in range(mpc.forces):
            mpc.next_plan[k * mpc.forces + j] = shifted_force(mpc, k, j)
    keep_pto_limits(mpc, mpc.next_plan)
    braking_cost = _breach_cost(mpc, mpc.fallback)
    if _breach_cost(mpc, mpc.next_plan) <= braking_cost:
        copy(mpc.fallback, mpc.next_plan, mpc.stages * mpc.forces)
    _descend(mpc)
    _breach_cost(mpc, mpc.fallback)
    for k in range(mpc.stages + 1):
        for i in range(mpc.limited_motions):
            size = abs(mpc.bounds[k * mpc.limited_motions + i])
            limit = reserved_motion(mpc, k, i)
            mpc.bounds[k * mpc.limited_motions + i] = max(limit, _SLACK * size)
            if _SLACK * size > mpc.motion_limit[i]:
                mpc.was_recovered[0] = True
            if size > mpc.supervisor.overrun_limit[i]:
                mpc.expects_overrun[0] = True
