"""The status that a control earns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wecbench.base.status import ACCURACY
from wecbench.judging.bounds import nearby_gain, upper_bound
from wecbench.problem import Problem, Trajectory
from wecbench.qp.convexity import Curvature, curvature
from wecbench.qp.scaling import scales


@dataclass(frozen=True)
class Verdict:
    """`gap` is `(bound - objective) / scale`, and `scale` is `|bound|` or the problem's floor."""

    status: str
    reason: str = ""
    bound: float | None = None
    gap: float | None = None
    scale: float | None = None
    trajectory: Trajectory | None = None


def judge(problem: Problem, control: ArrayLike | None, accuracy: float = ACCURACY) -> Verdict:
    """Roll `control` out, and compare its objective with a certified bound.

    The status is `optimal`, `local`, `inaccurate`, `infeasible`, or `error` when a feasible
    problem got no control at all.
    """
    units = scales(problem)
    path, defect = _roll_out(problem, control)
    bound = upper_bound(problem, units, path.control if path else None, accuracy)
    if bound == -np.inf:
        return Verdict("infeasible", "no control keeps the bounds")
    certified = bound if np.isfinite(bound) else None
    if path is None:
        return Verdict("error" if control is None else "inaccurate", defect, certified)

    scale = max(abs(path.objective if certified is None else certified), units.floor)
    gap = (bound - path.objective) / scale
    if path.violation > accuracy:
        status, reason = "inaccurate", f"breaks a bound by {path.violation:.1e} of its size"
    elif abs(gap) <= accuracy:
        status, reason = "optimal", ""
    elif gap < 0:
        status, reason = "inaccurate", f"scores {-gap:.1e} above the bound by leaning on a limit"
    elif curvature(problem) is Curvature.CONVEX:
        status, reason = "inaccurate", f"{gap:.1e} below the bound"
    elif nearby_gain(path, units) <= accuracy * max(abs(path.objective), units.floor):
        status, reason = "local", f"stationary; at most {gap:.1e} below the global optimum"
    else:
        status, reason = "inaccurate", f"not stationary, and {gap:.1e} below the bound"
    return Verdict(status, reason, certified, None if certified is None else gap, scale, path)


def _roll_out(problem: Problem, control: ArrayLike | None) -> tuple[Trajectory | None, str]:
    """The control's trajectory, or why it has none."""
    if control is None:
        return None, "the solver returned no control"
    try:
        values = np.array(control, dtype=float)
    except (TypeError, ValueError):
        return None, "the control is not an array of numbers"
    if values.shape != (problem.steps + 1,):
        return None, f"the control has shape {values.shape}, not ({problem.steps + 1},)"
    if not np.all(np.abs(values) < 1e35):
        return None, "the control holds NaN, infinite or absurdly large values"
    return Trajectory(problem, values), ""
