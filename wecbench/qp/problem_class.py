"""Which kind of optimisation problem a `Problem` is. That decides who can solve it, and how."""

from dataclasses import dataclass
from enum import Enum

from wecbench.problem import Problem
from wecbench.qp.convexity import complete_squares
from wecbench.qp.stage_qp import StageQP


class Curvature(Enum):
    CONVEX = "convex"
    FIRST_CONTROL = "non-convex in the free first control alone"
    NONCONVEX = "non-convex"
    NONLINEAR = "nonlinear, by its losses, its limits on the power or its drag"


@dataclass(frozen=True)
class ProblemClass:
    curvature: Curvature
    is_quadratic: bool  # False with a cost on another power of the force than 2

    @property
    def is_convex(self) -> bool:
        return self.curvature is Curvature.CONVEX

    @property
    def is_nonconvex(self) -> bool:
        """Whether pinning the first control would not make it convex either."""
        return self.curvature is Curvature.NONCONVEX

    @property
    def suits_qp_solvers(self) -> bool:
        return self.curvature is Curvature.NONLINEAR or (
            self.is_quadratic and not self.is_nonconvex
        )


def classify(problem: Problem) -> ProblemClass:
    return ProblemClass(_curvature(problem), is_quadratic=not problem.stages.has_power_term)


def _curvature(problem: Problem) -> Curvature:
    if problem.is_nonlinear:
        return Curvature.NONLINEAR
    squares = complete_squares(StageQP.of(problem))
    if squares is None:
        return Curvature.NONCONVEX
    if squares.is_convex or problem.initial.control is not None:
        return Curvature.CONVEX
    return Curvature.FIRST_CONTROL if problem.forces == 1 else Curvature.NONCONVEX


def why_not_quadratic(problem: Problem) -> str:
    return f"cost.power = {problem.cost.power:g} is not a quadratic program"
