"""The certificates. Whatever multipliers they are given, what they return is true."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem, Trajectory
from wecbench.qp.convexity import Squares
from wecbench.qp.stage_qp import Scales, StageData, StageQP


class Point:
    """A control with its outputs, and the gradient of each step's quadratic cost in its pair."""

    def __init__(self, model: "ConvexModel", path: Trajectory) -> None:
        qp = model.qp
        self.path = path
        self.forces = forces = path.forces
        pairs = qp.pairs(self.path.states, forces)
        self.outputs = pairs @ qp.rows.T
        self.slopes = qp.gradients(pairs)
        self.slopes[:, -qp.forces :] += model.sigma * (2 * forces - model.left - model.right)
        added = np.sum(model.sigma * (forces - model.left) * (forces - model.right))
        self.cost = float(added) - self.path.objective


@dataclass(frozen=True, eq=False)
class ConvexModel:
    """The problem's cost plus `sum sigma (u - left) (u - right)`, within the bounds of `data`.

    With `left` and `right` at the bounds the added terms are never positive, which gives a
    relaxation. With both at one control they give a test of that control's stationarity.
    """

    problem: Problem
    units: Scales
    data: StageData
    squares: Squares  # of the cost with `sigma`, except for the first pivot
    first_pivot: Array
    sigma: Array
    left: Array
    right: Array

    @property
    def qp(self) -> StageQP:
        return self.squares.qp

    @cached_property
    def force_bounds(self) -> tuple[Array, Array]:
        return self.data.lower[:, : self.qp.forces], self.data.upper[:, : self.qp.forces]

    @cached_property
    def is_pinned(self) -> bool:
        return bool(np.all(self.force_bounds[0][0] == self.force_bounds[1][0]))

    @cached_property
    def kinks(self) -> tuple[Array, Array]:
        """Rising thresholds, and the price of size beyond each, by (kink, step, output).

        The first threshold is 0. Outputs with fewer kinks than others repeat their last.
        """
        data = self.data
        priced = self.qp.priced
        thresholds = np.zeros((1 + np.bincount(priced).max(), *data.lower.shape))
        rates = np.zeros_like(thresholds)
        used = np.ones(len(self.qp.rows), int)
        for column, output in enumerate(priced):
            thresholds[used[output] :, :, output] = data.thresholds[:, column]
            rates[used[output] :, :, output] += data.surcharges[:, column]
            used[output] += 1
        return thresholds, rates

    @cached_property
    def effort(self) -> Array:
        """The weight of `|output|^power`, where that is not part of the quadratic cost."""
        stages = self.problem.stages
        effort = np.zeros_like(self.data.lower)
        if stages.has_power_term:
            effort[:, : self.qp.forces] = stages.effort[:, None]
        return effort

    def lower_bound(self, point: Point, multipliers: Array) -> float:
        """The Lagrangian dual function: by weak duality, no feasible control costs less.

        It is written as the cost at `point` less two gaps, which keeps rounding small; its
        value does not depend on `point`. A pinned first control must be exact there.
        """
        qp = self.qp
        squares = self.squares
        # Beyond its last price, an output with no bound would have an infinite conjugate.
        steepest = np.where(np.isinf(self.data.upper), self.kinks[1][-1], np.inf)
        multipliers = np.clip(multipliers, -steepest, steepest)
        residual = squares.decorrelate(qp.in_controls(point.slopes + multipliers @ qp.rows))
        descent = np.einsum("ki,kij,kj->", residual[1:], squares.inverse_pivot, residual[1:]) / 2
        if not self.is_pinned:
            descent += residual[0] @ np.linalg.solve(self.first_pivot, residual[0]) / 2
        candidates = np.clip(self._candidates(multipliers), self.data.lower, self.data.upper)
        gains = multipliers * (candidates - point.outputs) - self._price(candidates)
        bound = float(point.cost - descent - (gains.max(axis=0) + self._price(point.outputs)).sum())
        return bound if np.isfinite(bound) else -np.inf

    def _price(self, outputs: Array) -> Array:
        """Each output's cost apart from the quadratic one."""
        thresholds, rates = self.kinks
        size = np.abs(outputs)
        price = np.zeros_like(size)
        for threshold, rise in zip(thresholds[1:], np.diff(rates, axis=0), strict=True):
            price += rise * np.maximum(size - threshold, 0)
        stages = self.problem.stages
        return price + self.effort * size**stages.power if stages.has_power_term else price

    def _candidates(self, multipliers: Array) -> Array:
        """Every value at which `multiplier * value - price` can be greatest."""
        thresholds, rates = self.kinks
        stages = self.problem.stages
        sizes = [*thresholds, np.where(np.isinf(self.data.upper), 0, np.inf)]
        if stages.has_power_term and stages.power > 1:
            surplus = np.maximum(np.abs(multipliers) - rates, 0)
            ratio = surplus / np.maximum(stages.power * self.effort, 1e-200)
            with np.errstate(over="ignore"):
                sizes += list(ratio ** (1 / (stages.power - 1)))
        return np.copysign(sizes, multipliers)

    @cached_property
    def _free_outputs(self) -> Array:
        return Point(self, Trajectory(self.problem, np.zeros_like(self.sigma))).outputs

    def proves_infeasible(self, multipliers: Array) -> bool:
        return self.qp.proves_infeasible(self.data, self._free_outputs, multipliers)
