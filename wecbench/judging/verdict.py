"""The status that a control earns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wecbench.base.status import ACCURACY
from wecbench.judging.bounds import nearby_gain, upper_bound
from wecbench.judging.infeasibility import why_infeasible
from wecbench.judging.outcome import Verdict, broken_limit
from wecbench.problem import Problem, Trajectory
from wecbench.qp.problem_class import classify
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import Scales

_ROUNDING = 0.01  # of the accuracy


def judge(problem: Problem, control: ArrayLike | None, accuracy: float = ACCURACY) -> Verdict:
    """Roll `control` out, and compare its objective with a certified bound.

    Args:
        problem: The problem that was solved.
        control: In N, in the shape `problem.control_shape`. None on a feasible problem is an
            `error`.
        accuracy: The share by which a bound may be broken, or the optimum missed.
    """
    return judge_all(problem, [control], accuracy)[0]


def judge_all(
    problem: Problem, controls: Sequence[ArrayLike | None], accuracy: float = ACCURACY
) -> list[Verdict]:
    """Several answers to one problem against one bound, whose search starts from the best."""
    if problem.is_nonlinear:
        return [_on_nonlinear(problem, control, accuracy, with_bound=True) for control in controls]
    units = scales(problem)
    rolled = [_roll_out(problem, control) for control in controls]
    paths = [path for path, _ in rolled if path]
    best = max(paths, key=lambda path: (-max(path.violation, 1e-12), path.objective), default=None)
    bound = upper_bound(problem, units, best, accuracy)
    if (
        best
        and 0 < best.violation < _ROUNDING * accuracy
        and best.objective - bound > accuracy * max(abs(best.objective), units.floor)
    ):
        # The problem is at the edge of feasibility, where a breach of the size of rounding moves
        # the optimum. The bound of the problem that is wider by that much holds for this one too.
        limits = {
            key: np.multiply(value, 1 + 2 * best.violation)
            for key, value in problem.limits.given().items()
            if key != "eta"
        }
        wider = problem.replace(**limits)
        vars(wider)["shares"] = problem.shares
        bound = upper_bound(wider, units, best, accuracy)
    return [
        _verdict(problem, units, bound, control is None, path, defect, accuracy)
        for control, (path, defect) in zip(controls, rolled, strict=True)
    ]


def judge_against(
    problem: Problem, control: ArrayLike | None, units: Scales, bound: float, accuracy: float
) -> Verdict:
    """With the `bound` that an earlier verdict on this problem certified."""
    if problem.is_nonlinear:
        return judge_window(problem, control, accuracy)
    return _verdict(problem, units, bound, control is None, *_roll_out(problem, control), accuracy)


def judge_window(problem: Problem, control: ArrayLike | None, accuracy: float) -> Verdict:
    """Without a nonlinear problem's global bound, which is too slow for every window."""
    if problem.is_nonlinear:
        return _on_nonlinear(problem, control, accuracy, with_bound=False)
    return judge(problem, control, accuracy)


def _on_nonlinear(
    problem: Problem, control: ArrayLike | None, accuracy: float, *, with_bound: bool
) -> Verdict:
    from wecbench.judging import nonlinear  # it needs Numba, which is slow to import

    path, defect = _roll_out(problem, control)
    unusable = Verdict("error" if control is None else "inaccurate", defect)
    if problem.plan is not None:
        return nonlinear.on_one_qp(problem, path or unusable, accuracy)
    return nonlinear.on_whole_problem(problem, path or unusable, accuracy, with_bound=with_bound)


def _verdict(
    problem: Problem,
    units: Scales,
    bound: float,
    is_missing: bool,
    path: Trajectory | None,
    defect: str,
    accuracy: float,
) -> Verdict:
    if bound == -np.inf:
        return Verdict("infeasible", why_infeasible(problem, accuracy))
    certified = bound if np.isfinite(bound) else None
    if path is None:
        return Verdict("error" if is_missing else "inaccurate", defect, certified)

    scale = max(abs(path.objective if certified is None else certified), units.floor)
    gap = (bound - path.objective) / scale
    if path.violation > accuracy:
        status = "inaccurate"
        reason = broken_limit(path)
    elif abs(gap) <= accuracy:
        status = "optimal"
        reason = ""
    elif gap < 0:
        status = "inaccurate"
        reason = f"scores {-gap:.1e} above the bound by leaning on a limit"
    elif classify(problem).is_convex:
        status = "inaccurate"
        reason = f"{gap:.1e} below the bound"
    elif nearby_gain(path, units) <= accuracy * max(abs(path.objective), units.floor):
        status = "local"
        reason = f"stationary; at most {gap:.1e} below the global optimum"
    else:
        status = "inaccurate"
        reason = f"not stationary, and {gap:.1e} below the bound"
    return Verdict(status, reason, certified, None if certified is None else gap, scale, path)


def _roll_out(problem: Problem, control: ArrayLike | None) -> tuple[Trajectory | None, str]:
    """The control's trajectory, or why it has none."""
    if control is None:
        return None, "the solver returned no control"
    try:
        values = np.array(control, dtype=float)
    except (TypeError, ValueError):
        return None, "the control is not an array of numbers"
    if values.shape != problem.control_shape:
        return None, f"the control has shape {values.shape}, not {problem.control_shape}"
    if not np.all(np.abs(values) < 1e35):
        return None, "the control holds NaN, infinite or absurdly large values"
    return Trajectory(problem, values), ""
