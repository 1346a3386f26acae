"""The problem as terms and outputs: the one place that every convex form and the bound read.

Step `k` is described by the vector `(x[k], u[k-1], x[k+1], u[k])`, with `u[-1] = 0`. A signal is
a matrix with one row per force, which picks a quantity from that vector. A new linear limit is
one more `Output` below.
"""

import operator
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
    signal = signals(*stages.B.shape[1:])
    change = signal.force - signal.previous_force
    absorbing = (
        Term(np.ones_like(stages.dt), signal.force, signal.next_position - signal.position)
        if stages.is_work
        else Term(stages.weight, signal.force, signal.velocity)
    )
    return [
        absorbing,
        Term(stages.quadratic, signal.force, signal.force),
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
    key: str  # of its limit, in the table `limits`
    signal: Array
    lower: Array | float = -np.inf
    upper: Array | float = np.inf
    prices: tuple[Price, ...] = ()
    holds_at_start: bool = False  # whether the initial state must keep the bound too

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.upper).all())


def outputs(problem: Problem) -> list[Output]:
    """The force comes first."""
    global _latest
    source = problem.limits, problem.cost, problem.stages
    latest = _latest
    if latest is None or not all(map(operator.is_, latest[0], source)):
        _latest = latest = source, _outputs(problem)
    return latest[1]


_latest: tuple[tuple[object, ...], list[Output]] | None = None  # one verdict asks several times


def _outputs(problem: Problem) -> list[Output]:
    limits = problem.limits
    stages = problem.stages
    signal = signals(problem.states, problem.forces)
    dt = stages.dt[:, None]

    gamma = problem.per_force(limits.gamma)
    tiers = zip(problem.thresholds, problem.surcharges, strict=True)
    soft = tuple(Price(start, rise * stages.weight[:, None]) for start, rise in tiers)
    most = problem.max_forces
    stated = [Output("force", "gamma", signal.force, -most, most, prices=soft)]

    stroke = problem.per_state(limits.delta)[1:]
    if problem.cost.stroke_price is None:
        stated.append(
            Output("stroke", "delta", signal.next_position, -stroke, stroke, holds_at_start=True)
        )
    else:
        price = Price(stroke, problem.cost.stroke_price * dt)
        stated.append(Output("stroke", "delta", signal.next_position, prices=(price,)))
    if limits.speed is not None:
        speed = problem.per_state(limits.speed)[1:]
        stated.append(Output("speed", "speed", signal.next_velocity, -speed, speed))
    if limits.rate is not None:
        # The first control has none before it, so its bound is out of reach.
        change = np.vstack([2 * gamma, dt[:-1] * problem.per_force(limits.rate)])
        stated.append(Output("rate", "rate", signal.force - signal.previous_force, -change, change))
    if (kept := problem.retention) is not None:
        command = (signal.force - kept[:, None] * signal.previous_force) / (1 - kept[:, None])
        # Likewise, the first control has no command.
        most = np.vstack([2 * gamma / (1 - kept), np.tile(gamma, (problem.steps, 1))])
        stated.append(Output("command", "gamma", command, -most, most))
    return stated


@dataclass(frozen=True)
class MotionLimit:
    """An output of the state alone. A controller may have no force left to keep it with."""

    output: Output
    from_state: Array  # one row per force
    limit: Array  # one row for each of the `N + 2` states

    def size(self, states: Array) -> Array:
        return np.asarray(np.abs(states @ self.from_state.T))


def motion_limits(problem: Problem) -> list[MotionLimit]:
    half = problem.states + problem.forces
    next_state = slice(half, half + problem.states)
    limits = []
    for output in outputs(problem):
        from_state = output.signal[:, next_state]
        if np.count_nonzero(from_state) == np.count_nonzero(output.signal):
            limit = problem.per_state(getattr(problem.limits, output.key))
            limits.append(MotionLimit(output, from_state, limit))
    return limits


def hard_motion_limits(problem: Problem) -> list[MotionLimit]:
    """In the order in which the controller and its C keep them."""
    return [motion for motion in motion_limits(problem) if motion.output.is_bounded]


def breach_at_start(problem: Problem) -> float:
    """The initial state's worst breach of a limit that it must keep, as a share of that."""
    shares = [
        (motion.size(problem.initial_state) / motion.limit[0]).max()
        for motion in motion_limits(problem)
        if motion.output.holds_at_start
    ]
    return float(max(shares, default=0) - 1)


def with_margin(problem: Problem, margin: float) -> Problem:
    """Return the problem with its limits on the motion narrower by that share."""
    keys = [motion.output.key for motion in motion_limits(problem)]
    return problem.replace(
        **{key: np.multiply(getattr(problem.limits, key), 1 - margin) for key in keys}
    )
