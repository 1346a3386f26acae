"""Typical magnitudes, derived from the problem so that users never choose units."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.stage_qp import Scales, StageQP

_FLOOR_SHARE = 1e-3
_latest: tuple[object, Scales] | None = None


def scales(problem: Problem) -> Scales:
    """Magnitudes from the free motion and the response to force; `eta` and `rho` play no part."""
    global _latest
    structure = problem.structure
    latest = _latest
    if latest is None or latest[0] != structure:  # a sweep asks again and again for the same
        _latest = latest = structure, _scales(problem)
    return latest[1]


def _scales(problem: Problem) -> Scales:
    stages = problem.stages
    qp = StageQP.of(problem)
    m = problem.forces
    limits = qp.limits(problem)
    idle = np.zeros((problem.steps + 1, m))
    free = problem.rollout(idle)
    velocity = free[:-1, :m]
    speed = np.abs(velocity).max(axis=0)
    moves = speed > 0
    # The probe is a damper's force on the free motion, or a constant one in a calm sea.
    probe = np.where(moves, velocity / np.where(moves, speed, 1), 1.0)
    responses = []
    for alone in np.eye(m):
        driven = stages.dynamics.forward(np.zeros(problem.states), stages.driven(probe * alone))
        responses.append(driven)
    reach = np.abs(responses).max(axis=1)  # by force and state

    price = stages.quadratic @ probe**2 + stages.smooth[1:] @ np.diff(probe, axis=0) ** 2
    resistance = reach.diagonal() + 2 * price / np.maximum(stages.weight @ probe**2, 1e-300)
    force = np.where(moves, speed, 1) / np.maximum(resistance, 1e-250)
    if stages.has_power_term and stages.power > 1:
        balance = np.log(np.where(moves, speed, 1) / (stages.power * problem.cost.lambda1))
        force = np.exp(np.clip(balance / (stages.power - 1), np.log(force) - 7, np.log(force)))
    # Keeping the motion within its limits takes force, however dear that is.
    bound = np.minimum(limits.upper, -limits.lower)
    overshoot = (np.abs(qp.pairs(free, idle) @ qp.rows.T) - bound).max(axis=0)
    for j, driven in enumerate(responses):
        effect = np.abs(qp.pairs(driven, probe * np.eye(m)[j]) @ qp.rows[j::m].T).max(axis=0)
        force[j] = max(force[j], (overshoot[j::m].clip(0) / np.maximum(effect, 1e-250)).max())
    gamma = problem.per_force(problem.limits.gamma)
    pin = np.zeros(m) if problem.pin is None else np.abs(problem.pin)
    force = np.where(moves, np.maximum(force, pin), np.where(pin > 0, pin, gamma))
    force = np.minimum(force, gamma)

    states = np.maximum(np.abs(free).max(axis=0), (force[:, None] * reach).max(axis=0))
    states[states == 0] = states.max()
    # A difference between steps is much smaller than its parts, and about as large as its limit.
    sizes = np.abs(qp.rows * np.tile(np.concatenate([states, force]), 2)).max(axis=1)
    is_difference = np.count_nonzero(qp.rows, axis=1) > 1
    sizes = np.where(is_difference, np.minimum(sizes, bound[-1]), sizes)
    cost = float((force * states[:m]).mean() * stages.weight.mean())
    return Scales(force, states, sizes, cost, _FLOOR_SHARE * cost * problem.steps * m)


def dynamics_weights(scaled: StageQP) -> Array:
    """For each kind of step, a weight per state that makes its change per step of order one."""
    n = scaled.states
    change = np.abs(scaled.models[:, :n] - np.eye(n, scaled.models.shape[2])).max(axis=2)
    return 1 / np.maximum(change, 1e-4)


def for_highs(units: Scales) -> Scales:
    """Variables a thousand times larger, with the same matrices.

    HiGHS's QP solver loses values below about 1e-4, and the first positions are that small.
    """
    forces = units.forces / 1e3
    states = units.states / 1e3
    outputs = units.outputs / 1e3
    return Scales(forces, states, outputs, units.cost / 1e6, units.floor)
