"""Vector instructions, stated outright: LLVM does not vectorise loops this short by itself.

A `Lanes` value holds `WIDTH` numbers. LLVM maps it to as many of the processor's own vector
registers as that takes. Every array that comes here is padded to a multiple of `WIDTH`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from formulations.riccati.compiling import inlined
from formulations.riccati.parts import locate
from wecbench.base.arrays import Array

WIDTH = 16
_VECTOR, _FAST = ir.VectorType(ir.DoubleType(), WIDTH), ("contract", "reassoc", "nsz")


class Lanes(types.Type):
    pass


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = Lanes("Lanes")


def padded(size: int) -> int:
    return -(-size // WIDTH) * WIDTH


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of `part[row, column : column + WIDTH]`."""
    part, (value, row, column) = signature.args[0], arguments[:3]
    if context.enable_boundscheck:
        locate(context, builder, part, value, [row, builder.add(column, column.type(WIDTH - 1))])
    first = locate(context, builder, part, value, [row, column])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, part: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(part, types.intp, types.intp), generate


@intrinsic
def store(typing: Any, part: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.void(part, types.intp, types.intp, _LANES), generate


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _LANES(types.float64), generate


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(builder.fmul(*arguments[:2], flags=_FAST), arguments[2], flags=_FAST)

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = ir.DoubleType()
        reduce = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(number, [number, _VECTOR]),
            f"llvm.vector.reduce.fadd.v{WIDTH}f64",
        )
        return builder.call(reduce, [number(-0.0), arguments[0]], fastmath=_FAST)

    return types.float64(_LANES), generate


# Each vector below is a row of a matrix, which spares the making of views.


@inlined
def dot(left: Array, i: int, right: Array, j: int, size: int) -> float:
    """`left[i, :size] @ right[j, :size]`, with `size` rounded up."""
    sums, at = spread(0.0), 0
    while at < size:
        sums = multiply_add(load(left, i, at), load(right, j, at), sums)
        at += WIDTH
    return total(sums)


@inlined
def add_multiple(target: Array, i: int, factor: float, source: Array, j: int, size: int) -> None:
    """`target[i, :size] += factor * source[j, :size]`, with `size` rounded up."""
    factors, at = spread(factor), 0
    while at < size:
        store(target, i, at, multiply_add(factors, load(source, j, at), load(target, i, at)))
        at += WIDTH


@inlined
def combine(
    target: Array, i: int, weights: Array, j: int, rows: Array, first: int, count: int, size: int
) -> None:
    """`target[i, :size] = weights[j, :count] @ rows[first : first + count, :size]`, likewise."""
    at = 0
    while at < size:
        even, odd, row = spread(0.0), spread(0.0), 0  # two sums, so that neither waits
        while row + 1 < count:
            even = multiply_add(spread(weights[j, row]), load(rows, first + row, at), even)
            odd = multiply_add(spread(weights[j, row + 1]), load(rows, first + row + 1, at), odd)
            row += 2
        if row < count:
            even = multiply_add(spread(weights[j, row]), load(rows, first + row, at), even)
        store(target, i, at, multiply_add(spread(1.0), odd, even))
        at += WIDTH
