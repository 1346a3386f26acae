"""A rigid body's matrices about another point. The modes are surge to yaw, in that order."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.hydro.coefficients import GRAVITY


def _crossing(arm: Array) -> Array:
    """The matrix that gives `arm x vector`."""
    return np.asarray(np.cross(np.eye(3), arm))


def motion_at(arm: Array) -> Array:
    """From the six motions about a pivot to those of the point that lies `arm` from it."""
    matrix = np.eye(6)
    matrix[:3, 3:] = -_crossing(arm)
    return matrix


def point_mass(mass: float, arm: Array) -> Array:
    """The mass matrix of a mass that lies `arm` from the pivot."""
    travel = motion_at(arm)[:3]
    return np.asarray(mass * travel.T @ travel)


def lift_stiffness(lift: float, arm: Array) -> Array:
    """Of a steady upward force, in kg, that acts `arm` from the pivot. Above it, it rights."""
    matrix = np.zeros((6, 6))
    matrix[3, 3] = matrix[4, 4] = arm[2]
    matrix[3:5, 5] = -arm[:2]
    return GRAVITY * lift * matrix


def arm_of_mass(matrix: Array) -> Array:
    """From the pivot to the centre of gravity, by the coupling in a mass matrix."""
    coupling = np.nan_to_num(matrix[:3, 3:])
    entries = ((coupling[1, 2], -coupling[2, 1]), (coupling[2, 0], -coupling[0, 2]))
    pairs = (*entries, (coupling[0, 1], -coupling[1, 0]))  # a file may hold either of each
    masses = np.nan_to_num(matrix.diagonal()[:3])
    return np.array([max(pair, key=abs) for pair in pairs]) / (masses.max() or np.nan)
