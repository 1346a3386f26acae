"""The layout of a closed-loop run in steps."""

import dataclasses
from functools import cached_property

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.controller.spec import ControllerSpec
from wecbench.plant.device import plant_device
from wecbench.problem import Problem, waves
from wecbench.problem.tables import MAX_STEPS, Horizon, Initial
from wecbench.simulation.settings import WINDOWS, Loop

_WARM_UP_PERIODS = 5
_HISTORY_PERIODS = 40
_MOST_LEARNING = 0.8  # of a run; with more, too little would be left to count


class Timeline:
    """A run of `steps` steps of `dt`. Raises `InputError` for a loop that does not fit."""

    def __init__(self, problem: Problem, loop: Loop) -> None:
        self.stated = problem
        self.loop = loop
        self.spec = spec = ControllerSpec(problem, loop, loop.update)
        self.dt = spec.dt
        self.update = spec.update
        self.steps_per_update = spec.steps_per_update
        self.steps = spec.steps_per_update * loop.windows
        if not 2 <= self.steps <= MAX_STEPS or spec.grid.lookahead > MAX_STEPS + 1:
            raise InputError(
                f"{loop.windows:,} windows of {self.steps_per_update:,} steps make a run of "
                f"{self.steps:,} steps; it must have 2 to {MAX_STEPS:,}, and so must the horizon "
                f"in steps of {self.dt:g} s"
            )
        self.warm_up = self._warm_up_steps()
        self.warm_up_seconds = self.warm_up * self.dt
        end = self.steps
        if loop.counted is not None:
            end = min(self.warm_up + max(round(loop.counted / self.dt), 1), end)
        self.counted = slice(self.warm_up, end)  # the steps that mean powers are over
        self._last_start = self.steps - self.steps_per_update
        asks_at_any_step = loop.late != "apply" or loop.controller != "mpc" or spec.is_causal
        if asks_at_any_step:  # for a forecast
            self._last_start = self.steps - 1 + spec.max_delay_steps + spec.queue_steps
        # These are also asked for the closing force, one step after the last.
        forecasts_at_the_end = callable(loop.controller) or loop.controller == "learned"
        self._last_forecast = self.steps if forecasts_at_the_end else self._last_start
        waves.check(problem.wave, problem.device, problem.times + self._last_start * self.dt)
        self._plant_device = plant_device(problem.device, loop)

    def _warm_up_steps(self) -> int:
        seconds = self.steps * self.dt
        warm_up = self.loop.warm_up
        if warm_up is None:
            learning = self.learning_windows * self.update
            learning = learning if learning < _MOST_LEARNING * seconds else 0.0
            settling = min(_WARM_UP_PERIODS * self.stated.wave.period, (seconds - learning) / 3)
            warm_up = learning + settling
        if round(warm_up / self.dt) >= self.steps:
            raise InputError(f"the warm-up must be shorter than the run, {seconds:g} s")
        return round(warm_up / self.dt)

    @property
    def predictor_windows(self) -> int:
        """The updates that pass before the built-in estimator's predictor has a past."""
        return -(-self.spec.learning_steps // self.steps_per_update)

    @property
    def learning_windows(self) -> int:
        """The updates that pass before a causal MPC or network takes over from its safe law."""
        return self.predictor_windows if self.loop.controller in ("mpc", "learned") else 0

    @property
    def plant_has_model_states(self) -> bool:
        """Whether a built-in plant's states mean what the model's do."""
        return self.loop.plant_device in (None, self.stated.device)

    @cached_property
    def run(self) -> Problem:
        """The whole run as one problem, on the plant's device."""
        problem = self.stated
        state = problem.initial_state
        if not self.plant_has_model_states:
            state = state[: 2 * problem.forces]
        return dataclasses.replace(
            problem,
            device=self._plant_device,
            horizon=Horizon(steps=self.steps, start=problem.horizon.start, dt=self.dt),
            initial=Initial(state=state.tolist(), control=problem.initial.control),
        )

    @cached_property
    def history(self) -> int:
        """The steps of wave before the start that a forecast may learn from."""
        wave = self.stated.wave
        if self.loop.forecast == "perfect":
            return 0
        recorded = self.stated.times[0] - wave.times[0] if wave.times else np.inf
        return int(min(min(_HISTORY_PERIODS * wave.period, recorded) / self.dt, MAX_STEPS))

    @cached_property
    def wave_inputs(self) -> Array:
        """The model's wave input at every step, from the history to the last window's end."""
        problem = self.stated
        last = max(self._last_forecast + self.spec.grid.lookahead, self.steps + 1)
        times = problem.times[0] + np.arange(-self.history, last + 1) * self.dt
        return waves.step_inputs(problem.wave, problem.device, times)


def with_usual_length(problem: Problem, loop: Loop) -> Loop:
    """Return the loop with the default number of windows, after any time for learning."""
    usual = loop.replace(windows=WINDOWS, warm_up=None)
    learning = Timeline(problem, usual).learning_windows if problem.wave.times is None else 0
    return loop.replace(windows=WINDOWS + learning)
