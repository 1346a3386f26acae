"""Windows that rounding decides: a closed loop that rides a limit hands those on."""

from wecbench.base.arrays import Array
from wecbench.judging.outcome import Verdict
from wecbench.judging.verdict import judge_window
from wecbench.problem import Problem, Trajectory
from wecbench.qp.statement import with_margin

_NARROWING = 10  # times the accuracy


def is_decided_by_rounding(
    window: Problem, control: Array | None, verdict: Verdict, accuracy: float
) -> bool:
    """Tell whether the window is within the accuracy of being infeasible, and `control` makes do.

    It must keep the limits to the accuracy, and score as much as any that keeps them exactly.
    """
    exceeds_bound = verdict.status == "inaccurate" and (verdict.gap or 0) < 0
    if control is None or not (exceeds_bound or verdict.status == "infeasible"):
        return False
    if Trajectory(window, control).violation > accuracy:
        return False
    if verdict.status == "infeasible":
        return True
    limits = with_margin(window, _NARROWING * accuracy).limits
    narrower = window.window(
        window.wave_inputs, window.initial_state, window.pin, limits, window.plan
    )
    return judge_window(narrower, None, accuracy).status == "infeasible"
