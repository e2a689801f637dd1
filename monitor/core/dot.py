"""A dot product that uses vector instructions, yet adds in one fixed order on any processor."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from monitor.core.kernels import kernel

LANES = 16


@intrinsic  # type: ignore[untyped-decorator]
def _dot_of_groups(_: Any, left: Any, right: Any, groups: Any) -> Any:
    """Each lane sums every sixteenth product, and the lanes are then added in pairs."""
    if left != right or left.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(left.dtype), LANES)
        arrays = (context.make_array(left)(context, builder, array) for array in arguments[:2])
        starts = [builder.bitcast(array.data, vector.as_pointer()) for array in arrays]
        sums = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, arguments[2]) as loop:
            factors = (builder.load(builder.gep(start, [loop.index]), align=1) for start in starts)
            builder.store(builder.fadd(builder.load(sums), builder.fmul(*factors)), sums)
        whole = builder.load(sums)
        lanes = [builder.extract_element(whole, ir.IntType(32)(lane)) for lane in range(LANES)]
        while half := len(lanes) // 2:
            lanes = list(map(builder.fadd, lanes[:half], lanes[half:]))
        return lanes[0]

    return left.dtype(left, right, types.intp), generate


@kernel
def dot(left: NDArray[Any], right: NDArray[Any]) -> Any:
    """The sum of products over the length of `left`. Both are contiguous and of one type."""
    groups = len(left) // LANES
    total = _dot_of_groups(left, right, groups)
    for index in range(groups * LANES, len(left)):
        total += left[index] * right[index]
    return total
