"""Vector instructions, stated outright: LLVM does not vectorise loops this short by itself.

A `Lanes` value holds `WIDTH` numbers. LLVM maps it to as many of the processor's own vector
registers as that takes. Every array that comes here is padded to a multiple of `WIDTH`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from formulations.riccati.jit.compiling import inlined
from wecbench.base.arrays import Array
from wecbench.kernels.internals import cgutils
from wecbench.kernels.parts import locate

WIDTH = 16
CHUNK = 16  # the columns that `vector_times_block` writes
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FAST = ("contract", "reassoc", "nsz")


class Lanes(types.Type):
    pass


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = Lanes("Lanes")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of `part[row, column : column + WIDTH]`."""
    part = signature.args[0]
    (value, row, column) = arguments[:3]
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


def _spread(builder: Any, vector: Any, value: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, _VECTOR, arguments[0])

    return _LANES(types.float64), generate


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(builder.fmul(*arguments[:2], flags=_FAST), arguments[2], flags=_FAST)

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def swapped(typing: Any, value: Any) -> Any:
    """Each even lane changes places with the next."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = ir.VectorType(ir.IntType(32), WIDTH)([lane ^ 1 for lane in range(WIDTH)])
        return builder.shuffle_vector(arguments[0], arguments[0], order)

    return _LANES(_LANES), generate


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
    sums = spread(0.0)
    lane = 0
    while lane < size:
        sums = multiply_add(load(left, i, lane), load(right, j, lane), sums)
        lane += WIDTH
    return total(sums)


@inlined
def four_dots(
    target: Array, i: int, rows: Array, first: int, right: Array, j: int, size: int
) -> None:
    """`target[i, first : first + 4] = rows[first : first + 4, :size] @ right[j, :size]`."""
    for row in range(first, first + 4):
        target[i, row] = dot(rows, row, right, j, size)


@inlined
def listed_dots(target: Array, i: int, rows: Array, listed: Array, last: int, size: int) -> None:
    """`target[i, : last + 1] = rows[listed[: last + 1], :size] @ rows[listed[last], :size]`.

    C rounds their number up to a multiple of 4, by repeating the last.
    """
    for place in range(last + 1):
        target[i, place] = dot(rows, listed[place], rows, listed[last], size)


@inlined
def matrix_times_vector(
    target: Array, i: int, rows: Array, first: int, count: int, right: Array, j: int, size: int
) -> None:
    """`target[i, :count] = rows[first : first + count, :size] @ right[j, :size]`.

    C rounds `count` up to a multiple of 4.
    """
    for row in range(count):
        target[i, row] = dot(rows, first + row, right, j, size)


@inlined
def add_multiple(target: Array, i: int, factor: float, source: Array, j: int, size: int) -> None:
    """`target[i, :size] += factor * source[j, :size]`, with `size` rounded up."""
    factors = spread(factor)
    lane = 0
    while lane < size:
        store(target, i, lane, multiply_add(factors, load(source, j, lane), load(target, i, lane)))
        lane += WIDTH


@inlined
def add_outer(
    rows: Array, first: int, end: int, vectors: Array, down: int, across: int, size: int
) -> None:
    """`rows[first:end, :size] += outer(vectors[down, first:end], vectors[across, :size])`."""
    for lane in range(0, size, WIDTH):
        values = load(vectors, across, lane)
        for row in range(first, end):
            weight = spread(vectors[down, row])
            store(rows, row, lane, multiply_add(weight, values, load(rows, row, lane)))


@inlined
def scale(target: Array, i: int, factor: float, source: Array, j: int, size: int) -> None:
    """`target[i, :size] = factor * source[j, :size]`, likewise."""
    factors = spread(factor)
    lane = 0
    while lane < size:
        store(target, i, lane, multiply_add(factors, load(source, j, lane), spread(-0.0)))
        lane += WIDTH


@inlined
def multiply_2x2_blocks(
    target: Array, i: int, source: Array, j: int, shares: Array, own: int, other: int, size: int
) -> None:
    """`target[i, c] = shares[own, c] source[j, c] + shares[other, c] source[j, c ^ 1]`."""
    lane = 0
    while lane < size:
        values = load(source, j, lane)
        kept = multiply_add(load(shares, own, lane), values, spread(-0.0))
        store(target, i, lane, multiply_add(load(shares, other, lane), swapped(values), kept))
        lane += WIDTH


@inlined
def block_congruence(
    square: Array,
    shares: Array,
    own: int,
    other: int,
    terms: Array,
    right: int,
    count: int,
    size: int,
) -> None:
    """Multiply it by the blocks on both sides, and add `terms[:count].T @ terms[right:]`."""
    zero = spread(-0.0)
    for i in range(0, size, 2):
        for lane in range(0, size, WIDTH):
            owns = load(shares, own, lane)
            others = load(shares, other, lane)
            upper = load(square, i, lane)
            lower = load(square, i + 1, lane)
            upper = multiply_add(others, swapped(upper), multiply_add(owns, upper, zero))
            lower = multiply_add(others, swapped(lower), multiply_add(owns, lower, zero))
            first = multiply_add(spread(shares[own, i]), upper, zero)
            first = multiply_add(spread(shares[other, i]), lower, first)
            second = multiply_add(spread(shares[own, i + 1]), lower, zero)
            second = multiply_add(spread(shares[other, i + 1]), upper, second)
            for term in range(count):
                across = load(terms, right + term, lane)
                first = multiply_add(spread(terms[term, i]), across, first)
                second = multiply_add(spread(terms[term, i + 1]), across, second)
            store(square, i, lane, first)
            store(square, i + 1, lane, second)


@inlined
def _weighted(
    weights: Array, j: int, rows: Array, offset: int, row: int, end: int, lane: int
) -> Any:
    # two sums, so that neither waits
    even = spread(0.0)
    odd = spread(0.0)
    while row + 1 < end:
        even = multiply_add(spread(weights[j, row]), load(rows, offset + row, lane), even)
        odd = multiply_add(spread(weights[j, row + 1]), load(rows, offset + row + 1, lane), odd)
        row += 2
    if row < end:
        even = multiply_add(spread(weights[j, row]), load(rows, offset + row, lane), even)
    return multiply_add(spread(1.0), odd, even)


@inlined
def vector_times_matrix(
    target: Array, i: int, weights: Array, j: int, rows: Array, first: int, count: int, size: int
) -> None:
    """`target[i, :size] = weights[j, :count] @ rows[first : first + count, :size]`, likewise."""
    for lane in range(0, size, WIDTH):
        store(target, i, lane, _weighted(weights, j, rows, first, 0, count, lane))


@inlined
def vector_times_block(
    target: Array,
    i: int,
    weights: Array,
    j: int,
    rows: Array,
    first: int,
    end: int,
    lane: int,
    size: int,
) -> None:
    """`target[i, :size] = weights[j, first:end] @ rows[first:end]`, for the chunk from `lane`."""
    store(target, i, lane, _weighted(weights, j, rows, 0, first, end, lane))


TILE_HEIGHT = 3
SPARE_ROWS = 4  # after a matrix, for a count of rows that is rounded up
_NARROW = 12


def _tile(width: int, *, is_transposed: bool) -> Any:
    """A few rows of a matrix product, whose sums all stay in registers."""
    vector = ir.VectorType(ir.DoubleType(), 4)  # LLVM handles a vector of 12 badly

    @intrinsic
    def tile(
        typing: Any,
        target: Any,
        i: Any,
        height: Any,
        left: Any,
        j: Any,
        right: Any,
        first: Any,
        count: Any,
        lane: Any,
        adds: Any,
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            target, i, height, left, j, right, first, count, lane, adds = arguments
            part = signature.args[0]
            index = count.type

            def address(matrix: Any, row: Any, column: Any, kind: Any) -> Any:
                if context.enable_boundscheck and kind is vector:
                    locate(context, builder, part, matrix, [row, builder.add(column, index(3))])
                return builder.bitcast(
                    locate(context, builder, part, matrix, [row, column]), kind.as_pointer()
                )

            def weight_of(row: Any, term: Any) -> Any:
                if not is_transposed:
                    return address(left, builder.add(j, row), term, vector.element)
                column = builder.select(builder.icmp_signed("<", row, height), row, i)
                return address(left, builder.add(j, term), column, vector.element)

            def first_sum(row: Any, column: Any) -> Any:
                earlier = builder.load(address(target, row, column, vector), align=8)
                return cgutils.alloca_once_value(
                    builder, builder.select(adds, earlier, vector(None))
                )

            rows = [builder.add(i, index(h)) for h in range(TILE_HEIGHT)]
            columns = [builder.add(lane, index(offset)) for offset in range(0, width, vector.count)]
            sums = [[first_sum(row, column) for column in columns] for row in rows]
            with cgutils.for_range(builder, count) as loop:
                source = builder.add(first, loop.index)
                pieces = [
                    builder.load(address(right, source, column, vector), align=8)
                    for column in columns
                ]
                for row, row_sums in zip(rows, sums, strict=True):
                    weight = _spread(builder, vector, builder.load(weight_of(row, loop.index)))
                    for piece, total in zip(pieces, row_sums, strict=True):
                        product = builder.fmul(weight, piece, flags=_FAST)
                        builder.store(
                            builder.fadd(product, builder.load(total), flags=_FAST), total
                        )
            for row, row_sums in zip(rows, sums, strict=True):
                for column, total in zip(columns, row_sums, strict=True):
                    place = address(target, row, column, vector)
                    builder.store(builder.load(total), place, align=8)

        whole = types.intp
        operands = (target, whole, whole, left, whole, right, whole, whole, whole, types.boolean)
        return types.void(*operands), generate

    return tile


_narrow_tile = _tile(_NARROW, is_transposed=False)
_wide_tile = _tile(WIDTH, is_transposed=False)
_narrow_transposed_tile = _tile(_NARROW, is_transposed=True)
_wide_transposed_tile = _tile(WIDTH, is_transposed=True)


@inlined
def _suits_narrow_tiles(size: int) -> bool:
    return (size + _NARROW - 1) // _NARROW * _NARROW <= (size + WIDTH - 1) // WIDTH * WIDTH


@inlined
def multiply(
    target: Array,
    i: int,
    height: int,
    left: Array,
    j: int,
    right: Array,
    first: int,
    count: int,
    size: int,
) -> None:
    """`target[i : i + height] = left[j : j + height, :count] @ right[first:][:count, :size]`.

    `height` is rounded up to whole tiles too.
    """
    is_narrow = _suits_narrow_tiles(size)
    lane = 0
    while lane < size:
        for row in range(i, i + height, TILE_HEIGHT):
            if is_narrow:
                _narrow_tile(target, row, height, left, j - i, right, first, count, lane, False)
            else:
                _wide_tile(target, row, height, left, j - i, right, first, count, lane, False)
        lane += _NARROW if is_narrow else WIDTH


@inlined
def multiply_transposed(
    target: Array, left: Array, j: int, right: Array, first: int, count: int, size: int, adds: bool
) -> None:
    """Write or add `left[j : j + count, :size].T @ right[first : first + count, :size]`.

    The product must be symmetric.
    """
    is_narrow = _suits_narrow_tiles(size)
    lane = 0
    while lane < size:
        for i in range(0, size, TILE_HEIGHT):
            if is_narrow:
                _narrow_transposed_tile(target, i, size, left, j, right, first, count, lane, adds)
            else:
                _wide_transposed_tile(target, i, size, left, j, right, first, count, lane, adds)
        lane += _NARROW if is_narrow else WIDTH
