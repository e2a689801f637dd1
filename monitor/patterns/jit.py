"""How the work on a cycle is compiled. Unlike the engine's kernels, it may allocate.

Numba's cache watches one file, so a compiled function calls only those beside it.
"""

from typing import cast

from numba import njit

from monitor.kernels import Function


def compiled(function: Function) -> Function:
    return cast(Function, njit(cache=True, nogil=True)(function))


def inlined(function: Function) -> Function:
    """For the body of a hot loop."""
    return cast(Function, njit(inline="always")(function))
