"""Newton steps for the multiplier search, by banded LU on the literal model."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from wecbench.base.arrays import Array
from wecbench.judging.duality import ConvexModel
from wecbench.qp.scaling import scaled_dynamics

RIGID = 1e30  # a scaled stiffness that holds a control where it is put

Solve = Callable[[Array, Array, Array], tuple[Array, Array]]


class NewtonSystem:
    """Unknowns stage by stage: `u[k]`, the multipliers of its dynamics, `x[k+1]`. All scaled."""

    def __init__(self, model: ConvexModel) -> None:
        problem, units, stages = model.problem, model.units, model.problem.stages
        n = problem.states
        self._units, self._width = units, 2 * n + 1
        index = np.arange((problem.steps + 1) * self._width).reshape(-1, self._width)
        u, dual, x = index[:, 0], index[:, 1 : n + 1], index[:, n + 1 :]
        self._u, self._velocity, self._position = u, x[:-1, 0], x[:, 1]
        self._band = np.zeros((3 * self._width + 1, index.size), order="F")

        A, b, weight = scaled_dynamics(problem, units)
        price = 2 * units.force**2 / units.cost
        own = stages.quadratic + model.sigma + stages.smooth + np.roll(stages.smooth, -1)
        power = stages.weight[1:] * units.force * units.states[0] / units.cost
        for rows, columns, values in (
            (u, u, price * own),
            (u[1:], u[:-1], -price * stages.smooth[1:]),
            (u[1:], self._velocity, power),
            (dual, x, weight),
            (dual, u[:, None], -weight * b),
            (dual[1:, :, None], x[:-1, None, :], -weight[1:, :, None] * A[1:]),
        ):
            self._band[2 * self._width + rows - columns, columns] = values
            self._band[2 * self._width + columns - rows, rows] = values

    def factor(self, on_control: Array, on_position: Array | float) -> Solve:
        """Add stiffness to controls and to positions `1..N+1`.

        The returned function takes the linear terms in controls, velocities `1..N` and those
        positions, and gives the changes of control and position that minimise the sum.
        """
        width, band = self._width, self._band.copy(order="F")
        band[2 * width, self._u] += on_control
        band[2 * width, self._position] += on_position
        factors, pivots, _ = dgbtrf(band, width, width, overwrite_ab=True)

        def solve(control: Array, velocity: Array, position: Array) -> tuple[Array, Array]:
            right = np.zeros(band.shape[1])
            right[self._u], right[self._velocity] = -control, -velocity
            right[self._position] = -position
            step, _ = dgbtrs(factors, width, width, right, pivots, overwrite_b=True)
            return step[self._u], step[self._position]

        return solve
