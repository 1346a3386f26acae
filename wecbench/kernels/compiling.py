"""Loops over the steps, compiled by Numba. Import this only when they are needed: it is slow."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Cached on disk where that can be written. It may call only functions of its own file."""
    try:
        return cast(Function, njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # no folder for the cache
        return cast(Function, njit(error_model="numpy")(function))
