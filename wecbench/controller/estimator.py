"""A fixed Kalman smoother of the device and the wave, which also learns an error in the mass.

Its state is the device's, and then for each wave input `(w[k], w[k-1], ...)`. Those follow a fixed
autoregression, and the later ones are the smoothed past.
"""

from typing import NamedTuple

from wecbench.base.arrays import Array
from wecbench.kernels.compiling import kernel
from wecbench.kernels.fields import Buffer
from wecbench.qp.pto import clipped
from wecbench.qp.stepping import DeviceStep, advance

# The gains, by what a sample holds and what came before it.
STEADY_GAIN = 0
VELOCITY_GAIN = 1
POSITION_GAIN = 2
# From each of these on, `SETTLING_GAINS` in a row lead back to the steady gain.
SETTLING_GAINS = 8
SHORT_GAP_GAIN = 3
LONG_GAP_GAIN = SHORT_GAP_GAIN + SETTLING_GAINS
FIRST_GAIN = LONG_GAP_GAIN + SETTLING_GAINS
_MAX_LIGHTNESS = 0.3


class KalmanFilter(NamedTuple):
    device: DeviceStep
    order: int  # of the autoregression
    size: int  # of the state
    autoregression: Array  # by wave input
    gains: Array  # by gain and state: from the surprise in the motion
    leniency: Array  # by gain and channel: its RMS surprise, over that of the steady gain
    push: Array  # by state: what the forces do that change each PTO's velocity by 1
    surprise_weight: Array  # by PTO: one over the variance of the velocity's surprise
    forgetting: float
    least_information: float
    state: Buffer
    slope: Buffer  # of the state, by the lightness
    following: Buffer
    waves: Buffer
    surprise: Buffer
    lightness: Buffer  # one number: the model's mass over the true mass, less 1
    information: Buffer  # one number, on the lightness


@kernel
def _advance_waves(kalman: KalmanFilter, values: Array) -> None:
    """Step the wave's part of `values`, and leave the past step's inputs in `waves`."""
    for i in range(kalman.device.waves):
        lags = values[kalman.device.states + i * kalman.order :]
        kalman.waves[i] = lags[0]
        coming = 0.0
        for lag in range(kalman.order):
            coming += kalman.autoregression[i, lag] * lags[lag]
        for lag in range(kalman.order - 1, 0, -1):
            lags[lag] = lags[lag - 1]
        lags[0] = coming


@kernel
def predict(kalman: KalmanFilter, forces: Array) -> None:
    """Step the state and its slope, under the forces that acted."""
    n = kalman.device.states
    m = kalman.device.forces
    _advance_waves(kalman, kalman.slope)
    for i in range(n):
        after = 0.0
        for other in range(n):
            after += kalman.device.model[i, other] * kalman.slope[other]
        for other in range(kalman.device.waves):
            after += kalman.device.model[i, n + m + other] * kalman.waves[other]
        kalman.following[i] = after
    for j in range(m):
        kalman.surprise[j] = -kalman.state[j]
    _advance_waves(kalman, kalman.state)
    advance(kalman.device, 0, kalman.state, kalman.waves, forces)
    for j in range(m):
        kalman.surprise[j] += kalman.state[j]  # for now, the change of velocity
    for i in range(n):
        pushed = 0.0
        for j in range(m):
            pushed += kalman.push[i, j] * kalman.surprise[j]
        kalman.state[i] += kalman.lightness[0] * pushed
        kalman.slope[i] = kalman.following[i] + pushed


@kernel
def _add_gain(kalman: KalmanFilter, gain: int, values: Array) -> None:
    for i in range(kalman.size):
        for channel in range(2 * kalman.device.forces):
            values[i] += kalman.gains[gain * kalman.size + i, channel] * kalman.surprise[channel]


@kernel
def _learn_mass(kalman: KalmanFilter) -> None:
    """Take a recursive Gauss-Newton step on the surprise in the velocities."""
    gradient = 0.0
    information = kalman.forgetting * kalman.information[0]
    for j in range(kalman.device.forces):
        information += kalman.surprise_weight[j] * kalman.slope[j] ** 2
        gradient += kalman.surprise_weight[j] * kalman.slope[j] * kalman.surprise[j]
    kalman.information[0] = information
    lightness = kalman.lightness[0] + gradient / (information + kalman.least_information)
    kalman.lightness[0] = clipped(lightness, -_MAX_LIGHTNESS, _MAX_LIGHTNESS)


@kernel
def correct(
    kalman: KalmanFilter, gain: int, velocity: Array, position: Array, learns: bool
) -> None:
    """Take in a sample. A gain for one kind of sensor never reads the other kind."""
    m = kalman.device.forces
    for j in range(m):
        kalman.surprise[j] = 0.0 if gain == POSITION_GAIN else velocity[j] - kalman.state[j]
        is_unused = gain == VELOCITY_GAIN
        kalman.surprise[m + j] = 0.0 if is_unused else position[j] - kalman.state[m + j]
    _add_gain(kalman, gain, kalman.state)
    if learns:
        _learn_mass(kalman)
    for channel in range(2 * m):
        kalman.surprise[channel] = -kalman.slope[channel]
    _add_gain(kalman, gain, kalman.slope)


@kernel
def forget_state(kalman: KalmanFilter) -> None:
    for i in range(kalman.size):
        kalman.state[i] = 0.0
        kalman.slope[i] = 0.0
