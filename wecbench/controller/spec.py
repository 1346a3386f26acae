"""All that a controller knows before it runs: its model, its options and its update period."""

import math
from functools import cached_property

import numpy as np

from wecbench.base.errors import InputError
from wecbench.controller.design_sea import Scales, design_period, scales_at, without_the_sea
from wecbench.controller.horizon import HorizonGrid
from wecbench.controller.options import ControllerOptions
from wecbench.problem import Problem
from wecbench.problem.tables import MAX_STEPS
from wecbench.qp.statement import with_margin

_LEARNING_PERIODS = 12.0


class ControllerSpec:
    """A controller steps by the horizon's first `dt`. Raises `InputError` if Tc does not fit."""

    def __init__(self, problem: Problem, options: ControllerOptions, update: float | None) -> None:
        self.stated = problem
        if options.is_lossless:
            problem = problem.replace(objective="work", rating=None, reverse=None, drag=None)
        limits = problem.limits.given().values()
        if any(np.size(limit) > problem.forces for limit in limits) or problem.wave.inputs:
            raise InputError("a closed loop outlasts wave.inputs, or a limit given for each step")
        self.is_causal = options.is_causal
        self.with_sea = with_margin(problem, options.margin) if options.margin else problem
        self.options = options
        self.dt = float(problem.stages.dt[0])
        self.steps_per_update = self._steps_of(update or problem.usual_update)
        self.update = round(self.steps_per_update * self.dt, 12)
        self.grid = HorizonGrid(problem, self.steps_per_update)

    @cached_property
    def problem(self) -> Problem:
        """What the solver is built for. A causal controller's has nothing of the real sea."""
        problem = without_the_sea(self.with_sea) if self.is_causal else self.with_sea
        return problem.with_reserves() if self.options.reserve else problem

    @cached_property
    def problem_of_windows(self) -> Problem:
        """One with a sea, to store beside its windows. Their QPs depend on the wave's period."""
        if not self.is_causal:
            return self.with_sea
        return self.with_sea.replace(steps=self.with_sea.steps, period=self.problem.wave.period)

    @cached_property
    def scales(self) -> Scales:
        return scales_at(self.problem, self.problem.wave.period)

    @property
    def learning_steps(self) -> int:
        """Those from a cold start until the predictor has a past, if its forecast is used."""
        if not self.is_causal or self.options.forecast != "autoregressive":
            return 0
        return round(_LEARNING_PERIODS * design_period(self.with_sea) / self.dt)

    def steps_in(self, seconds: float) -> int:
        return min(math.ceil(seconds / self.dt - 1e-9), 2 * MAX_STEPS)

    @property
    def fixed_delay_steps(self) -> int:
        return 0 if self.options.late == "apply" else self.steps_in(self.options.delay or 0.0)

    @property
    def queue_steps(self) -> int:
        """A causal controller's fixed delay. It goes on solving while commands are under way."""
        return self.fixed_delay_steps if self.is_causal and self.options.late == "predict" else 0

    @property
    def max_delay_steps(self) -> int:
        """The steps by which a window may start after its solve."""
        if self.options.late != "predict" or self.queue_steps:
            return 0
        if self.options.delay is None:
            return max(self.steps_per_update, self.with_sea.steps // 2)
        return self.fixed_delay_steps

    @property
    def forecast_steps(self) -> int:
        return self.grid.lookahead + self.max_delay_steps + self.queue_steps

    def _steps_of(self, update: float) -> int:
        stages = self.with_sea.stages.dt
        last = self.with_sea.steps
        horizon = float(stages[:-1].sum())
        if update > horizon * (1 + 1e-9):
            raise InputError(
                f"update (Tc) = {update:g} s is longer than the horizon, {horizon:g} s; try "
                "that or less"
            )
        steps = round(update / self.dt)
        if steps < 1 or abs(update / self.dt - steps) > 1e-9 * steps:
            below = math.floor(update / self.dt)
            nearest = [count for count in (below, below + 1) if 1 <= count <= last]
            raise InputError(
                f"update (Tc) = {update:g} s is not a multiple of dt = {self.dt:g} s; try "
                + " or ".join(f"{count * self.dt:g}" for count in nearest)
            )
        if np.any(stages[:steps] != self.dt) or steps > last:
            raise InputError(f"horizon.dt must be even over the first Tc = {update:g} s")
        return steps
