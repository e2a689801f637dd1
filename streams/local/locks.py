"""How processes share a data folder. The system lets go of these locks if their holder dies."""

import asyncio
import fcntl
import os
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import Self

from monitor.core.errors import ForewarnError
from streams.storage.database import in_use

LONGEST_PAUSE = 0.5  # seconds that the monitor waits for a backup, which may itself be stopped

_LOCK_FILE = "turns.lock"
_HANDOVER_SECONDS = 2.0
_RETRY_SECONDS = 0.002


@contextmanager
def sole_use(journal: Path) -> Iterator[None]:
    """Of the folder that it is in, among monitors."""
    folder, deadline = _open(journal.parent, os.O_RDONLY), time.monotonic() + _HANDOVER_SECONDS
    try:
        while not _takes(folder):
            if time.monotonic() > deadline:
                raise in_use(journal)
            time.sleep(_RETRY_SECONDS)
        yield
    finally:
        os.close(folder)


class WriteLock:
    """While the monitor does not hold it, its databases all tell of the same inputs."""

    def __init__(self, folder: Path) -> None:
        self._file = _open(folder / _LOCK_FILE, os.O_RDONLY | os.O_CREAT)
        self._was_left_waiting = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._file)

    @asynccontextmanager
    async def for_writing(self) -> AsyncIterator[None]:
        deadline = time.monotonic() + (0 if self._was_left_waiting else LONGEST_PAUSE)
        while not (is_ours := _takes(self._file)) and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(_RETRY_SECONDS)
        self._was_left_waiting = not is_ours
        try:
            yield
        finally:
            fcntl.flock(self._file, fcntl.LOCK_UN)

    @contextmanager
    def for_backup(self) -> Iterator[None]:
        """The monitor waits for no more than `LONGEST_PAUSE` of this."""
        fcntl.flock(self._file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            fcntl.flock(self._file, fcntl.LOCK_UN)


def _open(path: Path, flags: int) -> int:
    try:
        return os.open(path, flags, 0o644)
    except OSError as error:
        raise ForewarnError(f"cannot use {path}: {error.strerror}") from None


def _takes(file: int) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
