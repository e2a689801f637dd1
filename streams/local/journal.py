"""What survives a kill: the last checkpoint, and every input accepted since."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import msgspec

from streams.local.locks import Turns, sole_use
from streams.messages import Message
from streams.storage.database import (
    damaged,
    explaining,
    make_durable,
    make_folder,
    opening,
    version_of,
)

FORMAT_VERSION = 1
FILE_NAME = "state.sqlite"

JournalEntry = list[Message] | float  # the messages of one request, or a reading of the wall clock

_SCHEMA = f"""
BEGIN;
CREATE TABLE checkpoint (key TEXT PRIMARY KEY, part BLOB NOT NULL);
CREATE TABLE entries (position INTEGER PRIMARY KEY, entry BLOB NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_FLEETING = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF"
_DECODER = msgspec.msgpack.Decoder(JournalEntry)


class Journal:
    """Each write is one transaction, on disk when it returns. One process at a time may open it."""

    def __init__(self, folder: Path, is_kept: bool = True) -> None:
        """One that is not kept serves only to rebuild an engine that has failed."""
        self.path, self.is_kept = folder / FILE_NAME, is_kept
        make_folder(folder)
        with ExitStack() as stack:
            stack.enter_context(sole_use(self.path))
            self.turns = stack.enter_context(Turns(folder))
            with opening(self.path, timeout=2) as self._database:
                is_new = version_of(self._database, self.path, FORMAT_VERSION) == 0
                if is_kept:
                    make_durable(self._database)
                else:
                    self._database.executescript(_FLEETING)
                if is_new:
                    self._database.executescript(_SCHEMA)
            stack.callback(self._database.close)
            self._open = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def append(self, entries: Sequence[JournalEntry]) -> None:
        rows = [(msgspec.msgpack.encode(entry),) for entry in entries]
        with explaining(self.path), self._database:
            self._database.executemany("INSERT INTO entries (entry) VALUES (?)", rows)

    def save_checkpoint(self, parts: Iterable[tuple[str, bytes]]) -> None:
        """Replace the checkpoint by one that covers every entry so far, and drop those entries."""
        with explaining(self.path), self._database:
            self._database.execute("DELETE FROM checkpoint")
            self._database.execute("DELETE FROM entries")
            self._database.executemany("INSERT INTO checkpoint VALUES (?, ?)", parts)

    def checkpoint(self) -> dict[str, bytes]:
        with explaining(self.path):
            return dict(self._database.execute("SELECT key, part FROM checkpoint ORDER BY rowid"))

    def entries(self) -> Iterator[JournalEntry]:
        with explaining(self.path):
            for (entry,) in self._database.execute("SELECT entry FROM entries ORDER BY position"):
                try:
                    yield _DECODER.decode(entry)
                except msgspec.DecodeError as error:
                    raise damaged(self.path, error) from None
