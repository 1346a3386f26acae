"""The layout of a closed-loop run in steps."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from wecbench.base.arrays import Array, shifted
from wecbench.base.errors import InputError
from wecbench.controller.forecast import HISTORY_PERIODS
from wecbench.problem import Problem, waves
from wecbench.problem.tables import MAX_STEPS, Horizon, Initial
from wecbench.qp.statement import motion_limits
from wecbench.simulation.settings import Loop
from wecbench.solving.formulation import Start

_WARM_UP_PERIODS = 5


class Timeline:
    """A run advances in ticks of the horizon's first step, `steps_per_update` of them per window.

    Later steps of the horizon may be longer. Raises `InputError` for a loop that does not fit.
    """

    def __init__(self, problem: Problem, loop: Loop) -> None:
        self.stated = problem
        self.problem = problem = _as_the_controller_knows(problem, loop)
        self.loop = loop
        self.dt = float(problem.stages.dt[0])
        update = loop.update or problem.usual_update
        self.steps_per_update = round(update / self.dt)
        self._check_update(update)
        self._check_problem()
        self.update = round(self.steps_per_update * self.dt, 12)
        self.ticks = self.steps_per_update * loop.windows
        self._edges = (problem.times - problem.times[0]) / self.dt  # of the horizon's steps
        self.lookahead = int(np.ceil(self._edges[-1] - 1e-6))
        if not 2 <= self.ticks <= MAX_STEPS or self.lookahead > MAX_STEPS + 1:
            raise InputError(
                f"{loop.windows:,} windows of {self.steps_per_update:,} steps make a run of "
                f"{self.ticks:,} steps; it must have 2 to {MAX_STEPS:,}, and so must the horizon "
                f"in steps of {self.dt:g} s"
            )
        seconds = self.ticks * self.dt
        warm_up = loop.warm_up
        if warm_up is None:
            warm_up = min(_WARM_UP_PERIODS * problem.wave.period, seconds / 3)
        self.warm_up = round(warm_up / self.dt)
        if self.warm_up >= self.ticks:
            raise InputError(f"the warm-up must be shorter than the run, {seconds:g} s")
        end = self.ticks
        if loop.counted is not None:
            end = min(self.warm_up + max(round(loop.counted / self.dt), 1), end)
        self.counted = slice(self.warm_up, end)  # the steps that mean powers are over
        self.max_delay_steps = 0  # the ticks by which a window may lie ahead of its solve
        if loop.late == "predict":
            longest = self.update if loop.delay is None else loop.delay
            self.max_delay_steps = min(self.ticks_in(longest), self.ticks)
            if loop.delay is None:
                self.max_delay_steps = max(self.max_delay_steps, problem.steps // 2)
        self._last_start = self.ticks - self.steps_per_update
        if loop.late != "apply" or loop.controller != "mpc":  # a forecast may start at any tick
            self._last_start = self.ticks - 1 + self.max_delay_steps
        # A user's controller is also asked for the closing force, one tick after the last.
        self._last_forecast = self.ticks if callable(loop.controller) else self._last_start
        waves.check(problem.wave, problem.device, problem.times + self._last_start * self.dt)

    def ticks_in(self, seconds: float) -> int:
        return math.ceil(seconds / self.dt - 1e-9)

    def _check_update(self, update: float) -> None:
        steps = self.problem.stages.dt
        horizon = float(steps[:-1].sum())
        if update > horizon * (1 + 1e-9):
            raise InputError(
                f"update (Tc) = {update:g} s is longer than the horizon, {horizon:g} s; try "
                "that or less"
            )
        if (
            self.steps_per_update < 1
            or abs(update / self.dt - self.steps_per_update) > 1e-9 * self.steps_per_update
        ):
            below = math.floor(update / self.dt)
            nearest = [count for count in (below, below + 1) if 1 <= count <= self.problem.steps]
            raise InputError(
                f"update (Tc) = {update:g} s is not a multiple of dt = {self.dt:g} s; try "
                + " or ".join(f"{count * self.dt:g}" for count in nearest)
            )
        if (
            np.any(steps[: self.steps_per_update] != self.dt)
            or self.steps_per_update > self.problem.steps
        ):
            raise InputError(f"horizon.dt must be even over the first Tc = {update:g} s")

    def _check_problem(self) -> None:
        problem = self.problem
        device = self.loop.device
        limits = problem.limits.given().values()
        if any(np.size(limit) > problem.forces for limit in limits) or problem.wave.inputs:
            raise InputError("a closed loop outlasts wave.inputs, or a limit given for each step")
        if device is not None and device.forces != problem.forces:
            raise InputError(
                f"the plant's device has {device.forces} force(s), but the controller's has "
                f"{problem.forces}"
            )

    @cached_property
    def run(self) -> Problem:
        """The whole run as one problem, on the plant's device."""
        problem = self.stated
        device = self.loop.device or problem.device
        state = problem.initial_state
        if device != problem.device:
            state = state[: 2 * problem.forces]
        return dataclasses.replace(
            problem,
            device=device,
            horizon=Horizon(steps=self.ticks, start=problem.horizon.start, dt=self.dt),
            initial=Initial(state=state.tolist(), control=problem.initial.control),
        )

    @cached_property
    def history(self) -> int:
        """The ticks of wave before the start that a forecast may learn from."""
        wave = self.problem.wave
        if self.loop.forecast == "perfect":
            return 0
        recorded = self.problem.times[0] - wave.times[0] if wave.times else np.inf
        return int(min(min(HISTORY_PERIODS * wave.period, recorded) / self.dt, MAX_STEPS))

    @cached_property
    def wave_inputs(self) -> Array:
        """The model's wave input at every tick, from the history to the last window's end."""
        problem = self.problem
        ticks = np.arange(
            -self.history, max(self._last_forecast + self.lookahead, self.ticks + 1) + 1
        )
        return waves.step_inputs(problem.wave, problem.device, problem.times[0] + ticks * self.dt)

    def window(
        self, future: Array, state: Array, pin: Array | None, plan: Array | None = None
    ) -> Problem:
        """The problem for one update, from a forecast with one row per tick."""
        problem = self.problem
        edges = self._edges
        if not problem.stages.uniform:
            midstep = problem.device.excitation is not None
            ticks = (edges[:-1] + edges[1:] - 1) / 2 if midstep else edges[:-1]
            future = np.column_stack(
                [np.interp(ticks, range(len(future)), row) for row in future.T]
            )
        return problem.window(future, state, pin, plan=plan)

    def by_tick(self, control: Array) -> Array:
        """A window's control, held over each tick."""
        return control[np.searchsorted(self._edges, np.arange(self.lookahead) + 1e-6) - 1]

    def start(self, control: Array, memory: Any) -> Start:
        """For the window after the one that `control` answers."""
        if self.problem.stages.uniform:
            return Start(control[self._next_window], self.steps_per_update, memory)
        return Start(
            self.guess(self.by_tick(control), self.steps_per_update), self.steps_per_update
        )

    @cached_property
    def _next_window(self) -> Any:
        return np.minimum(
            np.arange(self.problem.steps + 1) + self.steps_per_update, self.problem.steps
        )

    def guess(self, plan: Array, age: int) -> Array:
        """A window's control from a plan by tick that is `age` ticks old."""
        starts = np.minimum(np.round(self._edges[:-1]).astype(int), len(plan) - 1)
        return shifted(plan, age)[starts]


def _as_the_controller_knows(problem: Problem, loop: Loop) -> Problem:
    if loop.is_lossless:
        problem = problem.replace(objective="work", rating=None, reverse=None, drag=None)
    return with_margin(problem, loop.margin) if loop.margin else problem


def with_margin(problem: Problem, margin: float) -> Problem:
    """With its limits on the motion narrower by that share."""
    keys = [motion.output.key for motion in motion_limits(problem)]
    return problem.replace(
        **{key: np.multiply(getattr(problem.limits, key), 1 - margin) for key in keys}
    )
