"""The Riccati pass that both tests convexity and writes the cost as a sum of squares."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem, Stages
from wecbench.problem.recursion import Recursion


class Curvature(Enum):
    CONVEX = "convex"
    FIRST_CONTROL = "non-convex in the free first control alone"
    NONCONVEX = "non-convex"


@dataclass(frozen=True, eq=False)
class Squares:
    """The quadratic cost as `sum pivot[k]/2 (u[k] + gain[k] @ s[k])^2`, `s[k] = (x[k], u[k-1])`.

    `value[k]` is the Hessian of the cost to go from `s[k]`. Every pivot but the first is
    positive.
    """

    stages: Stages
    pivot: Array
    gain: Array
    value: Array

    @cached_property
    def _closed_loop(self) -> tuple[Recursion, Array]:
        count, states = self.stages.b.shape
        push = np.column_stack([self.stages.b, np.ones(count)])
        transitions = -push[:, :, None] * self.gain[:, None, :]
        transitions[:, :states, :states] += self.stages.A
        return Recursion(transitions), push

    def decorrelate(self, gradient: Array) -> Array:
        """`e` such that `gradient @ inverse(Hessian) @ gradient = sum(e**2 / pivot)`."""
        recursion, push = self._closed_loop
        inputs = np.vstack([-self.gain * gradient[:, None], np.zeros(push.shape[1])])
        return gradient + np.einsum("ki,ki->k", push, recursion.backward(inputs)[1:])


@lru_cache(maxsize=8)
def complete_squares(stages: Stages, extra_lambda1: float) -> Squares | None:
    """The squares with `extra_lambda1` more cost on `u^2`; None unless convex given `u[0]`."""
    count, n = stages.b.shape
    pivot, gain = np.empty(count), np.empty((count, n + 1))
    value = np.zeros((count + 1, n + 1, n + 1))
    quadratic = stages.quadratic + extra_lambda1 * stages.weight
    step = np.zeros((n + 1, n + 2))  # (x, previous u, u) to (next x, u)
    step[n, n + 1] = 1
    k = count - 1
    while k >= 0:
        step[:n, :n], step[:n, n + 1] = stages.A[k], stages.b[k]
        hessian = step.T @ value[k + 1] @ step
        smooth = 2 * stages.smooth[k]
        coupling = hessian[n + 1, : n + 1]
        coupling[0] += stages.weight[k]
        coupling[n] -= smooth
        hessian[n, n] += smooth
        pivot[k] = hessian[n + 1, n + 1] + smooth + 2 * quadratic[k]
        if k > 0 and not pivot[k] > 0:
            return None
        gain[k] = coupling / pivot[k] if pivot[k] else 0
        reduced = hessian[: n + 1, : n + 1] - coupling[:, None] * gain[k]
        value[k] = (reduced + reduced.T) / 2
        if (
            stages.uniform
            and 2 < k < count - 2
            and k % 64 == 0
            and _settled(value[k], value[k + 1])
        ):
            pivot[2:k], gain[2:k], value[2:k] = pivot[k], gain[k], value[k]
            k = 2
        k -= 1
    return Squares(stages, pivot, gain, value)


def _settled(value: Array, later: Array) -> bool:
    """Whether the pass has reached its fixed point, to rounding."""
    size = np.sqrt(np.abs(value.diagonal()))
    return bool(np.all(np.abs(value - later) <= 1e-15 * np.outer(size, size)))


def curvature(problem: Problem) -> Curvature:
    squares = complete_squares(problem.stages, 0.0)
    if squares is None:
        return Curvature.NONCONVEX
    if squares.pivot[0] > 0 or problem.initial.control is not None:
        return Curvature.CONVEX
    return Curvature.FIRST_CONTROL


@lru_cache(maxsize=8)
def missing_lambda1(stages: Stages) -> float:
    """The least extra cost on `u^2`, to 0.1%, that makes the problem convex given `u[0]`."""

    def is_enough(extra: float) -> bool:
        return complete_squares.__wrapped__(stages, extra) is not None

    if is_enough(0.0):
        return 0.0
    high = float(np.abs(stages.b[:, 0]).max() or np.abs(stages.b).max())
    while not is_enough(high):
        high *= 4
    low = high / 4
    for _ in range(20):
        if not is_enough(low):
            break
        high, low = low, low / 4
    while high > 1.001 * low:
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def why_not_convex(problem: Problem) -> str:
    stages = problem.stages
    if stages.power != 2:
        return "the problem is not convex apart from its |u|^p cost; raise cost.lambda2"
    # Rounded up, so that the printed value itself is enough.
    needed = (problem.cost.lambda1 + missing_lambda1(stages)) * 1.001
    return f"the problem is not convex; the smallest lambda1 that makes it convex is {needed:.4g}"
