"""Rejects samples of the motion that this machine cannot have given."""

import math
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller.design_sea import Scales
from wecbench.kernels.compiling import kernel
from wecbench.kernels.fields import Buffer, Count, count

_IMPOSSIBLE_STROKES = 20  # a model with no end stops may go some way beyond its limit
_STILL_SHARE = 0.02  # of the design speed; a slower PTO may repeat its sample
_SAME_SHARE = 1e-6  # of a sample; a prediction this close differs only by rounding
_NEAR_END_STOP = 0.9  # of the stroke
_BOUNCE = 2.5  # times the speed, by which an end stop can change it
_USUAL_SURPRISES = 8.0  # the most that a sample may be off, in RMS surprises
_SURPRISE_MEMORY = 0.02  # the weight of the newest surprise
_TRUST_PER_PERIOD = 20.0  # a sensor that stays off is believed in the end
_MAX_COUNT = 1_000_000


class Screen(NamedTuple):
    """A channel is one PTO's velocity or position. The velocities come first."""

    forces: int
    interval: float  # between two samples, in s
    periods_per_sample: float
    max_size: Array
    trusted_size: Array  # a smaller sample may differ from the model by any amount
    least_tolerance: Array
    still_speed: Array
    end_stop: Array
    latest: Buffer  # each channel's last sample; an impossible one is kept as twice `max_size`
    stuck: Buffer  # 1 until the sample changes
    rejections: Buffer  # in a row, up to this sample
    mean_square_surprise: Buffer
    samples: Count  # up to 1
    blind_samples: Count  # in a row, with neither all velocities nor all positions


def design_screen(
    scales: Scales, interval: float, tolerance: Array, noise: tuple[float, float]
) -> Screen:
    """`tolerance` is how far each channel's sample may always lie from its prediction."""
    channels = 2 * len(scales.stroke)
    largest = _IMPOSSIBLE_STROKES * scales.stroke
    return Screen(
        forces=len(scales.stroke),
        interval=interval,
        periods_per_sample=interval / scales.period,
        max_size=np.append(largest * 2 * np.pi / scales.period, largest),
        trusted_size=np.zeros(channels),
        least_tolerance=tolerance,
        still_speed=_STILL_SHARE * scales.speed + 4 * noise[1],
        end_stop=_NEAR_END_STOP * scales.stroke,
        latest=np.zeros(channels),
        stuck=np.zeros(channels),
        rejections=np.zeros(channels),
        mean_square_surprise=np.zeros(channels),
        samples=count(),
        blind_samples=count(),
    )


@kernel
def _is_possible(screen: Screen, i: int, value: float) -> bool:
    return math.isfinite(value) and abs(value) <= screen.max_size[i]


@kernel
def _note_repeat(screen: Screen, i: int, value: float, expected: Array, is_moving: bool) -> None:
    """Mark a sensor as stuck from when a moving PTO repeats its sample, until that changes.

    A repeat that the model expected is no fault: a plan may hold a position, or ride a limit.
    """
    if screen.samples[0] == 0 or value != screen.latest[i]:
        screen.stuck[i] = 0.0
    elif is_moving and abs(value - expected[i]) > _SAME_SHARE * abs(value):
        screen.stuck[i] = 1.0


@kernel
def _tolerance(screen: Screen, i: int, expected: Array, leniency: float) -> float:
    """Return how far the sample may lie from the model. That grows while samples are rejected."""
    j = i % screen.forces
    usual = _USUAL_SURPRISES * math.sqrt(screen.mean_square_surprise[i])
    tolerance = max(screen.least_tolerance[i], usual) * leniency
    if abs(expected[screen.forces + j]) > screen.end_stop[j]:
        last_speed = abs(screen.latest[j]) if _is_possible(screen, j, screen.latest[j]) else 0.0
        speed = max(abs(expected[j]), last_speed)
        tolerance += _BOUNCE * speed * (1.0 if i == j else screen.interval)
    waited = _TRUST_PER_PERIOD * screen.periods_per_sample * screen.rejections[i]
    return float(tolerance * (1.0 + screen.blind_samples[0] + waited))


@kernel
def _judge_channel(screen: Screen, i: int, value: float, expected: Array, leniency: float) -> None:
    is_good = _is_possible(screen, i, value) and screen.stuck[i] == 0
    if is_good and screen.samples[0] > 0:
        surprise = value - expected[i]
        is_near = abs(surprise) <= _tolerance(screen, i, expected, leniency)
        is_good = is_near or abs(value) < screen.trusted_size[i]
        if is_near and screen.blind_samples[0] == 0:
            change = (surprise / leniency) ** 2 - screen.mean_square_surprise[i]
            screen.mean_square_surprise[i] += _SURPRISE_MEMORY * change
    screen.rejections[i] = 0.0 if is_good else screen.rejections[i] + 1


@kernel
def longest_rejection(screen: Screen, first: int, end: int) -> float:
    longest = 0.0
    for i in range(first, end):
        longest = max(longest, screen.rejections[i])
    return longest


@kernel
def has_all(screen: Screen, first: int, end: int) -> bool:
    """Tell whether the latest sample is good in those channels."""
    return longest_rejection(screen, first, end) == 0


@kernel
def screen_sample(
    screen: Screen, velocity: Array, position: Array, expected: Array, leniency: Array
) -> None:
    """Judge each channel against the state that the model `expected`, and write `rejections`.

    `leniency` is a factor on each channel's tolerance.
    """
    m = screen.forces
    for j in range(m):
        speed = abs(expected[j])
        has_position = _is_possible(screen, m + j, position[j])
        has_velocity = _is_possible(screen, j, velocity[j])
        is_moving = speed > screen.still_speed[j]
        if has_velocity and screen.rejections[j] == 0:
            is_moving = is_moving or abs(velocity[j]) > screen.still_speed[j]
        if has_position:
            _note_repeat(screen, m + j, position[j], expected, is_moving)
        if has_velocity:
            _note_repeat(screen, j, velocity[j], expected, is_moving)
        _judge_channel(screen, j, velocity[j], expected, leniency[j])
        _judge_channel(screen, m + j, position[j], expected, leniency[m + j])
        screen.latest[m + j] = position[j] if has_position else 2 * screen.max_size[m + j]
        screen.latest[j] = velocity[j] if has_velocity else 2 * screen.max_size[j]
    if has_all(screen, 0, m) or has_all(screen, m, 2 * m):
        screen.samples[0] = 1
        screen.blind_samples[0] = 0
    else:
        screen.blind_samples[0] = min(screen.blind_samples[0] + 1, _MAX_COUNT)
