"""BLAS on one thread. On more, it adds up in another order, and a restart would change alerts."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import OpenBLASController, ThreadpoolController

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
            _set_limit(library, 1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            while not _holders and _limits_before:
                _, (library, limit) = _limits_before.popitem()
                _set_limit(library, limit)


def _set_limit(library: Any, limit: int) -> None:
    # Threadpoolctl silently ignores every thread but the one that set OpenBLAS's limit before.
    OpenBLASController.clear_controlling_thread(force=True)
    library.set_num_threads(limit)
    OpenBLASController.clear_controlling_thread()


@lru_cache(maxsize=1)
def _libraries(modules_imported: int) -> list[Any]:
    """The search takes 10 ms, and only an import can change what it finds."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
