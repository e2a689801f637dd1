"""Writes down where a tuple's arrays are, so that a kernel can be handed many such tuples at once.

Numba takes microseconds to read a tuple of arrays from Python, and nothing to read it from here.
The bytes hold no reference: whoever keeps them must keep the arrays too.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]


def _place_in(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The start of the second argument, as a pointer to such a value as the first."""
    start = context.make_array(signature.args[1])(context, builder, arguments[1]).data
    return builder.bitcast(start, arguments[0].type.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def pinned_size(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant(types.intp, context.get_abi_sizeof(arguments[0].type))

    return types.intp(value), generate


@intrinsic  # type: ignore[untyped-decorator]
def pin(_: Any, value: Any, into: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[0], _place_in(context, builder, signature, arguments), align=1)

    return types.void(value, into), generate


@intrinsic  # type: ignore[untyped-decorator]
def unpin(_: Any, like: Any, pinned: Any) -> Any:
    """`like` is any value of the type that was pinned."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_place_in(context, builder, signature, arguments), align=1)

    return like(like, pinned), generate
