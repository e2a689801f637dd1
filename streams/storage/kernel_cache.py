"""Numba refuses to compile unless it can cache, so this makes sure that it can."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import monitor


def find_room_for_kernels() -> None:
    """Call before numba is imported. With nowhere lasting to write, each run compiles anew."""
    user_cache = os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))  # noqa: PTH111
    places = [Path(monitor.__file__).with_name("__pycache__"), Path(user_cache, "numba")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places.insert(0, Path(chosen))
    if not any(map(_is_writable, places)):
        # Private, because numba runs whatever it finds there.
        folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="forewarn-kernels-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
