"""Temporary folders. One that a kill leaves is removed when the next of its kind is made."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path


def worker_folder() -> AbstractContextManager[Path]:
    return scratch_folder(Path(tempfile.gettempdir()), "forewarn-worker-")


@contextmanager
def scratch_folder(parent: Path, prefix: str, suffix: str = "") -> Iterator[Path]:
    for left in parent.glob(f"{prefix}*{suffix}"):
        with suppress(OSError), _locked(left):  # not if it is in use, or another user's
            shutil.rmtree(left)
    made = Path(tempfile.mkdtemp(prefix=".", dir=parent))  # out of sight until it is locked
    with _locked(made):
        folder = made.rename(made.with_name(prefix + made.name[1:] + suffix))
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
