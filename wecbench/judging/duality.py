"""The certificates. Whatever multipliers they are given, what they return is true."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem, Trajectory
from wecbench.qp.convexity import Squares
from wecbench.qp.scaling import Scales


@dataclass(frozen=True, eq=False)
class ConvexModel:
    """The problem's cost plus `sum sigma (u - left) (u - right)`, with `u[0]` in `first`.

    With `left` and `right` at the bounds the added terms are never positive, which gives a
    relaxation. With both at one control they give a test of that control's stationarity.
    """

    problem: Problem
    units: Scales
    squares: Squares  # of the cost with `sigma`, except for the first pivot
    first_pivot: float
    sigma: Array
    left: Array
    right: Array
    first: tuple[float, float]

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        upper = np.full(len(self.sigma), self.problem.limits.gamma)
        lower = -upper
        lower[0], upper[0] = self.first
        return lower, upper

    def cost(self, path: Trajectory) -> float:
        control = path.control
        return float(self.sigma @ ((control - self.left) * (control - self.right))) - path.objective

    def local_gradient(self, path: Trajectory) -> Array:
        """The quadratic part's gradient in the controls, with the states held."""
        added = self.sigma * (2 * path.control - self.left - self.right)
        return self.problem.stages.control_gradient(path.control, path.velocity) + added

    def gradient(self, path: Trajectory, stroke_prices: Array | float) -> Array:
        stages = self.problem.stages
        through = stages.through_states(stages.weight * path.control, stroke_prices)
        return self.local_gradient(path) + through

    def lower_bound(self, path: Trajectory, force_prices: Array, stroke_prices: Array) -> float:
        """The Lagrangian dual function: by weak duality, no feasible control costs less.

        It is written as the cost at `path` less three gaps, which keeps rounding small; its
        value does not depend on `path`. A pinned `path.control[0]` must be exact.
        """
        control, problem = path.control, self.problem
        residual = self.squares.decorrelate(self.gradient(path, stroke_prices) + force_prices)
        descent = residual[1:] ** 2 @ (1 / self.squares.pivot[1:]) / 2
        if self.first[0] < self.first[1]:
            descent += residual[0] ** 2 / self.first_pivot / 2
        candidates = np.clip(self._conjugate_candidates(force_prices), *self.bounds)
        gains = force_prices * (candidates - control) - self._separable(candidates)
        force_gap = (gains.max(axis=0) + self._separable(control)).sum()
        stroke_gap = np.abs(stroke_prices) @ problem.stroke - stroke_prices @ path.states[:, 1]
        bound = float(self.cost(path) - descent - force_gap - stroke_gap)
        return bound if np.isfinite(bound) else -np.inf

    def _separable(self, control: Array) -> Array:
        """Each control's non-quadratic cost."""
        problem, stages, size = self.problem, self.problem.stages, np.abs(control)
        excess = np.maximum(size[..., None] - problem.thresholds, 0)
        cost = stages.weight * (excess @ problem.surcharges)
        return cost + stages.effort * size**stages.power if stages.has_power_term else cost

    def _conjugate_candidates(self, prices: Array) -> Array:
        """Every force at which `price * force - separable cost` can be greatest."""
        problem, stages = self.problem, self.problem.stages
        sizes = [np.full_like(prices, size) for size in (0, *problem.thresholds, np.inf)]
        if stages.has_power_term and stages.power > 1:
            for rate in np.cumsum([0, *problem.surcharges]):
                surplus = np.maximum(np.abs(prices) - stages.weight * rate, 0)
                ratio = surplus / np.maximum(stages.power * stages.effort, 1e-200)
                with np.errstate(over="ignore"):
                    sizes.append(ratio ** (1 / (stages.power - 1)))
        return np.copysign(sizes, prices)

    def proves_infeasible(self, stroke_prices: Array) -> bool:
        """Farkas: whether this mix of stroke bounds is broken by every control within bounds."""
        problem, (lower, upper) = self.problem, self.bounds
        free = problem.rollout(np.zeros(len(lower)))[:, 1]
        slope = problem.stages.through_states(0.0, stroke_prices)
        least = stroke_prices @ free + np.minimum(slope * lower, slope * upper).sum()
        return bool(least > (1 + 1e-9) * (np.abs(stroke_prices) @ problem.stroke))
