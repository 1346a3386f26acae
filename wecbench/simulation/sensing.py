"""What a controller is told: the state, and a forecast from the wave's past."""

from typing import TYPE_CHECKING

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.controller.protocols import Estimator, Forecast
from wecbench.plant.sensors import Sensors
from wecbench.simulation.timeline import Timeline
from wecbench.solving.phases import Phase
from wecbench.solving.user_parts import Supervised, checked, diverged, started, supervised

if TYPE_CHECKING:
    from wecbench.controller.forecast import Kalman


class Sensing:
    """`kalman` is the built-in estimator, if the loop has that."""

    def __init__(self, timeline: Timeline) -> None:
        from wecbench.controller import forecast  # Numba is slow to import

        problem = timeline.spec.with_sea
        loop = timeline.loop
        self.state = problem.initial_state
        self.kalman: Kalman | None = None
        self._timeline = timeline
        self._sensors = Sensors(problem, loop.noise)
        self._wave = timeline.wave_inputs.copy()  # as known: an estimator overwrites it
        self._first_known = 0
        self._estimator: Estimator | None = None
        if loop.is_causal:
            self._estimator = self.kalman = forecast.Kalman(timeline.spec)
            self._wave[:] = 0
            first_sample = self._sensors.measure(problem.initial_state)
            self.state = self.kalman.update(np.zeros(problem.forces), first_sample).state
        elif callable(loop.estimator):
            estimator = started(Phase.ESTIMATOR, loop.estimator, problem)
            if not hasattr(estimator, "update"):
                raise InputError("an estimator needs a method update(force, motion)")
            self._estimator = Supervised(Phase.ESTIMATOR, estimator)
            self._first_known = timeline.history
        self._predict: Forecast = supervised(Phase.FORECAST, loop.forecast)
        if loop.forecast == "perfect":
            self._predict = lambda past, count: timeline.wave_inputs[
                len(past) + self._first_known :
            ][:count]
        elif loop.forecast == "autoregressive":
            self._predict = (
                self.kalman.forecast if self.kalman else forecast.Autoregression(timeline.spec)
            )

    def update(self, step: int, force: Array, motion: Array, *, has_all_states: bool) -> None:
        measured = self._sensors.measure(motion)
        place = self._timeline.history + step
        if self._estimator is not None:
            state, wave = self._estimator.update(force, measured)
            self.state = checked(state, Phase.ESTIMATOR, step, size=len(self.state))
            self._wave[place] = checked(wave, Phase.ESTIMATOR, step, size=self._wave.shape[1])
            return
        if not has_all_states:  # the model carries its further states along
            stages = self._timeline.spec.with_sea.stages
            driven = stages.B[0] @ force + stages.c[0] @ self._wave[place]
            motion = self._timeline.spec.with_sea.stepped(0, self.state, driven)
        self.state = np.concatenate([measured, motion[len(measured) :]])

    def forecast(self, step: int) -> Array:
        timeline = self._timeline
        past = self._wave[self._first_known : timeline.history + step]
        past.flags.writeable = False
        shape = (timeline.spec.forecast_steps, past.shape[1])
        future = np.asarray(self._predict(past, shape[0]), float)
        if future.shape != shape:
            raise InputError(
                f"the forecast has shape {future.shape}; it must be finite, of shape {shape}"
            )
        if not np.isfinite(future).all():
            raise diverged(Phase.FORECAST, f"at step {step} the forecast is not finite")
        return future

    @property
    def wave_estimate(self) -> Array | None:
        if self._estimator is None:
            return None
        return self._wave[self._timeline.history :][: self._timeline.steps + 1]
