"""Linear recursions at compiled speed, as banded triangular solves."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from wecbench.base.arrays import Array


class Recursion:
    """`x[k+1] = transitions[k] @ x[k] + inputs[k]`, and its adjoint."""

    def __init__(self, transitions: Array) -> None:
        steps, size, _ = transitions.shape
        band = np.zeros((steps + 1, size, 2 * size))
        for column in range(size):
            band[:-1, column, size - column : 2 * size - column] = -transitions[:, :, column]
        self._band = band.reshape(-1, 2 * size).T

    def forward(self, first: Array, inputs: Array) -> Array:
        """All the states, from `first` on."""
        return self._solve(np.vstack([first, inputs]), "N")

    def stacked(self, first_and_inputs: Array) -> Array:
        """`forward`, with its arguments in one array."""
        return self._solve(first_and_inputs, "N")

    def backward(self, inputs: Array) -> Array:
        """`p[k] = transitions[k].T @ p[k+1] + inputs[k]`, with one row per state."""
        return self._solve(inputs, "T")

    def _solve(self, right: Array, transpose: str) -> Array:
        solution: Array = dtbtrs(self._band, right.reshape(-1, 1), "L", transpose, "U")[0]
        return solution.reshape(right.shape)
