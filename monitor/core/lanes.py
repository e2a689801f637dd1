"""Short vectors of doubles, which kernels hold in registers and combine with `+`, `-` and `*`.

Sums are taken in one fixed order, so results are the same whatever the processor's vector width.
Places count through a contiguous array of any shape, are not checked, and may not be negative.
An array may hold doubles, singles, or `SHORT_FLOAT`s: the upper halves of singles (bfloat16).
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from monitor.core.kernels import kernel

SHORT_FLOAT = np.uint16
Lanes = Any

_intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic(prefer_literal=True)
_DOUBLE, _SINGLE, _WORD = ir.DoubleType(), ir.FloatType(), ir.IntType(32)
_DOT_LANES = 16
_ZEROS = (0.0,) * _DOT_LANES


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        # LLVM takes a vector apart at every branch, unless its length is a power of two.
        self.count, self.vector = count, ir.VectorType(_DOUBLE, 1 << (count - 1).bit_length())
        super().__init__(f"Lanes{count}")


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _words(values: Any) -> Any:
    return ir.Constant(ir.VectorType(_WORD, len(values)), list(values))


def _part(builder: Any, values: Any, start: int, stop: int, length: int = 0) -> Any:
    """Followed by zeros up to a length."""
    places = [*range(start, stop), *[values.type.count] * (length - stop + start)]
    return builder.shuffle_vector(values, values.type(None), _words(places))


def _repeated(builder: Any, value: Any, count: int) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _WORD(0))
    return builder.shuffle_vector(one, one, _words([0] * count))


def _address(context: Any, builder: Any, kind: Any, arguments: Any, count: int) -> Any:
    """Of `count` elements of the first argument, from the place that the second gives."""
    data = context.make_array(kind)(context, builder, arguments[0]).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@_intrinsic
def load(_: Any, array: Any, place: Any, count: Any) -> Any:
    """`count` is a constant."""
    lanes = _Lanes(size := count.literal_value)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = builder.load(_address(context, builder, array, arguments, size), align=1)
        if array.dtype == types.uint16:
            bits = builder.shl(
                builder.zext(values, ir.VectorType(_WORD, size)), _words([16] * size)
            )
            values = builder.bitcast(bits, ir.VectorType(_SINGLE, size))
        values = builder.fpext(values, ir.VectorType(_DOUBLE, size))
        return _part(builder, values, 0, size, lanes.vector.count)

    return lanes(array, types.intp, count), generate


@_intrinsic
def lanes_of(_: Any, numbers: Any) -> Any:
    """From a tuple."""
    lanes = _Lanes(len(numbers))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = lanes.vector(None)
        for index, value in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            value = context.cast(builder, value, numbers[index], types.float64)
            values = builder.insert_element(values, value, _WORD(index))
        return values

    return lanes(numbers), generate


@_intrinsic
def load_column(_: Any, matrix: Any, column: Any, count: Any) -> Any:
    lanes = _Lanes(count.literal_value)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        values = lanes.vector(None)
        place, width = arguments[1], builder.extract_value(array.shape, 1)
        for row in range(lanes.count):
            value = builder.load(builder.gep(array.data, [place]))
            values = builder.insert_element(values, value, _WORD(row))
            place = builder.add(place, width)
        return values

    return lanes(matrix, types.intp, count), generate


@_intrinsic
def store(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        values, size = _part(builder, arguments[2], 0, lanes.count), lanes.count
        if array.dtype != types.float64:
            values = builder.fptrunc(values, ir.VectorType(_SINGLE, size))
        if array.dtype == types.uint16:
            bits = builder.bitcast(values, ir.VectorType(_WORD, size))
            rounded = builder.lshr(builder.add(bits, _words([0x8000] * size)), _words([16] * size))
            values = builder.trunc(rounded, ir.VectorType(ir.IntType(16), size))
        builder.store(values, _address(context, builder, array, arguments, size), align=1)

    return types.void(array, types.intp, lanes), generate


def short_floats(values: Any) -> Any:
    """What `store` makes of these values, for Python."""
    return ((values.astype(np.float32).view(np.uint32) + 0x8000) >> 16).astype(SHORT_FLOAT)


def widened(shorts: Any) -> Any:
    """The inverse of `short_floats`."""
    return (shorts.astype(np.uint32) << 16).view(np.float32).astype(float)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", right, left), right, left)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", right, left), right, left)


def _define(function: Any, combine: Any) -> None:
    """Let a function of two numbers take lanes on the left, and lanes or a number on the right."""

    def typer(left: Any, right: Any) -> Any:
        return left if isinstance(left, _Lanes) and right in (left, types.float64) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        is_number = right.type != left.type
        return combine(
            builder, left, _repeated(builder, right, left.type.count) if is_number else right
        )

    extending.type_callable(function)(lambda _: typer)
    extending.lower_builtin(function, _Lanes, types.Any)(generate)


def _reduction(combine: Any) -> Any:
    """Of a multiple of four lanes: fours are combined in turn, and then the last four in pairs."""

    def reduce(_: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            result = _part(builder, arguments[0], 0, 4)
            for start in range(4, lanes.count, 4):
                result = combine(builder, result, _part(builder, arguments[0], start, start + 4))
            for half in (2, 1):
                halves = (_part(builder, result, start, start + half) for start in (0, half))
                result = combine(builder, *halves)
            return builder.extract_element(result, _WORD(0))

        return None if lanes.count % 4 else (types.float64(lanes), generate)

    return _intrinsic(reduce)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(max, _larger)
_define(min, _smaller)
total, _largest = _reduction(ir.IRBuilder.fadd), _reduction(_larger)


@kernel
def largest_size(lanes: Lanes) -> float:
    return float(_largest(max(lanes, lanes * -1.0)))


@kernel
def dot(left: NDArray[Any], right: NDArray[Any]) -> float:
    """The sum of products over the length of `left`."""
    sums, whole = lanes_of(_ZEROS), len(left) - len(left) % _DOT_LANES
    for place in range(0, whole, _DOT_LANES):
        sums = sums + load(left, place, _DOT_LANES) * load(right, place, _DOT_LANES)
    result = float(total(sums))
    for place in range(whole, len(left)):
        result += left[place] * right[place]
    return result


@kernel
def within(lanes: Lanes, bound: Lanes) -> Lanes:
    """Clipped to plus or minus the bound."""
    return min(max(lanes, bound * -1.0), bound)


@_intrinsic
def split_first(_: Any, lanes: Any) -> Any:
    """The first lane, and the rest followed by a zero."""
    both = types.Tuple((types.float64, lanes))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        rest = _part(builder, arguments[0], 1, lanes.count, lanes.vector.count)
        return context.make_tuple(
            builder, both, (builder.extract_element(arguments[0], _WORD(0)), rest)
        )

    return both(lanes), generate


@_intrinsic
def bits_above(_: Any, array: Any, place: Any, threshold: Any) -> Any:
    """A bit for each of 64 signed bytes, set if it is above the threshold."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = builder.load(_address(context, builder, array, arguments, 64), align=1)
        above = builder.icmp_signed(">", values, _repeated(builder, arguments[2], 64))
        return builder.bitcast(above, ir.IntType(64))

    return types.int64(array, types.intp, types.int8), generate


@_intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])
