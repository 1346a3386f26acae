"""A user's plant, estimator, forecast or controller, which may go wrong."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, NotFinite
from wecbench.problem import Problem
from wecbench.solving import phases
from wecbench.solving.phases import Phase


def supervised(phase: Phase, function: Callable[..., Any]) -> Callable[..., Any]:
    """A supervisor can then hold each call to the time limit, and tell which part failed."""
    return lambda *arguments: phases.call_in(phase, function, *arguments)


class Supervised:
    """Stands in for a part, with each of its methods `supervised`."""

    def __init__(self, phase: Phase, part: object) -> None:
        self._phase = phase
        self._part = part

    def __getattr__(self, name: str) -> Any:
        return supervised(self._phase, getattr(self._part, name))


def started(phase: Phase, make: Callable[[Problem], Any], problem: Problem) -> Any:
    return phases.call_in(phase, make, problem, is_start=True)


def checked(values: Any, phase: Phase, step: int, *, size: int, or_more: bool = False) -> Array:
    """What a part returned, as a flat array."""
    try:
        numbers = np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    fits = len(numbers) >= size if or_more else len(numbers) == size
    if fits and np.isfinite(numbers).all():
        return numbers
    wanted = f"at least {size}" if or_more else size
    message = f"at step {step} the {phase.part} gave {values!r:.80}, not {wanted} finite number(s)"
    if fits and values is not None:
        raise diverged(phase, message)
    raise InputError(message)


def diverged(phase: Phase, message: str) -> NotFinite:
    phases.enter(phase)
    return NotFinite(message)
