"""A user's plant, estimator, forecast or controller, which may go wrong."""

from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError


def checked(values: Any, part: str, step: int, *, size: int, or_more: bool = False) -> Array:
    """What a part returned, as a flat array."""
    try:
        numbers = np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    fits = len(numbers) >= size if or_more else len(numbers) == size
    if fits and np.isfinite(numbers).all():
        return numbers
    wanted = f"at least {size}" if or_more else size
    raise InputError(
        f"at step {step} the {part} gave {values!r:.80}, not {wanted} finite number(s)"
    )
