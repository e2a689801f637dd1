"""What the SQLite files have in common: opening one, its format version, and errors in one line."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.core.errors import ForewarnError, FormatError


@contextmanager
def opening(path: Path, timeout: float = 5.0) -> Iterator[sqlite3.Connection]:
    """A connection for any thread. It stays open after the block, unless the block fails."""
    with explaining(path):
        database = sqlite3.connect(path, timeout=timeout, check_same_thread=False)
        try:
            yield database
        except BaseException:
            database.close()
            raise


def version_of(database: sqlite3.Connection, path: Path, known: int) -> int:
    """Its format version, or 0 for a new file. One later than the `known` is refused."""
    [(version,)] = database.execute("PRAGMA user_version")
    if not 0 <= version <= known:
        raise FormatError(
            f"{path} has format version {version} and this release reads version {known}; "
            "use the release that wrote it, or a newer one"
        )
    return int(version)


def make_durable(database: sqlite3.Connection) -> None:
    """Have each transaction on disk by the time it returns."""
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")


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
