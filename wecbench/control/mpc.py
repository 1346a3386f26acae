"""The model predictive controller: forecast, solve, follow the plan, and again."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.control import recovery
from wecbench.control.protocols import Observation
from wecbench.control.timeline import Schedule
from wecbench.problem import Problem
from wecbench.solving.formulation import Answer, Start
from wecbench.solving.session import Solver

Outcome = tuple[Answer, float] | Exception
Listener = Callable[[int, list[tuple[Problem, Outcome]]], None]


@dataclass(frozen=True)
class _Plan:
    """`forces` has one row per tick from `first`. A solver's answer also leaves a warm start."""

    first: int
    forces: Array
    is_answer: bool = False
    memory: object = None


def _usable(window: Problem, outcome: Outcome) -> Array | None:
    try:
        control = np.array(None if isinstance(outcome, Exception) else outcome[0].control, float)
    except (TypeError, ValueError):
        return None
    return (
        control
        if control.shape == window.control_shape and np.all(np.abs(control) < 1e35)
        else None
    )


def seconds_of(outcome: Outcome) -> float:
    return getattr(outcome, "seconds", 0.0) if isinstance(outcome, Exception) else outcome[1]


class Mpc:
    """Acts on what its solver says. `listen` is told of every solve, and cannot interfere."""

    def __init__(self, solver: Solver, schedule: Schedule, listen: Listener) -> None:
        self._solver = solver
        self._schedule = schedule
        self._listen = listen
        self._plan: _Plan | None = None
        self._coming: _Plan | None = None
        self._arrival = self._next_solve = 0
        self._brake = recovery.Brake(schedule.problem)

    def act(self, observation: Observation) -> Array:
        schedule = self._schedule
        step = observation.step
        if self._next_solve <= step < schedule.ticks:
            pin = self._follow(observation) if step else schedule.problem.pin
            self._coming, seconds = self._solve(
                schedule.window(observation.forecast(), observation.state, pin), step
            )
            latency = schedule.loop.latency(seconds) * (schedule.loop.late == "hold")
            self._arrival = step + math.ceil(latency / schedule.tick - 1e-9)
            self._next_solve = max(step + schedule.applied, self._arrival)
            if pin is not None:
                return pin
        return self._follow(observation)

    def _follow(self, observation: Observation) -> Array:
        """The newest plan that has arrived. Without one, brake."""
        if self._coming is not None and observation.step >= self._arrival:
            self._plan = self._coming
            self._coming = None
        plan = self._plan
        step = observation.step
        if plan is not None and step - plan.first < len(plan.forces):
            force = plan.forces[step - plan.first]
        else:
            force = self._brake.force(0, observation.state, 0.0)
        return self._schedule.limited(force, observation.force)

    def _attempt(self, window: Problem, step: int) -> tuple[Problem, Outcome]:
        plan = self._plan
        start = None
        if plan is not None and plan.is_answer and not self._schedule.loop.cold:
            age = step - plan.first
            if age < len(plan.forces):
                start = Start(
                    window.shaped(self._schedule.guess(plan.forces, age)), age, plan.memory
                )
        try:
            return window, self._solver.solve(window, start)
        except Exception as error:
            return window, error

    def _solve(self, window: Problem, step: int) -> tuple[_Plan | None, float]:
        """A new plan, unless the solver broke down and the old one is still the best there is."""
        tries = [] if recovery.is_lost(window) else [self._attempt(window, step)]
        if not tries or self._may_be_infeasible(*tries[0]):
            wider = recovery.widened(window, self._brake)
            tries += [] if tries and wider is window else [self._attempt(wider, step)]
        self._listen(step, tries)
        (solved, outcome) = tries[-1]
        seconds = sum(seconds_of(each) for _, each in tries)
        control = _usable(solved, outcome)
        if control is not None and not isinstance(outcome, Exception):
            gamma = window.per_force(window.limits.gamma)
            forces = np.clip(self._schedule.by_tick(control).reshape(-1, len(gamma)), -gamma, gamma)
            return _Plan(
                step, forces, True, outcome[0].memory if window.stages.uniform else None
            ), seconds
        if solved is window:
            return None, seconds
        return _Plan(step, self._schedule.by_tick(self._brake.plan(window))), seconds

    @staticmethod
    def _may_be_infeasible(window: Problem, outcome: Outcome) -> bool:
        """Not every solver can tell. One that stops early near the limits is taken at its word."""
        if isinstance(outcome, Exception) or outcome[0].solved:
            return False
        control = _usable(window, outcome)
        return control is None or recovery.is_far_outside(window, control)
