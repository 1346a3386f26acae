"""A mooring, as a linear spring and damper on each motion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.hydro.coefficients import Dof

Given = float | Sequence[float] | Sequence[Sequence[float]]


@dataclass(frozen=True)
class Mooring:
    """One value for each degree of freedom."""

    stiffness: Array
    damping: Array


def mooring_of(given: Given | None, dofs: tuple[Dof, ...]) -> Mooring:
    """From `K[,C]` for all motions alike, or from one such pair for each."""
    if given is None:
        return Mooring(np.zeros(len(dofs)), np.zeros(len(dofs)))
    is_nested = isinstance(given, Sequence) and any(np.ndim(each) for each in given)
    pairs = [np.ravel(each) for each in given] if is_nested else [np.ravel(given)]  # type: ignore[union-attr]
    for pair in pairs:
        if len(pair) not in (1, 2) or not np.all((pair >= 0) & (pair < 1e30)):
            raise InputError(f"--mooring must be K or K,C, each 0 or more (got {pair.tolist()})")
    is_one_unit = len({dof.is_rotary for dof in dofs}) == 1
    if len(pairs) != len(dofs) and not (len(pairs) == 1 and is_one_unit):
        raise InputError(f"give --mooring once for each of {', '.join(map(str, dofs))}")
    table = np.array([np.append(pair, 0.0)[:2] for pair in pairs])
    stiffness, damping = np.broadcast_to(table, (len(dofs), 2)).T
    return Mooring(stiffness, damping)
