"""How compiled code sees a large record: as one pointer, to a table of its named parts.

A part is indexed like an array: `part[i]`, `part[i, j]`, `part[i:]` and `part[i, j:]`. It has no
negative indices and no strides, so it compiles several times faster than Numba's own arrays,
and its loops vectorise. `NUMBA_BOUNDSCHECK=1` checks every index, as it does for those.
"""

import operator
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, get_args

import numpy as np
from numba import types
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)

from wecbench.kernels.internals import (
    AbstractTemplate,
    AttributeTemplate,
    cgutils,
    infer_global,
)

_ENTRY = 3  # words per part in the table: its address, then its shape


class Part(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype = dtype
        self.ndim = ndim
        super().__init__(f"Part({dtype}, {ndim})")


@register_model(Part)
class _PartModel(models.StructModel):
    def __init__(self, manager: Any, part: Part) -> None:
        shape = [(f"length{axis}", types.intp) for axis in range(part.ndim)]
        super().__init__(manager, part, [("data", types.CPointer(part.dtype)), *shape])


def _pack(context: Any, builder: Any, part: Part, members: list[Any]) -> Any:
    value = context.get_value_type(part)(None)
    for place, member in enumerate(members):
        value = builder.insert_value(value, member, place)
    return value


def locate(context: Any, builder: Any, part: Part, value: Any, indices: list[Any]) -> Any:
    """The address of an entry. Axes beyond `indices` are at their start."""
    offset = indices[0]
    for axis in range(part.ndim):
        length = builder.extract_value(value, 1 + axis)
        if context.enable_boundscheck and axis < len(indices):
            cgutils.do_boundscheck(context, builder, indices[axis], length)
        if axis:
            offset = builder.mul(offset, length, flags=["nsw"])
            offset = builder.add(offset, indices[1], flags=["nsw"]) if indices[1:] else offset
    return builder.gep(builder.extract_value(value, 0), [offset], inbounds=True)


def _split(key: Any) -> list[Any]:
    return list(key) if isinstance(key, types.BaseTuple) else [key]


def _indices(context: Any, builder: Any, key: Any, value: Any) -> list[Any]:
    """Of a slice, only the start."""
    values = cgutils.unpack_tuple(builder, value) if isinstance(key, types.BaseTuple) else [value]
    return [
        builder.extract_value(index_value, 0)
        if isinstance(kind, types.SliceType)
        else context.cast(builder, index_value, kind, types.intp)
        for kind, index_value in zip(_split(key), values, strict=True)
    ]


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        part, key = arguments
        if not isinstance(part, Part):
            return None
        is_entry = sum(isinstance(kind, types.Integer) for kind in _split(key)) == part.ndim
        result = part.dtype if is_entry else Part(part.dtype, 1)
        return result(part, key)


@lower_builtin(operator.getitem, Part, types.Any)
def _get_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    part = call.args[0]
    indices = _indices(context, builder, call.args[1], arguments[1])
    address = locate(context, builder, part, arguments[0], indices)
    if not isinstance(call.return_type, Part):
        return context.unpack_value(builder, part.dtype, address)
    length = builder.extract_value(arguments[0], part.ndim)
    length = builder.sub(length, indices[-1]) if len(indices) == part.ndim else length
    return _pack(context, builder, call.return_type, [address, length])


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        part, key, _ = arguments
        return types.none(part, key, part.dtype) if isinstance(part, Part) else None


@lower_builtin(operator.setitem, Part, types.Any, types.Any)
def _set_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    indices = _indices(context, builder, call.args[1], arguments[1])
    address = locate(context, builder, call.args[0], arguments[0], indices)
    context.pack_value(builder, call.args[0].dtype, arguments[2], address)
    return context.get_dummy_value()


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.intp(*arguments) if isinstance(arguments[0], Part) else None


@lower_builtin(len, Part)
def _length(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


class Pointer(types.Type):
    """To the table of a record whose fields have these compiled types. One may be a record too."""

    def __init__(self, name: str, kinds: Mapping[str, Any]) -> None:
        self.parts = {name: (place * _ENTRY, kinds[name]) for place, name in enumerate(kinds)}
        super().__init__(name)


def _pointer_to(layout: Any) -> Pointer:
    """For a dataclass whose fields are annotated with their compiled types."""
    kinds = {part.name: get_args(part.type)[1] for part in fields(layout)}
    return Pointer(layout.__name__, kinds)


register_model(Pointer)(models.OpaqueModel)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Pointer

    def generic_resolve(self, pointer: Pointer, name: str) -> Any:
        return pointer.parts[name][1] if name in pointer.parts else None


@lower_getattr_generic(Pointer)
def _read_part(context: Any, builder: Any, pointer: Pointer, value: Any, name: str) -> Any:
    (first, kind) = pointer.parts[name]
    word = context.get_value_type(types.int64)
    table = builder.bitcast(value, word.as_pointer())

    def read(offset: int) -> Any:
        entry = builder.load(builder.gep(table, [word(first + offset)], inbounds=True))
        # The table never changes during a call, so these loads may leave the loops.
        entry.set_metadata("invariant.load", builder.module.add_metadata([]))
        return entry

    if isinstance(kind, Pointer):
        return builder.inttoptr(read(0), context.get_value_type(kind))
    if isinstance(kind, types.Boolean):
        return builder.trunc(read(0), context.get_value_type(kind))
    if not isinstance(kind, Part):
        return builder.bitcast(read(0), context.get_value_type(kind))
    data = builder.inttoptr(read(0), context.get_value_type(types.CPointer(kind.dtype)))
    return _pack(context, builder, kind, [data, *(read(1 + axis) for axis in range(kind.ndim))])


def filled_table(pointer: Pointer, values: Mapping[str, Any]) -> Any:
    """What the kernels point to. It is valid while the parts stay the same arrays."""
    table = np.zeros((len(pointer.parts), _ENTRY), np.int64)
    for entry, (name, (_, kind)) in zip(table, pointer.parts.items(), strict=True):
        part = values[name]
        if isinstance(kind, Part):
            is_right = part.dtype == str(kind.dtype) and part.ndim == kind.ndim
            assert is_right and part.flags.c_contiguous, name
            entry[: 1 + part.ndim] = part.ctypes.data, *part.shape
        elif isinstance(kind, Pointer):
            entry[0] = part.address
        else:
            entry.view(float if isinstance(kind, types.Float) else np.int64)[0] = part
    return table


def table_of(workspace: Any) -> Any:
    return filled_table(_pointer_to(type(workspace)), vars(workspace))


def reader(layout: Any) -> Any:
    """A compiled function from the address of a `table_of` a `layout` to that workspace."""

    @intrinsic
    def workspace_at(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(call.return_type))

        return _pointer_to(layout)(types.int64), generate

    return workspace_at
