"""A PTO's limits on its force, and its lag. The controller and the plant's drive share them."""

from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.kernels.compiling import kernel
from wecbench.kernels.fields import Buffer
from wecbench.problem import Problem


class PtoLimits(NamedTuple):
    """Each array has one entry per PTO. Forces are in N."""

    has_lag: bool
    max_force: Buffer  # a controller may derate it
    max_change: Array  # within the horizon's first step
    retention: Array  # the share of the force that outlasts a step


def pto_limits(problem: Problem) -> PtoLimits:
    retention = problem.retention
    return PtoLimits(
        has_lag=retention is not None,
        max_force=np.array(problem.per_force(problem.limits.gamma), float),
        max_change=problem.stages.dt[0] * problem.per_force(problem.limits.rate or np.inf),
        retention=problem.per_force(0.0 if retention is None else retention),
    )


@kernel
def clipped(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@kernel
def saturated(pto: PtoLimits, j: int, force: float) -> float:
    return clipped(force, -pto.max_force[j], pto.max_force[j])


@kernel
def lagged(pto: PtoLimits, j: int, previous: float, command: float) -> float:
    """Return the force `u[k] = a u[k-1] + (1 - a) q[k]` that follows from a command."""
    if not pto.has_lag:
        return command
    return pto.retention[j] * previous + (1 - pto.retention[j]) * command


@kernel
def command_for(pto: PtoLimits, j: int, previous: float, force: float) -> float:
    """Return the command within the force limit that comes closest to `force`."""
    if not pto.has_lag:
        return saturated(pto, j, force)
    return saturated(pto, j, (force - pto.retention[j] * previous) / (1 - pto.retention[j]))


@kernel
def reachable(pto: PtoLimits, j: int, previous: float, force: float) -> float:
    """Return the force closest to `force` that some command gives within one step."""
    return lagged(pto, j, previous, command_for(pto, j, previous, force))


@kernel
def rate_limited(pto: PtoLimits, j: int, previous: float, force: float) -> float:
    return clipped(force, previous - pto.max_change[j], previous + pto.max_change[j])
