"""A certified bound on a problem with losses or limits on the power. docs/nonlinear.md derives it.

In terms of `v = (free forces, 1)`, the cost is at least `v M v - price @ weights`, where `M` is a
sum of weighted products of two rows. Wherever `M` has a Cholesky factor, `price @ weights` is
therefore a bound on the objective. A primal-dual method for semidefinite programs lowers it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import Index, Scales, StageQP

MAX_FORCES = 200  # over the horizon. The time grows with their cube
_ITERATIONS = 60
_LARGEST_WEIGHT = 1e7
_FAR = 1e4  # scaled; a limit beyond it is left out
_CLOSED = 1e-9


def why_no_bound(problem: Problem) -> str | None:
    if problem.drag is not None:
        return "no bound is known with drag"
    if (problem.steps + 1) * problem.forces > MAX_FORCES:
        return f"the bound is skipped past {MAX_FORCES} forces over the horizon"
    return None


@lru_cache(maxsize=4)
def net_bound(problem: Problem) -> float:
    """In J. Infinite if none is known, and minus infinity if no control keeps the limits."""
    if why_no_bound(problem):
        return np.inf
    units = scales(problem)
    with np.errstate(all="ignore"):  # a search that diverges keeps its best bound
        return _lowest_bound(_relaxation(problem, units), units.floor / units.cost) * units.cost


@dataclass(frozen=True)
class _Relaxation:
    """`M = fixed + sum of sign weight (left' right + right' left) / 2`, over the weights."""

    fixed: Array
    left: Array
    right: Array
    term: Index  # the pair of rows that each weight multiplies. The last pair is the constant 1
    sign: Array
    price: Array
    lower: Array
    upper: Array
    worst: float  # no control within the force limit scores less

    def varying(self, weights: Array) -> Array:
        totals = np.bincount(self.term, self.sign * weights, len(self.left))
        half = (self.left.T * totals) @ self.right
        return (half + half.T) / 2

    def traces(self, matrix: Array) -> Array:
        """Of each weight's product with `matrix`."""
        symmetric = (matrix + matrix.T) / 2
        return self.sign * ((self.left @ symmetric) * self.right).sum(axis=1)[self.term]

    def curvature(self, primal: Array, inverse: Array) -> Array:
        rows = (self.left, self.right)
        by_primal = [[first @ primal @ second.T for second in rows] for first in rows]
        by_inverse = [[first @ inverse @ second.T for second in rows] for first in rows]
        terms = sum(by_primal[i][j] * by_inverse[1 - i][1 - j] for i in (0, 1) for j in (0, 1))
        return np.asarray(terms)[np.ix_(self.term, self.term)] * np.outer(self.sign, self.sign / 4)


def _signals(problem: Problem, units: Scales) -> Array:
    """Each step's pair, as in `StageQP`, in terms of `v`. It is in SI units, and `v` is scaled."""
    qp = StageQP.of(problem)
    stages = problem.stages
    m = problem.forces
    count = problem.steps + 1
    columns = []
    for unit in np.eye(count * m)[0 if problem.pin is None else m :]:
        forces = unit.reshape(count, m) * units.forces
        states = stages.dynamics.forward(np.zeros(problem.states), stages.driven(forces))
        columns.append(qp.pairs(states, forces))
    forces = np.zeros((count, m))
    if problem.pin is not None:
        forces[0] = problem.pin
    return np.stack([*columns, qp.pairs(problem.rollout(forces), forces)], axis=2)


def _relaxation(problem: Problem, units: Scales) -> _Relaxation:
    """Prices on the force and the stroke are left out, which can only raise the bound."""
    qp = StageQP.of(problem)
    stages = problem.stages
    n = problem.states
    m = problem.forces
    pairs = _signals(problem, units)
    width = pairs.shape[2]
    forces = pairs[:, -m:] / units.forces[:, None]
    travel = pairs[:, n + 2 * m : n + 3 * m] - pairs[:, m : 2 * m]
    moves = (travel * (units.forces / units.cost)[:, None]).reshape(-1, width)
    efficiency = problem.priced_efficiency
    effort = (np.sqrt(stages.effort)[:, None, None] * pairs[:, -m:]).reshape(-1, width)
    changes = pairs[:, -m:] - pairs[:, n : n + m]
    smooth = (np.sqrt(stages.smooth)[:, None, None] * changes).reshape(-1, width)
    forces = forces.reshape(-1, width)
    work = efficiency * forces.T @ moves
    costs = (effort.T @ effort + smooth.T @ smooth) / units.cost

    limits = qp.limits(problem).upper
    is_kept = (limits / units.outputs < _FAR) & ~qp.is_fixed(problem.pin is not None)
    shares = (qp.rows @ pairs)[is_kept] / limits[is_kept, None]
    one = np.eye(1, width, width - 1)

    on_work = np.arange(len(forces))
    on_limits = len(forces) + np.arange(len(shares))
    least, most = (
        np.tile(end, problem.steps + 1) * stages.dt[0] / units.cost for end in problem.power_range
    )
    groups: list[tuple[Index, float, Array | float, float]] = []  # terms, sign, price, largest
    if efficiency < 1:
        groups.append((on_work, 1.0, 0.0, 1 / efficiency - efficiency))
    if problem.limits.reverse is not None:
        groups.append((on_work, 1.0, -least, _FAR))
    if problem.limits.rating is not None:
        groups.append((on_work, -1.0, most, _FAR))
    groups.append((on_limits, 1.0, 1.0, _LARGEST_WEIGHT))
    groups.append((np.array([len(forces) + len(shares)]), 1.0, 1.0, _LARGEST_WEIGHT**2))
    term, sign, price, upper = map(
        np.concatenate, zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    )
    lower = np.zeros(len(term))
    lower[-1] = -upper[-1]
    is_useful = price < _FAR**2
    reach = np.append(
        np.resize(problem.per_force(problem.limits.gamma) / units.forces, width - 1), 1
    )
    most_lost = (np.abs(forces) @ reach) @ (np.abs(moves) @ reach) / efficiency
    return _Relaxation(
        fixed=(work + work.T) / 2 + costs,
        left=np.vstack([forces, shares, one]),
        right=np.vstack([moves, shares, one]),
        term=term[is_useful],
        sign=sign[is_useful],
        price=price[is_useful],
        lower=lower[is_useful],
        upper=upper[is_useful],
        worst=-float(most_lost + reach @ np.abs(costs) @ reach),
    )


def _first_weights(relaxation: _Relaxation) -> Array | None:
    """Equal weights on every step's work keep a passive device's cost convex."""
    is_limit = relaxation.upper == _LARGEST_WEIGHT
    weights = np.minimum(relaxation.upper / 2, 0.2)
    weights[-1] = 0
    for size in np.geomspace(1, _LARGEST_WEIGHT / 10, 7):
        weights[is_limit] = size
        matrix = relaxation.fixed + relaxation.varying(weights)
        try:
            factor = cho_factor(matrix[:-1, :-1])
        except (LinAlgError, ValueError):
            continue
        needed = matrix[-1, :-1] @ cho_solve(factor, matrix[-1, :-1]) - matrix[-1, -1]
        weights[-1] = needed + 1 + abs(needed)
        return np.asarray(weights)
    return None


def _longest(matrix: Array, step: Array) -> float:
    """The step length at which a positive definite `matrix` turns singular."""
    lowest = eigh(step, matrix, eigvals_only=True, subset_by_index=(0, 0))[0]
    return float(1 / max(-lowest, 1e-9))


def _lowest_bound(relaxation: _Relaxation, floor: float) -> float:
    weights = _first_weights(relaxation)
    if weights is None:
        return np.inf
    size = len(relaxation.fixed)
    primal = np.eye(size)
    duals = 1 / np.array([weights - relaxation.lower, relaxation.upper - weights])
    best = np.inf
    centring = 0.5
    for _ in range(_ITERATIONS):
        matrix = relaxation.fixed + relaxation.varying(weights)
        slacks = np.array([weights - relaxation.lower, relaxation.upper - weights])
        try:
            inverse = cho_solve(cho_factor(matrix), np.eye(size))
            if slacks.min() >= 0:
                best = min(best, float(relaxation.price @ weights))
            gap = np.vdot(primal, matrix) + np.vdot(duals, slacks)
            if best < relaxation.worst:
                return -np.inf
            if gap < _CLOSED * max(abs(best), floor):
                break
            centre = centring * gap / (size + slacks.size)
            curvature = relaxation.curvature(primal, inverse)
            curvature.flat[:: len(weights) + 1] *= 1 + 1e-13
            curvature.flat[:: len(weights) + 1] += (duals / slacks).sum(axis=0)
            pull = centre * (relaxation.traces(inverse) + 1 / slacks[0] - 1 / slacks[1])
            step = cho_solve(cho_factor(curvature), pull - relaxation.price)
            matrix_step = relaxation.varying(step)
            primal_step = centre * inverse - primal - primal @ matrix_step @ inverse
            primal_step = (primal_step + primal_step.T) / 2
            slack_steps = np.array([step, -step])
            dual_steps = (centre - duals * slack_steps) / slacks - duals
            length = min(
                _longest(matrix, matrix_step), 1 / max((-slack_steps / slacks).max(), 1e-9)
            )
            other = min(_longest(primal, primal_step), 1 / max((-dual_steps / duals).max(), 1e-9))
        except (LinAlgError, ValueError):
            break
        length = min(0.9 * length, 1)
        other = min(0.9 * other, 1)
        weights = weights + length * step
        primal = primal + other * primal_step
        duals = duals + other * dual_steps
        centring = max((1 - min(length, other)) ** 1.5, 0.1)
    return best
