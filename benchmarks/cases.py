"""The axes of the asv suite. `WECBENCH_SUITE=quick` keeps one corner of them, for CI."""

import os
from functools import cache

from wecbench.control.schedule import Loop, Schedule
from wecbench.judging import judge
from wecbench.problem import Problem, Trajectory, load
from wecbench.solving.formulation import Answer, Start
from wecbench.solving.machine import pin_process
from wecbench.solving.session import Session

pin_process()

QUICK = os.environ.get("WECBENCH_SUITE") == "quick"
FORMULATIONS = (
    ["riccati", "osqp"] if QUICK else ["riccati", "piqp", "osqp", "cvxpy", "ipopt", "jax"]
)
PERIODS = [0.5] if QUICK else [0.5, 1, 7]
SOFT_BOUNDS = [(0.1, 0.1)] if QUICK else [(1, 1), (0.1, 1), (0.1, 0.1)]
SEAS = ["sphere-sea"] if QUICK else ["rm3-sea", "sphere-sea"]


def wave4(periods: float, soft_bound: tuple[float, float] = (0.1, 0.1)) -> Problem:
    eta, rho = soft_bound
    return load("wave4").replace(steps=round(400 * periods), eta=eta, rho=rho)


def require_optimal(problem: Problem, answer: Answer) -> Trajectory:
    """A wrong answer fails its benchmark instead of getting a time."""
    verdict = judge(problem, answer.control)
    if verdict.status != "optimal" or verdict.trajectory is None:
        raise AssertionError(f"{verdict.status}: {verdict.reason}")
    return verdict.trajectory


@cache
def prepared(name: str, problem: Problem, warm: bool) -> tuple[Session, Problem, Start | None]:
    """A built, compiled and checked formulation; if `warm`, with the problem one Tc later."""
    session = Session(problem, name)
    answer = session.formulation.solve(problem, None)
    path = require_optimal(problem, answer)
    if not warm:
        return session, problem, None
    schedule = Schedule(problem, Loop(windows=2))
    shift = schedule.applied
    later = schedule.window(schedule.signal[shift:], path.states[shift], path.control[shift])
    later.prepare()
    return session, later, Start(schedule.guess(path.control, shift), shift, answer.memory)
