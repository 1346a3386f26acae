"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import carray, njit, types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from wecbench.base.arrays import Array

# Reassociation and fused multiply-add, but no promise that values are finite.
_FAST = {"contract", "reassoc", "nsz", "arcp"}
_INNER: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

kernel = njit(fastmath=_FAST, **_INNER)
# Maxima vectorise only under that promise, so the caller checks the results.
finite_kernel = njit(fastmath=True, **_INNER)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile with a cache on disk, named after all the kernels' source.

    Numba checks only the function's own file, and would serve stale code for the others.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    return njit(fastmath=_FAST, error_model="numpy", cache=True)(function)


@intrinsic
def _on_stack(typing_context: Any, shape: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_data_type(types.float64)
        return cgutils.alloca_once(builder, element, size=(shape.count + 1) ** 2)

    return types.CPointer(types.float64)(shape), generate


def scratch(shape: Any) -> Array:
    """Room for a matrix on the stage's state."""
    return np.empty((len(shape) + 1, len(shape) + 1))


@overload(scratch, inline="always")
def _compiled_scratch(shape: Any) -> Any:
    def on_stack(shape: Any) -> Any:  # from where it ends up in registers
        return carray(_on_stack(shape), (len(shape) + 1, len(shape) + 1))  # type: ignore[call-arg]

    return on_stack if isinstance(shape, types.UniTuple) else scratch
