"""How per-sample code is compiled.

Kernels work in place on records and never allocate, so they are compiled without reference
counting. Of those, only an entry point can be called from Python.

Nothing uses `fastmath`. Regrouped sums differ in their last bits between processors, and even
between the process that compiled a kernel and one that loaded it, so alerts would too.
"""

import hashlib
import math
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numba import config, njit, typeof

from monitor.core.arrays import Floats
from monitor.core.linking import Kernel, KernelCompiler, ProgramCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function for other kernels to call."""
    if config.DISABLE_JIT:
        return function
    options = {"nopython": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, Kernel(function, {}, options, KernelCompiler))


def view_kernel(function: Function) -> Function:
    """A kernel that returns a view, which without reference counts it can only do inlined."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function for Python to call, and cache it. Define it after all that it calls."""
    # Numba's cache watches one file, so the name must change when a kernel elsewhere does.
    digest = hashlib.sha256("".join(_ingredients(function, set())).encode())
    function.__qualname__ += "_" + digest.hexdigest()[:12]
    compiler = njit(cache=True, nogil=True, pipeline_class=ProgramCompiler, **_OPTIONS)
    return cast(Function, compiler(function))


def undispatched(entry: Function) -> Function:
    """An entry point that skips numba's look at its arguments, which can outweigh a small batch.

    So every call must give the very types of the first, and arrays that are contiguous.
    """
    dispatcher: Any = entry
    overload = None

    def call(*arguments: Any) -> Any:
        nonlocal overload
        if overload is None:
            overload = dispatcher.compile(tuple(map(typeof, arguments)))
        return overload(*arguments)

    return cast(Function, call) if hasattr(entry, "py_func") else entry


def compiled(function: Function) -> Function:
    """Compile and cache a function that may allocate. It may call only those in its own file."""
    return cast(Function, njit(cache=True, nogil=True, no_cfunc_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """For the body of a `compiled` function's hot loop."""
    return cast(Function, njit(inline="always")(function))


def _ingredients(function: Any, seen: set[object]) -> Iterator[str]:
    """The code of a function and of every kernel it reaches, and the constants they read."""
    code, names = function.__code__, function.__globals__
    modules = [each for each in map(names.get, code.co_names) if isinstance(each, ModuleType)]
    scopes = [names, *map(vars, modules)]
    # The types too: numba cannot read a cache that names a class which has been renamed.
    types = [getattr(hint, "__name__", "") for hint in function.__annotations__.values()]
    yield repr((code.co_code, code.co_consts, code.co_names, types))
    for found in (scope[name] for scope in scopes for name in code.co_names if name in scope):
        if isinstance(found, int | float | tuple | np.ndarray):
            yield repr(found)
        elif hasattr(found, "py_func") and found not in seen:
            seen.add(found)
            yield from _ingredients(found.py_func, seen)


@kernel
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def normal_below(deviations: float) -> float:
    """The standard normal distribution function."""
    return 0.5 * math.erfc(-deviations / math.sqrt(2))


@kernel
def short_way(change: float, wrap: float) -> float:
    """The change of an angle, the short way round. Where `wrap` is zero, the change itself."""
    return change - wrap * np.rint(change / wrap) if wrap else change


@kernel
def median(values: Floats) -> float:
    """The upper median of a few values."""
    for candidate in values:
        below = equal = 0
        for other in values:
            below += other < candidate
            equal += other == candidate
        if below <= len(values) // 2 < below + equal:
            return float(candidate)
    return math.nan
