"""The array type that all parts share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]


def frozen(values: ArrayLike) -> Array:
    """A read-only copy, safe to cache and to hand to any formulation."""
    array = np.array(values, dtype=float, order="C")
    array.flags.writeable = False
    return array


def shifted(values: Array, steps: int) -> Array:
    """Drop the first `steps` rows and hold the last one, keeping the length."""
    return values[np.minimum(np.arange(len(values)) + steps, len(values) - 1)]
