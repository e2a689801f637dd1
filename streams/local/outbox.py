"""The alert log of a single process, in SQLite."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from monitor.core.alert import Alert
from monitor.mission.notify import AlertmanagerRoute
from streams.sinks.notify.endpoints import Endpoint
from streams.sinks.notify.log import (
    PAGE_SIZE,
    READ_WAIT,
    LoggedEvent,
    Serve,
    first_time_of_interest,
    read_entry,
)
from streams.storage.database import Database, make_folder
from streams.tasks import wait_at_most

FORMAT_VERSION = 1
FILE_NAME = "outbox.sqlite"
KEEP_DELIVERED = 86400.0  # so that a restart's repeats are still known by their ids
PRUNE_INTERVAL = 600.0

Done = TypeVar("Done")

_SCHEMA = f"""
BEGIN;
CREATE TABLE events (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    written REAL NOT NULL,
    event BLOB NOT NULL
);
CREATE TABLE bookmarks (endpoint TEXT PRIMARY KEY, position INTEGER NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_END = "SELECT coalesce(max(seq), 0) + 1 FROM sqlite_sequence"
_FIRST = f"SELECT coalesce(min(position), ({_END})) FROM events"
_PAGE = "SELECT position, written, event FROM events WHERE position >= ? ORDER BY 1 LIMIT ?"
_BOOKMARK = "SELECT position FROM bookmarks WHERE endpoint = ?"
_CRITICAL = " critical"  # after an endpoint's name, which holds no space: its second bookmark


class Outbox(Database):
    """Keeps each event until every endpoint is past it. Without a folder it lives in memory."""

    def __init__(
        self, folder: Path | None, endpoints: Sequence[Endpoint], recovers: bool = False
    ) -> None:
        """If its process `recovers`, a new Alertmanager waits for `put_back`."""
        if folder:
            make_folder(folder)
        super().__init__(
            folder / FILE_NAME if folder else Path(":memory:"), _SCHEMA, FORMAT_VERSION
        )
        self._committed = {e.name: self._find_committed(e) for e in endpoints}
        self._thread = ThreadPoolExecutor(1, "outbox")
        self._arrival, self._is_whole = asyncio.Event(), asyncio.Event()
        if not recovers:
            self._is_whole.set()
        self._next_pruning = time.monotonic() + PRUNE_INTERVAL

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown()
        super().__exit__()

    async def add(self, alerts: Sequence[Alert]) -> None:
        """On disk when this returns. An event whose id is already there is dropped."""
        if alerts:
            await self._in_thread(self._insert, alerts)
            self._arrival.set()
            self._arrival = asyncio.Event()

    async def put_back(self, open_alerts: Sequence[Alert]) -> None:
        """Those that have been pruned go first in the log, for an Alertmanager that is new."""
        await self._in_thread(self._put_back, open_alerts)
        self._is_whole.set()

    async def follow(self, endpoint: Endpoint, serve: Serve) -> None:
        name = endpoint.name
        ahead = await self._in_thread(self._rows, _BOOKMARK, name + _CRITICAL)
        cursor = _OutboxCursor(self, name, self._committed[name], ahead[0][0] if ahead else 0)
        if isinstance(endpoint.route, AlertmanagerRoute) and not cursor.critical_until:
            await self._is_whole.wait()
            [(cursor.position,)] = await self._in_thread(self._rows, _FIRST)
        await serve(cursor)

    async def read(self, position: int) -> tuple[list[LoggedEvent], int]:
        """A page of entries from `position` on, and the position after it."""
        arrival = self._arrival
        rows = await self._in_thread(self._rows, _PAGE, position, PAGE_SIZE)
        if not rows:
            await wait_at_most(READ_WAIT, arrival)
            return [], position
        return self._entries(rows), rows[-1][0] + 1

    async def everything(self) -> list[LoggedEvent]:
        return self._entries(await self._in_thread(self._rows, _PAGE, 0, -1))

    async def end(self) -> int:
        return int((await self._in_thread(self._rows, _END))[0][0])

    async def save(self, endpoint: str, position: int, critical_until: int = 0) -> None:
        update = "INSERT OR REPLACE INTO bookmarks VALUES (?, ?), (?, ?)"
        marks = endpoint, position, endpoint + _CRITICAL, critical_until
        await self._in_thread(self._rows, update, *marks)
        self._committed[endpoint] = position

    def _entries(self, rows: list[Any]) -> list[LoggedEvent]:
        entries = (read_entry(at, written, event, str(self.path)) for at, written, event in rows)
        return [entry for entry in entries if entry]

    async def _in_thread(self, work: Callable[..., Done], *arguments: Any) -> Done:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)

    def _find_committed(self, endpoint: Endpoint) -> int:
        self._rows(
            "INSERT OR IGNORE INTO bookmarks "
            f"SELECT ?, coalesce(min(position), ({_END})) FROM events WHERE written >= ?",
            endpoint.name,
            first_time_of_interest(endpoint),
        )
        return int(self._rows(_BOOKMARK, endpoint.name)[0][0])

    def _put_back(self, alerts: Sequence[Alert]) -> None:
        insert, written = (
            "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?)",
            time.time() - KEEP_DELIVERED,
        )
        with self._transaction() as database:
            first = min([database.execute(_FIRST).fetchone()[0], *self._committed.values()])
            for alert in alerts:
                row = first - 1, alert.id, written, msgspec.json.encode(alert)
                first -= database.execute(insert, row).rowcount

    def _insert(self, alerts: Sequence[Alert]) -> None:
        now = time.time()
        rows = [{"id": a.id, "written": now, "event": msgspec.json.encode(a)} for a in alerts]
        with self._transaction() as database:
            # Not INSERT OR IGNORE, which would leave holes in the positions.
            database.executemany(
                "INSERT INTO events (id, written, event) SELECT :id, :written, :event "
                "WHERE NOT EXISTS (SELECT 1 FROM events WHERE id = :id)",
                rows,
            )
        if time.monotonic() >= self._next_pruning:
            self._next_pruning = time.monotonic() + PRUNE_INTERVAL
            self._rows(
                "DELETE FROM events WHERE position < ? AND written < ?",
                min(self._committed.values(), default=float("inf")),
                now - KEEP_DELIVERED,
            )


def note_deliveries(live: sqlite3.Connection, copy: sqlite3.Connection) -> int:
    """Mark in a copy of the outbox what has been delivered since. Gives how much has not."""
    [(end,)] = copy.execute(_END)
    marks = [(name, min(at, end)) for name, at in live.execute("SELECT * FROM bookmarks")]
    with copy:
        copy.executemany("INSERT OR REPLACE INTO bookmarks VALUES (?, ?)", marks)
    return int(end - min((at for name, at in marks if not name.endswith(_CRITICAL)), default=end))


@dataclass
class _OutboxCursor:
    _outbox: Outbox
    _endpoint: str
    position: int
    critical_until: int

    async def read(self) -> list[LoggedEvent]:
        entries, self.position = await self._outbox.read(self.position)
        return entries

    async def end(self) -> int:
        return await self._outbox.end()

    async def save(self, position: int, critical_until: int = 0) -> None:
        await self._outbox.save(self._endpoint, position, critical_until)
