"""BLAS on one thread. On more, it adds up in another order, and a restart would change alerts."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders = 0
_limits_before: dict[str, tuple[Any, int]] = {}  # by library file


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. It covers the libraries that are loaded on entry.

    The limit is the whole process's, so only the last of overlapping holders lifts it.
    """
    global _holders
    with _lock:
        for library in _libraries(len(sys.modules)):
            _limits_before.setdefault(library.filepath, (library, library.num_threads))
            library.set_num_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            while not _holders and _limits_before:
                _, (library, limit) = _limits_before.popitem()
                library.set_num_threads(limit)


@lru_cache(maxsize=1)
def _libraries(modules_imported: int) -> list[Any]:
    """The search takes 10 ms, and only an import can change what it finds."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
