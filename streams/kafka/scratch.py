"""A worker's temporary folder. One that a kill leaves is removed by the next worker to start."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "forewarn-worker-"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    for left in Path(tempfile.gettempdir()).glob(_PREFIX + "*"):
        with suppress(OSError), _locked(left):  # not if it is in use, or another user's
            shutil.rmtree(left)
    made = Path(tempfile.mkdtemp(prefix="."))  # out of the others' sight until it is locked
    with _locked(made):
        folder = made.rename(made.with_name(_PREFIX + made.name[1:]))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
