"""What the SQLite files have in common: opening one, its format version, and errors in one line."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from monitor.core.errors import ForewarnError, FormatError, unknown_version


class Database:
    """One file, for any thread. It is closed at the end of its block, or if `_prepare` fails."""

    def __init__(self, path: Path, schema: str, version: int, timeout: float = 5.0) -> None:
        self.path, self._lock = path, threading.Lock()
        with explaining(path), ExitStack() as stack:
            self._database = sqlite3.connect(path, timeout=timeout, check_same_thread=False)
            stack.callback(self._database.close)
            self._prepare(schema, version)
            stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._database.close()

    def _prepare(self, schema: str, version: int) -> None:
        """From now on each transaction is on disk by the time it returns."""
        is_new = self._version(version) == 0
        self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        if is_new:
            self._database.executescript(schema)

    def _version(self, known: int) -> int:
        """Its format version, or 0 for a new file. One later than the `known` is refused."""
        [(version,)] = self._rows("PRAGMA user_version")
        if not 0 <= version <= known:
            raise unknown_version(self.path, version, known)
        return int(version)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, explaining(self.path), self._database:
            yield self._database

    def _rows(self, statement: str, *parameters: object) -> list[Any]:
        with self._transaction() as database:
            return database.execute(statement, parameters).fetchall()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise ForewarnError(f"cannot keep data in {folder}: {cause}") from None


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # without the extended part
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise damaged(path, error) from None
        if code == sqlite3.SQLITE_BUSY:
            raise in_use(path) from None
        raise ForewarnError(f"cannot use {path}: {error}") from None


def damaged(path: Path, error: Exception) -> FormatError:
    return FormatError(f"{path} is damaged ({error}); put back a copy, or move it to start afresh")


def in_use(path: Path) -> ForewarnError:
    return ForewarnError(f"another process is using {path}; stop it, or choose another folder")
