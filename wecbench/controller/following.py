"""What the MPC does at every step: follow its plan within the PTO's limits, or else brake."""

from wecbench.base.arrays import Array
from wecbench.controller.derating import derate, ease_force_limit
from wecbench.controller.memory import FOLLOWS_PLAN, NO_PLAN, RESTS, MpcMemory
from wecbench.kernels.compiling import kernel
from wecbench.qp.pto import PtoLimits, command_for, lagged, rate_limited, reachable, saturated
from wecbench.qp.stepping import cut_back

_EPOCH = 4_000_000  # steps; more than any run in Python has


@kernel
def copy(target: Array, source: Array, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def limited(pto: PtoLimits, j: int, previous: float, has_previous: bool, force: float) -> float:
    """Return the force closest to `force` that the PTO can give after `previous`."""
    if not has_previous:
        return saturated(pto, j, force)
    return reachable(pto, j, previous, rate_limited(pto, j, previous, force))


@kernel
def keep_power(mpc: MpcMemory, state: Array, waves: Array, previous: Array, forces: Array) -> None:
    """Cut `forces` back to the limits on the power, as the drive will."""
    if not mpc.device.limits_power:
        return
    cut_back(mpc.device, state, waves, forces)
    for j in range(mpc.forces):
        forces[j] = reachable(mpc.pto, j, previous[j], forces[j])


@kernel
def planned_forces(mpc: MpcMemory, step: int, state: Array, previous: Array, forces: Array) -> None:
    """Write `forces` by the safe law or the plan, or brake with none. They may be `previous`."""
    age = step - mpc.plan_step[0]
    has_plan = mpc.plan_kind[0] != NO_PLAN and age < mpc.lookahead
    has_previous = mpc.has_previous[0] or step > mpc.schedule.step[0]
    for j in range(mpc.forces):
        force = 0.0
        if mpc.supervisor.mode[0] != FOLLOWS_PLAN:
            is_blind = mpc.supervisor.mode[0] == RESTS
            force = 0.0 if is_blind else -mpc.supervisor.damping[j] * state[j]
        elif has_plan:
            stage = age if mpc.is_even else mpc.stage_of_step[age]
            force = mpc.plan[stage * mpc.forces + j]
        else:
            row = j if mpc.is_even else mpc.stage_kind[0] * mpc.forces + j
            for i in range(mpc.states):
                force += mpc.brake_gain[row, i] * state[i]
        forces[j] = limited(mpc.pto, j, previous[j], has_previous, force)


@kernel
def take_arrived_plan(mpc: MpcMemory, step: int) -> None:
    if mpc.next_plan_kind[0] != NO_PLAN and step >= mpc.schedule.arrival[0]:
        copy(mpc.plan, mpc.next_plan, mpc.stages * mpc.forces)
        mpc.plan_kind[0] = mpc.next_plan_kind[0]
        mpc.plan_step[0] = mpc.window_step[0]
        mpc.next_plan_kind[0] = NO_PLAN


@kernel
def follow(mpc: MpcMemory, state: Array) -> None:
    """Write `force`, from the newest plan that has arrived."""
    step = mpc.schedule.step[0]
    take_arrived_plan(mpc, step)
    if step == 0 and mpc.starts_pinned:
        copy(mpc.force, mpc.first_force, mpc.forces)
    else:
        planned_forces(mpc, step, state, mpc.last_force, mpc.force)


@kernel
def write_commands(mpc: MpcMemory, previous: Array, forces: Array, commands: Array) -> None:
    """Write the commands under which a lagging PTO gives `forces`."""
    for j in range(mpc.forces):
        commands[j] = command_for(mpc.pto, j, previous[j], forces[j])


@kernel
def end_step(mpc: MpcMemory, commands: Array) -> None:
    """Move on to the next step, after these commands were sent."""
    for j in range(mpc.forces):
        mpc.last_force[j] = lagged(mpc.pto, j, mpc.last_force[j], commands[j])
    mpc.has_previous[0] = True
    ease_force_limit(mpc)
    mpc.schedule.step[0] += 1
    if mpc.schedule.step[0] >= 2 * _EPOCH:  # an int of C would overflow in a machine's life
        mpc.schedule.step[0] -= _EPOCH
        mpc.schedule.next_update[0] -= _EPOCH
        mpc.schedule.arrival[0] -= _EPOCH
        mpc.window_step[0] -= _EPOCH
        mpc.plan_step[0] = max(mpc.plan_step[0] - _EPOCH, -_EPOCH)


@kernel
def reset(mpc: MpcMemory) -> None:
    """Prepare memory that is all zero for the first step."""
    copy(mpc.last_force, mpc.first_force, mpc.forces)
    mpc.has_previous[0] = mpc.pto.has_lag or mpc.now_row > 0
    derate(mpc, 1.0, 1.0, 1.0)
