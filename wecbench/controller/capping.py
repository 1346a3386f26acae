"""The cap on one call's work, in instructions of a Cortex-M at -O2.

A call has a fixed part, which is never cut short: the estimator, the predictor, and a safe plan.
The solver and the search for the least breach share the rest. `python -m benchmarks.shipping`
holds the numbers here, which are instructions for each pass of a loop, to the emulator's count.
"""

import math
from typing import NamedTuple

from wecbench.base.errors import InputError
from wecbench.controller.memory import MpcMemory
from wecbench.controller.observer import Observer
from wecbench.controller.spec import ControllerSpec
from wecbench.controller.spending import Budget
from wecbench.qp.stepping import DeviceStep
from wecbench.solving.work import NO_CAP, WorkMeter

_PER_CALL = 3000.0
_PER_ENTRY = 7.0  # of a matrix in a product
_PER_ROTATED = 12.0  # entry of the predictor's factor
_PER_VALUE = 70.0  # for which there are a few tests and a division
_USUAL_SOLVES = 4.0  # that the default cap leaves for each QP
_SAFE_PLAN_ROLLOUTS = 4  # braking, the present plan, the solver's, and the better one again


class Cap(NamedTuple):
    """`NO_CAP` stands for none."""

    instructions: float
    fixed: float
    least: float  # with which the solver can start

    @property
    def stated(self) -> float:
        """As users give it, with 0 for none."""
        return 0.0 if self.instructions == NO_CAP else float(self.instructions)

    @property
    def allowance(self) -> float:
        return self.instructions - self.fixed


def _travel_work(device: DeviceStep) -> float:
    m = device.forces
    sweeps = device.most_sweeps if device.has_drag and m > 1 else 1
    return m * (_PER_ENTRY * len(device.point) + _PER_VALUE + sweeps * (_PER_VALUE + 15.0 * m))


def _step_work(device: DeviceStep) -> float:
    return _PER_ENTRY * (device.states + 3) * len(device.point) + _travel_work(device)


def _cutting_work(device: DeviceStep) -> float:
    """Return the most that `cut_back` takes."""
    sweeps = device.most_sweeps if device.forces > 1 else 1
    trials = sweeps * device.forces * (1 + device.halvings)
    return device.limits_power * trials * _travel_work(device)


def design_budget(device: DeviceStep, stages: int, motions: int) -> Budget:
    stage = _step_work(device) + 2 * _PER_VALUE * (device.forces + motions)
    return Budget.unlimited(trial_work=_travel_work(device), rollout_work=stages * stage)


def _observer_work(observer: Observer) -> float:
    kalman = observer.kalman
    predictor = observer.predictor
    channels = 2 * kalman.device.forces
    filtering = 2 * _step_work(kalman.device) + _PER_ENTRY * kalman.size * (4 * channels + 12)
    each_input = (
        (2 * _PER_ROTATED + _PER_ENTRY) * predictor.factor_size
        + _PER_ENTRY * predictor.past_steps
        + _PER_VALUE * (predictor.leads + 3 * predictor.regressors)
    )
    return filtering + 6 * _PER_VALUE * channels + predictor.waves * each_input


def fixed_work(spec: ControllerSpec, mpc: MpcMemory, observer: Observer | None) -> float:
    """Return the most that `wec_control` or `wec_step` takes besides its allowance."""
    device = mpc.device
    m = mpc.forces
    period = spec.steps_per_update
    followed_step = _step_work(device) + _cutting_work(device) + 6 * _PER_VALUE * m
    following = (period + 2 * spec.fixed_delay_steps + 4) * followed_step
    rollout = mpc.budget.rollout_work + mpc.stages * _cutting_work(device)
    safe_plan = _SAFE_PLAN_ROLLOUTS * rollout + 3 * mpc.budget.rollout_work
    moving = _PER_VALUE * mpc.stages * (2 * m + mpc.waves)
    reserves = mpc.reserves.is_on * _PER_VALUE * mpc.reserves.lead * m * (period + 2 + mpc.waves)
    sensing = 0.0 if observer is None else _observer_work(observer)
    return _PER_CALL + following + safe_plan + moving + reserves + sensing


def _rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit) * unit


def design_cap(
    spec: ControllerSpec, mpc: MpcMemory, observer: Observer | None, solver: WorkMeter
) -> Cap:
    """Only the causal controller has a cap by default. Raises `InputError` if it is too low."""
    fixed = fixed_work(spec, mpc, observer)
    least = _rounded_up(fixed + solver.least)
    given = spec.options.cap
    if given == 0 or (given is None and not spec.is_causal):
        return Cap(NO_CAP, fixed, least)
    if given is None:
        qps = mpc.max_qps if mpc.is_linearised else 1
        return Cap(
            max(_rounded_up(fixed + _USUAL_SOLVES * qps * solver.usual), least), fixed, least
        )
    if given < least:
        raise InputError(
            f"a cap of {given:,.0f} instructions leaves the solver no work; this controller needs "
            f"at least {least:,.0f}"
        )
    return Cap(given, fixed, least)
