"""The causal controller: from samples of the motion to commands, at every step.

    take_sample(causal, ...)
    if before_solve(causal):
        solve each QP that the MPC wants, as in `updating`
    after_solve(causal, ...)

With a fixed delay, the commands that are under way wait in a queue. The MPC then runs that many
steps ahead, from the state that they lead to.
"""

import math
from typing import NamedTuple

from wecbench.base.arrays import Array
from wecbench.controller.following import copy, end_step, follow, keep_power, write_commands
from wecbench.controller.memory import MpcMemory
from wecbench.controller.observer import Observer, observe
from wecbench.controller.predictor import has_started
from wecbench.controller.screening import has_all
from wecbench.controller.supervising import status_of, supervise
from wecbench.controller.updating import begin_update, end_update
from wecbench.kernels.compiling import by_pointer, kernel
from wecbench.kernels.fields import Buffer, Count, Flag
from wecbench.qp.stepping import advance

_IMPOSSIBLE_FORCE = 2.0  # of the limit
_DOUBT_IN_YOUTH = 1.0  # a fit to a short past is now and then far worse than its mean
_DOUBT_AFTER_GAP = 2.0  # it fades as the past fills up again
_DOUBT_PER_PERIOD = 3.0  # the forecast's error grows so, while there are no samples


@by_pointer
class Causal(NamedTuple):
    mpc: MpcMemory
    observer: Observer
    queue_steps: int
    young_steps: int  # until the predictor's measured error is trusted alone
    learning_steps: int  # from a cold start, or from a long loss of the sensors
    queue: Buffer  # the forces of the last step and of those under way, by the commands
    applied: Buffer
    ahead: Buffer  # the state after the delay
    learnt_steps: Count
    has_good_force: Flag
    is_updating: Flag


@kernel
def take_sample(
    causal: Causal, position: Array, velocity: Array, applied: Array, has_applied: bool
) -> None:
    """Without a usable measurement of the force that acted, it trusts its own commands."""
    causal.has_good_force[0] = True
    for j in range(causal.mpc.forces):
        causal.applied[j] = causal.queue[j]
        if has_applied:
            most = _IMPOSSIBLE_FORCE * causal.mpc.rated.force[j]
            if math.isfinite(applied[j]) and abs(applied[j]) <= most:
                causal.applied[j] = applied[j]
            else:
                causal.has_good_force[0] = False
    observe(causal.observer, position, velocity, causal.applied)


@kernel
def _doubt(causal: Causal) -> float:
    """Return the share by which the forecast may now be worse than it was measured to be."""
    predictor = causal.observer.predictor
    youth = 1 - causal.learnt_steps[0] / causal.young_steps
    blind_periods = causal.observer.screen.blind_samples[0] / causal.mpc.supervisor.period_steps
    lost_past = predictor.pause[0] / predictor.past_steps
    doubt = _DOUBT_IN_YOUTH * youth + _DOUBT_PER_PERIOD * blind_periods
    return float(doubt + _DOUBT_AFTER_GAP * (lost_past**2) ** 2)


@kernel
def before_solve(causal: Causal) -> bool:
    """Predict over the delay, pick the mode, and begin an update if one is due. Tell if it is."""
    mpc = causal.mpc
    observer = causal.observer
    future = observer.predictor.future
    blind_steps = observer.screen.blind_samples[0]
    copy(causal.ahead, observer.kalman.state, mpc.states)
    for row in range(causal.queue_steps):
        forces = causal.queue[(row + 1) * mpc.forces :]
        advance(observer.kalman.device, 0, causal.ahead, future[row * mpc.waves :], forces)
    rows = observer.predictor.leads - causal.queue_steps
    now = mpc.forecast[mpc.now_row * mpc.waves :]
    copy(now, future[causal.queue_steps * mpc.waves :], rows * mpc.waves)

    causal.learnt_steps[0] = min(causal.learnt_steps[0] + 1, causal.young_steps)
    if blind_steps >= observer.lost_gap:
        causal.learnt_steps[0] = min(causal.learnt_steps[0], causal.learning_steps // 2)
    is_learning = causal.learnt_steps[0] < causal.learning_steps
    if mpc.reserves.is_on:
        waits = is_learning and not has_started(observer.predictor)
        mpc.reserves.is_paused[0] = waits or observer.stale_steps[0] > 0
        mpc.reserves.doubt[0] = _doubt(causal)
    supervise(mpc, causal.ahead, blind_steps, is_learning)
    causal.is_updating[0] = mpc.schedule.step[0] >= mpc.schedule.next_update[0]
    if causal.is_updating[0]:
        begin_update(mpc, causal.ahead)
    return bool(causal.is_updating[0])


@kernel
def after_solve(causal: Causal, solve_steps: int, commands: Array) -> int:
    """Write the commands for the step after the delay, and return the status."""
    mpc = causal.mpc
    m = mpc.forces
    if causal.is_updating[0]:
        end_update(mpc, causal.ahead, solve_steps)
    else:
        follow(mpc, causal.ahead)
    if causal.observer.screen.blind_samples[0] <= mpc.supervisor.ride_through_steps:
        waves = mpc.forecast[mpc.now_row * mpc.waves :]
        keep_power(mpc, causal.ahead, waves, mpc.last_force, mpc.force)
    write_commands(mpc, mpc.last_force, mpc.force, commands)
    end_step(mpc, commands)
    copy(causal.queue, causal.queue[m:], causal.queue_steps * m)
    copy(causal.queue[causal.queue_steps * m :], mpc.last_force, m)
    is_good = causal.has_good_force[0] and has_all(causal.observer.screen, 0, 2 * m)
    return status_of(mpc, is_good)
