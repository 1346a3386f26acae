"""The windows of a closed loop, with their certified bounds, for any solver to replay."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.judging import Verdict
from wecbench.problem import Problem, Trajectory
from wecbench.problem.problem import PtoShares
from wecbench.problem.tables import Limits
from wecbench.qp.problem_class import classify
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import Scales, StageQP
from wecbench.qp.statement import outputs, with_margin
from wecbench.simulation.settings import Loop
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
    limits: Limits | None  # where the controller narrowed or widened them
    reserves: PtoShares | None
    plan: Array | None  # of a nonlinear problem: every solver gets the one QP about it
    units: Scales
    bound: float
    active: float  # the share of the planned forces at which some limit binds

    def of(self, problem: Problem) -> Problem:
        return problem.window(
            self.inputs, self.state, self.pin, self.limits, self.plan, self.reserves
        )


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
        return [self.windows[number].of(self.problem) for number in numbers]


def recording_loop(family: Family, count: int) -> Loop:
    """One that has `count` windows after its warm-up, and after any time for learning."""
    problem = family.problem
    loop = Loop(update=family.update, windows=2, baselines=False)
    if family.causal:  # with no cap, the windows do not depend on the solver
        loop = loop.with_controller(family.causal).replace(cap=0)
    timeline = Timeline(problem, loop)
    warm_up = min(
        math.ceil(_WARM_UP_PERIODS * problem.wave.period / timeline.update), _MOST_WARM_UP
    )
    return loop.replace(update=timeline.update, windows=timeline.learning_windows + warm_up + count)


def record_family(
    family: Family, tuning: int, timed: int, accuracy: float, may_widen: bool = True
) -> Recording:
    """Each sea's windows begin with one to start from. The first sea's tuning windows follow it."""
    seas = [family.problem, *(family.problem.replace(seed=seed) for seed in family.further_seeds)]
    shares = [len(share) for share in np.array_split(range(timed), len(seas)) if len(share)]
    windows: list[Window] = []
    stretches: list[range] = []
    recordings: list[Recording] = []
    for problem, share in zip(seas, shares, strict=False):
        count = 1 + share + (0 if windows else tuning)
        loop = recording_loop(family, count)
        recordings.append(record(problem, loop, count, accuracy, may_widen))
        windows += recordings[-1].windows
        firsts = range(len(windows) - share, len(windows), _STRETCH)
        stretches += [range(first, min(first + _STRETCH, len(windows))) for first in firsts]
    # By the reversed bits of their numbers, each halves a gap between those before it.
    order = sorted(range(len(stretches)), key=lambda number: f"{number:016b}"[::-1])
    whole_loop = recording_loop(family, 1 + tuning + timed)
    spread = tuple(stretches[number] for number in order)
    return Recording(recordings[0].problem, whole_loop, tuple(windows), spread)


def record(
    problem: Problem, loop: Loop, count: int, accuracy: float, may_widen: bool = True
) -> Recording:
    """The last `count` windows of a loop that have a passing answer, at that accuracy.

    A causal controller's windows keep their limits, whatever `may_widen` says.
    """
    if loop.is_causal:
        return _record_causal(problem, loop, count, accuracy)
    # The optimum decides the windows, so the quickest solver that can find it will do.
    name = "riccati" if classify(problem).suits_qp_solvers else "ipopt"
    solver = Session(problem, name, Settings(accuracy))
    # A plan that rides the limits with full force would leave a window that is feasible or not by
    # rounding, which would be unfair to any solver.
    inner = with_margin(problem, _MARGIN)

    def choices(seen: Problem) -> list[Problem]:
        is_stated = seen.limits is inner.limits or not may_widen
        return [
            problem.window(seen.wave_inputs, seen.initial_state, seen.pin, limits, seen.plan)
            for limits in ([None] if is_stated else [None, seen.limits])
        ]

    solved = _solved_in(Timeline(inner, loop), solver)
    windows = _last_passing(problem, map(choices, reversed(solved)), solver, count)
    return Recording(problem, loop, windows)


def _record_causal(problem: Problem, loop: Loop, count: int, accuracy: float) -> Recording:
    timeline = Timeline(problem, loop)
    spec = timeline.spec
    solver = Session(spec.problem, "riccati", Settings(accuracy))
    choices = ([seen] for seen in reversed(_solved_in(timeline, solver)))
    windows = _last_passing(spec.problem, choices, solver, count)
    return Recording(spec.problem_of_windows, loop, windows)


def _solved_in(timeline: Timeline, solver: Session) -> list[Problem]:
    """Run the loop. Return each update's first QP, as it was after any widening."""
    from wecbench.controller.mpc import Update  # Numba is slow to import
    from wecbench.simulation.mpc_loop import run_mpc_loop

    solved: list[Problem] = []

    def listen(update: Update) -> None:
        solved.append(update.qps[0][-1].problem)

    with solver.quiet():
        run_mpc_loop(solver, timeline, listen)
    return solved[1:]  # the first has no pin


def _last_passing(
    stated: Problem, latest_first: Iterable[list[Problem]], solver: Session, count: int
) -> tuple[Window, ...]:
    """Of each update's choices, the first with an answer that passes."""
    windows: list[Window] = []
    reason = ""
    for choices in latest_first:
        for window in choices:
            solve = judged(timed_solve(solver, window), solver.settings.accuracy)
            if solve.passed:
                limits = None if window.limits is stated.limits else window.limits
                windows.append(_kept(window, limits, solve.verdict))
                break
            reason = solve.reason
        if len(windows) == count:
            return tuple(reversed(windows))
    raise InputError(f"{stated.name}: too few windows of its closed loop can be solved: {reason}")


def _kept(window: Problem, limits: Limits | None, verdict: Verdict) -> Window:
    assert verdict.trajectory is not None
    return Window(
        inputs=window.wave_inputs,
        state=window.initial_state,
        pin=window.pin,
        limits=limits,
        reserves=window.shares,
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
        limit = np.minimum(output.prices[0].threshold if output.prices else np.inf, output.upper)
        is_active |= np.abs(pairs @ output.signal.T) > (1 - _ACTIVE) * limit
    return float(is_active.mean())
