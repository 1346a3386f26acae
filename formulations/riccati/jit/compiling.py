"""How the kernels are compiled and cached."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import config, njit
from numba.core.event import Listener, install_listener  # noqa: TID251 (it is documented)

from wecbench.base.plain import Options
from wecbench.kernels.compiling import machinery_source
from wecbench.kernels.internals import link
from wecbench.solving.session import no_collection

# Reassociation and fused multiply-add, but no promise that values are finite.
_FAST = {"contract", "reassoc", "nsz", "arcp"}
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    return link(function, function, fastmath=_FAST)


def inlined(function: Function) -> Function:
    return link(function, function, fastmath=_FAST, inline=True)


def finite_kernel(function: Function) -> Function:
    """Maxima vectorise only if values are promised to be finite, so the caller checks them."""
    return link(function, function, fastmath=True)


class _Notice(Listener):
    """Numba raises this event only when its cache has no code."""

    is_given = False

    def on_start(self, event: Any) -> None:
        if not self.is_given:
            self.is_given = True
            print("wecbench: compiling riccati for this machine", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


def compile_entry(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Machine code that skips the dispatch on types, cached on disk where that can be written.

    The cache is named after all the kernels' source. Numba checks only the function's own file,
    and would serve stale code for the others, or code without the bounds checks asked for.
    """
    sources = b"".join(
        path.read_bytes()
        for path in sorted(Path(__file__).parents[1].rglob("*.py"))
        if path.parent.name != "c"
    )
    label = hashlib.sha256(
        sources + machinery_source() + str(config.BOUNDSCHECK).encode()
    ).hexdigest()[:12]
    function.__qualname__ = f"{function.__name__}_{label}"
    options: Options = {"fastmath": _FAST, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher = njit(cache=True, **options)(function)
    except RuntimeError:  # no folder for the cache
        dispatcher = njit(**options)(function)
    with install_listener("numba:compile", _Notice()), no_collection():
        try:
            dispatcher.compile(arguments)
        except OSError:  # the code is there, but could not be saved
            if not dispatcher.signatures:
                raise
    return dispatcher
