"""How much memory this process may use, and giving back what it no longer does."""

import ctypes
import os
import resource
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """In bytes: the least of the machine's, the container's and `ulimit -v`."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # "max" for none
            limits.append(int(Path(name).read_text()))
    return min(limit for limit in limits if limit > 0)


def release_free_memory() -> None:
    """glibc keeps what is freed below anything still in use, however much that is."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
