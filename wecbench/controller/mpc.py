"""The model predictive controller: forecast, solve, follow the plan, and again."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller import recovery
from wecbench.controller.protocols import Observation
from wecbench.plant.drive import Drive
from wecbench.problem import Problem, Trajectory
from wecbench.simulation.timeline import Timeline
from wecbench.solving.formulation import Start
from wecbench.solving.session import Solver
from wecbench.solving.timed import TimedSolve, timed_solve

# It takes a step, and for each QP of that window the tries that it took. The last try counts.
Listener = Callable[[int, list[list[TimedSolve]]], None]
_EDGE = 10  # times the accuracy; a solver may fail to prove so slight a breach unavoidable
_POWER_LIMITS = ("rating", "reverse power")
_SETTLED = 1e-6  # of the force limit; a QP that moves the plan less is the window's last


@dataclass(frozen=True)
class _Plan:
    """`forces` has one row per tick from `first`. A solver's answer also leaves a warm start."""

    first: int
    forces: Array
    is_answer: bool = False
    memory: object = None


class Mpc:
    """Acts on what its solver says. `listen` is told of every solve, and cannot interfere."""

    def __init__(self, solver: Solver, timeline: Timeline, listen: Listener) -> None:
        self._solver = solver
        self._timeline = timeline
        self._listen = listen
        self._drive = Drive(timeline.problem)
        self._brake = recovery.Brake(timeline.problem)
        self._command: Array | None = None  # the last one; the limit on the rate is on commands
        self._plan: _Plan | None = None
        self._next_plan: _Plan | None = None
        self._arrival = 0  # the step at which the next plan takes over
        self._next_solve = 0
        self._expected_lead = timeline.ticks_in(
            timeline.dt if timeline.loop.delay is None else timeline.loop.delay
        )  # of the next answer

    def note_command(self, command: Array) -> None:
        self._command = command

    def act(self, observation: Observation) -> Array:
        timeline = self._timeline
        step = observation.step
        if not self._next_solve <= step < timeline.ticks:
            return self._follow(observation)
        now = self._follow(observation) if step else timeline.problem.pin
        forecast = observation.forecast()
        lead = min(self._expected_lead, timeline.max_delay_steps)
        state = observation.state
        pin = now
        if lead:
            now = self._follow(observation) if now is None else now
            state, pin = self._predicted(observation, now, forecast[:lead])
        if step + lead and pin is not None:
            pin = self._drive.within_power(pin, state, forecast[lead])
        first = step + lead
        future = forecast[lead : lead + timeline.lookahead]
        window = timeline.window(future, state, pin, self._shifted_plan(first))
        qps = self._solve_window(window, self._warm_start(window, first))
        self._listen(step, qps)
        solves = [solve for tries in qps for solve in tries]
        usable = (solve for solve in reversed(solves) if solve.usable_control() is not None)
        final = next(usable, solves[-1]) if len(qps) > 1 else solves[-1]
        self._next_plan = self._plan_from(final, window, first)
        self._arrival = step
        if timeline.loop.late != "apply":
            latency = timeline.loop.latency(sum(solve.seconds or 0.0 for solve in solves))
            self._expected_lead = timeline.ticks_in(latency)
            self._arrival += max(self._expected_lead, lead)
        self._next_solve = max(step + timeline.steps_per_update, self._arrival)
        if lead:
            assert now is not None
            return now
        return self._follow(observation) if pin is None else pin

    def _predicted(
        self, observation: Observation, force: Array, waves: Array
    ) -> tuple[Array, Array]:
        """The state and the force after following the present plan through those waves."""
        problem = self._timeline.problem
        stages = problem.stages
        state = observation.state
        for step, wave in enumerate(waves, observation.step + 1):
            force = self._drive.within_power(force, state, wave)
            state = problem.stepped(0, state, stages.B[0] @ force + stages.c[0] @ wave)
            force = self._planned(step, state, force)
        return state, force

    def _follow(self, observation: Observation) -> Array:
        """The newest plan that has arrived. Without one, brake."""
        if self._next_plan is not None and observation.step >= self._arrival:
            self._plan = self._next_plan
            self._next_plan = None
        return self._planned(observation.step, observation.state, self._command)

    def _planned(self, step: int, state: Array, previous: Array | None) -> Array:
        plan = self._plan
        if plan is not None and step - plan.first < len(plan.forces):
            force = plan.forces[step - plan.first]
        else:
            force = self._brake.force(0, state, 0.0)
        return self._drive.limited(force, previous)

    def _shifted_plan(self, step: int) -> Array | None:
        """What a nonlinear window is linearised about; None if it is solved whole."""
        if not self._solver.takes_qps:
            return None
        plan = self._plan
        shifted = np.zeros((self._timeline.problem.steps + 1, self._timeline.problem.forces))
        if plan is not None:
            left = plan.forces[step - plan.first :]
            shifted[: len(left)] = left
        return shifted

    def _solve_window(self, window: Problem, start: Start | None) -> list[list[TimedSolve]]:
        qps = [self._solve(window, start)]
        while window.plan is not None and len(qps) < self._timeline.loop.qps:
            latest = qps[-1][-1]
            control = latest.usable_control()
            if control is None or not latest.answer.solved:
                break
            forces = control.reshape(window.plan.shape)
            if np.all(
                np.abs(forces - window.plan) <= _SETTLED * window.per_force(window.limits.gamma)
            ):
                break
            window = recovery.about(window, forces)
            qps.append(self._solve(window, Start(control, 0, latest.answer.memory)))
        return qps

    def _solve(self, window: Problem, start: Start | None) -> list[TimedSolve]:
        """The window itself, and then with wider limits if it may be infeasible."""
        solves = []
        if not recovery.is_lost(window):
            solves.append(timed_solve(self._solver, window, start))
            if not self._may_be_infeasible(solves[0]):
                return solves
        wider = recovery.widened(window, self._brake)
        if wider is not window or not solves:
            solves.append(timed_solve(self._solver, wider, start))
        if (
            window.plan is not None
            and window.drag is not None
            and self._may_be_infeasible(solves[-1])
        ):
            # Braking keeps the wider limits for certain only where the drag's tangent is exact.
            braking = recovery.about(wider, self._brake.plan(window))
            solves.append(timed_solve(self._solver, braking, None))
        return solves

    def _warm_start(self, window: Problem, step: int) -> Start | None:
        plan = self._plan
        if plan is None or not plan.is_answer or self._timeline.loop.cold:
            return None
        age = step - plan.first
        if age >= len(plan.forces):
            return None
        return Start(window.shaped(self._timeline.guess(plan.forces, age)), age, plan.memory)

    def _plan_from(self, solve: TimedSolve, window: Problem, step: int) -> _Plan | None:
        """None if the solver broke down, and the old plan is still the best there is."""
        control = solve.usable_control()
        if control is not None:
            gamma = window.per_force(window.limits.gamma)
            forces = self._timeline.by_tick(control).reshape(-1, window.forces)
            memory = solve.answer.memory if window.stages.uniform else None
            return _Plan(step, np.clip(forces, -gamma, gamma), is_answer=True, memory=memory)
        if solve.problem is window:
            return None
        return _Plan(step, self._timeline.by_tick(self._brake.plan(window)))

    def _may_be_infeasible(self, solve: TimedSolve) -> bool:
        """Not every solver can tell. One that stops early near the limits is taken at its word.

        One that cannot finish at the very edge of a limit has met a window that rounding decides.
        """
        if solve.error is not None or solve.answer.solved:
            return False
        control = solve.usable_control()
        if control is None:
            return True
        breaches = Trajectory(solve.problem, control).breaches
        # One QP keeps the limits on the power only roughly, and the drive does the rest.
        breach = max(size for name, size in breaches.items() if name not in _POWER_LIMITS)
        return breach > recovery.MARGIN - 1 or 0 < breach <= _EDGE * self._solver.settings.accuracy
