"""A convex QP whose matrices vary by step: one linearisation of a nonlinear problem."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array, frozen
from wecbench.qp.stage_qp import Index, StageData, StageQP


@dataclass(frozen=True, eq=False)
class Bands:
    """Band `i` holds the output `output[i]` between `lower[k, i]` and `upper[k, i]` at step `k`.

    The first bands are the forces' hard limits, in their order.

    Attributes:
        output: Its place among the QP's `rows`.
        lower: Minus infinity, at every step, if there is none.
        upper: Likewise.
        price: Of each unit beyond either end. It is infinite for a hard limit.
    """

    output: Index
    lower: Array
    upper: Array
    price: Array

    @cached_property
    def is_soft(self) -> np.ndarray:
        """Whether each band has a finite price."""
        return np.isfinite(self.price)

    def excess(self, outputs: Array) -> Array:
        """How far each band's output lies beyond it, step by step.

        Args:
            outputs: One row per step.
        """
        values = outputs[:, self.output]
        return np.maximum(np.maximum(values - self.upper, self.lower - values), 0)


class Band(NamedTuple):
    output: int
    lower: Array | float
    upper: Array | float
    price: float


def linear_bands(qp: StageQP, limits: StageData) -> list[Band]:
    """The hard limits, and then the prices that can matter, each at its highest over the steps."""
    bands = []
    for output in np.flatnonzero(np.isfinite(limits.upper[0])).tolist():
        bands.append(Band(output, limits.lower[:, output], limits.upper[:, output], np.inf))
    for column in np.flatnonzero(qp.is_live(limits).any(axis=0)):
        end = limits.thresholds[:, column]
        bands.append(Band(qp.priced[column], -end, end, limits.surcharges[:, column].max()))
    return bands


def stacked_bands(bands: list[Band]) -> Bands:
    outputs, lower, upper, prices = zip(*bands, strict=True)
    return Bands(
        output=np.array(outputs),
        lower=frozen(np.column_stack(np.broadcast_arrays(*lower))),
        upper=frozen(np.column_stack(np.broadcast_arrays(*upper))),
        price=frozen(prices),
    )


class Sizes(NamedTuple):
    states: int
    forces: int
    outputs: int
    squares: int
    remembered: int  # how many of the last states are previous forces


@dataclass(frozen=True, eq=False)
class VaryingQP:
    """One QP of a problem with losses, limits on the power or drag. All of it is scaled.

    Step `k` is described by `y = (s[k], u[k], 1)`, where `s[0] = 0` and `s[k+1] = models[k] @ y`.
    It costs `|squares[k] @ y|^2 / 2 + gradients[k] @ y`, and has the outputs `rows[k] @ y`. The
    problem is to minimise that cost and the prices of the `bands`. The initial state, the wave
    and a pinned first force are in the matrices' last columns.

    Attributes:
        steps: The four matrices of each step, one below the other.
        pattern: Which entries of a step can be other than 0.
        bands: The limits and the prices. From QP to QP, only their finite numbers change.
        tolerance: The error in the cost that is good enough.
    """

    steps: Array
    sizes: Sizes
    pattern: np.ndarray
    bands: Bands
    tolerance: float

    @property
    def models(self) -> Array:
        """For each step, the matrix that gives the next state."""
        return self.steps[:, : self.sizes.states]

    @property
    def rows(self) -> Array:
        """For each step, the matrix that gives the outputs. The first outputs are the forces."""
        return self.steps[:, self.sizes.states : self.sizes.states + self.sizes.outputs]

    @property
    def squares(self) -> Array:
        """For each step, the linear forms whose squares cost."""
        return self.steps[:, self.sizes.states + self.sizes.outputs : -1]

    @property
    def gradients(self) -> Array:
        """For each step, the linear cost."""
        return self.steps[:, -1]

    @cached_property
    def hessians(self) -> Array:
        """For each step, the whole cost as `y @ hessians[k] @ y / 2`, but for a constant."""
        hessians = self.squares.transpose(0, 2, 1) @ self.squares
        hessians[:, -1] += self.gradients
        hessians[:, :, -1] += self.gradients
        return hessians

    def with_bands(self, bands: Bands) -> "VaryingQP":
        """:meta private:"""
        return dataclasses.replace(self, bands=bands)

    def elastic(self, price: float) -> "VaryingQP":
        """With a price in place of every hard limit but the forces' own, so that it is feasible.

        :meta private:
        """
        prices = self.bands.price.copy()
        others = prices[self.sizes.forces :]
        others[np.isinf(others)] = price
        return self.with_bands(dataclasses.replace(self.bands, price=prices))
