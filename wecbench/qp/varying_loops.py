"""Passes over the steps of a `VaryingQP`, compiled. `steps` is its array of that name."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.kernels.compiling import allocating_kernel


@allocating_kernel
def roll_out(steps: Array, states: int, forces: Array) -> Array:
    """Every row of every step, under those forces."""
    count, height, width = steps.shape
    values = np.zeros((count, height))
    point = np.zeros(width)
    point[-1] = 1.0
    for k in range(count):
        for j in range(forces.shape[1]):
            point[states + j] = forces[k, j]
        for row in range(height):
            for c in range(width):
                values[k, row] += steps[k, row, c] * point[c]
        for i in range(states):
            point[i] = values[k, i]
    return values


@allocating_kernel
def in_forces(steps: Array, states: int, weights: Array) -> Array:
    """The gradient in the forces of the sum of `weights` times `roll_out`."""
    count, height, width = steps.shape
    slopes = np.zeros((count + 1, width))
    for k in range(count - 1, -1, -1):
        for row in range(height):
            weight = weights[k, row] + (slopes[k + 1, row] if row < states else 0.0)
            for c in range(width):
                slopes[k, c] += weight * steps[k, row, c]
    return slopes[:-1, states:-1]


@allocating_kernel
def minimise(steps: Array, states: int, stiffness: Array, slopes: Array) -> Array:
    """The forces that minimise `stiffness v^2 / 2 + slopes v` over every row's value `v`.

    It is one Riccati sweep. They are NaN unless that cost is strictly convex.
    """
    count, height, width = steps.shape
    last = width - 1
    gains = np.zeros((count, last - states, width))
    value = np.zeros((width, width))
    moved = np.zeros((states, width))
    for k in range(count - 1, -1, -1):
        for i in range(states):
            for c in range(width):
                moved[i, c] = 0.0
            for other in range(states):
                for c in range(width):
                    moved[i, c] += value[i, other] * steps[k, other, c]
            moved[i, last] += value[i, last]
        for i in range(last):
            for c in range(width):
                value[i, c] = 0.0
            for row in range(height):
                entry = steps[k, row, i]
                if row < states:
                    for c in range(width):
                        value[i, c] += entry * moved[row, c]
                elif entry != 0.0:
                    for c in range(width):
                        value[i, c] += entry * stiffness[k, row] * steps[k, row, c]
                    value[i, last] += entry * slopes[k, row]
        for force in range(last - 1, states - 1, -1):
            pivot = value[force, force] if value[force, force] > 0 else np.nan
            for c in range(width):
                if c < force or c == last:
                    gains[k, force - states, c] = value[force, c] / pivot
            for i in range(force):
                share = value[i, force]
                for c in range(width):
                    value[i, c] -= share * gains[k, force - states, c]
        for i in range(states):
            for c in range(i):
                value[i, c] = value[c, i] = (value[i, c] + value[c, i]) / 2
    forces = np.zeros((count, last - states))
    point = np.zeros(width)
    point[last] = 1.0
    for k in range(count):
        for j in range(last - states):
            for c in range(width):
                forces[k, j] -= gains[k, j, c] * point[c]
            point[states + j] = forces[k, j]
        for i in range(states):
            moved[i, 0] = 0.0
            for c in range(width):
                moved[i, 0] += steps[k, i, c] * point[c]
        for i in range(states):
            point[i] = moved[i, 0]
    return forces


@allocating_kernel
def responses(steps: Array, states: int) -> Array:
    """Every row after the next state's, in terms of all the forces and a last column of 1."""
    count, height, width = steps.shape
    m = width - 1 - states
    total = count * m
    rows = np.zeros((count, height - states, total + 1))
    motion = np.zeros((2, states, total + 1))
    for k in range(count):
        now = motion[k % 2]
        for row in range(height):
            target = motion[1 - k % 2, row] if row < states else rows[k, row - states]
            for c in range(k * m):
                target[c] = 0.0
            target[total] = steps[k, row, width - 1]
            for i in range(states):
                entry = steps[k, row, i]
                if entry != 0.0:
                    source = now[i]
                    for c in range(k * m):
                        target[c] += entry * source[c]
                    target[total] += entry * source[total]
            for j in range(m):
                target[k * m + j] = steps[k, row, states + j]
    return rows
