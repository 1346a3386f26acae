"""The problem as terms and outputs: the one place that every convex form and the bound read.

Step `k` is described by the vector `(x[k], u[k-1], x[k+1], u[k])`, with `u[-1] = 0`. A signal is
a matrix with one row per force, which picks a quantity from that vector. A new linear limit is
one more `Output` below.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem, Stages


class Signals(NamedTuple):
    velocity: Array
    position: Array
    previous_force: Array
    next_velocity: Array
    next_position: Array
    force: Array


@cache
def signals(states: int, forces: int) -> Signals:
    half = states + forces
    entries = np.eye(2 * (states + forces))
    starts = (0, forces, states, half, half + forces, half + states)
    return Signals(*(entries[start : start + forces] for start in starts))


class Term(NamedTuple):
    """The cost `weight[k] * left * right`, summed over the forces.

    One factor is always made of forces. So with no force the cost has no gradient in the
    states, which spares every form an adjoint pass.
    """

    weight: Array
    left: Array
    right: Array


def terms(stages: Stages) -> list[Term]:
    """The quadratic part of the cost, which is minus the objective."""
    at = signals(*stages.B.shape[1:])
    change = at.force - at.previous_force
    absorbing = (
        Term(np.ones_like(stages.dt), at.force, at.next_position - at.position)
        if stages.is_work
        else Term(stages.weight, at.force, at.velocity)
    )
    return [
        absorbing,
        Term(stages.quadratic, at.force, at.force),
        Term(stages.smooth, change, change),
    ]


class Price(NamedTuple):
    """The cost `surcharge * max(|output| - threshold, 0)`. Both broadcast to (steps, forces)."""

    threshold: Array
    surcharge: Array


@dataclass(frozen=True)
class Output:
    """A signal with its bounds, which broadcast to (steps, forces), and its rising prices."""

    name: str
    signal: Array
    lower: Array | float = -np.inf
    upper: Array | float = np.inf
    prices: tuple[Price, ...] = ()


def outputs(problem: Problem) -> list[Output]:
    """The force comes first."""
    limits = problem.limits
    cost = problem.cost
    stages = problem.stages
    at = signals(problem.states, problem.forces)
    dt = stages.dt[:, None]
    gamma = problem.per_force(limits.gamma)
    stroke = problem.per_state(limits.delta)[1:]
    tiers = zip(problem.thresholds, problem.surcharges, strict=True)
    soft = tuple(Price(start, rise * stages.weight[:, None]) for start, rise in tiers)
    found = [Output("force", at.force, -gamma, gamma, soft)]
    if cost.stroke_price is None:
        found.append(Output("stroke", at.next_position, -stroke, stroke))
    else:
        priced = (Price(stroke, cost.stroke_price * dt),)
        found.append(Output("stroke", at.next_position, prices=priced))
    if limits.speed is not None:
        speed = problem.per_state(limits.speed)[1:]
        found.append(Output("speed", at.next_velocity, -speed, speed))
    if limits.rate is not None:
        # The first control has none before it, so its bound is out of reach.
        change = np.vstack([2 * gamma, dt[:-1] * problem.per_force(limits.rate)])
        found.append(Output("rate", at.force - at.previous_force, -change, change))
    return found
