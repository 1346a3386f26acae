"""The reserves' offline design. Their gains were tuned on seas that no report uses."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller.design_sea import wave_to_force
from wecbench.controller.reserves import MAX_RESERVE, Reserves
from wecbench.controller.spec import ControllerSpec
from wecbench.kernels.fields import flag
from wecbench.problem import Problem

# In design periods.
_LEAD = 0.25  # at which the error is measured
_PTO_RAMP = 0.2
_STROKE_RAMP = 0.2
_SPEED_RAMP = 0.06
_MEMORY = 8.0
# The reserve at full length, over what one RMS error would do to that quantity.
_FORCE_GAIN = 2.5
_POWER_GAIN = 4.5
_PLANNED_POWER_GAIN = 0.4
_STROKE_GAIN = 3.2
_SPEED_GAIN = 3.0
_MAX_ERROR = 3.0  # of the design force; one absurd forecast must not last
_ROOM_TAKEN = 0.9  # at most, of that between a soft limit and the hard one


def design_reserves(
    spec: ControllerSpec, motion_state: np.ndarray, motion_limit: Array, *, covers_pto: bool
) -> Reserves:
    """`motion_state` has the place in the state of each limited motion."""
    problem = spec.problem
    m = problem.forces
    scale = spec.options.reserve or 0.0
    period = spec.scales.period
    # The forecast is checked against later updates, so the lead spans at least two.
    lead = min(max(round(_LEAD * period / spec.dt), 2 * spec.steps_per_update), spec.grid.lookahead)
    slots = 2 * lead if scale else 0
    responses = _step_responses(problem, lead)
    reach = np.abs(responses).max(axis=0)
    impulses = np.abs(np.diff(responses[:, m:], axis=0))[::-1]
    gamma = problem.per_force(problem.limits.gamma)
    rating = problem.power_range[1]
    # The window's first force is fixed, so the reserves start from the state after it.
    ahead = (problem.times - problem.times[1]).clip(min=0)
    motion_gains = np.where(motion_state < m, _SPEED_GAIN, _STROKE_GAIN)
    motion_ramps = np.where(motion_state < m, _SPEED_RAMP, _STROKE_RAMP)
    return Reserves(
        is_on=scale > 0,
        covers_pto=scale > 0 and covers_pto,
        forces=m,
        waves=problem.stages.c.shape[2],
        lead=lead,
        slots=slots,
        forgetting=float(np.exp(-spec.update / (_MEMORY * period))),
        wave_to_force=wave_to_force(problem),
        weights=impulses / impulses.sum(axis=0).clip(min=1e-100),
        max_error=_MAX_ERROR * spec.scales.force,
        pto_ramp=(ahead[:-1] / (_PTO_RAMP * period)).clip(max=1),
        motion_ramp=(ahead[:, None] / (motion_ramps * period)).clip(max=1),
        force_gain=scale * _FORCE_GAIN / gamma,
        max_force_reserve=np.full(m, _room_above_soft_limits(problem)),
        power_gain=scale * _POWER_GAIN / spec.scales.force,
        planned_power_gain=scale * _PLANNED_POWER_GAIN * reach[:m] / rating,
        motion_gain=scale * motion_gains * reach[motion_state] / motion_limit,
        wave_forces=np.zeros(slots * m),
        forecast_means=np.zeros(slots * m),
        forecast_ends=np.zeros(slots, np.int64),
        square_sum=np.zeros(m if scale else 0),
        weight_sum=np.zeros(1 if scale else 0),
        doubt=np.zeros(1 if scale else 0),
        is_paused=flag(),
        error=np.zeros(m if scale else 0),
    )


def _step_responses(problem: Problem, steps: int) -> Array:
    """Return the velocities and positions that 1 N on each PTO gives it, step by step from rest."""
    stages = problem.stages
    m = problem.forces
    states = np.zeros((problem.states, m))
    responses = np.zeros((steps + 1, 2 * m))
    for step in range(1, steps + 1):
        states = stages.A[0] @ states + stages.B[0]
        responses[step] = np.append(states[:m].diagonal(), states[m : 2 * m].diagonal())
    return responses


def _room_above_soft_limits(problem: Problem) -> float:
    shares = problem.limits.eta + np.array([0.0, *(excess for excess, _ in problem.cost.tiers)])
    return float(min(_ROOM_TAKEN * (1 - shares[shares < 1].max(initial=0.0)), MAX_RESERVE))
