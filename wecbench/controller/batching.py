"""The MPC as one call for each update, which gives the commands of a whole update period.

It is how `wec_step` works in C. Between two calls, the MPC steps its own model.
"""

import math
from typing import NamedTuple

from wecbench.base.arrays import Array
from wecbench.controller.following import (
    copy,
    end_step,
    follow,
    keep_power,
    planned_forces,
    write_commands,
)
from wecbench.controller.memory import FALLBACK_PLAN, NO_QP, MpcMemory
from wecbench.controller.recovery import plan_braking
from wecbench.controller.screening import Screen, has_all, screen_sample
from wecbench.controller.supervising import status_of, supervise
from wecbench.controller.updating import begin_update, end_update
from wecbench.kernels.compiling import kernel
from wecbench.kernels.fields import Buffer, Count, Flag
from wecbench.qp.stepping import advance

_ABSURD = 1e30
_MAX_COUNT = 1_000_000


class Batch(NamedTuple):
    mpc: MpcMemory
    screen: Screen
    leniency: Array
    delay_steps: int  # from a call to its first command
    expected: Buffer  # the next call's state, by the model
    unsent: Buffer  # the commands of one step
    blind_steps: Count  # since the last usable state
    has_inputs: Flag  # whether this call's are usable
    # For the caller to read, as the header describes.
    plan: Buffer
    last_force: Buffer
    pin: Buffer
    was_recovered: Flag


@kernel
def _are_usable(values: Array, count: int) -> bool:
    usable = 0
    for i in range(count):  # with no branch, so that it vectorises
        usable += math.isfinite(values[i]) & (abs(values[i]) <= _ABSURD)
    return usable == count


@kernel
def _brake_at_once(mpc: MpcMemory, state: Array) -> None:
    """Replace the plan by braking, even where it had another first force."""
    step = mpc.schedule.step[0]
    copy(mpc.start, state, mpc.states)
    mpc.is_pinned[0] = False
    mpc.window_row[0] = mpc.now_row
    mpc.window_step[0] = step
    plan_braking(mpc)
    copy(mpc.next_plan, mpc.fallback, mpc.stages * mpc.forces)
    mpc.next_plan_kind[0] = FALLBACK_PLAN
    mpc.wanted_qp[0] = NO_QP
    mpc.was_recovered[0] = True
    mpc.capped_updates[0] = 0


@kernel
def begin_call(batch: Batch, state: Array, forecast: Array) -> None:
    """Start an update. Without a usable state it trusts its model, and without a forecast calm."""
    mpc = batch.mpc
    count = (mpc.stages + batch.delay_steps) * mpc.waves
    screen_sample(batch.screen, state, state[mpc.forces :], batch.expected, batch.leniency)
    has_state = _are_usable(state, mpc.states) and has_all(batch.screen, 0, 2 * mpc.forces)
    has_forecast = _are_usable(forecast, count)
    if has_state:
        copy(batch.expected, state, mpc.states)
    for i in range(count):
        mpc.forecast[mpc.now_row * mpc.waves + i] = forecast[i] if has_forecast else 0.0
    batch.has_inputs[0] = has_state and has_forecast
    mpc.schedule.expected_delay[0] = batch.delay_steps
    blind_steps = batch.blind_steps[0] + mpc.schedule.steps_per_update
    batch.blind_steps[0] = 0 if has_state else min(blind_steps, _MAX_COUNT)
    supervise(mpc, batch.expected, batch.blind_steps[0], False)
    if has_forecast:
        begin_update(mpc, batch.expected)
    else:
        follow(mpc, batch.expected)
        _brake_at_once(mpc, batch.expected)


@kernel
def _preview(mpc: MpcMemory, state: Array, first_row: int, count: int, commands: Array) -> None:
    """Write the commands of the coming `count` steps, and leave the MPC where it is."""
    previous = mpc.pin  # the window is done with it
    copy(mpc.rolled, state, mpc.states)
    copy(previous, mpc.last_force, mpc.forces)
    follow(mpc, mpc.rolled)
    for ahead in range(count):
        waves = mpc.forecast[(first_row + ahead) * mpc.waves :]
        if ahead > 0:
            planned_forces(mpc, mpc.schedule.step[0] + ahead, mpc.rolled, previous, mpc.force)
        keep_power(mpc, mpc.rolled, waves, previous, mpc.force)
        write_commands(mpc, previous, mpc.force, commands[ahead * mpc.forces :])
        advance(mpc.device, 0, mpc.rolled, waves, mpc.force)
        copy(previous, mpc.force, mpc.forces)


@kernel
def _report(batch: Batch) -> None:
    follow(batch.mpc, batch.expected)
    copy(batch.plan, batch.mpc.plan, len(batch.plan))
    copy(batch.last_force, batch.mpc.last_force, len(batch.last_force))
    copy(batch.pin, batch.mpc.force, len(batch.pin))
    batch.was_recovered[0] = batch.mpc.was_recovered[0]


@kernel
def end_call(batch: Batch, commands: Array) -> int:
    """Write the commands of one update period, from the delay on. Return the status."""
    mpc = batch.mpc
    period = mpc.schedule.steps_per_update
    end_update(mpc, batch.expected, batch.delay_steps)
    status = status_of(mpc, batch.has_inputs[0])
    for row in range(period):
        waves = mpc.forecast[(mpc.now_row + row) * mpc.waves :]
        if row > 0:
            supervise(mpc, batch.expected, batch.blind_steps[0], False)
            follow(mpc, batch.expected)
        keep_power(mpc, batch.expected, waves, mpc.last_force, mpc.force)
        write_commands(mpc, mpc.last_force, mpc.force, batch.unsent)
        if row >= batch.delay_steps:
            copy(
                commands[(row - batch.delay_steps) * mpc.forces :],
                batch.unsent,
                mpc.forces,
            )
        advance(mpc.device, 0, batch.expected, waves, mpc.force)
        end_step(mpc, batch.unsent)
    if batch.delay_steps > 0:
        rest = commands[(period - batch.delay_steps) * mpc.forces :]
        _preview(mpc, batch.expected, period, batch.delay_steps, rest)
    _report(batch)
    return status


@kernel
def write_first_commands(batch: Batch, state: Array, forecast: Array, commands: Array) -> None:
    """Write the commands for the steps that pass before the first call's answer."""
    count = batch.delay_steps * batch.mpc.waves
    if _are_usable(state, batch.mpc.states) and _are_usable(forecast, count):
        copy(batch.expected, state, batch.mpc.states)
        copy(batch.mpc.forecast, forecast, count)
    _preview(batch.mpc, batch.expected, 0, batch.delay_steps, commands)
