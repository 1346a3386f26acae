"""Typical magnitudes, derived from the problem so that users never choose units."""

from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem

_FLOOR_SHARE = 1e-3


@dataclass(frozen=True)
class Scales:
    force: float
    states: Array
    cost: float  # of one stage
    floor: float  # objectives smaller than this are compared absolutely


def scales(problem: Problem) -> Scales:
    """Magnitudes from the free motion and the response to force; `eta` and `rho` play no part."""
    stages, gamma = problem.stages, problem.limits.gamma
    free = problem.rollout(np.zeros(problem.steps + 1))
    velocity = free[:-1, 0]
    speed = np.abs(velocity).max()
    # The probe is a damper's force on the free motion, or a constant one in a calm sea.
    probe = velocity / speed if speed > 0 else np.ones_like(velocity)
    pushed = stages.dynamics.forward(np.zeros(problem.states), stages.b * probe[:, None])
    reach = np.abs(pushed).max(axis=0)

    force = gamma
    if speed > 0:
        price = stages.quadratic @ probe**2 + stages.smooth[1:] @ np.diff(probe) ** 2
        resistance = reach[0] + 2 * price / max(stages.weight @ probe**2, 1e-300)
        force = speed / max(resistance, 1e-300)
        if stages.has_power_term and stages.power > 1:
            balance = np.log(speed / (stages.power * problem.cost.lambda1)) / (stages.power - 1)
            force = float(np.exp(np.clip(balance, np.log(force) - 7, np.log(force))))
        # Holding the stroke takes force, however dear that is.
        overshoot = (np.abs(free[:, 1]) - problem.stroke).max()
        force = max(force, overshoot / max(reach[1], 1e-300))
    if problem.initial.control:
        force = max(force, abs(problem.initial.control)) if speed > 0 else problem.initial.control
    force = min(abs(force), gamma)

    states = np.maximum(np.abs(free).max(axis=0), force * reach)
    states[states == 0] = states.max()
    cost = float(force * states[0] * stages.weight.mean())
    return Scales(float(force), states, cost, _FLOOR_SHARE * cost * problem.steps)


def scaled_dynamics(problem: Problem, units: Scales) -> tuple[Array, Array, Array]:
    """`A` and `b` in `units`, and a weight per row that makes its change per step of order one."""
    stages = problem.stages
    A = stages.A * (units.states / units.states[:, None])
    b = stages.b * (units.force / units.states)
    change = np.maximum(np.abs(A - np.eye(problem.states)).max(axis=2), np.abs(b))
    return A, b, 1 / np.maximum(change, 1e-4)


def for_highs(units: Scales) -> Scales:
    """Variables a thousand times larger, with the same matrices.

    HiGHS's QP solver loses values below about 1e-4, and the first positions are that small.
    """
    return Scales(units.force / 1e3, units.states / 1e3, units.cost / 1e6, units.floor)
