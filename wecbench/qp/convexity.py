"""The Riccati pass that both tests convexity and writes the cost as a sum of squares."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg.lapack import dposv

from wecbench.base.arrays import Array
from wecbench.base.errors import Unsupported
from wecbench.problem import Problem
from wecbench.problem.recursion import Recursion
from wecbench.qp.stage_qp import StageQP

# Work with no cost on a lossless motion has a singular Hessian, whose pivots come out as rounding
# errors of either sign. Below this share of a force's direct effect, a pivot counts as 0.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Squares:
    """The quadratic cost as the sum of `e @ pivot[k] @ e / 2`, with `e = u[k] + gain[k] @ s[k]`.

    `value[k]` is the Hessian of the cost to go from `s[k]`. Every pivot but the first is positive
    definite. The cost here is the problem's plus `sum added[k] * u[k]^2`.
    """

    qp: StageQP
    added: Array
    pivot: Array
    gain: Array
    value: Array

    @cached_property
    def inverse_pivot(self) -> Array:
        """Of every step but the first."""
        return np.asarray(np.linalg.inv(self.pivot[1:]), dtype=float)

    @cached_property
    def is_convex(self) -> bool:
        """Also in the first control."""
        return bool(np.linalg.eigvalsh(self.pivot[0]).min() > 0)

    @cached_property
    def _closed_loop(self) -> tuple[Recursion, Array]:
        size = self.gain.shape[2]
        models = self.qp.models[self.qp.kind]
        inputs = models[:, :, size:]
        return Recursion(models[:, :, :size] - inputs @ self.gain), inputs.copy()

    def decorrelate(self, gradient: Array) -> Array:
        """`e` such that `gradient @ inverse(Hessian) @ gradient = sum e @ inverse(pivot) @ e`."""
        recursion, inputs = self._closed_loop
        slopes = np.zeros((len(gradient) + 1, inputs.shape[1]))
        slopes[:-1] = -np.einsum("kji,kj->ki", self.gain, gradient)
        return gradient + np.einsum("kij,ki->kj", inputs, recursion.backward(slopes)[1:])


@lru_cache(maxsize=8)
def complete_squares(qp: StageQP, extra_lambda1: float = 0.0) -> Squares | None:
    """The squares with `extra_lambda1` more cost on `u^2`; None unless convex given `u[0]`."""
    m = qp.forces
    stages = qp.stages
    added = np.outer(extra_lambda1 * stages.weight, np.ones(m))
    if not stages.is_work:
        return _riccati_pass(qp, added, 0.0)
    rounding = _ROUNDING * np.abs(np.diagonal(stages.B[:, m : 2 * m], axis1=1, axis2=2))
    exact = _riccati_pass(qp, added, rounding.min())
    return exact if exact and exact.is_convex else _riccati_pass(qp, added + rounding, 0.0)


def _riccati_pass(qp: StageQP, added: Array, least: float) -> Squares | None:
    count = len(qp.kind)
    m = qp.forces
    size = qp.models.shape[1]
    pivot = np.empty((count, m, m))
    gain = np.empty((count, m, size))
    value = np.zeros((count + 1, size, size))
    firsts = np.searchsorted(qp.kind, np.arange(len(qp.models)))
    costs = qp.stage_hessians.copy()
    costs[:, size:, size:] += 2 * added[firsts, :, None] * np.eye(m)
    k = count - 1
    while k >= 0:
        kind = qp.kind[k]
        model = qp.models[kind]
        hessian = model.T @ value[k + 1] @ model + costs[kind]
        pivot[k] = hessian[size:, size:]
        coupling = hessian[size:, :size]
        root, gain[k], failed = dposv(pivot[k], coupling)
        if failed or (least and root.diagonal().min() ** 2 < least):
            if k > 0:
                return None
            gain[k] = 0  # the first state is given, so this gain does nothing
        reduced = hessian[:size, :size] - coupling.T @ gain[k]
        value[k] = (reduced + reduced.T) / 2
        first = max(firsts[kind], 1)
        if k % 64 == 0 and k > first and _settled(value[k], value[k + 1]):
            pivot[first:k] = pivot[k]
            gain[first:k] = gain[k]
            value[first:k] = value[k]
            k = first
        k -= 1
    return Squares(qp, added, pivot, gain, value) if np.isfinite(pivot).all() else None


def _settled(value: Array, later: Array) -> bool:
    """Whether the pass has reached its fixed point, to rounding."""
    size = np.sqrt(np.abs(value.diagonal()))
    return bool(np.all(np.abs(value - later) <= 1e-15 * np.outer(size, size)))


@lru_cache(maxsize=8)
def missing_lambda1(qp: StageQP) -> float:
    """The least extra cost on `u^2`, to 0.1%, that makes the problem convex given `u[0]`."""

    def is_enough(extra: float) -> bool:
        return complete_squares.__wrapped__(qp, extra) is not None

    if is_enough(0.0):
        return 0.0
    inputs = np.abs(qp.stages.B)
    high = float(inputs[:, : qp.forces].max() or inputs.max())
    while not is_enough(high):
        high *= 4
    low = high / 4
    for _ in range(20):
        if not is_enough(low):
            break
        high = low
        low = low / 4
    while high > 1.001 * low:
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def why_not_convex(problem: Problem) -> str:
    qp = StageQP.of(problem)
    if problem.stages.power != 2:
        return "the problem is not convex apart from its |u|^p cost; raise cost.lambda2"
    if complete_squares(qp) is not None:
        return (
            "the problem is not convex in its free first control; pin that with "
            'initial.control, raise cost.lambda2, or set cost.objective = "work"'
        )
    cause = (
        "the problem is not convex, because the device is not passive"
        if problem.stages.is_work
        else 'the problem is not convex, as it would be with cost.objective = "work" on a passive '
        "device"
    )
    # Rounded up, so that the printed value itself is enough.
    needed = (problem.cost.lambda1 + missing_lambda1(qp)) * 1.001
    return f"{cause}; the smallest lambda1 that makes it convex is {needed:.4g}"


def convex_squares(problem: Problem) -> Squares:
    """The problem's own squares. Raises `Unsupported` if it has none."""
    if problem.is_nonlinear:
        raise Unsupported("losses, a limit on the power or drag make this problem more than one QP")
    squares = complete_squares(StageQP.of(problem))
    if squares is None:
        raise Unsupported(why_not_convex(problem))
    return squares
