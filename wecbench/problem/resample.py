"""The device at another time step, exact for inputs that are held over each step."""

import warnings
from functools import lru_cache

import numpy as np
from scipy.linalg import expm, logm, matrix_balance

from wecbench.base.arrays import Array, frozen
from wecbench.base.errors import InputError
from wecbench.problem.tables import Device


def _augmented(device: Device) -> Array:
    """One step of the states `x` together with the held inputs `(u, w)`."""
    top = np.column_stack([device.A, device.b, device.c])
    matrix = np.eye(top.shape[1])
    matrix[: len(top)] = top
    return matrix


@lru_cache(maxsize=8)
def generator(device: Device) -> Array:
    """The continuous-time matrix of `(x, u, w)` whose exponential over `dt` is the device."""
    matrix = _augmented(device)
    poles = np.linalg.eigvals(device.A)
    if np.any((poles.real <= 1e-12) & (np.abs(poles.imag) < 1e-12)):
        raise InputError(
            "device.A has a zero or negative real eigenvalue, so no continuous-time model "
            "matches it; use whole multiples of device.dt as time steps"
        )
    balanced, (scale, _) = matrix_balance(matrix, permute=False, separate=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # logm warns from errors of 2e-13 on
        logarithm = np.real(logm(balanced))
    return frozen(logarithm * scale[:, None] / scale / device.dt)


def resample(device: Device, step: float) -> Array:
    """`[A b c]` over `step` seconds."""
    ratio = step / device.dt
    if abs(ratio - round(ratio)) < 1e-12 * ratio:
        matrix = np.linalg.matrix_power(_augmented(device), round(ratio))
    else:
        matrix = expm(generator(device) * step)
    return matrix[: len(device.A)]
