"""One update of the MPC, around any solver.

begin_update(mpc, state)
while mpc.wanted_qp[0] != NO_QP:
    solve that QP into mpc.next_plan
    take_outcome(mpc, outcome)
end_update(mpc, state, delay)
"""

from wecbench.base.arrays import Array
from wecbench.controller.bounds import shifted_force
from wecbench.controller.following import copy, follow, keep_power, planned_forces
from wecbench.controller.least_breach import plan_at_cap, plan_least_breach
from wecbench.controller.memory import (
    ANSWER_CAPPED,
    ANSWER_EXACT,
    ANSWER_INEXACT,
    ANSWER_MISSING,
    FALLBACK_PLAN,
    NO_PLAN,
    NO_QP,
    SOLVER_PLAN,
    STATED_QP,
    WIDENED_QP,
    MpcMemory,
)
from wecbench.controller.recovery import rating_breach, violates_before_control_acts, worst_breach
from wecbench.controller.reserves import measure_error
from wecbench.controller.spending import spend_rollouts
from wecbench.kernels.compiling import kernel
from wecbench.kernels.precision import TOLERANCES
from wecbench.qp.pto import saturated
from wecbench.qp.stepping import advance

_FAR_BREACH = 0.02  # an inexact answer that breaks a limit by more is no answer
_RATING_BREACH = 1.0  # a plan that needs so much more power does not really keep the stroke
_DRAG_PASSES = 3


@kernel
def _step_back(mpc: MpcMemory, state: Array) -> None:
    """Write the `start` from which the last force and the first row of waves lead to `state`."""
    n = mpc.states
    copy(mpc.pin, mpc.last_force, mpc.forces)
    copy(mpc.forecast, mpc.forecast[mpc.waves :], mpc.waves)
    copy(mpc.start, state, n)
    for _ in range(_DRAG_PASSES if mpc.device.has_drag else 1):
        copy(mpc.rolled, mpc.start, n)
        advance(mpc.device, 0, mpc.rolled, mpc.forecast, mpc.pin)
        for i in range(n):
            for other in range(n):
                mpc.start[i] += mpc.step_back[i, other] * (state[other] - mpc.rolled[other])


@kernel
def _predict_start(mpc: MpcMemory, state: Array, lead: int) -> None:
    """Write `start` and `pin`, after following the present plan for `lead` steps."""
    step = mpc.schedule.step[0]
    previous = mpc.fallback  # it is free until a window needs it
    copy(mpc.start, state, mpc.states)
    copy(mpc.pin, mpc.force, mpc.forces)
    copy(previous, mpc.last_force, mpc.forces)
    for ahead in range(lead):
        waves = mpc.forecast[(mpc.now_row + ahead) * mpc.waves :]
        keep_power(mpc, mpc.start, waves, previous, mpc.pin)
        advance(mpc.device, 0 if mpc.is_even else mpc.stage_kind[0], mpc.start, waves, mpc.pin)
        copy(previous, mpc.pin, mpc.forces)
        planned_forces(mpc, step + ahead + 1, mpc.start, previous, mpc.pin)
    if step + lead > 0:
        waves = mpc.forecast[(mpc.now_row + lead) * mpc.waves :]
        keep_power(mpc, mpc.start, waves, previous, mpc.pin)


@kernel
def _select_waves(mpc: MpcMemory, lead: int) -> None:
    """Point `window_row` at one wave input for each stage."""
    mpc.window_row[0] = mpc.now_row + lead
    if mpc.is_even:
        return
    first = mpc.lookahead + mpc.schedule.max_delay_steps
    mpc.window_row[0] = first
    for k in range(mpc.stages):
        before = mpc.forecast[(lead + mpc.wave_step[k]) * mpc.waves :]
        share = mpc.wave_share[k]
        for i in range(mpc.waves):
            wave = before[i] + share * (before[mpc.waves + i] - before[i])
            mpc.forecast[(first + k) * mpc.waves + i] = wave


@kernel
def _shift_plan(mpc: MpcMemory) -> None:
    """Write `about`: what is left of the plan, and then no force."""
    for k in range(mpc.stages):
        for j in range(mpc.forces):
            mpc.about[k * mpc.forces + j] = shifted_force(mpc, k, j)
    if mpc.is_pinned[0]:
        copy(mpc.about, mpc.pin, mpc.forces)


@kernel
def _ask_for_widened_qp(mpc: MpcMemory) -> None:
    plan_least_breach(mpc)
    mpc.wanted_qp[0] = WIDENED_QP
    mpc.supervisor.strain_left[0] = mpc.supervisor.period_steps
    # The fallback keeps the wider limits for certain only where the drag's tangent is exact.
    if mpc.is_linearised and mpc.device.has_drag:
        copy(mpc.about, mpc.fallback, mpc.stages * mpc.forces)


@kernel
def _ask_for_qp(mpc: MpcMemory) -> None:
    """Ask for the window as stated, unless it is already lost."""
    mpc.wanted_qp[0] = STATED_QP
    if violates_before_control_acts(mpc):
        _ask_for_widened_qp(mpc)


@kernel
def begin_update(mpc: MpcMemory, state: Array) -> None:
    """Set up the window from `state` and `forecast`, and ask for its first QP."""
    step = mpc.schedule.step[0]
    lead = min(mpc.schedule.expected_delay[0], mpc.schedule.max_delay_steps) - mpc.now_row
    follow(mpc, state)
    if mpc.now_row > 0 and lead < 0:
        _step_back(mpc, state)
    else:
        _predict_start(mpc, state, lead)
    _select_waves(mpc, lead)
    if mpc.reserves.is_on:
        measure_error(mpc.reserves, step, mpc.forecast[mpc.now_row * mpc.waves :])
    mpc.is_pinned[0] = step + lead > 0 or mpc.starts_pinned or mpc.now_row > 0
    mpc.window_step[0] = step + lead
    mpc.qps_done[0] = 0
    mpc.budget.left[0] = mpc.budget.allowance[0]
    mpc.was_recovered[0] = False
    mpc.expects_overrun[0] = False
    if mpc.is_linearised:
        _shift_plan(mpc)
    _ask_for_qp(mpc)


@kernel
def warm_shift(mpc: MpcMemory) -> int:
    """Return the steps since the answer to start the wanted QP from, or -1 for a cold start."""
    if mpc.qps_done[0] > 0:
        return 0
    age = mpc.window_step[0] - mpc.plan_step[0]
    is_warm = mpc.starts_warm and mpc.plan_kind[0] == SOLVER_PLAN and age < mpc.lookahead
    return int(age) if is_warm else -1


@kernel
def _may_be_infeasible(mpc: MpcMemory, outcome: int) -> bool:
    """Not every solver can tell. One that stops early near the limits is taken at its word.

    One that cannot finish at the very edge of a limit has met a window that rounding decides.
    """
    can_trade = mpc.reserves.covers_pto and mpc.device.limits_power and mpc.limited_motions > 0
    if can_trade and outcome == ANSWER_EXACT:  # the QP only prices the rating
        return rating_breach(mpc) > _RATING_BREACH
    if outcome != ANSWER_INEXACT:
        return outcome == ANSWER_MISSING
    breach = worst_breach(mpc)
    return breach > _FAR_BREACH or (breach > 0 and breach <= mpc.edge_of_rounding)


@kernel
def _has_settled(mpc: MpcMemory) -> bool:
    for k in range(mpc.stages):
        for j in range(mpc.forces):
            move = mpc.next_plan[k * mpc.forces + j] - mpc.about[k * mpc.forces + j]
            if abs(move) > TOLERANCES.settled_plan * mpc.pto.max_force[j]:
                return False
    return True


@kernel
def _stop_at_cap(mpc: MpcMemory, has_iterate: bool) -> None:
    mpc.capped_updates[0] = min(mpc.capped_updates[0] + 1, mpc.lookahead)
    if mpc.is_linearised and mpc.qps_done[0] > 0 and mpc.wanted_qp[0] == STATED_QP:
        copy(mpc.fallback, mpc.about, mpc.stages * mpc.forces)  # the answer to the QP before
    else:
        plan_at_cap(mpc, has_iterate)
    copy(mpc.next_plan, mpc.fallback, mpc.stages * mpc.forces)
    mpc.next_plan_kind[0] = SOLVER_PLAN  # so the next solve goes on from where this one stopped
    mpc.wanted_qp[0] = NO_QP


@kernel
def take_outcome(mpc: MpcMemory, outcome: int) -> bool:
    """Ask for a further QP, or settle on the next plan. Tell whether the answer is taken."""
    count = mpc.stages * mpc.forces
    if outcome >= ANSWER_CAPPED:
        _stop_at_cap(mpc, outcome == ANSWER_CAPPED)
        return outcome == ANSWER_CAPPED
    spend_rollouts(mpc.budget, 1.0, 0)
    was_stated = mpc.wanted_qp[0] == STATED_QP
    if was_stated and _may_be_infeasible(mpc, outcome):
        _ask_for_widened_qp(mpc)
        return False
    has_answer = outcome <= ANSWER_INEXACT
    mpc.wanted_qp[0] = NO_QP
    if has_answer:
        mpc.next_plan_kind[0] = SOLVER_PLAN
        mpc.qps_done[0] += 1
        may_go_on = mpc.is_linearised and outcome == ANSWER_EXACT
        if may_go_on and mpc.qps_done[0] < mpc.max_qps and not _has_settled(mpc):
            copy(mpc.about, mpc.next_plan, count)
            _ask_for_qp(mpc)
    elif mpc.is_linearised and mpc.qps_done[0] > 0:
        copy(mpc.next_plan, mpc.about, count)  # the answer to the QP before
    elif not was_stated:
        copy(mpc.next_plan, mpc.fallback, count)
        mpc.next_plan_kind[0] = FALLBACK_PLAN
    if mpc.wanted_qp[0] == NO_QP:
        mpc.capped_updates[0] = 0
    return has_answer


@kernel
def end_update(mpc: MpcMemory, state: Array, delay: int) -> None:
    """Write `force` for this step, given that the answer takes `delay` steps to arrive."""
    step = mpc.schedule.step[0]
    lead = mpc.window_step[0] - step
    mpc.has_solution[0] = mpc.next_plan_kind[0] == SOLVER_PLAN
    for k in range(mpc.stages if mpc.next_plan_kind[0] != NO_PLAN else 0):
        for j in range(mpc.forces):
            place = k * mpc.forces + j
            mpc.next_plan[place] = saturated(mpc.pto, j, mpc.next_plan[place])
    mpc.schedule.arrival[0] = step
    if mpc.schedule.waits_for_answer:
        mpc.schedule.expected_delay[0] = delay
        mpc.schedule.arrival[0] += max(delay, lead)
    next_update = max(step + mpc.schedule.steps_per_update, mpc.schedule.arrival[0])
    mpc.schedule.next_update[0] = next_update
    if lead < 0 or not mpc.is_pinned[0]:
        follow(mpc, state)
    elif lead == 0:
        copy(mpc.force, mpc.pin, mpc.forces)
