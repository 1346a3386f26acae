"""The plant's device, which may differ from the controller's model."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import expm, matrix_balance

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.plant.options import PlantOptions
from wecbench.problem import Device
from wecbench.problem.resample import generator

_NEGLIGIBLE = 1e-5  # of a row's largest entry, in the balanced continuous-time model


def plant_device(model: Device, options: PlantOptions) -> Device:
    device: Device = options.plant_device or model
    if device.forces != model.forces:
        raise InputError(
            f"the plant's device has {device.forces} force(s), but the controller's has "
            f"{model.forces}"
        )
    if (options.plant_mass, options.plant_stiffness) != (1, 1):
        device = _rescaled(device, options.plant_mass, options.plant_stiffness)
    if options.plant_lag is not None:
        device = _with(device, lag=options.plant_lag or None)
    return device


@lru_cache(maxsize=8)
def _rescaled(device: Device, mass: float, stiffness: float) -> Device:
    """Return the device whose accelerations are `(stiffness * restoring + other forces) / mass`."""
    n = len(device.A)
    m = device.forces
    system = generator(device).copy()
    velocities, positions = _degrees_of_freedom(system, n, m)
    system[np.ix_(velocities, positions)] *= stiffness
    system[velocities] /= mass
    balanced, (scale, _) = matrix_balance(system * device.dt, permute=False, separate=True)
    step = (expm(balanced) * scale[:, None] / scale)[:n]
    return _with(device, A=step[:, :n], b=step[:, n : n + m], c=step[:, n + m :])


def _with(device: Device, **changes: Any) -> Device:
    return Device(**vars(device) | changes)


def _degrees_of_freedom(system: Array, n: int, m: int) -> tuple[list[int], list[int]]:
    """Return the states that are velocities, and those that are positions.

    Beside the PTOs' own, a position is a state whose rate is exactly one state that a force drives.
    """
    velocities = list(range(m))
    positions = list(range(m, 2 * m))
    pushes = np.abs(system[:n, n:])
    is_driven = np.any(pushes > _NEGLIGIBLE * pushes.max(axis=0), axis=1)
    for state in range(2 * m, n):
        rate = int(np.abs(system[state, :n]).argmax())
        is_integral = np.allclose(system[state, :n], np.eye(n)[rate], atol=_NEGLIGIBLE)
        if is_integral and is_driven[rate] and rate not in velocities:
            velocities.append(rate)
            positions.append(state)
    return velocities, positions
