"""Every alert event of the last months, in SQLite."""

import hashlib
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec

from monitor.core.alert import Alert
from monitor.core.times import seconds_of
from monitor.mission.names import matches_channel
from streams.storage.database import Database, explaining

FORMAT_VERSION = 1
HISTORY_FILE = "history.sqlite"

_DELETED_AT_ONCE = 5_000

# `by_time` and `by_source` hold every column that can be filtered on, so that the worst query is
# one pass over an index. The channels of a silence are stored once however often it recurs.
_SCHEMA = f"""
BEGIN;
CREATE TABLE events (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    alert TEXT NOT NULL,
    time REAL NOT NULL,
    written REAL NOT NULL,  -- wall time
    dated INTEGER NOT NULL,  -- 0 where `written` is only when the event was found
    replay INTEGER NOT NULL,
    source TEXT NOT NULL,
    channel TEXT NOT NULL,
    list INTEGER,
    kind TEXT NOT NULL,
    level TEXT NOT NULL,
    state TEXT NOT NULL,
    event BLOB NOT NULL
);
CREATE TABLE lists (channel TEXT, list INTEGER, PRIMARY KEY (channel, list)) WITHOUT ROWID;
CREATE INDEX by_time ON events (time, number, channel, list, kind, level, state);
CREATE INDEX by_source ON events (source, time, number, channel, list, kind, level, state);
CREATE INDEX by_alert ON events (alert);
CREATE INDEX by_written ON events (written);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_INSERT = """
INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
ON CONFLICT (id) DO UPDATE SET written = excluded.written, dated = 1, replay = excluded.replay
WHERE excluded.dated AND NOT dated
"""
_SOURCES = """
WITH RECURSIVE found (name) AS (
    SELECT min(source) FROM events UNION ALL
    SELECT (SELECT min(source) FROM events WHERE source > name) FROM found WHERE name NOT NULL
) SELECT name FROM found WHERE name NOT NULL
"""

decode_event = msgspec.msgpack.Decoder(Alert).decode


class _SparseAlert(Alert, frozen=True, omit_defaults=True):
    """Half the size on disk."""


class Entry(NamedTuple):
    event: Alert
    written: float | None  # the wall time at which it was logged, if that is known
    replay: bool = False


class History(Database):
    """Adding an event again does no harm."""

    def __init__(self, path: Path, keep: float) -> None:
        super().__init__(path, _SCHEMA, FORMAT_VERSION)
        self.keep, self.was_blank = keep, not self._rows("SELECT 1 FROM sqlite_sequence")
        self._rows("PRAGMA cache_size = -32768")  # KiB

    def add(self, entries: Iterable[Entry]) -> None:
        """On disk when this returns."""
        now, rows = time.time(), []
        lists: dict[int, list[str]] = {}
        for event, written, replay in entries:
            if written is not None and written < now - self.keep:
                continue
            key = None
            if listed := event.channels("channels", "returned")[1:]:
                lists[key := _key_of(listed)] = listed
            when = seconds_of(event.time), written or now, written is not None, replay
            what = event.source, event.channel, key, event.kind, event.level, event.state
            body = msgspec.msgpack.encode(_SparseAlert(**msgspec.structs.asdict(event)))
            rows.append((event.id, event.alert, *when, *what, body))
        members = [(name, key) for key, names in lists.items() for name in names]
        with self._transaction() as database:
            database.executemany(_INSERT, rows)
            database.executemany("INSERT OR IGNORE INTO lists VALUES (?, ?)", members)

    def sources(self) -> list[str]:
        """One step through the index for each, however many events there are."""
        with self.reading() as database:
            return [name for (name,) in database.execute(_SOURCES)]

    def prune(self) -> None:
        """Delete what is older than `keep`, a little at a time so that no write waits long."""
        old = "SELECT number FROM events WHERE written < ? LIMIT ?"
        limits, deleted = (time.time() - self.keep, _DELETED_AT_ONCE), 0
        while True:
            with self._transaction() as database:
                count = database.execute(f"DELETE FROM events WHERE number IN ({old})", limits)
            if not count.rowcount:
                break
            deleted += count.rowcount
        if deleted:
            with self._transaction() as database:
                used = "SELECT list FROM events WHERE list NOT NULL"
                database.execute(f"DELETE FROM lists WHERE list NOT IN ({used})")

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A connection of its own that sees one moment, and holds up no writer."""
        with explaining(self.path), closing(sqlite3.connect(self.path)) as database:
            database.create_function("matches_channel", 2, lambda a, b: matches_channel(a, [b]))
            database.execute("BEGIN")
            yield database


def _key_of(names: list[str]) -> int:
    digest = hashlib.blake2b(msgspec.json.encode(names), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)
