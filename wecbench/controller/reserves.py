"""Reserves on the force, the power and the motion, in proportion to the forecast's error.

The error is measured: what was forecast for the last `lead` steps, against what was said of each
when it came. It is stated as the constant force that would have moved each PTO as far.
"""

import math
from typing import NamedTuple

from wecbench.base.arrays import Array
from wecbench.kernels.compiling import kernel
from wecbench.kernels.fields import Buffer, Flag, IndexBuffer

MAX_RESERVE = 0.5  # of any limit


class Reserves(NamedTuple):
    """Each gain is the share of a limit that is kept in hand, per N of error."""

    is_on: bool
    covers_pto: bool  # whether there are reserves on the force and the power too
    forces: int
    waves: int
    lead: int
    slots: int
    forgetting: float  # from update to update
    wave_to_force: Array
    weights: Array  # by step of the lead and PTO: its share in the position at the lead's end
    max_error: Array
    pto_ramp: Array  # by stage: from 0 at the present up to 1
    motion_ramp: Array  # by state of the horizon and limited motion
    force_gain: Array
    max_force_reserve: Array  # a soft limit must stay inside the hard one
    power_gain: Array
    planned_power_gain: Array  # more, for each N of the planned force
    motion_gain: Array  # by limited motion
    wave_forces: Buffer  # a ring by step and PTO, with the latest that was said of each step
    forecast_means: Buffer  # likewise: their weighted mean over the lead before, as forecast
    forecast_ends: IndexBuffer  # the step at which each of those is checked, or 0
    square_sum: Buffer
    weight_sum: Buffer  # one number
    doubt: Buffer  # one number: the share by which the error is raised while samples are missing
    is_paused: Flag
    error: Buffer  # RMS


@kernel
def _mean_before(reserves: Reserves, end: int, j: int) -> float:
    mean = 0.0
    for k in range(reserves.lead):
        slot = (end - reserves.lead + k) % reserves.slots
        mean += reserves.weights[k, j] * reserves.wave_forces[slot * reserves.forces + j]
    return mean


@kernel
def _note_miss(reserves: Reserves, slot: int, end: int) -> None:
    reserves.weight_sum[0] = reserves.forgetting * reserves.weight_sum[0] + 1
    for j in range(reserves.forces):
        miss = _mean_before(reserves, end, j) - reserves.forecast_means[slot * reserves.forces + j]
        square = min(abs(miss), reserves.max_error[j]) ** 2
        reserves.square_sum[j] = reserves.forgetting * reserves.square_sum[j] + square


@kernel
def measure_error(reserves: Reserves, step: int, forecast: Array) -> None:
    """Write `error`, from a `forecast` whose first row is for `step`."""
    m = reserves.forces
    for slot in range(reserves.slots):
        end = int(reserves.forecast_ends[slot])
        if end > 0 and end <= step:
            reserves.forecast_ends[slot] = 0
            if step - end < reserves.lead and not reserves.is_paused[0]:
                _note_miss(reserves, slot, end)
    for ahead in range(reserves.lead):
        for j in range(m):
            force = 0.0
            for i in range(reserves.waves):
                force += reserves.wave_to_force[j, i] * forecast[ahead * reserves.waves + i]
            reserves.wave_forces[(step + ahead) % reserves.slots * m + j] = force
    slot = (step + reserves.lead) % reserves.slots
    reserves.forecast_ends[slot] = 0 if reserves.is_paused[0] else step + reserves.lead
    for j in range(m):
        reserves.forecast_means[slot * m + j] = _mean_before(reserves, step + reserves.lead, j)
    for j in range(m):
        mean_square = reserves.square_sum[j] / max(reserves.weight_sum[0], 1.0)
        reserves.error[j] = math.sqrt(mean_square) * (1 + reserves.doubt[0])


@kernel
def force_reserve(reserves: Reserves, k: int, j: int) -> float:
    share = min(reserves.force_gain[j] * reserves.error[j], reserves.max_force_reserve[j])
    return float(share * reserves.pto_ramp[k])


@kernel
def power_reserve(reserves: Reserves, k: int, j: int, planned_force: float) -> float:
    gain = reserves.power_gain[j] + reserves.planned_power_gain[j] * abs(planned_force)
    return float(min(gain * reserves.error[j], MAX_RESERVE) * reserves.pto_ramp[k])


@kernel
def motion_reserve(reserves: Reserves, k: int, i: int) -> float:
    share = min(reserves.motion_gain[i] * reserves.error[i % reserves.forces], MAX_RESERVE)
    return float(share * reserves.motion_ramp[k, i])
