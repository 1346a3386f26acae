"""The windows of a closed loop, with their certified bounds, for any solver to replay."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.status import PASSING
from wecbench.control.receding import run_with
from wecbench.control.schedule import Loop, Schedule
from wecbench.judging import judge
from wecbench.problem import Problem, Trajectory
from wecbench.problem.tables import Limits
from wecbench.qp.convexity import Curvature, curvature
from wecbench.qp.scaling import Scales, scales
from wecbench.solving.formulation import Answer, Settings, Start
from wecbench.solving.session import Session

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
        made = []
        for each in (self.windows[at] for at in which):
            window = self.problem.window(each.inputs, each.state, each.pin)
            made.append(window if each.limits is None else window.replace(limits=each.limits))
        return made


class _Listener(Session):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.solved: list[tuple[Problem, Array]] = []

    def solve(self, problem: Problem, start: Start | None = None) -> tuple[Answer, float]:
        if not self._is_quiet:
            return super().solve(problem, start)
        answer, seconds = super().solve(problem, start)
        if answer.control is not None:
            self.solved.append((problem, answer.control))
        return answer, seconds


def record(request: tuple[Problem, Loop, int, float]) -> Recording:
    """The last `count` windows of a loop that have a passing answer, at that accuracy."""
    problem, loop, count, accuracy = request
    Schedule(problem, loop)
    is_quadratic = curvature(problem) is not Curvature.NONCONVEX and problem.stages.power == 2
    # The optimum decides the windows, so the quickest solver that can find it will do.
    listener = _Listener(problem, "riccati" if is_quadratic else "ipopt", Settings(accuracy))
    run = run_with(lambda *_: listener, problem, listener.name, listener.settings, loop)
    windows: list[Window] = []
    shares = []
    for window, control in reversed(listener.solved):
        verdict = judge(window, control, accuracy)
        if verdict.status in PASSING and verdict.trajectory and len(windows) < count:
            limits = None if window.limits is problem.limits else window.limits
            data = window.wave_inputs, window.initial_state, window.pin, limits, scales(window)
            windows.append(Window(*data, np.inf if verdict.bound is None else verdict.bound))
            shares.append(_active_share(verdict.trajectory))
        if len(windows) == count:
            return Recording(problem, loop, tuple(windows[::-1]), float(np.mean(shares)))
    raise InputError(
        f"{problem.name}: its closed loop has too few windows to rank on; {run.reason}"
    )


def _active_share(path: Trajectory) -> float:
    problem, limits = path.problem, path.problem.limits
    shares = [
        np.abs(path.forces) / (limits.eta * problem.per_force(limits.gamma)),
        (np.abs(path.positions) / problem.per_state(limits.delta))[1:],
        (np.abs(path.velocities) / problem.per_state(limits.speed or np.inf))[1:],
        np.abs(np.diff(path.forces, axis=0, prepend=path.forces[:1]))
        / np.outer(problem.stages.dt, problem.per_force(limits.rate or np.inf)),
    ]
    return float(np.mean(np.max(shares, axis=0) > 1 - _ACTIVE))
