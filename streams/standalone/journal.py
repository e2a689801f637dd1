"""What survives a kill: the last checkpoint, and every input accepted since."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import msgspec

from monitor.errors import ForewarnError, FormatError
from streams.messages import Message

FORMAT_VERSION = 1
FILE_NAME = "state.sqlite"

Entry = list[Message] | float  # the messages of one request, or a reading of the wall clock

_SCHEMA = f"""
BEGIN;
CREATE TABLE checkpoint (key TEXT PRIMARY KEY, part BLOB NOT NULL);
CREATE TABLE entries (position INTEGER PRIMARY KEY, entry BLOB NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_DECODER = msgspec.msgpack.Decoder(Entry)


class Journal:
    """Each write is one transaction, on disk when it returns. One process at a time may open it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        with self._explaining():
            folder.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(self.path, timeout=2, check_same_thread=False)
            try:
                self._prepare()
            except BaseException:
                self._database.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def append(self, entries: Sequence[Entry]) -> None:
        rows = [(msgspec.msgpack.encode(entry),) for entry in entries]
        with self._explaining(), self._database:
            self._database.executemany("INSERT INTO entries (entry) VALUES (?)", rows)

    def save_checkpoint(self, parts: Iterable[tuple[str, bytes]]) -> None:
        """Replace the checkpoint by one that covers every entry so far, and drop those entries."""
        with self._explaining(), self._database:
            self._database.execute("DELETE FROM checkpoint")
            self._database.execute("DELETE FROM entries")
            self._database.executemany("INSERT INTO checkpoint VALUES (?, ?)", parts)

    def checkpoint(self) -> dict[str, bytes]:
        with self._explaining():
            return dict(self._database.execute("SELECT key, part FROM checkpoint ORDER BY rowid"))

    def entries(self) -> Iterator[Entry]:
        with self._explaining():
            for (entry,) in self._database.execute("SELECT entry FROM entries ORDER BY position"):
                yield _DECODER.decode(entry)

    def _prepare(self) -> None:
        self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
        [(version,)] = self._database.execute("PRAGMA user_version")
        if version not in (0, FORMAT_VERSION):
            raise FormatError(
                f"{self.path} has format version {version} and this release reads version "
                f"{FORMAT_VERSION}; use the release that wrote it, or a newer one"
            )
        self._database.execute("PRAGMA journal_mode = WAL")
        self._database.execute("PRAGMA synchronous = FULL")
        self._database.executescript(_SCHEMA if version == 0 else "BEGIN EXCLUSIVE; COMMIT;")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ForewarnError(
                f"cannot keep data in {self.path.parent}: {error.strerror}"
            ) from None
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise ForewarnError(
                    f"another process is using {self.path.parent}; stop it, or change --data"
                ) from None
            raise ForewarnError(f"cannot use {self.path}: {error}") from None
        except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
            raise FormatError(
                f"{self.path} is damaged ({error}); put back a copy, or move it to start afresh"
            ) from None
