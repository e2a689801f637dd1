"""Files that several layers read or write."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from monitor.core.errors import ForewarnError


def plotly_script() -> Path:
    """The installed copy, so that no page needs a network."""
    return Path(str(files("plotly"))) / "package_data" / "plotly.min.js"


def write_whole(path: Path, data: bytes, *, follow_link: bool = True) -> None:
    """Replace a file in one move, so that nothing reads half of it."""
    with explaining_writes(path):
        if (follow_link and path.is_symlink()) or (path.exists() and not path.is_file()):
            path.write_bytes(data)  # such as /dev/stdout
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(path.name + ".partial")
        partial.write_bytes(data)
        partial.replace(path)


def sync_folder(folder: Path) -> None:
    """Put the names of its files on disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def explaining_writes(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ForewarnError(f"cannot write {path}: {error.strerror}") from None
