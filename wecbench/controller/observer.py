"""From samples of the motion to the device's state and a forecast: screen, filter and predictor."""

import math
from typing import NamedTuple

from wecbench.base.arrays import Array
from wecbench.controller import estimator, predictor
from wecbench.controller.estimator import (
    FIRST_GAIN,
    LONG_GAP_GAIN,
    POSITION_GAIN,
    SETTLING_GAINS,
    SHORT_GAP_GAIN,
    STEADY_GAIN,
    VELOCITY_GAIN,
    KalmanFilter,
)
from wecbench.controller.predictor import Predictor
from wecbench.controller.screening import Screen, has_all, longest_rejection, screen_sample
from wecbench.kernels.compiling import by_pointer, kernel
from wecbench.kernels.fields import Count, Flag

_IMPOSSIBLE_WAVE = 8.0  # times the RMS of the present sea, or of the design sea if that is more
_DOUBT_OF_SEA = 1.5  # on its variance at each restart, so that a real storm is believed in the end


@by_pointer
class Observer(NamedTuple):
    """Its gaps count steps with no usable sample."""

    screen: Screen
    kalman: KalmanFilter
    predictor: Predictor
    long_gap: int  # from this length on, the next sample takes the gain for a long gap
    lost_gap: int  # and from this one on, the filter starts afresh
    settling_steps: int  # after a disturbance, until the mass is learnt again
    contact_position: Array  # by PTO, beyond which an end stop may push
    contact_surprise: Array  # and the least change of velocity that shows it
    design_variance: Array  # by wave input
    has_stepped: Flag
    next_gain: Count  # for the next sample, if that is whole
    contact_steps: Count  # in a row, in which an end stop has pushed
    stale_steps: Count  # for which the forecast from before a gap is still the best
    steady_steps: Count  # since the last disturbance, up to `settling_steps`


@kernel
def _gain_after_gap(observer: Observer, gain: int, gap: int) -> int:
    """Return the start of a settling that covers both the gap and the one that `gain` is in."""
    if gap >= observer.lost_gap or gain >= FIRST_GAIN:
        return FIRST_GAIN
    return LONG_GAP_GAIN if gap >= observer.long_gap or gain >= LONG_GAP_GAIN else SHORT_GAP_GAIN


@kernel
def _gain_after_sample(gain: int) -> int:
    is_settled = gain == STEADY_GAIN or (gain + 1 - SHORT_GAP_GAIN) % SETTLING_GAINS == 0
    return STEADY_GAIN if is_settled else gain + 1


@kernel
def _is_near_end_stop(observer: Observer) -> bool:
    m = observer.screen.forces
    share = 0.0
    for j in range(m):
        share = max(share, abs(observer.kalman.state[m + j]) / observer.screen.end_stop[j])
    return share > 1


@kernel
def _hits_end_stop(observer: Observer, position: Array, velocity: Array) -> bool:
    """Tell whether a PTO at the end of its stroke was pushed back harder than a wave would."""
    state = observer.kalman.state
    m = observer.screen.forces
    for j in range(m):
        is_at_stop = max(abs(position[j]), abs(state[m + j])) > observer.contact_position[j]
        reach = abs(position[j]) + abs(velocity[j]) * observer.screen.interval
        is_at_stop = is_at_stop and reach > observer.contact_position[j]  # not by the model alone
        pushed_back = state[j] - velocity[j] if position[j] > 0 else velocity[j] - state[j]
        is_pushed = observer.contact_steps[0] > 0 or pushed_back > observer.contact_surprise[j]
        if is_at_stop and is_pushed and pushed_back > 0:
            return True
    return False


@kernel
def _predict(observer: Observer, applied: Array) -> None:
    kalman = observer.kalman
    gap = observer.screen.blind_samples[0]
    if gap >= observer.lost_gap:
        estimator.forget_state(kalman)
        return
    if gap + observer.contact_steps[0] > 0 and predictor.has_started(observer.predictor):
        for i in range(kalman.device.waves):  # it knows this sea better than the fixed model does
            kalman.state[kalman.device.states + i * kalman.order] = observer.predictor.future[i]
    estimator.predict(kalman, applied)


@kernel
def _correct(observer: Observer, position: Array, velocity: Array) -> None:
    """Use what the screen has let through, and pick the next gain."""
    screen = observer.screen
    m = screen.forces
    gain = observer.next_gain[0]
    is_steady = gain == STEADY_GAIN and has_all(screen, 0, 2 * m)
    steady_steps = min(observer.steady_steps[0] + 1, observer.settling_steps)
    observer.steady_steps[0] = steady_steps if is_steady else 0
    is_hit = has_all(screen, 0, 2 * m) and _hits_end_stop(observer, position, velocity)
    observer.contact_steps[0] = (
        min(observer.contact_steps[0] + 1, observer.long_gap) if is_hit else 0
    )
    if is_hit:  # the blow is no wave, so the sample tells only of the motion
        for j in range(m):
            observer.kalman.state[j] = velocity[j]
            observer.kalman.state[m + j] = position[j]
        observer.next_gain[0] = _gain_after_gap(observer, gain, observer.contact_steps[0])
        return
    if has_all(screen, 0, 2 * m):
        learns = observer.steady_steps[0] == observer.settling_steps
        learns = learns and not _is_near_end_stop(observer)
        estimator.correct(observer.kalman, gain, velocity, position, learns)
        observer.next_gain[0] = _gain_after_sample(gain)
        return
    if screen.blind_samples[0] == 0:
        partial = VELOCITY_GAIN if has_all(screen, 0, m) else POSITION_GAIN
        estimator.correct(observer.kalman, partial, velocity, position, False)
    observer.next_gain[0] = _gain_after_gap(observer, gain, screen.blind_samples[0])


@kernel
def _has_diverged(observer: Observer) -> bool:
    """Each gain is stable, but a quick run of gaps and blows can switch among them unstably."""
    kalman = observer.kalman
    for i in range(kalman.device.waves):
        wave = kalman.state[kalman.device.states + i * kalman.order]
        variance = max(observer.predictor.variance[i], observer.design_variance[i])
        if not abs(wave) <= _IMPOSSIBLE_WAVE * math.sqrt(variance):
            observer.predictor.variance[i] = _DOUBT_OF_SEA * variance
            return True
    return False


@kernel
def _restart(observer: Observer, position: Array, velocity: Array) -> None:
    estimator.forget_state(observer.kalman)
    observer.next_gain[0] = FIRST_GAIN
    observer.steady_steps[0] = 0
    if has_all(observer.screen, 0, 2 * observer.screen.forces):
        estimator.correct(observer.kalman, FIRST_GAIN, velocity, position, False)
        observer.next_gain[0] = _gain_after_sample(FIRST_GAIN)


@kernel
def observe(observer: Observer, position: Array, velocity: Array, applied: Array) -> None:
    """Take in one sample, and the forces that acted since the last. Write the state and future."""
    kalman = observer.kalman
    screen = observer.screen
    if observer.has_stepped[0]:
        _predict(observer, applied)
    else:
        observer.next_gain[0] = FIRST_GAIN
    observer.has_stepped[0] = True
    screen_sample(screen, velocity, position, kalman.state, kalman.leniency[observer.next_gain[0]])
    _correct(observer, position, velocity)
    has_diverged = _has_diverged(observer)
    if has_diverged:
        _restart(observer, position, velocity)
    for i in range(kalman.device.waves):
        newest = kalman.state[kalman.device.states + i * kalman.order :]
        predictor.remember(observer.predictor, i, newest)
    # A lone rejected sample hardly marks the past, and must not stop the learning.
    is_measured = longest_rejection(screen, 0, 2 * screen.forces) <= 1 and not has_diverged
    predictor.end_sample(observer.predictor, is_measured and observer.contact_steps[0] == 0)
    observer.stale_steps[0] = max(observer.stale_steps[0] - 1, 0)
    gap = screen.blind_samples[0] + observer.contact_steps[0]
    if gap > 0:
        observer.stale_steps[0] = min(gap + 1, SETTLING_GAINS)
    if observer.stale_steps[0] > 0:
        predictor.keep_forecast(observer.predictor)
    else:
        predictor.forecast(observer.predictor)
