"""Breaches of a limit that no free control can undo."""

import numpy as np

from wecbench.problem import Problem
from wecbench.problem.problem import FIXED_MARGIN
from wecbench.qp.stage_qp import StageQP
from wecbench.qp.statement import breach_at_start


def pin_breach(problem: Problem) -> float:
    """Of the force limit by a pinned first control, as a share of it. Negative if it is kept."""
    if problem.pin is None:
        return -1.0
    return float((np.abs(problem.pin) / problem.per_force(problem.limits.gamma)).max() - 1)


def unavoidable_breach(problem: Problem) -> float:
    """The worst of any other limit before a free force can act, likewise."""
    qp = StageQP.of(problem)
    m = problem.forces
    is_fixed = qp.is_fixed(problem.pin is not None)[:, m:]
    steps = int(is_fixed.any(axis=1).sum())
    if not steps:
        return breach_at_start(problem)
    forces = np.zeros((steps, m))
    if problem.pin is not None:
        forces[0] = problem.pin
    states = [problem.initial_state]
    stages = problem.stages
    for k, force in enumerate(forces):
        wave = stages.c[k] @ problem.wave_inputs[k]
        states.append(problem.stepped(k, states[k], stages.B[k] @ force + wave))
    outputs = qp.pairs(np.array(states), forces) @ qp.rows[m:].T
    limits = qp.limits(problem)
    shares = np.maximum(outputs / limits.upper[:steps, m:], outputs / limits.lower[:steps, m:])
    worst = FIXED_MARGIN * shares[is_fixed[:steps]].max()  # without the solvers' margin
    return max(float(worst) - 1, breach_at_start(problem))
