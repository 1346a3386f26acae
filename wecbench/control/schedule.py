"""A closed-loop run as it is asked for, and its layout in steps."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wecbench.base.arrays import Array, shifted
from wecbench.base.errors import InputError, require_count, require_positive, unknown
from wecbench.control.forecast import HISTORY_PERIODS, Forecast
from wecbench.control.plant import PLANTS, PlantMaker
from wecbench.problem import Device, Problem, waves
from wecbench.problem.tables import MAX_STEPS, Horizon, Initial
from wecbench.solving.formulation import Start

WINDOWS = 100
_FORECASTS = {"perfect": "perfect", "autoregressive": "autoregressive", "ar": "autoregressive"}


@dataclass(frozen=True)
class Loop:
    """`update` is Tc, by default a tenth of the wave period.

    `device` is the plant's, where that is not the controller's model. Without `baselines`
    the whole-run optimum and the passive damper are left out.
    """

    update: float | None = None
    windows: int = WINDOWS
    cold: bool = False
    forecast: str | Forecast = "perfect"
    plant: str | PlantMaker = "model"
    device: Device | None = None
    baselines: bool = True

    def __post_init__(self) -> None:
        if self.update is not None:
            require_positive("update (Tc)", self.update)
        require_count("windows", self.windows, MAX_STEPS)
        if not isinstance(self.cold, bool):
            raise InputError(f"cold must be true or false (got {self.cold!r})")
        if not callable(self.forecast):
            object.__setattr__(self, "forecast", str(self.forecast))
        if isinstance(self.forecast, str):
            if self.forecast.lower() not in _FORECASTS:
                raise unknown("forecast", self.forecast, _FORECASTS)
            object.__setattr__(self, "forecast", _FORECASTS[self.forecast.lower()])
        if not callable(self.plant) and str(self.plant) not in PLANTS:
            raise unknown("plant", str(self.plant), PLANTS)

    @property
    def is_ideal(self) -> bool:
        """Whether the controller's picture of the device and of the sea is exact."""
        return self.forecast == "perfect" and self.plant == "model" and self.device is None

    def fields(self, problem: Problem) -> dict[str, Any]:
        """What a record says of this loop."""
        return {
            "mode": "cold" if self.cold else "warm",
            "update": Schedule(problem, self).update,
            "windows": self.windows,
            "forecast": self.forecast if isinstance(self.forecast, str) else "custom",
            "plant": self.plant if isinstance(self.plant, str) else "custom",
            "plant_device": self.device and self.device.given(),
        }


class Schedule:
    """A run advances in ticks of the horizon's first step, `applied` of them per window.

    Later steps of the horizon may be longer. Raises `InputError` for a loop that does not fit.
    """

    def __init__(self, problem: Problem, loop: Loop) -> None:
        self.problem, self.loop = problem, loop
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
        self.update, self.ticks = round(applied * tick, 12), applied * loop.windows
        self._edges = (problem.times - problem.times[0]) / tick
        self.lookahead = int(np.ceil(self._edges[-1] - 1e-6))
        if not 2 <= self.ticks <= MAX_STEPS or self.lookahead > MAX_STEPS + 1:
            raise InputError(
                f"{loop.windows:,} windows of {applied:,} steps make a run of {self.ticks:,} "
                f"steps; it must have 2 to {MAX_STEPS:,}, and so must the horizon in steps of "
                f"{tick:g} s"
            )
        last_start = problem.times[0] + (self.ticks - applied) * tick
        waves.check(problem.wave, problem.device, last_start + (problem.times - problem.times[0]))

    @cached_property
    def run(self) -> Problem:
        """The whole run as one problem, on the plant's device."""
        problem, device = self.problem, self.loop.device or self.problem.device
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
        ticks = np.arange(-self.history, self.ticks - self.applied + self.lookahead + 1)
        return waves.step_inputs(problem.wave, problem.device, problem.times[0] + ticks * self.tick)

    def window(self, future: Array, state: Array, pin: Array | None) -> Problem:
        """The problem for one update, from a forecast with one row per tick."""
        problem, edges = self.problem, self._edges
        if not problem.stages.uniform:
            midstep = problem.device.excitation is not None
            at = (edges[:-1] + edges[1:] - 1) / 2 if midstep else edges[:-1]
            future = np.column_stack([np.interp(at, range(len(future)), row) for row in future.T])
        return problem.window(future, state, pin)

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
