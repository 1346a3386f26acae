"""The exact sparse convex form, scaled, with O(N) non-zeros."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from wecbench.base.arrays import Array
from wecbench.base.errors import Unsupported
from wecbench.problem import Problem
from wecbench.qp.convexity import complete_squares, why_not_convex
from wecbench.qp.scaling import Scales, scaled_dynamics, scales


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


def require_quadratic(problem: Problem) -> None:
    if problem.stages.has_power_term:
        raise Unsupported(f"cost.power = {problem.cost.power:g} is not a quadratic program")


def excess_terms(problem: Problem, units: Scales) -> tuple[Array, Array]:
    """The scaled price and threshold of each excess variable, one row per stage.

    An excess that is free or out of reach would be undetermined or degenerate, so it gets
    a price and a threshold beyond the hard bound, which hold it at zero.
    """
    gamma = problem.limits.gamma
    price = np.outer(problem.stages.weight, problem.surcharges) * (units.force / units.cost)
    idle = (price == 0) | (problem.thresholds >= gamma)
    return np.where(idle, 1.0, price), np.where(idle, 2 * gamma, problem.thresholds) / units.force


def sparse_matrix(shape: tuple[int, int], *entries: tuple[object, object, object]) -> sp.csc_matrix:
    """A matrix from (rows, columns, values) triples that broadcast against each other."""
    parts = [[each.ravel() for each in np.broadcast_arrays(*map(np.asarray, e))] for e in entries]
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    kept = values != 0
    return sp.csc_matrix((values[kept].astype(float), (rows[kept], columns[kept])), shape=shape)


class SparseForm:
    """Variables stage by stage: `u[k]`, its excesses, then `x[k+1]`.

    Wherever the dynamics hold, the problem's objective is `-units.cost` times this QP's.
    `squares` is the matrix `L` of `P = L.T @ L`.
    """

    def __init__(self, problem: Problem, units: Scales | None = None) -> None:
        factors = complete_squares(problem.stages, 0.0)
        if factors is None:
            raise Unsupported(why_not_convex(problem))
        self._factors = factors
        self.units = units = units or scales(problem)
        count, n, tiers = problem.steps + 1, problem.states, len(problem.thresholds)
        self.size = count * (1 + tiers + n)
        index = np.arange(self.size).reshape(count, -1)
        self.controls = u = index[:, 0]
        self.excesses = excess = index[:, 1 : 1 + tiers]
        self.states = x = index[:, 1 + tiers :]

        # A first pivot that is not positive belongs to a pinned control: a constant.
        self._root = root = np.sqrt(np.maximum(factors.pivot, 0) / units.cost)
        gain = root[:, None] * factors.gain * np.append(units.states, units.force)
        stage = np.arange(count)
        self.squares = sparse_matrix(
            (count, self.size),
            (stage, u, root * units.force),
            (stage[1:, None], x[:-1], gain[1:, :n]),
            (stage[1:], u[:-1], gain[1:, n]),
        )
        self.P = (self.squares.T @ self.squares).tocsc()

        A, b, self._row_weight = scaled_dynamics(problem, units)
        row, weight = np.arange(count * n).reshape(count, n), self._row_weight
        self.A = sparse_matrix(
            (row.size, self.size),
            (row, x, weight),
            (row, u[:, None], -weight * b),
            (row[1:, :, None], x[:-1, None, :], -weight[1:, :, None] * A[1:]),
        )
        side = np.arange(count * tiers * 2).reshape(count, tiers, 2)
        self.G = sparse_matrix(
            (side.size, self.size),
            (side, u[:, None, None], [1, -1]),
            (side, excess[:, :, None], -1),
        )

    def vectors(self, problem: Problem) -> Vectors:
        units, factors, n = self.units, self._factors, problem.states
        # With the initial state folded into the first push, the chain starts from zero.
        push = problem.forcing.copy()
        push[0] += problem.stages.A[0] @ problem.initial_state
        slope = np.einsum("kij,kj->ki", factors.value[1:, :, :n], push)
        constant = -np.einsum("ki,ki->", slope[:, :n], push) / 2
        first_slope = problem.stages.weight[0] * problem.initial_state[0]
        if factors.pivot[0] < 0 and problem.initial.control is not None:
            constant += factors.pivot[0] * problem.initial.control**2 / 2

        price, threshold = excess_terms(problem, units)
        q = np.empty(self.size)
        q[self.controls] = slope[:, n] * (units.force / units.cost)
        q[0] += first_slope * units.force / units.cost
        q[self.excesses] = price
        q[self.states] = slope[:, :n] * (units.states / units.cost)

        upper = np.full(self.size, np.inf)
        upper[self.controls] = problem.limits.gamma / units.force
        upper[self.states[:, 1]] = problem.stroke[1:] / units.states[1]
        lower = -upper
        lower[self.excesses] = 0
        lower[0], upper[0] = np.divide(problem.first_control_range, units.force)
        b = (self._row_weight * push / units.states).ravel()
        return Vectors(q, b, threshold.repeat(2), lower, upper, float(constant / units.cost))

    def control(self, solution: Array) -> Array:
        """The control in newtons."""
        return solution[self.controls] * self.units.force

    def point(self, problem: Problem, control: Array) -> Array:
        """The variables that belong to a control."""
        point = np.empty(self.size)
        point[self.controls] = scaled = control / self.units.force
        threshold = excess_terms(problem, self.units)[1]
        point[self.excesses] = np.maximum(np.abs(scaled)[:, None] - threshold, 0)
        point[self.states] = problem.rollout(control)[1:] / self.units.states
        return point
