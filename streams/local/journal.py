"""What survives a kill: the last checkpoint, and every input accepted since.

The inputs are in a database. A checkpoint is a file beside it, so that it can be written while
inputs go on coming. It counts from when the database names it.
"""

import os
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import msgspec

from monitor.core.errors import FormatError
from streams.local.locks import WriteLock, sole_use
from streams.messages import Message
from streams.storage.chunks import read_chunks
from streams.storage.database import Database, damaged, explaining, make_folder
from streams.storage.files import explaining_writes, sync_folder

FORMAT_VERSION = 2
FILE_NAME = "state.sqlite"

JournalEntry = list[Message] | float  # the messages of one request, or a reading of the wall clock

# Version 1 kept the parts of its checkpoint in the first table, and lacked the last. A database of
# that version stays as it is until its next checkpoint.
_NAMES_ITS_FILE = f"""
CREATE TABLE IF NOT EXISTS checkpoint_file (name TEXT NOT NULL, size INTEGER NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
"""
_SCHEMA = f"""
BEGIN;
CREATE TABLE checkpoint (key TEXT PRIMARY KEY, part BLOB NOT NULL);
CREATE TABLE entries (position INTEGER PRIMARY KEY, entry BLOB NOT NULL);
{_NAMES_ITS_FILE}
COMMIT;
"""
_CHECKPOINT_FILES = "checkpoint-{}.bin"
_DECODER = msgspec.msgpack.Decoder(JournalEntry)


class NewCheckpoint:
    """One that is being written. It covers the entries up to `position`."""

    def __init__(self, folder: Path, position: int) -> None:
        self.path, self.position = folder / _CHECKPOINT_FILES.format(secrets.token_hex(8)), position

    def write(self, chunk: bytes) -> None:
        """Each goes to disk at once, or the next entry would wait there for them all."""
        with explaining_writes(self.path), self.path.open("ab") as file:
            file.write(chunk)
            file.flush()
            os.fsync(file.fileno())


def checkpoint_file(database: sqlite3.Connection) -> tuple[str, int] | None:
    """The name and size of the checkpoint that a journal's database counts from, if it has one."""
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'checkpoint_file'").fetchall():
        return next(database.execute("SELECT name, size FROM checkpoint_file"), None)
    return None


class Journal(Database):
    """Each write is one transaction, on disk when it returns. One process at a time may open it."""

    def __init__(self, folder: Path) -> None:
        make_folder(folder)
        with ExitStack() as stack:
            stack.enter_context(sole_use(folder / FILE_NAME))
            self.lock = stack.enter_context(WriteLock(folder))
            super().__init__(folder / FILE_NAME, _SCHEMA, FORMAT_VERSION, timeout=2)
            self._locks = stack.pop_all()

    def __exit__(self, *_: object) -> None:
        with self._locks:
            super().__exit__()

    def append(self, entries: Sequence[JournalEntry]) -> None:
        rows = [(msgspec.msgpack.encode(entry),) for entry in entries]
        with self._transaction() as database:
            database.executemany("INSERT INTO entries (entry) VALUES (?)", rows)

    def begin_checkpoint(self) -> NewCheckpoint:
        """It is to cover every entry so far."""
        [(position,)] = self._rows("SELECT coalesce(max(position), 0) FROM entries")
        return NewCheckpoint(self.path.parent, position)

    def commit_checkpoint(self, new: NewCheckpoint) -> None:
        """It replaces the last one, and the entries that it covers are dropped."""
        with explaining_writes(new.path):
            sync_folder(self.path.parent)
            row = new.path.name, new.path.stat().st_size
        with explaining(self.path):
            with self._database:
                self._database.executescript(f"BEGIN; {_NAMES_ITS_FILE}")
                had_parts = self._database.execute("DELETE FROM checkpoint").rowcount
                self._database.execute("DELETE FROM checkpoint_file")
                self._database.execute("DELETE FROM entries WHERE position <= ?", [new.position])
                self._database.execute("INSERT INTO checkpoint_file VALUES (?, ?)", row)
            if had_parts:
                self._database.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")

    def remove_all_but(self, kept: NewCheckpoint) -> None:
        """The checkpoint before it, and any that a kill left half written."""
        for path in set(self.path.parent.glob(_CHECKPOINT_FILES.format("*"))) - {kept.path}:
            with explaining_writes(path):
                path.unlink()

    def checkpoint(self) -> dict[str, bytes]:
        with explaining(self.path):
            named = checkpoint_file(self._database)
        if named is None:
            return dict(self._rows("SELECT key, part FROM checkpoint ORDER BY rowid"))
        path = self.path.with_name(named[0])
        try:
            if (size := path.stat().st_size) != named[1]:
                raise damaged(path, ValueError(f"it has {size:,} bytes of {named[1]:,}"))
            return read_chunks(path)
        except OSError as error:
            raise FormatError(f"cannot read its checkpoint {path.name}: {error.strerror}") from None

    def entries(self) -> Iterator[JournalEntry]:
        with explaining(self.path):
            for (entry,) in self._database.execute("SELECT entry FROM entries ORDER BY position"):
                try:
                    yield _DECODER.decode(entry)
                except msgspec.DecodeError as error:
                    raise damaged(self.path, error) from None
