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
    """A run advances in ticks of the horizon's first step, `applied` of them per window.

    Later steps of the horizon may be longer. Raises `InputError` for a loop that does not fit.
    """

    def __init__(self, problem: Problem, loop: Loop) -> None:
        self.stated = problem
        self.problem = problem = _as_the_controller_knows(problem, loop)
        self.loop = loop
        self.tick = float(problem.stages.dt[0])
        update = loop.update or problem.usual_update
        self.applied = round(update / self.tick)
        self._check_update(update)
        self._check_problem()
        self.update = round(self.applied * self.tick, 12)
        self.ticks = self.applied * loop.windows
        self._edges = (problem.times - problem.times[0]) / self.tick  # of the horizon's steps
        self.lookahead = int(np.ceil(self._edges[-1] - 1e-6))
        if not 2 <= self.ticks <= MAX_STEPS or self.lookahead > MAX_STEPS + 1:
            raise InputError(
                f"{loop.windows:,} windows of {self.applied:,} steps make a run of {self.ticks:,} "
                f"steps; it must have 2 to {MAX_STEPS:,}, and so must the horizon in steps of "
                f"{self.tick:g} s"
            )
        seconds = self.ticks * self.tick
        warm_up = loop.warm_up
        if warm_up is None:
            warm_up = min(_WARM_UP_PERIODS * problem.wave.period, seconds / 3)
        self.warm_up = round(warm_up / self.tick)
        if self.warm_up >= self.ticks:
            raise InputError(f"the warm-up must be shorter than the run, {seconds:g} s")
        end = self.ticks
        if loop.counted is not None:
            end = min(self.warm_up + max(round(loop.counted / self.tick), 1), end)
        self.counted = slice(self.warm_up, end)  # the steps that mean powers are over
        self.most_lead = 0  # the ticks by which a window may lie ahead of its solve
        if loop.late == "predict":
            longest = self.update if loop.delay is None else loop.delay
            self.most_lead = min(self.ticks_in(longest), self.ticks)
            if loop.delay is None:
                self.most_lead = max(self.most_lead, problem.steps // 2)
        self._last_start = self.ticks - self.applied
        if loop.late != "apply" or loop.controller != "mpc":  # a forecast may start at any tick
            self._last_start = self.ticks - 1 + self.most_lead
        # A user's controller is also asked for the closing force, one tick after the last.
        self._last_forecast = self.ticks if callable(loop.controller) else self._last_start
        waves.check(problem.wave, problem.device, problem.times + self._last_start * self.tick)

    def ticks_in(self, seconds: float) -> int:
        return math.ceil(seconds / self.tick - 1e-9)

    def _check_update(self, update: float) -> None:
        steps = self.problem.stages.dt
        horizon = float(steps[:-1].sum())
        if update > horizon * (1 + 1e-9):
            raise InputError(
                f"update (Tc) = {update:g} s is longer than the horizon, {horizon:g} s; try "
                "that or less"
            )
        if self.applied < 1 or abs(update / self.tick - self.applied) > 1e-9 * self.applied:
            below = math.floor(update / self.tick)
            nearest = [count for count in (below, below + 1) if 1 <= count <= self.problem.steps]
            raise InputError(
                f"update (Tc) = {update:g} s is not a multiple of dt = {self.tick:g} s; try "
                + " or ".join(f"{count * self.tick:g}" for count in nearest)
            )
        if np.any(steps[: self.applied] != self.tick) or self.applied > self.problem.steps:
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
            horizon=Horizon(steps=self.ticks, start=problem.horizon.start, dt=self.tick),
            initial=Initial(state=state.tolist(), control=problem.initial.control),
        )

    @cached_property
    def history(self) -> int:
        """The ticks of wave before the start that a forecast may learn from."""
        wave = self.problem.wave
        if self.loop.forecast == "perfect":
            return 0
        recorded = self.problem.times[0] - wave.times[0] if wave.times else np.inf
        return int(min(min(HISTORY_PERIODS * wave.period, recorded) / self.tick, MAX_STEPS))

    @cached_property
    def wave_inputs(self) -> Array:
        """The model's wave input at every tick, from the history to the last window's end."""
        problem = self.problem
        ticks = np.arange(
            -self.history, max(self._last_forecast + self.lookahead, self.ticks + 1) + 1
        )
        return waves.step_inputs(problem.wave, problem.device, problem.times[0] + ticks * self.tick)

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
            return Start(control[self._next_window], self.applied, memory)
        return Start(self.guess(self.by_tick(control), self.applied), self.applied)

    @cached_property
    def _next_window(self) -> Any:
        return np.minimum(np.arange(self.problem.steps + 1) + self.applied, self.problem.steps)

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
