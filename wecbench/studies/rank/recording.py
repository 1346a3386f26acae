"""The windows of a closed loop, with their certified bounds, for any solver to replay."""

from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.control.mpc import Mpc
from wecbench.control.settings import Loop
from wecbench.control.simulator import fly
from wecbench.control.timeline import Schedule
from wecbench.problem import Problem, Trajectory
from wecbench.problem.tables import Limits
from wecbench.qp.problem_class import classify
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import Scales, StageQP
from wecbench.qp.statement import motion_limits, outputs
from wecbench.solving.formulation import Settings
from wecbench.solving.judged import attempt
from wecbench.solving.session import Session

_MARGIN = 1e-4
_ACTIVE = 1e-5  # an output within this share of its limit is at it


@dataclass(frozen=True, eq=False)
class Window:
    """One update's data, and what the judge needs to score an answer to it."""

    inputs: Array
    state: Array
    pin: Array | None
    limits: Limits | None  # where the controller had to widen them
    units: Scales
    bound: float


@dataclass(frozen=True, eq=False)
class Recording:
    """`active` is the share of the planned forces at which some limit binds."""

    problem: Problem
    loop: Loop
    windows: tuple[Window, ...]
    active: float

    def problems(self, which: range) -> list[Problem]:
        """New objects, so that nothing that one solve derives is there for another."""
        chosen = (self.windows[at] for at in which)
        return [
            self.problem.window(each.inputs, each.state, each.pin, each.limits) for each in chosen
        ]


def record(request: tuple[Problem, Loop, int, float]) -> Recording:
    """The last `count` windows of a loop that have a passing answer, at that accuracy.

    The loop keeps just inside the limits on the motion. A plan that rides them with full force
    would leave a window that is feasible or not by rounding, which would be unfair to any solver.
    """
    problem, loop, count, accuracy = request
    is_qp = classify(problem).suits_qp_solvers
    # The optimum decides the windows, so the quickest solver that can find it will do.
    solver = Session(problem, "riccati" if is_qp else "ipopt", Settings(accuracy))
    inner = _with_margin(problem)
    schedule = Schedule(inner, loop)
    solved = []
    fly(schedule, Mpc(solver, schedule, lambda _, tries: solved.append(tries[-1][0])))
    windows: list[Window] = []
    shares = []
    reason = ""
    for each in reversed(solved):
        for limits in [None] if each.limits is inner.limits else [None, each.limits]:
            data = each.wave_inputs, each.initial_state, each.pin, limits
            window = problem.window(*data)
            found = attempt(solver, window)
            if found.passed and found.verdict.trajectory:
                bound = np.inf if found.verdict.bound is None else found.verdict.bound
                windows.append(Window(*data, scales(window), bound))
                shares.append(_active_share(found.verdict.trajectory))
                break
            reason = found.reason
        if len(windows) == count:
            return Recording(problem, loop, tuple(windows[::-1]), float(np.mean(shares)))
    raise InputError(f"{problem.name}: too few windows of its closed loop can be solved: {reason}")


def _with_margin(problem: Problem) -> Problem:
    keys = [motion.output.key for motion in motion_limits(problem)]
    narrower = {key: np.multiply(getattr(problem.limits, key), 1 - _MARGIN) for key in keys}
    return problem.replace(**narrower)


def _active_share(path: Trajectory) -> float:
    """The share of the planned forces at which some output is at its innermost limit."""
    pairs = StageQP.of(path.problem).pairs(path.states, path.forces)
    is_active = np.zeros(path.forces.shape, bool)
    for output in outputs(path.problem):
        limit = output.prices[0].threshold if output.prices else output.upper
        is_active |= np.abs(pairs @ output.signal.T) > (1 - _ACTIVE) * limit
    return float(is_active.mean())
