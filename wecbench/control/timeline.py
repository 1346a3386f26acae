"""The layout of a closed-loop run in steps."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from wecbench.base.arrays import Array, shifted
from wecbench.base.errors import InputError
from wecbench.control.forecast import HISTORY_PERIODS
from wecbench.control.settings import Loop
from wecbench.problem import Problem, waves
from wecbench.problem.tables import MAX_STEPS, Horizon, Initial
from wecbench.solving.formulation import Start

_WARM_UP_PERIODS = 5


class Schedule:
    """A run advances in ticks of the horizon's first step, `applied` of them per window.

    Later steps of the horizon may be longer. Raises `InputError` for a loop that does not fit.
    """

    def __init__(self, problem: Problem, loop: Loop) -> None:
        self.problem = problem
        self.loop = loop
        steps = problem.stages.dt
        self.tick = tick = float(steps[0])
        update = loop.update or max(round(problem.wave.period / 10 / tick), 1) * tick
        self.applied = applied = round(update / tick)
        horizon = float(steps[:-1].sum())
        if update > horizon * (1 + 1e-9):
            raise InputError(
                f"update (Tc) = {update:g} s is longer than the horizon, {horizon:g} s"
            )
        if applied < 1 or abs(update / tick - applied) > 1e-9 * applied:
            raise InputError(f"update (Tc) = {update:g} s is not a multiple of dt = {tick:g} s")
        if np.any(steps[:applied] != tick) or applied > problem.steps:
            raise InputError(f"horizon.dt must be even over the first Tc = {update:g} s")
        lists = [each for each in problem.limits.given().values() if np.size(each) > problem.forces]
        if lists or problem.wave.inputs is not None:
            raise InputError("a closed loop outlasts wave.inputs, or a limit given for each step")
        if loop.device is not None and loop.device.forces != problem.forces:
            raise InputError(
                f"the plant's device has {loop.device.forces} force(s), but the controller's has "
                f"{problem.forces}"
            )
        self.update = round(applied * tick, 12)
        self.ticks = applied * loop.windows
        self._edges = (problem.times - problem.times[0]) / tick
        self.lookahead = int(np.ceil(self._edges[-1] - 1e-6))
        if not 2 <= self.ticks <= MAX_STEPS or self.lookahead > MAX_STEPS + 1:
            raise InputError(
                f"{loop.windows:,} windows of {applied:,} steps make a run of {self.ticks:,} "
                f"steps; it must have 2 to {MAX_STEPS:,}, and so must the horizon in steps of "
                f"{tick:g} s"
            )
        usual = min(_WARM_UP_PERIODS * problem.wave.period, self.ticks * tick / 3)
        self.warm_up = round((usual if loop.warm_up is None else loop.warm_up) / tick)
        if self.warm_up >= self.ticks:
            raise InputError(f"the warm-up must be shorter than the run, {self.ticks * tick:g} s")
        # After a late answer, a solve may start at any tick.
        self._last_start = self.ticks - (
            1 if loop.late == "hold" or loop.controller != "mpc" else applied
        )
        last_start = problem.times[0] + self._last_start * tick
        waves.check(problem.wave, problem.device, last_start + (problem.times - problem.times[0]))

    @cached_property
    def run(self) -> Problem:
        """The whole run as one problem, on the plant's device."""
        problem = self.problem
        device = self.loop.device or self.problem.device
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
    def signal(self) -> Array:
        """The model's wave input at every tick, from the history to the last window's end."""
        problem = self.problem
        ticks = np.arange(-self.history, max(self._last_start + self.lookahead, self.ticks + 1) + 1)
        return waves.step_inputs(problem.wave, problem.device, problem.times[0] + ticks * self.tick)

    def window(self, future: Array, state: Array, pin: Array | None) -> Problem:
        """The problem for one update, from a forecast with one row per tick."""
        problem = self.problem
        edges = self._edges
        if not problem.stages.uniform:
            midstep = problem.device.excitation is not None
            at = (edges[:-1] + edges[1:] - 1) / 2 if midstep else edges[:-1]
            future = np.column_stack([np.interp(at, range(len(future)), row) for row in future.T])
        return problem.window(future, state, pin)

    def limited(self, force: Array, previous: Array | None) -> Array:
        """What the PTOs make of a force that is asked for."""
        gamma, change = self._force_limits
        if change is not None and previous is not None:
            force = np.minimum(np.maximum(force, previous - change), previous + change)
        return np.minimum(np.maximum(force, -gamma), gamma)

    @cached_property
    def _force_limits(self) -> tuple[Array, Array | None]:
        problem = self.problem
        rate = self.problem.limits.rate
        change = None if rate is None else self.tick * problem.per_force(rate)
        return problem.per_force(problem.limits.gamma), change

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
