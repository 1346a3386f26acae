"""The wavenumber of a linear water wave."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.hydro.coefficients import GRAVITY


def wavenumber(omega: Array, depth: float = np.inf, gravity: float = GRAVITY) -> Array:
    """The root of `omega^2 = g k tanh(k depth)`. A depth of 0 or less stands for deep water."""
    deep = omega**2 / gravity
    if not 0 < depth < np.inf:
        return deep
    target = np.maximum(deep * depth, 1e-30)
    root = target / np.sqrt(np.tanh(target))  # Eckart's estimate of `k depth`
    for _ in range(4):
        slope = np.tanh(root)
        root -= (root * slope - target) / (slope + root * (1 - slope**2))
    return np.asarray(root / depth)
