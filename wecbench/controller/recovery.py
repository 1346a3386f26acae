"""What the MPC needs to know of a window whose limits may be out of reach, and how to brake."""

from wecbench.base.arrays import Array
from wecbench.controller.bounds import motion_bound, reserved_motion
from wecbench.controller.following import copy
from wecbench.controller.memory import MpcMemory
from wecbench.kernels.compiling import kernel
from wecbench.kernels.precision import TOLERANCES
from wecbench.qp.pto import clipped, reachable, saturated
from wecbench.qp.stepping import advance


@kernel
def roll_stage(mpc: MpcMemory, k: int, forces: Array) -> None:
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
                mpc.fallback[j] = mpc.pin[j] if k == 1 and pinned > 0 else 0.0
            roll_stage(mpc, k - 1, mpc.fallback)
        for i in range(mpc.limited_motions):
            is_position = mpc.motion_state[i] >= mpc.forces  # the first velocity has no limit
            is_fixed = k <= mpc.motion_delay[i] + pinned and (k > 0 or is_position)
            size = abs(mpc.rolled[mpc.motion_state[i]])
            if is_fixed and size > reserved_motion(mpc, k, i) * (1 + TOLERANCES.rounding):
                return True
    return False


@kernel
def _within_pto_limits(mpc: MpcMemory, plan: Array, k: int, j: int, wanted: float) -> float:
    """Return the force closest to `wanted` that can follow the plan's earlier stages."""
    force = saturated(mpc.pto, j, wanted)
    if k == 0:
        return mpc.pin[j] if mpc.is_pinned[0] else force
    previous = plan[(k - 1) * mpc.forces + j]
    change = _max_change(mpc, k, j)
    return reachable(mpc.pto, j, previous, clipped(force, previous - change, previous + change))


@kernel
def keep_pto_limits(mpc: MpcMemory, plan: Array) -> None:
    for k in range(mpc.stages):
        for j in range(mpc.forces):
            plan[k * mpc.forces + j] = _within_pto_limits(mpc, plan, k, j, plan[k * mpc.forces + j])


@kernel
def plan_braking(mpc: MpcMemory) -> None:
    """Write `fallback`, which stops the motion and brings it back as fast as the PTO allows."""
    copy(mpc.rolled, mpc.start, mpc.states)
    for k in range(mpc.stages):
        waves = mpc.forecast[(mpc.window_row[0] + k) * mpc.waves :]
        for j in range(mpc.forces):
            row = j if mpc.is_even else mpc.stage_kind[k] * mpc.forces + j
            force = 0.0
            for i in range(mpc.states):
                force += mpc.brake_gain[row, i] * mpc.rolled[i]
            for i in range(mpc.waves):
                force += mpc.brake_gain[row, mpc.states + i] * waves[i]
            mpc.fallback[k * mpc.forces + j] = _within_pto_limits(mpc, mpc.fallback, k, j, force)
        roll_stage(mpc, k, mpc.fallback[k * mpc.forces :])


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
        roll_stage(mpc, k, mpc.next_plan[k * mpc.forces :])
        for i in range(mpc.limited_motions):
            worst = max(worst, abs(mpc.rolled[mpc.motion_state[i]]) / motion_bound(mpc, k + 1, i))
    return worst - 1


@kernel
def rating_breach(mpc: MpcMemory) -> float:
    """Return the share by which `next_plan` exceeds the rating, at its worst."""
    worst = 0.0
    before = mpc.fallback  # it is free until a window is widened
    copy(mpc.rolled, mpc.start, mpc.states)
    for k in range(mpc.stages):
        copy(before, mpc.rolled[mpc.forces :], mpc.forces)
        roll_stage(mpc, k, mpc.next_plan[k * mpc.forces :])
        for j in range(mpc.forces):
            work = -mpc.next_plan[k * mpc.forces + j] * (mpc.rolled[mpc.forces + j] - before[j])
            worst = max(worst, work / mpc.device.most_work[j])
    return worst - 1
