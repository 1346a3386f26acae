"""An upper bound on the objective of any problem, convex or not."""

import heapq

import numpy as np

from wecbench.base.arrays import Array
from wecbench.judging.duality import ConvexModel, Point
from wecbench.judging.net_bound import net_bound
from wecbench.judging.search import TIGHT, certify
from wecbench.problem import Problem, Trajectory
from wecbench.qp.convexity import complete_squares, missing_lambda1
from wecbench.qp.problem_class import Curvature, classify
from wecbench.qp.stage_qp import Scales, StageQP
from wecbench.qp.unavoidable import pin_breach, unavoidable_breach

_MARGIN = 1.01  # keeps a convexified cost away from singular
_MAX_SPLITS = {Curvature.FIRST_CONTROL: 40, Curvature.NONCONVEX: 1}


def _model(
    problem: Problem,
    units: Scales,
    first: tuple[float, float] | None = None,
    centre: Array | None = None,
) -> ConvexModel:
    """The relaxation, with `u[0]` in `first` if given; or the proximal model at `centre`."""
    qp = StageQP.of(problem)
    m = problem.forces
    squares = complete_squares(qp) or complete_squares(qp, _MARGIN * missing_lambda1(qp))
    assert squares is not None
    data = qp.data(problem)
    if first is not None:
        data = data._replace(lower=data.lower.copy(), upper=data.upper.copy())
        data.lower[0, 0], data.upper[0, 0] = first
    sigma = squares.added.copy()
    pivot = squares.pivot[0]
    if not squares.is_convex and problem.pin is None:
        lift = -_MARGIN * np.linalg.eigvalsh(pivot).min() + 1e-9 * squares.pivot[1].diagonal()
        sigma[0] = sigma[0] + lift / 2
        pivot = pivot + np.diag(lift)
    left, right = (data.lower[:, :m], data.upper[:, :m]) if centre is None else (centre, centre)
    return ConvexModel(problem, units, data, squares, pivot, sigma, left, right)


def upper_bound(
    problem: Problem, units: Scales, hint: Trajectory | None, tolerance: float
) -> float:
    """No feasible control scores more than this. Minus infinity proves that there is none.

    A non-convex first control is branched on, which closes the gap that relaxing it opens.
    """
    if max(unavoidable_breach(problem), pin_breach(problem)) > tolerance:
        return -np.inf
    if problem.is_nonlinear:
        return net_bound(problem)
    kind = classify(problem).curvature
    if kind is Curvature.CONVEX or problem.forces > 1:
        return -certify(_model(problem, units), hint).cost + 0.0

    def node(low: float, high: float) -> tuple[float, float, float, float]:
        certificate = certify(_model(problem, units, (low, high)), hint)
        return certificate.cost, low, high, -certificate.path.objective

    nodes = [node(*problem.first_control_range)]
    for _ in range(_MAX_SPLITS[kind]):
        cost, low, high, attained = nodes[0]
        closed = attained - cost <= 10 * TIGHT * max(abs(cost), units.floor)
        if closed or low == high or not np.isfinite(cost):
            break
        heapq.heapreplace(nodes, node(low, (low + high) / 2))
        heapq.heappush(nodes, node((low + high) / 2, high))
    return -nodes[0][0] + 0.0


def nearby_gain(path: Trajectory, units: Scales) -> float:
    """A bound on what a proximal step from `path` gains: zero exactly at a stationary point."""
    model = _model(path.problem, units, centre=path.forces)
    return Point(model, path).cost - certify(model, path).cost
