"""The motion under quadratic drag, step by step, as docs/model.md states it."""

import math

import numpy as np

from wecbench.base.arrays import Array

_MOST_NEWTON_STEPS = 100


def drag_forces(coefficients: Array, effect: Array, travel: Array) -> Array:
    """Over a step in which the PTOs would move by `travel` without drag.

    The force is `-coefficients |dz| dz`, and `effect` gives what it adds to `dz`.
    """
    if len(travel) == 1:
        free = travel.item()
        moved = 2 * free / (1 + math.sqrt(1 + 4 * effect.item() * coefficients.item() * abs(free)))
        return -coefficients * (abs(moved) * moved)
    moves = 2 * travel / (1 + np.sqrt(1 + 4 * effect.diagonal() * coefficients * np.abs(travel)))
    for _ in range(_MOST_NEWTON_STEPS):
        slopes = coefficients * np.abs(moves)
        error = moves + effect @ (slopes * moves) - travel
        if not np.abs(error).max() > 1e-14 * np.abs(travel).max():
            break
        moves = moves - np.linalg.solve(np.eye(len(moves)) + 2 * effect * slopes, error)
    return np.asarray(-coefficients * np.abs(moves) * moves)
