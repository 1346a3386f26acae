"""The MPC in Python: its kernels, with any formulation as the solver between them."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.controller import bounds, causal, following, memory, supervising, updating
from wecbench.controller.capping import design_cap
from wecbench.controller.design import design_causal, design_mpc
from wecbench.controller.forecast import Kalman
from wecbench.controller.observer import Observer
from wecbench.controller.protocols import Observation
from wecbench.controller.spec import ControllerSpec
from wecbench.problem import Problem
from wecbench.problem.problem import PtoShares
from wecbench.problem.tables import Limits
from wecbench.qp.limit_shares import with_motion_limits
from wecbench.solving.formulation import Start
from wecbench.solving.session import Solver
from wecbench.solving.timed import TimedSolve, timed_solve
from wecbench.solving.work import ALLOWED_WORK, CAPPED_MESSAGE, LEFT_WORK, NO_CAP


class Update(NamedTuple):
    step: int
    qps: list[list[TimedSolve]]  # for each QP, the tries that it took. The last try counts
    was_recovered: bool  # whether a limit on the motion had to be widened
    was_capped: bool


Listener = Callable[[Update], None]


class Mpc:
    """Acts on what its solver says, up to `last_update`. `listen` hears of every solve."""

    def __init__(
        self,
        solver: Solver,
        spec: ControllerSpec,
        listen: Listener,
        last_update: float = np.inf,
        observer: Observer | None = None,
    ) -> None:
        self._solver = solver
        self._spec = spec
        self._listen = listen
        self._last_update = last_update
        self._mpc = design_mpc(
            spec,
            solver.settings.accuracy,
            is_linearised=solver.takes_qps,
            takes_reserves=solver.takes_reserves,
        )
        self._solver_memory: object = None  # of the latest answer that was taken
        self.statuses: list[int] = []  # of each step
        following.reset(self._mpc)
        self.cap: float | None = None  # in instructions
        if solver.work_meter is not None:
            cap = design_cap(spec, self._mpc, observer, solver.work_meter)
            self._mpc.budget.allowance[0] = cap.allowance
            self.cap = cap.stated or None
        elif spec.options.cap:
            raise InputError("a cap needs the solver riccati, which alone counts its work")

    def act(self, observation: Observation) -> Array:
        mpc = self._mpc
        state = np.array(observation.state)
        supervising.supervise(mpc, state, 0, False)
        if mpc.schedule.next_update[0] <= observation.step <= self._last_update:
            forecast = observation.forecast().ravel()
            mpc.forecast[: len(forecast)] = forecast
            updating.begin_update(mpc, state)
            updating.end_update(mpc, state, self._solve_wanted())
        else:
            following.follow(mpc, state)
        commands = np.empty(mpc.forces)
        following.write_commands(mpc, mpc.last_force, mpc.force, commands)
        self.statuses.append(supervising.status_of(mpc, True))
        return commands

    def note_command(self, commands: Array) -> None:
        """End the step, with what the drive sent to the PTOs."""
        following.end_step(self._mpc, commands)

    def _solve_wanted(self) -> int:
        """Solve each QP that the kernels ask for. Return the steps that the answer takes."""
        mpc = self._mpc
        qps: list[list[TimedSolve]] = []
        while mpc.wanted_qp[0] != memory.NO_QP:
            if len(qps) == mpc.qps_done[0]:
                qps.append([])
            solve = self._metered_solve(self._window())
            qps[-1].append(solve)
            is_taken = updating.take_outcome(mpc, self._store_answer(solve))
            if is_taken and mpc.is_even:
                self._solver_memory = solve.answer.memory
        step = int(mpc.schedule.step[0])
        self._listen(Update(step, qps, bool(mpc.was_recovered[0]), bool(mpc.capped_updates[0])))
        seconds = sum(solve.seconds or 0.0 for tries in qps for solve in tries)
        return self._spec.steps_in(self._spec.options.latency(seconds))

    def _metered_solve(self, window: Problem) -> TimedSolve:
        start = self._warm_start(window)
        meter = self._solver.work_meter
        if meter is None or self.cap is None:
            return timed_solve(self._solver, window, start)
        meter.ledger[:] = self._mpc.budget.left[0]
        solve = timed_solve(self._solver, window, start)
        self._mpc.budget.left[0] = meter.ledger[LEFT_WORK]
        meter.ledger[ALLOWED_WORK] = NO_CAP
        return solve

    def _window(self) -> Problem:
        """Return the QP that the kernels want, as a problem for the solver."""
        mpc = self._mpc
        rows = mpc.forecast.reshape(-1, mpc.waves)[mpc.window_row[0] :]
        limits, reserves = self._limits()
        return self._spec.problem.window(
            inputs=rows[: mpc.stages].copy(),
            state=mpc.start.copy(),
            pin=mpc.pin.copy() if mpc.is_pinned[0] else None,
            limits=limits,
            plan=mpc.about.reshape(-1, mpc.forces).copy() if mpc.is_linearised else None,
            shares=reserves,
        )

    def _limits(self) -> tuple[Limits | None, PtoShares | None]:
        """Return the wanted QP's limits, where they are not the problem's own."""
        mpc = self._mpc
        if mpc.wanted_qp[0] == memory.STATED_QP and not mpc.reserves.is_on:
            return None, None
        problem = self._spec.problem
        motion = np.empty((mpc.stages + 1, mpc.limited_motions))
        shares = PtoShares(*np.empty((2, mpc.stages, mpc.forces)))
        bounds.write_bounds(mpc, motion, shares.force, shares.rating)
        is_position = mpc.motion_state >= mpc.forces
        changed = {
            key: problem.shaped(motion[:, columns])
            for key, columns in (("delta", is_position), ("speed", ~is_position))
            if np.any(motion[:, columns] != mpc.motion_limit[columns])
        }
        return with_motion_limits(problem.limits, changed), shares if mpc.reserves.is_on else None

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
        is_capped = solve.answer.message == CAPPED_MESSAGE
        if control is None and is_capped:
            return memory.NO_WORK_LEFT
        if control is None:
            is_broken = solve.error is not None or solve.answer.solved
            return memory.SOLVER_BROKE if is_broken else memory.ANSWER_MISSING
        self._mpc.next_plan[:] = control.ravel()
        if is_capped:
            return memory.ANSWER_CAPPED
        return memory.ANSWER_EXACT if solve.answer.solved else memory.ANSWER_INEXACT


class CausalMpc(Mpc):
    """It sees only what `kalman` makes of the samples, and any other forecast that is asked for."""

    def __init__(
        self,
        solver: Solver,
        spec: ControllerSpec,
        kalman: Kalman,
        listen: Listener,
        last_update: float = np.inf,
    ) -> None:
        super().__init__(solver, spec, listen, last_update, kalman.memory)
        self.memory = design_causal(spec, self._mpc, kalman.memory)
        self._under_way = deque(np.zeros((spec.queue_steps, self._mpc.forces)))

    def control(self, position: Array, velocity: Array, applied: Array | None) -> Array:
        """Take a sample and return the commands for after the delay, as `wec_control` does in C."""
        samples = np.array([position, velocity, position if applied is None else applied], float)
        causal.take_sample(self.memory, samples[0], samples[1], samples[2], applied is not None)
        return self._commands()

    def act(self, observation: Observation) -> Array:
        """The loop has already given `kalman` this step's sample."""
        if observation.step > self._last_update:
            self._mpc.schedule.next_update[0] = observation.step + 1
        elif self._spec.options.forecast != "autoregressive":
            self.memory.observer.predictor.future[:] = observation.forecast().ravel()
        self._under_way.append(self._commands())
        return self._under_way.popleft()

    def note_command(self, commands: Array) -> None:
        """A board does not hear what its drive does, so this controller does not either."""

    def _commands(self) -> Array:
        solve_steps = self._solve_wanted() if causal.before_solve(self.memory) else 0
        commands = np.empty(self._mpc.forces)
        self.statuses.append(causal.after_solve(self.memory, solve_steps, commands))
        return commands
