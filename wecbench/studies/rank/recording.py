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
from wecbench.qp.stage_qp import Scales
from wecbench.solving.formulation import Settings
from wecbench.solving.judged import attempt
from wecbench.solving.session import Session

_HAIR = 1e-4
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

    The loop keeps a hair inside the limits on the motion. A plan that rides them with full force
    would leave a window that is feasible or not by rounding, which would be unfair to any solver.
    """
    problem, loop, count, accuracy = request
    is_qp = classify(problem).suits_qp_solvers
    # The optimum decides the windows, so the quickest solver that can find it will do.
    solver = Session(problem, "riccati" if is_qp else "ipopt", Settings(accuracy))
    motion = {key: value for key in ("delta", "speed") if (value := getattr(problem.limits, key))}
    inner = problem.replace(**{key: np.multiply(value, 1 - _HAIR) for key, value in motion.items()})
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


def _active_share(path: Trajectory) -> float:
    problem = path.problem
    limits = path.problem.limits
    shares = [
        np.abs(path.forces) / (limits.eta * problem.per_force(limits.gamma)),
        (np.abs(path.positions) / problem.per_state(limits.delta))[1:],
        (np.abs(path.velocities) / problem.per_state(limits.speed or np.inf))[1:],
        np.abs(np.diff(path.forces, axis=0, prepend=path.forces[:1]))
        / np.outer(problem.stages.dt, problem.per_force(limits.rate or np.inf)),
    ]
    return float(np.mean(np.max(shares, axis=0) > 1 - _ACTIVE))
