"""The MPC in Python: its kernels, with any formulation as the solver between them."""

from collections.abc import Callable

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.plain import Tables
from wecbench.controller import following, memory, updating
from wecbench.controller.design import design_mpc
from wecbench.controller.protocols import Observation
from wecbench.controller.spec import ControllerSpec
from wecbench.problem import Problem
from wecbench.problem.tables import Limits
from wecbench.solving.formulation import Start
from wecbench.solving.session import Solver
from wecbench.solving.timed import TimedSolve, timed_solve

# It takes a step, and for each QP of that window the tries that it took. The last try counts.
Listener = Callable[[int, list[list[TimedSolve]]], None]


class Mpc:
    """Acts on what its solver says, up to `last_update`. `listen` hears of every solve."""

    def __init__(
        self, solver: Solver, spec: ControllerSpec, listen: Listener, last_update: float = np.inf
    ) -> None:
        self._solver = solver
        self._spec = spec
        self._listen = listen
        self._last_update = last_update
        self._mpc = design_mpc(spec, solver.settings.accuracy, is_linearised=solver.takes_qps)
        self._solver_memory: object = None  # of the latest answer that was taken
        following.reset(self._mpc)

    def act(self, observation: Observation) -> Array:
        mpc = self._mpc
        state = np.array(observation.state)
        if mpc.schedule.next_update[0] <= observation.step <= self._last_update:
            forecast = observation.forecast().ravel()
            mpc.forecast[: len(forecast)] = forecast
            self._update(state)
        else:
            following.follow(mpc, state)
        commands = np.empty(mpc.forces)
        following.write_commands(mpc, mpc.last_force, mpc.force, commands)
        return commands

    def note_command(self, commands: Array) -> None:
        """End the step, with what the drive sent to the PTOs."""
        following.end_step(self._mpc, commands)

    def _update(self, state: Array) -> None:
        mpc = self._mpc
        qps: list[list[TimedSolve]] = []
        updating.begin_update(mpc, state)
        while mpc.wanted_qp[0] != memory.NO_QP:
            if len(qps) == mpc.qps_done[0]:
                qps.append([])
            window = self._window()
            solve = timed_solve(self._solver, window, self._warm_start(window))
            qps[-1].append(solve)
            is_taken = updating.take_outcome(mpc, self._store_answer(solve))
            if is_taken and mpc.is_even:
                self._solver_memory = solve.answer.memory
        self._listen(int(mpc.schedule.step[0]), qps)
        seconds = sum(solve.seconds or 0.0 for tries in qps for solve in tries)
        updating.end_update(mpc, state, self._spec.steps_in(self._spec.options.latency(seconds)))

    def _window(self) -> Problem:
        """Return the QP that the kernels want, as a problem for the solver."""
        mpc = self._mpc
        rows = mpc.forecast.reshape(-1, mpc.waves)[mpc.window_row[0] :]
        about = mpc.braking if mpc.wanted_qp[0] == memory.BRAKING_QP else mpc.about
        return self._spec.problem.window(
            inputs=rows[: mpc.stages].copy(),
            state=mpc.start.copy(),
            pin=mpc.pin.copy() if mpc.is_pinned[0] else None,
            limits=self._widened_limits(),
            plan=about.reshape(-1, mpc.forces).copy() if mpc.is_linearised else None,
        )

    def _widened_limits(self) -> Limits | None:
        mpc = self._mpc
        if mpc.wanted_qp[0] == memory.STATED_QP or not mpc.is_widened[0]:
            return None
        problem = self._spec.problem
        bounds = mpc.bounds.reshape(mpc.stages + 1, -1)
        is_position = mpc.motion_state >= mpc.forces
        opened: Tables = {
            key: problem.shaped(bounds[:, columns])
            for key, columns in (("delta", is_position), ("speed", ~is_position))
            if np.any(bounds[:, columns] > mpc.motion_limit[columns])
        }
        return Limits(**vars(problem.limits) | opened)

    def _warm_start(self, window: Problem) -> Start | None:
        mpc = self._mpc
        shift = updating.warm_shift(mpc)
        if shift < 0:
            return None
        if mpc.qps_done[0]:
            guess = mpc.about.reshape(-1, mpc.forces).copy()
        else:
            guess = self._spec.grid.guess(mpc.plan.reshape(-1, mpc.forces), shift)
        return Start(window.shaped(guess), shift, self._solver_memory)

    def _store_answer(self, solve: TimedSolve) -> int:
        """Write any answer to `next_plan`, and return the outcome."""
        control = solve.usable_control()
        if control is None:
            is_broken = solve.error is not None or solve.answer.solved
            return memory.SOLVER_BROKE if is_broken else memory.ANSWER_MISSING
        self._mpc.next_plan[:] = control.ravel()
        return memory.ANSWER_EXACT if solve.answer.solved else memory.ANSWER_INEXACT
