"""Decides at each step whether the MPC's plan is followed, or a safe simple law."""

from wecbench.base.arrays import Array
from wecbench.controller.memory import (
    FOLLOWS_PLAN,
    LEARNS,
    RESTS,
    STARVES,
    SURVIVES,
    MpcMemory,
)
from wecbench.controller.statuses import (
    RETURN_BAD_INPUT,
    RETURN_CAPPED,
    RETURN_LEARNING,
    RETURN_NO_SENSORS,
    RETURN_NO_SOLUTION,
    RETURN_OK,
    RETURN_OVERRUN,
    RETURN_SURVIVAL,
)
from wecbench.kernels.compiling import kernel

_SURVIVAL_STRESS = 0.6
_CALM_STRESS = 0.2


@kernel
def _is_consuming(mpc: MpcMemory) -> bool:
    """At the start the MPC invests in the motion, which does not count."""
    supervisor = mpc.supervisor
    return bool(supervisor.net_work[0] < 0 and mpc.schedule.step[0] > supervisor.work_steps)


@kernel
def _watch_the_sea(mpc: MpcMemory, state: Array) -> None:
    """Follow `stress` and `net_work`, and enter or leave the survival mode."""
    supervisor = mpc.supervisor
    supervisor.overrun_left[0] = max(supervisor.overrun_left[0] - 1, 0)
    for i in range(mpc.limited_motions):
        if abs(state[mpc.motion_state[i]]) > supervisor.overrun_share * mpc.motion_limit[i]:
            supervisor.overrun_left[0] = supervisor.period_steps
    net_work = 0.0
    for j in range(mpc.forces):
        work = -mpc.last_force[j] * (state[mpc.forces + j] - supervisor.last_position[j])
        net_work += min(work * supervisor.efficiency, work / supervisor.efficiency)
        supervisor.last_position[j] = state[mpc.forces + j]
    is_stressed = 1.0 if supervisor.overrun_left[0] > 0 else 0.0
    supervisor.stress[0] += (is_stressed - supervisor.stress[0]) / supervisor.stress_steps
    supervisor.net_work[0] += (net_work - supervisor.net_work[0]) / supervisor.work_steps
    supervisor.strain_left[0] = max(supervisor.strain_left[0] - 1, 0)
    # It must not buy its limits with power.
    if _is_consuming(mpc) and supervisor.strain_left[0] > 0 and supervisor.mode[0] == FOLLOWS_PLAN:
        supervisor.stress[0] = max(supervisor.stress[0], _SURVIVAL_STRESS)
    if supervisor.stress[0] >= _SURVIVAL_STRESS:
        supervisor.is_surviving[0] = True
    elif supervisor.stress[0] < _CALM_STRESS:
        supervisor.is_surviving[0] = False


@kernel
def supervise(mpc: MpcMemory, state: Array, blind_steps: int, is_learning: bool) -> None:
    """Set the mode for this step. `blind_steps` have passed with no usable sample."""
    supervisor = mpc.supervisor
    if mpc.limited_motions > 0 and blind_steps == 0:
        _watch_the_sea(mpc, state)
    was_starving = supervisor.mode[0] == STARVES
    supervisor.mode[0] = FOLLOWS_PLAN
    if blind_steps > supervisor.ride_through_steps:
        supervisor.mode[0] = RESTS
    elif supervisor.is_surviving[0]:
        supervisor.mode[0] = SURVIVES
    elif is_learning:
        supervisor.mode[0] = LEARNS
    elif mpc.capped_updates[0] > 0 and (was_starving or _is_consuming(mpc)):
        supervisor.mode[0] = STARVES


@kernel
def status_of(mpc: MpcMemory, has_good_inputs: bool) -> int:
    """Return the most urgent thing that there is to say."""
    mode = mpc.supervisor.mode[0]
    if mode == RESTS:
        return RETURN_NO_SENSORS
    if not has_good_inputs:
        return RETURN_BAD_INPUT
    if mode == SURVIVES:
        return RETURN_SURVIVAL
    if mode == LEARNS:
        return RETURN_LEARNING
    if mode == STARVES or mpc.capped_updates[0] > 0:
        return RETURN_CAPPED
    if not mpc.has_solution[0]:
        return RETURN_NO_SOLUTION
    return RETURN_OVERRUN if mpc.expects_overrun[0] else RETURN_OK
