"""The exact sparse convex form, scaled, with O(N) non-zeros."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.convexity import convex_squares
from wecbench.qp.scaling import dynamics_weights, scales
from wecbench.qp.stage_qp import Scales, StageData, StageQP


@dataclass(frozen=True)
class Vectors:
    """The part of a QP that changes with the data: minimise `x P x / 2 + q x + constant`

    subject to `A x = b`, `G x <= h` and `lower <= x <= upper`.
    """

    q: Array
    b: Array
    h: Array
    lower: Array
    upper: Array
    constant: float


def excess_terms(qp: StageQP, limits: StageData) -> tuple[Array, Array]:
    """The price and threshold of each excess variable, one row per step.

    An excess that is free or out of reach would be undetermined or degenerate, so it gets
    a price and a threshold beyond the bound, which hold it at zero.
    """
    is_live = qp.is_live(limits)
    reach = np.maximum(limits.upper, -limits.lower)[:, qp.priced]
    is_idle = ~is_live & np.isfinite(reach)
    return np.where(is_idle, 1.0, limits.surcharges), np.where(
        is_idle, 2 * reach, limits.thresholds
    )


def sparse_matrix(shape: tuple[int, int], *entries: tuple[object, object, object]) -> sp.csc_matrix:
    """A matrix from (rows, columns, values) triples that broadcast against each other."""
    parts = [[part.ravel() for part in np.broadcast_arrays(*map(np.asarray, e))] for e in entries]
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    kept = values != 0
    return sp.csc_matrix((values[kept].astype(float), (rows[kept], columns[kept])), shape=shape)


class SparseForm:
    """The problem as one sparse convex QP in scaled variables, for any general solver.

    Minimise `x P x / 2 + q x + constant` subject to `A x = b`, `G x <= h` and
    `lower <= x <= upper`. Wherever the dynamics hold, the objective in J is `-units.cost` times
    that. The variables run step by step: the forces, the excesses that carry a price, then
    `x[k+1]`.

    Args:
        problem: Raises `Unsupported` if it is not convex.
        units: The scaling; by default, derived from the problem.

    Attributes:
        P: The Hessian. Like `A` and `G`, it is fixed at the build.
        squares: The matrix `L` of `P = L.T @ L`.
        controls: The place of each force in `x`, in a control's shape.
        states: The place of each state, one row per step.
    """

    def __init__(self, problem: Problem, units: Scales | None = None) -> None:
        self._factors = factors = convex_squares(problem)
        self.units = units = units or scales(problem)
        self.qp = qp = factors.qp.scaled(units)
        count = problem.steps + 1
        n = problem.states
        m = problem.forces
        prices = len(qp.priced)
        self.size = count * (m + prices + n)
        index = np.arange(self.size).reshape(count, -1)
        self._forces = u = index[:, :m]
        self.controls = u[:, 0] if m == 1 else u
        self.excesses = index[:, m : m + prices]
        self.states = index[:, m + prices :]
        self._after = after = np.hstack([self.states, u])  # s[k+1]; s[0] is data

        def on_pairs(rows: Array) -> sp.csc_matrix:
            """`rows[k] @ pair[k]` for each step."""
            rows = np.broadcast_to(rows, (count, *rows.shape[-2:]))
            row = np.arange(count * rows.shape[1]).reshape(count, -1, 1)
            return sparse_matrix(
                (row.size, self.size),
                (row[1:], after[:-1, None, :], rows[1:, :, : n + m]),
                (row, after[:, None, :], rows[:, :, n + m :]),
            )

        # Negative curvature in the first pivot belongs to a pinned control: a constant.
        values, vectors = np.linalg.eigh(factors.pivot * np.outer(units.forces, units.forces))
        roots = np.sqrt(values.clip(0) / units.cost)[:, :, None] * vectors.transpose(0, 2, 1)
        self._concave = vectors[0] * values[0].clip(max=0) @ vectors[0].T / units.cost
        self._state_units = np.concatenate([units.states, units.forces])
        errors = np.zeros((count, m, 2 * (n + m)))
        errors[:, :, : n + m] = factors.gain * self._state_units / units.forces[:, None]
        errors[:, :, -m:] = np.eye(m)
        self.squares = on_pairs(roots @ errors)
        self.P = (self.squares.T @ self.squares).tocsc()

        weights = dynamics_weights(qp)
        model = qp.models[:, :n]
        identity = np.broadcast_to(np.eye(n), (len(model), n, n))
        balance = np.concatenate([-model[..., : n + m], identity, -model[..., n + m :]], axis=2)
        self._row_weight = weights[qp.kind]
        self.A = on_pairs((weights[:, :, None] * balance)[qp.kind])

        # An output that is one variable has bounds. Any other has a row on each side.
        is_bounded = np.isfinite(qp.limits(problem).upper[0])
        is_plain = (np.count_nonzero(qp.rows, axis=1) == 1) & ~qp.rows[:, : n + m].any(axis=1)
        self._plain = np.flatnonzero(is_bounded & is_plain)
        self._general = np.flatnonzero(is_bounded & ~is_plain)
        self.bounded = after[:, qp.rows[self._plain, n + m :].argmax(axis=1)]
        sided = qp.rows[np.concatenate([qp.priced, self._general])]
        self._sided = (sided[:, None, :] * [[1], [-1]]).reshape(-1, sided.shape[1])
        side = np.arange(count * len(self._sided)).reshape(count, -1, 2)
        self.G = on_pairs(self._sided) + sparse_matrix(
            (side.size, self.size), (side[:, :prices], self.excesses[:, :, None], -1)
        )
        self._fixed: tuple[StageData, Vectors] | None = None

    def _from_limits(self, problem: Problem) -> Vectors:
        """What depends on the limits and prices alone."""
        limits = self.qp.limits(problem)
        if self._fixed is None or self._fixed[0] is not limits:
            q = np.zeros(self.size)
            upper = np.full(self.size, np.inf)
            lower = -upper
            q[self.excesses], thresholds = excess_terms(self.qp, limits)
            lower[self.excesses] = 0
            lower[self.bounded] = limits.lower[:, self._plain]
            upper[self.bounded] = limits.upper[:, self._plain]
            sides = [
                np.hstack([thresholds, end[:, self._general]])
                for end in (limits.upper, -limits.lower)
            ]
            self._fixed = limits, Vectors(q, q[:0], np.stack(sides, 2).ravel(), lower, upper, 0.0)
        return self._fixed[1]

    def vectors(self, problem: Problem) -> Vectors:
        """`q`, `b`, `h`, `lower`, `upper` and `constant`.

        Args:
            problem: It has the structure of the one that the form was built for.
        """
        units = self.units
        factors = self._factors
        n = problem.states
        m = problem.forces
        fixed = self._from_limits(problem)
        q, h, lower, upper = (
            vector.copy() for vector in (fixed.q, fixed.h, fixed.lower, fixed.upper)
        )
        # With the initial state folded into the first forcing, the chain starts from zero.
        forcing = problem.forcing.copy()
        forcing[0] += problem.stages.A[0] @ problem.initial_state
        slope = np.einsum("kij,kj->ki", factors.value[1:, :, :n], forcing)
        constant = -np.einsum("ki,ki->", slope[:, :n], forcing) / (2 * units.cost)
        on_force = factors.qp.hessians[:, -m:]
        slope[:, n:] += factors.qp.by_kind(on_force[:, :, n + m : -m], forcing)
        slope[0, n:] += on_force[0, :, :n] @ problem.initial_state
        q[self._after] = slope * (self._state_units / units.cost)
        h[: len(self._sided)] -= self._sided[:, :n] @ (problem.initial_state / units.states)
        if problem.pin is not None:
            lower[:m] = upper[:m] = pin = problem.pin / units.forces
            constant += pin @ self._concave @ pin / 2
        b = (self._row_weight * forcing / units.states).ravel()
        return Vectors(q, b, h, lower, upper, float(constant))

    def proves_infeasible(self, problem: Problem, on_bounds: Array, on_rows: Array) -> bool:
        """Whether these multipliers, of `x[bounded]` and of `G x <= h`, show that no `x` fits."""
        qp = self._factors.qp
        count = problem.steps + 1
        mix = np.zeros((count, len(qp.rows)))
        idle = np.zeros((count, qp.forces))
        mix[:, self._plain] = on_bounds
        mix[:, self._general] = (on_rows.reshape(count, -1, 2) @ [1, -1])[:, len(qp.priced) :]
        free = qp.pairs(problem.rollout(idle), idle) @ qp.rows.T
        return qp.proves_infeasible(qp.data(problem), free, mix / self.units.outputs)

    def control(self, solution: Array) -> Array:
        """The control in N.

        Args:
            solution: An `x`.
        """
        return solution[self.controls] * self.units.force

    def point(self, problem: Problem, control: Array) -> Array:
        """The `x` that belongs to a control, as for a warm start.

        Args:
            problem: The one that is being solved.
            control: In N.
        """
        qp = self.qp
        point = np.empty(self.size)
        point[self._forces] = forces = np.reshape(control, self._forces.shape) / self.units.forces
        states = problem.rollout(control) / self.units.states
        point[self.states] = states[1:]
        priced = qp.pairs(states, forces) @ qp.rows[qp.priced].T
        thresholds = excess_terms(qp, qp.limits(problem))[1]
        point[self.excesses] = np.maximum(np.abs(priced) - thresholds, 0)
        return point
