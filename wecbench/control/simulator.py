"""The one loop that joins a plant, an estimator, a forecast and a controller."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.control import forecast as forecasts
from wecbench.control.kalman import Kalman
from wecbench.control.plant import Stepped, make_plant
from wecbench.control.protocols import Controller, Observation
from wecbench.control.timeline import Schedule
from wecbench.problem import Trajectory


@dataclass(frozen=True)
class Flight:
    """A finished run. With an estimator, it has the estimate of each step's wave input."""

    path: Trajectory
    wave_estimate: Array | None


def _checked(values: Any, part: str, least: int, most: float, step: int) -> Array:
    """What a part returned, which may be a user's."""
    try:
        found = np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        found = np.zeros(0)
    if not (least <= len(found) <= most and np.isfinite(found).all()):
        wanted = f"{'at least ' * (most > least)}{least} finite number(s)"
        raise InputError(f"at step {step} the {part} gave {values!r:.80}, not {wanted}")
    return found


class _Sensing:
    """What the controller is told: the state, and the forecast from the wave's past."""

    def __init__(self, schedule: Schedule, knows_all_states: bool) -> None:
        problem = schedule.problem
        loop = schedule.loop
        self._schedule = schedule
        self._knows_all_states = knows_all_states
        self._spread = np.repeat(loop.noise[::-1], problem.forces)
        self._random = np.random.default_rng([1, problem.wave.seed])
        self.state = problem.initial_state
        self._past = schedule.signal.copy()
        self._first = 0
        self._estimator: Any = None
        if loop.estimator == "kalman":
            self._estimator = Kalman(
                problem, np.sqrt(np.mean(schedule.signal**2, axis=0)), loop.noise
            )
            self._watch_the_past()
        elif callable(loop.estimator):
            self._estimator = loop.estimator(problem)
            self._first = schedule.history
        self._predict = loop.forecast
        if loop.forecast == "perfect":
            self._predict = lambda past, count: schedule.signal[len(past) :][:count]
        elif loop.forecast == "autoregressive":
            self._predict = forecasts.autoregressive(problem.wave.period / schedule.tick)

    def _measured(self, motion: Array) -> Array:
        noise = (
            self._spread * self._random.standard_normal(len(self._spread))
            if self._spread.any()
            else 0
        )
        return np.asarray(motion[: len(self._spread)] + noise)

    def _watch_the_past(self) -> None:
        """Before the run, the filter has watched the model float, so a forecast has a past."""
        problem = self._schedule.problem
        state = 0 * self.state
        stages = problem.stages
        idle = np.zeros(problem.forces)
        self._estimator.place(state)
        for at in range(self._schedule.history):
            state = stages.A[0] @ state + stages.c[0] @ self._past[at]
            self._past[at] = self._estimator.update(idle, self._measured(state)).wave
        self._estimator.place(self.state)

    def update(self, step: int, force: Array, motion: Array) -> None:
        measured = self._measured(motion)
        at = self._schedule.history + step
        if self._estimator is not None:
            (state, wave) = self._estimator.update(force, measured)
            sizes = (len(self.state), self._past.shape[1])
            self.state = _checked(state, "estimator's state", sizes[0], sizes[0], step)
            self._past[at] = _checked(wave, "estimator's wave", sizes[1], sizes[1], step)
            return
        if not self._knows_all_states:  # the model carries its further states along
            stages = self._schedule.problem.stages
            motion = stages.A[0] @ self.state + stages.B[0] @ force + stages.c[0] @ self._past[at]
        self.state = np.concatenate([measured, motion[len(measured) :]])

    def forecast(self, step: int) -> Array:
        schedule = self._schedule
        past = self._past[self._first : schedule.history + step]
        past.flags.writeable = False
        wanted = schedule.lookahead, past.shape[1]
        future = np.asarray(self._predict(past, schedule.lookahead), float)
        if future.shape != wanted or not np.isfinite(future).all():
            raise InputError(
                f"the forecast has shape {future.shape}; it must be finite, of shape {wanted}"
            )
        return future

    @property
    def wave_estimate(self) -> Array | None:
        return (
            None
            if self._estimator is None
            else self._past[self._schedule.history :][: self._schedule.ticks + 1]
        )


def fly(schedule: Schedule, controller: Controller) -> Flight:
    """Step a new plant through the run, once."""
    run = schedule.run
    loop = schedule.loop
    m = schedule.run.forces
    plant = make_plant(loop.plant, run, loop.drag)
    has_own_states = hasattr(plant, "advance")
    plant = plant if has_own_states else Stepped(plant, run)
    sensing = _Sensing(schedule, not has_own_states and run.device == schedule.problem.device)
    forces = np.empty((run.steps + 1, m))
    states = [run.initial_state[: 2 * m if has_own_states else None]]
    force = None
    for step, time in enumerate(run.times[:-1].tolist()):
        state = sensing.state
        seen = Observation(
            step, time, state[:m], state[m : 2 * m], state, force, partial(sensing.forecast, step)
        )
        wanted = _checked(controller.act(seen), "controller", m, m, step)
        forces[step] = force = schedule.limited(
            wanted if step or run.pin is None else run.pin, force
        )
        motion = _checked(plant.advance(step, force.copy()), "plant", 2 * m, np.inf, step)
        states.append(motion[: len(states[0])])
        sensing.update(step, force, motion)
    return Flight(Trajectory(run, run.shaped(forces), np.array(states)), sensing.wave_estimate)
