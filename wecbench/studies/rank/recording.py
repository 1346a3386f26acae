"""The windows of a closed loop, with their certified bounds, for any solver to replay."""

import math
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.judging import Verdict
from wecbench.problem import Problem, Trajectory
from wecbench.problem.tables import Limits
from wecbench.qp.problem_class import classify
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import Scales, StageQP
from wecbench.qp.statement import outputs, with_margin
from wecbench.simulation.settings import Loop
from wecbench.simulation.simulator import simulate_loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.checked_solve import judged
from wecbench.solving.formulation import Settings
from wecbench.solving.session import Session
from wecbench.solving.timed import timed_solve
from wecbench.studies.rank.families import Family

_WARM_UP_PERIODS = 2
_MOST_WARM_UP = 100
_STRETCH = 25  # windows
_MARGIN = 1e-4
_ACTIVE = 1e-5  # an output within this share of its limit is at it


@dataclass(frozen=True, eq=False)
class Window:
    """One update's data, and what the judge needs to score an answer to it."""

    inputs: Array
    state: Array
    pin: Array | None
    limits: Limits | None  # where the controller had to widen them
    plan: Array | None  # of a nonlinear problem: every solver gets the one QP about it
    units: Scales
    bound: float
    active: float  # the share of the planned forces at which some limit binds


@dataclass(frozen=True, eq=False)
class Recording:
    problem: Problem
    loop: Loop
    windows: tuple[Window, ...]
    timed: tuple[range, ...] = ()  # stretches of them, in an order whose every start is well spread

    @property
    def active(self) -> float:
        return float(np.mean([window.active for window in self.windows]))

    def problems(self, numbers: range) -> list[Problem]:
        """New objects, so that nothing that one solve derives is there for another."""
        windows = [self.windows[number] for number in numbers]
        return [
            self.problem.window(window.inputs, window.state, window.pin, window.limits, window.plan)
            for window in windows
        ]


def recording_loop(family: Family, count: int) -> Loop:
    """One that has `count` windows after its warm-up."""
    problem = family.problem
    update = Timeline(problem, Loop(update=family.update, windows=2)).update
    warm_up = min(math.ceil(_WARM_UP_PERIODS * problem.wave.period / update), _MOST_WARM_UP)
    return Loop(update=update, windows=warm_up + count, baselines=False)


def record_family(
    family: Family, tuning: int, timed: int, accuracy: float, may_widen: bool = True
) -> Recording:
    """Each sea's windows begin with one to start from. The first sea's tuning windows follow it."""
    seas = [family.problem, *(family.problem.replace(seed=seed) for seed in family.further_seeds)]
    shares = [len(share) for share in np.array_split(range(timed), len(seas)) if len(share)]
    windows: list[Window] = []
    stretches: list[range] = []
    for problem, share in zip(seas, shares, strict=False):
        count = 1 + share + (0 if windows else tuning)
        loop = recording_loop(family, count)
        windows += record(problem, loop, count, accuracy, may_widen).windows
        firsts = range(len(windows) - share, len(windows), _STRETCH)
        stretches += [range(first, min(first + _STRETCH, len(windows))) for first in firsts]
    # By the reversed bits of their numbers, each halves a gap between those before it.
    order = sorted(range(len(stretches)), key=lambda number: f"{number:016b}"[::-1])
    whole_loop = recording_loop(family, 1 + tuning + timed)
    spread = tuple(stretches[number] for number in order)
    return Recording(family.problem, whole_loop, tuple(windows), spread)


def record(
    problem: Problem, loop: Loop, count: int, accuracy: float, may_widen: bool = True
) -> Recording:
    """The last `count` windows of a loop that have a passing answer, at that accuracy.

    The loop keeps just inside the limits on the motion. A plan that rides them with full force
    would leave a window that is feasible or not by rounding, which would be unfair to any solver.
    """
    from wecbench.controller.mpc import Mpc  # Numba is slow to import

    # The optimum decides the windows, so the quickest solver that can find it will do.
    name = "riccati" if classify(problem).suits_qp_solvers else "ipopt"
    solver = Session(problem, name, Settings(accuracy))
    inner = with_margin(problem, _MARGIN)
    timeline = Timeline(inner, loop)
    solved: list[Problem] = []
    mpc = Mpc(
        solver,
        timeline.spec,
        listen=lambda update: solved.append(update.qps[0][-1].problem),
        last_update=timeline.steps - 1,
    )
    simulate_loop(timeline, mpc, mpc.note_command)

    windows: list[Window] = []
    reason = ""
    for seen in reversed(solved[1:]):  # the first has no pin
        choices = [None] if seen.limits is inner.limits or not may_widen else [None, seen.limits]
        for limits in choices:
            window = problem.window(
                seen.wave_inputs, seen.initial_state, seen.pin, limits, seen.plan
            )
            solve = judged(timed_solve(solver, window), accuracy)
            if solve.passed:
                windows.append(_kept(window, limits, solve.verdict))
                break
            reason = solve.reason
        if len(windows) == count:
            return Recording(problem, loop, tuple(reversed(windows)))
    raise InputError(f"{problem.name}: too few windows of its closed loop can be solved: {reason}")


def _kept(window: Problem, limits: Limits | None, verdict: Verdict) -> Window:
    assert verdict.trajectory is not None
    return Window(
        inputs=window.wave_inputs,
        state=window.initial_state,
        pin=window.pin,
        limits=limits,
        plan=window.plan,
        units=scales(window),
        bound=np.inf if verdict.bound is None else verdict.bound,
        active=_active_share(verdict.trajectory),
    )


def _active_share(path: Trajectory) -> float:
    """The share of the planned forces at which some output is at its innermost limit."""
    pairs = StageQP.of(path.problem).pairs(path.states, path.forces)
    is_active = np.zeros(path.forces.shape, bool)
    for output in outputs(path.problem):
        limit = output.prices[0].threshold if output.prices else output.upper
        is_active |= np.abs(pairs @ output.signal.T) > (1 - _ACTIVE) * limit
    return float(is_active.mean())
