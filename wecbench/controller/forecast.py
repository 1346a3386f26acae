"""The built-in estimator and forecast, as parts of a loop in Python."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller import observer, predictor
from wecbench.controller.design_sea import design_period, scales_at
from wecbench.controller.estimator_design import (
    LONG_GAP_PERIODS,
    autocovariances,
    design_filter,
)
from wecbench.controller.observer import Observer
from wecbench.controller.predictor_design import design_predictor
from wecbench.controller.protocols import Estimate
from wecbench.controller.screening import design_screen
from wecbench.controller.spec import ControllerSpec
from wecbench.kernels.fields import count, flag

_LOST_GAP_PERIODS = 1.0
_SETTLING_PERIODS = 1.0
_CONTACT_SHARE = 0.995  # of the stroke
_CONTACT_SURPRISES = 3  # times those of the design sea
_TOLERATED_SURPRISES = 10  # times those of the design sea
_TOLERATED_SHARE = 0.02  # of the design motion


def design_observer(spec: ControllerSpec) -> Observer:
    problem = spec.problem
    scales = spec.scales
    period = scales.period / spec.dt  # in steps
    kalman, surprise = design_filter(problem, scales, spec.options.noise)
    motion = np.append(scales.speed, scales.speed * scales.period / (2 * np.pi))
    tolerance = _TOLERATED_SURPRISES * surprise + _TOLERATED_SHARE * motion
    return Observer(
        screen=design_screen(scales, spec.dt, tolerance, spec.options.noise),
        kalman=kalman,
        predictor=design_predictor(problem, scales, spec.forecast_steps, revised=kalman.order),
        long_gap=max(round(LONG_GAP_PERIODS * period / 2), 2),
        lost_gap=round(_LOST_GAP_PERIODS * period),
        settling_steps=round(_SETTLING_PERIODS * period),
        contact_position=_CONTACT_SHARE * scales.stroke / (1 - spec.options.margin),
        contact_surprise=_CONTACT_SURPRISES * surprise[: problem.forces],
        design_variance=autocovariances(problem, scales, np.zeros(1, np.int64))[:, 0],
        has_stepped=flag(),
        next_gain=count(),
        contact_steps=count(),
        stale_steps=count(),
        steady_steps=count(),
    )


class Kalman:
    """An `Estimator` with its own forecast. Its first sample comes before the first step."""

    def __init__(self, spec: ControllerSpec) -> None:
        self.memory = design_observer(spec)

    def update(self, force: Array, motion: Array) -> Estimate:
        velocity, position = np.array(motion, float).reshape(2, -1)
        observer.observe(self.memory, position, velocity, np.array(force, float))
        return self.estimate

    @property
    def estimate(self) -> Estimate:
        kalman = self.memory.kalman
        n = kalman.device.states
        return Estimate(kalman.state[:n].copy(), kalman.state[n + 1 :: kalman.order].copy())

    def forecast(self, past: Array, count: int) -> Array:
        """It has its own, smoothed past."""
        return self.memory.predictor.future.reshape(-1, past.shape[1])[:count].copy()


class Autoregression:
    """A `Forecast` from wave inputs that are known without the built-in estimator."""

    def __init__(self, spec: ControllerSpec) -> None:
        scales = scales_at(spec.problem, design_period(spec.problem))
        self._memory = design_predictor(spec.problem, scales, spec.forecast_steps, revised=1)
        self._rows_seen = 0

    def __call__(self, past: Array, count: int) -> Array:
        for row in np.array(past[self._rows_seen :]):
            for i in range(len(row)):
                predictor.remember(self._memory, i, row[i:])
            predictor.end_sample(self._memory, True)
        self._rows_seen = len(past)
        predictor.forecast(self._memory)
        return self._memory.future.reshape(-1, past.shape[1])[:count].copy()
