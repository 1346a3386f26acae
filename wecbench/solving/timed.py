"""One solve as it happened, before the judge has seen it."""

from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import TimeLimit
from wecbench.problem import Problem
from wecbench.solving.formulation import Answer, Start
from wecbench.solving.session import Solver


@dataclass(slots=True)
class TimedSolve:
    """A solve that raised has no time, unless it was stopped: then it has taken its time limit."""

    problem: Problem
    answer: Answer
    seconds: float | None
    error: Exception | None = None

    def usable_control(self) -> Array | None:
        """The answer's control, if it is finite and of the right shape."""
        try:
            control = np.array(self.answer.control, float)
        except (TypeError, ValueError):
            return None
        if control.shape == self.problem.control_shape and np.all(np.abs(control) < 1e35):
            return control
        return None


def timed_solve(solver: Solver, problem: Problem, start: Start | None = None) -> TimedSolve:
    try:
        answer, seconds = solver.solve(problem, start)
    except Exception as error:
        limit = error.seconds if isinstance(error, TimeLimit) else None
        return TimedSolve(problem, Answer(None, solved=False), limit, error)
    return TimedSolve(problem, answer, seconds)
