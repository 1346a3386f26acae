"""The limits of the QP that the MPC wants, stage by stage: less any reserve, or widened."""

from wecbench.controller.memory import NO_PLAN, STATED_QP, WIDENED_QP, MpcMemory
from wecbench.controller.reserves import force_reserve, motion_reserve, power_reserve
from wecbench.kernels.compiling import kernel
from wecbench.kernels.fields import Matrix


@kernel
def shifted_force(mpc: MpcMemory, k: int, j: int) -> float:
    """Return the present plan's force for the window's stage `k`, and 0 beyond the plan's end."""
    age = mpc.window_step[0] - mpc.plan_step[0] + (k if mpc.is_even else mpc.wave_step[k])
    if mpc.plan_kind[0] == NO_PLAN or age >= mpc.lookahead:
        return 0.0
    return float(mpc.plan[(age if mpc.is_even else mpc.stage_of_step[age]) * mpc.forces + j])


@kernel
def reserved_motion(mpc: MpcMemory, k: int, i: int) -> float:
    """Return the limit on motion `i` at the window's state `k`, less its reserve."""
    if not mpc.reserves.is_on:
        return float(mpc.motion_limit[i])
    return float(mpc.motion_limit[i] * (1 - motion_reserve(mpc.reserves, k, i)))


@kernel
def motion_bound(mpc: MpcMemory, k: int, i: int) -> float:
    if mpc.wanted_qp[0] == WIDENED_QP:
        return float(mpc.bounds[k * mpc.limited_motions + i])
    return reserved_motion(mpc, k, i) if mpc.wanted_qp[0] == STATED_QP else mpc.motion_limit[i]


@kernel
def force_share(mpc: MpcMemory, k: int, j: int) -> float:
    """Return the share of the force limit that may be planned. A fallback may use the reserve."""
    if not mpc.reserves.covers_pto or mpc.wanted_qp[0] < STATED_QP:
        return 1.0
    share = 1 - force_reserve(mpc.reserves, k, j)
    if mpc.wanted_qp[0] == WIDENED_QP:
        share = max(share, abs(mpc.fallback[k * mpc.forces + j]) / mpc.pto.max_force[j])
    return min(share, 1.0)


@kernel
def rating_share(mpc: MpcMemory, k: int, j: int) -> float:
    if not mpc.reserves.covers_pto or mpc.wanted_qp[0] < STATED_QP:
        return 1.0
    return 1 - power_reserve(mpc.reserves, k, j, shifted_force(mpc, k, j))


@kernel
def write_bounds(mpc: MpcMemory, motion: Matrix, force: Matrix, rating: Matrix) -> None:
    """Write all three, for a solver in Python."""
    for k in range(mpc.stages + 1):
        for i in range(mpc.limited_motions):
            motion[k, i] = motion_bound(mpc, k, i)
    for k in range(mpc.stages):
        for j in range(mpc.forces):
            force[k, j] = force_share(mpc, k, j)
            rating[k, j] = rating_share(mpc, k, j)
