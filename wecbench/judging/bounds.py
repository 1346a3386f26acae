"""An upper bound on the objective of any problem, convex or not."""

import heapq

import numpy as np

from wecbench.base.arrays import Array
from wecbench.judging.duality import ConvexModel
from wecbench.judging.search import TIGHT, certify
from wecbench.problem import Problem, Trajectory
from wecbench.qp.convexity import Curvature, complete_squares, curvature, missing_lambda1
from wecbench.qp.scaling import Scales

_MARGIN = 1.01  # keeps a convexified cost away from singular
_MAX_SPLITS = {Curvature.CONVEX: 0, Curvature.FIRST_CONTROL: 40, Curvature.NONCONVEX: 1}


def _model(
    problem: Problem, units: Scales, first: tuple[float, float], centre: Array | None = None
) -> ConvexModel:
    """The relaxation with `u[0]` in `first`; or, given `centre`, the proximal model there."""
    stages = problem.stages
    convex = complete_squares(stages, 0.0) is not None
    extra = 0.0 if convex else _MARGIN * missing_lambda1(stages)
    squares = complete_squares(stages, extra)
    assert squares is not None
    sigma, pivot = extra * stages.weight, float(squares.pivot[0])
    if pivot <= 0 and first[0] < first[1]:
        lift = -_MARGIN * pivot + 1e-9 * squares.pivot[1]
        sigma[0], pivot = sigma[0] + lift / 2, pivot + lift
    right = np.full(len(sigma), problem.limits.gamma)
    left = -right
    left[0], right[0] = first
    if centre is not None:
        left = right = centre
    return ConvexModel(problem, units, squares, pivot, sigma, left, right, first)


def upper_bound(problem: Problem, units: Scales, hint: Array | None, tolerance: float) -> float:
    """No feasible control scores more than this. Minus infinity proves that there is none.

    A non-convex first control is branched on, which closes the gap that relaxing it opens.
    """
    if _is_infeasible_at_start(problem, tolerance):
        return -np.inf

    def node(low: float, high: float) -> tuple[float, float, float, float]:
        certificate = certify(_model(problem, units, (low, high)), hint)
        return certificate.cost, low, high, -certificate.path.objective

    nodes = [node(*problem.first_control_range)]
    for _ in range(_MAX_SPLITS[curvature(problem)]):
        cost, low, high, attained = nodes[0]
        closed = attained - cost <= 10 * TIGHT * max(abs(cost), units.floor)
        if closed or low == high or not np.isfinite(cost):
            break
        heapq.heapreplace(nodes, node(low, (low + high) / 2))
        heapq.heappush(nodes, node((low + high) / 2, high))
    return -nodes[0][0] + 0.0


def nearby_gain(path: Trajectory, units: Scales) -> float:
    """A bound on what a proximal step from `path` gains: zero exactly at a stationary point."""
    model = _model(path.problem, units, path.problem.first_control_range, path.control)
    return model.cost(path) - certify(model, path.control).cost


def _is_infeasible_at_start(problem: Problem, tolerance: float) -> bool:
    """Whether the pinned control, or a position that no control can move, breaks its bound."""
    control = np.zeros(problem.steps + 1)
    control[0] = problem.initial.control or 0.0
    reach = np.abs(problem.rollout(control)[:, 1]) / problem.limits.delta
    worst = max(reach[: problem.fixed_positions].max(), abs(control[0]) / problem.limits.gamma)
    return bool(worst > 1 + tolerance)
