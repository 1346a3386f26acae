"""A way on for an MPC that has no means left to keep the motion within its limits."""

from wecbench.base.arrays import Array
from wecbench.controller.following import copy
from wecbench.controller.memory import STATED_QP, MpcMemory
from wecbench.kernels.compiling import kernel
from wecbench.qp.pto import clipped, reachable, saturated
from wecbench.qp.stepping import advance

WIDENING = 1.02  # of the motion under full braking
_ROUNDING = 1e-7


@kernel
def _roll_stage(mpc: MpcMemory, k: int, forces: Array) -> None:
    """Advance `rolled` over the window's stage `k`."""
    waves = mpc.forecast[(mpc.window_row[0] + k) * mpc.waves :]
    advance(mpc.device, 0 if mpc.is_even else mpc.stage_kind[k], mpc.rolled, waves, forces)


@kernel
def _max_change(mpc: MpcMemory, k: int, j: int) -> float:
    """Return the most by which a force may change from stage `k - 1` to stage `k`."""
    return mpc.pto.max_change[j] * (1.0 if mpc.is_even else mpc.stage_length[k - 1])


@kernel
def violates_before_control_acts(mpc: MpcMemory) -> bool:
    """Tell whether the window's motion breaks a limit before any free force can move it."""
    pinned = int(mpc.is_pinned[0])
    last = -1
    for i in range(mpc.limited_motions):
        last = max(last, mpc.motion_delay[i] + pinned)
    copy(mpc.rolled, mpc.start, mpc.states)
    for k in range(min(last, mpc.stages) + 1):
        if k > 0:
            for j in range(mpc.forces):
                mpc.braking[j] = mpc.pin[j] if k == 1 and pinned > 0 else 0.0
            _roll_stage(mpc, k - 1, mpc.braking)
        for i in range(mpc.limited_motions):
            is_position = mpc.motion_state[i] >= mpc.forces  # the first velocity has no limit
            is_fixed = k <= mpc.motion_delay[i] + pinned and (k > 0 or is_position)
            size = abs(mpc.rolled[mpc.motion_state[i]])
            if is_fixed and size > mpc.motion_limit[i] * (1 + _ROUNDING):
                return True
    return False


@kernel
def _braking_force(mpc: MpcMemory, k: int, j: int) -> float:
    """Return PTO `j`'s force at stage `k`, from the state in `rolled`."""
    if k == 0 and mpc.is_pinned[0]:
        return float(mpc.pin[j])
    row = j if mpc.is_even else mpc.stage_kind[k] * mpc.forces + j
    force = 0.0
    for i in range(mpc.states):
        force += mpc.brake_gain[row, i] * mpc.rolled[i]
    for i in range(mpc.waves):
        wave = mpc.forecast[(mpc.window_row[0] + k) * mpc.waves + i]
        force += mpc.brake_gain[row, mpc.states + i] * wave
    force = saturated(mpc.pto, j, force)
    if k == 0:
        return force
    previous = mpc.braking[(k - 1) * mpc.forces + j]
    change = _max_change(mpc, k, j)
    return reachable(mpc.pto, j, previous, clipped(force, previous - change, previous + change))


@kernel
def plan_braking(mpc: MpcMemory) -> None:
    """Write `braking`, which stops the motion and brings it back as fast as the PTO allows.

    Also write `bounds`: the limits on the motion, opened just where braking cannot keep them.
    """
    copy(mpc.rolled, mpc.start, mpc.states)
    mpc.is_widened[0] = False
    for k in range(mpc.stages + 1):
        for i in range(mpc.limited_motions):
            needed = WIDENING * abs(mpc.rolled[mpc.motion_state[i]])
            mpc.bounds[k * mpc.limited_motions + i] = max(mpc.motion_limit[i], needed)
            if needed > mpc.motion_limit[i]:
                mpc.is_widened[0] = True
        if k < mpc.stages:
            for j in range(mpc.forces):
                mpc.braking[k * mpc.forces + j] = _braking_force(mpc, k, j)
            _roll_stage(mpc, k, mpc.braking[k * mpc.forces :])


@kernel
def motion_bound(mpc: MpcMemory, k: int, i: int) -> float:
    """Return the limit on motion `i` at state `k` of the QP that is wanted."""
    if mpc.wanted_qp[0] <= STATED_QP:
        return float(mpc.motion_limit[i])
    return float(mpc.bounds[k * mpc.limited_motions + i])


@kernel
def worst_breach(mpc: MpcMemory) -> float:
    """Return the share by which `next_plan` breaks a limit. The drive keeps those on the power."""
    pto = mpc.pto
    worst = 0.0
    copy(mpc.rolled, mpc.start, mpc.states)
    for k in range(mpc.stages):
        for j in range(mpc.forces):
            force = mpc.next_plan[k * mpc.forces + j]
            worst = max(worst, abs(force) / pto.max_force[j])
            if k > 0:
                previous = mpc.next_plan[(k - 1) * mpc.forces + j]
                command = (force - pto.retention[j] * previous) / (1 - pto.retention[j])
                worst = max(worst, abs(force - previous) / _max_change(mpc, k, j))
                worst = max(worst, abs(command) / pto.max_force[j])
            elif mpc.is_pinned[0]:
                worst = max(worst, 1 + abs(force - mpc.pin[j]) / pto.max_force[j])
        _roll_stage(mpc, k, mpc.next_plan[k * mpc.forces :])
        for i in range(mpc.limited_motions):
            worst = max(worst, abs(mpc.rolled[mpc.motion_state[i]]) / motion_bound(mpc, k + 1, i))
    return worst - 1
