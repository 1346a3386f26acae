"""Lowers the limits on the force, the stroke and the power while the controller runs."""

from wecbench.controller.memory import FORCE_SHARE, FULL_SHARE, POWER_SHARE, STROKE_SHARE, MpcMemory
from wecbench.kernels.compiling import kernel

LEAST_SHARE = 0.05  # below it, the solver's scales would no longer fit


@kernel
def ease_force_limit(mpc: MpcMemory) -> None:
    """Lower the force limit towards its share, but no faster than the force may change."""
    for j in range(mpc.forces):
        within_reach = min(abs(mpc.last_force[j]) - mpc.pto.max_change[j], mpc.rated.force[j])
        mpc.pto.max_force[j] = max(mpc.shares[FORCE_SHARE] * mpc.rated.force[j], within_reach)


@kernel
def _is_share(share: float, has_limit: bool) -> bool:
    return share == 1 or (has_limit and LEAST_SHARE <= share <= 1)


@kernel
def derate(mpc: MpcMemory, force: float, stroke: float, power: float) -> bool:
    """Take these shares of the built-in limits. Change nothing, and say so, if one cannot be."""
    are_shares = _is_share(force, True) and _is_share(stroke, mpc.rated.has_stroke)
    if not (are_shares and _is_share(power, mpc.device.limits_power)):
        return False
    mpc.shares[FORCE_SHARE] = force
    mpc.shares[STROKE_SHARE] = stroke
    mpc.shares[POWER_SHARE] = power
    mpc.shares[FULL_SHARE] = 1.0
    ease_force_limit(mpc)
    for j in range(mpc.forces):
        mpc.device.least_work[j] = power * mpc.rated.least_work[j]
        mpc.device.most_work[j] = power * mpc.rated.most_work[j]
    for i in range(mpc.limited_motions):
        share = stroke if mpc.motion_state[i] >= mpc.forces else 1.0
        mpc.motion_limit[i] = share * mpc.rated.motion[i]
    return True
