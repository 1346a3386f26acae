"""Passes a large record to a kernel as one pointer.

By value, its hundreds of words would be copied at each call, and take minutes to compile.
"""

import hashlib
from typing import Any

import numpy as np
from numba import from_dtype, typeof
from numba.extending import NativeValue, unbox

from wecbench.kernels.parts import Part, Pointer, filled_table

_MOST_KEPT = 16


class Handle:
    """A named tuple's table. It keeps the arrays alive that the table points to."""

    def __init__(self, record: Any) -> None:
        self._values = {name: _prepared(value) for name, value in record._asdict().items()}
        kinds = {name: _kind_of(value) for name, value in self._values.items()}
        layout = hashlib.sha256(repr(kinds).encode()).hexdigest()[:12]
        self._numba_type_ = Pointer(f"{type(record).__name__}_{layout}", kinds)
        self._table = filled_table(self._numba_type_, self._values)
        self.address = self._table.ctypes.data
        self.record = record


def _prepared(value: Any) -> Any:
    if isinstance(value, tuple):
        return Handle(value)
    return np.ascontiguousarray(value) if isinstance(value, np.ndarray) else value


def _kind_of(value: Any) -> Any:
    return (
        Part(from_dtype(value.dtype), value.ndim)
        if isinstance(value, np.ndarray)
        else typeof(value)
    )


@unbox(Pointer)
def _unbox(kind: Pointer, handle: Any, converter: Any) -> Any:
    address = converter.pyapi.object_getattr_string(handle, "address")
    pointer = converter.pyapi.long_as_voidptr(address)
    converter.pyapi.decref(address)
    return NativeValue(pointer)


_handles: dict[int, Handle] = {}  # by the record's id, which a handle keeps from being reused


def handle_of(record: Any) -> Handle:
    handle = _handles.get(id(record))
    if handle is None:
        if len(_handles) >= _MOST_KEPT:
            del _handles[next(iter(_handles))]
        handle = _handles[id(record)] = Handle(record)
    return handle
