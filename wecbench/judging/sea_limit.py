"""Whether a run claims more work than its sea can give, as when it is scored on a wrong force."""

import numpy as np

from wecbench.base.status import ACCURACY
from wecbench.judging.bounds import upper_bound
from wecbench.problem import Trajectory
from wecbench.problem.tables import Cost, Limits
from wecbench.qp.problem_class import classify
from wecbench.qp.scaling import scales

_MODEL_ERROR = 0.1  # the share by which a plant may outdo the model, as with less friction
_PRICED_SHARES = (0.2, 0.03)  # of the claimed work; the first suits gentle forces
_WIDER = 1e3  # a limit this far beyond the run's own peak leaves the optimum free


def exceeded_power(path: Trajectory) -> float | None:
    """The most mean power in W that the sea gives the model, if `path` claims clearly more.

    For any price on force, `work <= max(work - price |u|^2) + price |u|^2`. So the bound holds for
    every control with the RMS force of this one, whatever the limits.
    """
    run = path.problem
    effort = float(run.stages.dt @ (path.forces**2).sum(axis=1))
    if not 0 < path.work < np.inf:
        return None
    limits = Limits(
        gamma=_WIDER * max(np.abs(path.forces).max(), np.max(run.limits.gamma)),
        delta=_WIDER * max(np.abs(path.positions).max(), np.max(run.limits.delta)),
    )
    most = np.inf
    for share in _PRICED_SHARES:
        cost = Cost(objective="work", lambda1=share * path.work / effort, lambda2=0.0)
        free = run.replace(limits=limits, cost=cost, drag=None, control=None)
        if classify(free).is_convex:  # a model that is not passive may have no bound
            most = min(most, upper_bound(free, scales(free), None, ACCURACY) + share * path.work)
    if not 0 < (1 + _MODEL_ERROR) * most < path.work:
        return None
    return float(most / run.stages.dt.sum())
