"""The decorator for kernels: loops that Numba compiles, and that `codegen` can translate to C.

Import this only when they are needed, since Numba is slow to import.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

from numba import njit

from wecbench.kernels.handles import handle_of
from wecbench.kernels.internals import link

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record")
_large_records: set[type] = set()
_modules_with_kernels: set[str] = set()


def by_pointer(record: type[Record]) -> type[Record]:
    """Mark a large named tuple. Its arrays take only indices from 0, and slices to their end."""
    _large_records.add(record)
    return record


def kernel(function: Function) -> Function:
    """Compile it, for a function that makes no array. It may call the kernels of other files."""
    dispatcher = _compiled(function, _nrt=False, no_cfunc_wrapper=True)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if arguments and type(arguments[0]) in _large_records:
            return dispatcher(handle_of(arguments[0]), *arguments[1:])
        return dispatcher(*arguments)

    vars(call)["py_func"] = function
    # Another kernel links it in. Through `dispatcher`, it would be optimised anew for each caller.
    return cast(Function, link(call, function, fastmath=False))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own, and so has no translation."""
    return _compiled(function)


def _compiled(function: Function, **options: bool) -> Function:
    """Numba checks its cache against the function's own file alone, so the name covers the rest."""
    _modules_with_kernels.add(function.__module__)
    function.__qualname__ = f"{function.__name__}_{_digest(function.__module__)}"
    try:
        return cast(Function, njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # no folder for the cache
        return cast(Function, njit(error_model="numpy", **options)(function))


@cache
def machinery_source() -> bytes:
    """Of this package, which all compiled code depends on."""
    return b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


@cache
def _digest(name: str) -> str:
    """Of a module's source, and of that of each module that gives it a kernel or a record."""
    module = sys.modules[name]
    homes = {_home_of(value) for value in vars(module).values()} - {None, name}
    parts = [Path(module.__file__ or "").read_bytes(), machinery_source()]
    parts += [_digest(home).encode() for home in sorted(map(str, homes))]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:12]


def _home_of(value: object) -> str | None:
    if isinstance(value, ModuleType):
        return value.__name__ if value.__name__ in _modules_with_kernels else None
    is_record = isinstance(value, type) and issubclass(value, tuple)
    return value.__module__ if is_record or hasattr(value, "py_func") else None
