"""The audit trail: what operators have done, who did it, and when by the wall clock."""

import asyncio
import json
import math
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec
from msgspec.structs import replace

from monitor.core.errors import ForewarnError
from monitor.core.times import iso, seconds_of
from streams.messages import Acknowledgement, Labelling, Reload, Retirement, Shelving, Unshelving
from streams.messages.model import ACTION
from streams.sinks.follower import Follower, Log
from streams.storage.database import Database
from streams.storage.users import User

FORMAT_VERSION = 1
AUDIT_FILE = "audit.sqlite"

AUDITED = ACTION | Reload
Kind = Literal["acknowledge", "shelve", "unshelve", "label", "retire", "reload"]

_SCHEMA = f"""
BEGIN;
CREATE TABLE actions (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    time REAL NOT NULL,
    user TEXT NOT NULL,
    kind TEXT NOT NULL,
    source TEXT NOT NULL,
    action BLOB NOT NULL
);
CREATE INDEX by_time ON actions (time, number);
CREATE INDEX by_source ON actions (source);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Action(msgspec.Struct, frozen=True, kw_only=True):
    time: str
    user: str
    role: str
    action: Kind
    source: str  # for a shelf, a pattern
    channel: str = ""
    details: str = ""
    problem: str = ""  # why it may not have been done
    client: str = ""  # the address that it came from
    id: str
    version: int = FORMAT_VERSION


decode_action = msgspec.json.Decoder(Action).decode

Append = Callable[[Sequence[Action]], Awaitable[None]]


def new_action(kind: Kind, user: User, client: str, source: str = "*") -> Action:
    return Action(
        time=iso(time.time()),
        user=user.name,
        role=user.role if user.is_named else "",
        action=kind,
        source=source,
        client=client,
        id=secrets.token_hex(8),
    )


def action_of(
    message: AUDITED, user: User, client: str = "", about: tuple[str, str] = ("", "")
) -> Action:
    """`about` is the channel and the text of the alert or the shelf that the message names."""
    kind: Kind
    channel, text = about
    match message:
        case Acknowledgement():
            kind, details = "acknowledge", f"{text} [alert {message.alert}]"
        case Shelving():
            kind, channel = "shelve", message.channel
            details = f"{message.reason}; until {iso(message.until)} [shelf {message.id}]"
        case Unshelving():
            kind, details = "unshelve", f"{text} [shelf {message.id}]"
        case Labelling():
            kind, channel = "label", message.channel
            details = f"{message.label or 'no label'}, at {iso(message.time)}"
        case Retirement():
            kind, details = "retire", ""
        case Reload():
            return replace(new_action("reload", user, client), details="a mission, as a message")
    if not user.is_named and (claimed := getattr(message, "by", "")):
        details += f" (gave the name {claimed})"
    action = new_action(kind, user, client, message.source)
    return replace(action, channel=channel, details=details.lstrip())


@dataclass(frozen=True)
class Query:
    """What is left out matches everything. Both ends of the range count."""

    sources: Sequence[str] | None = None
    user: str | None = None
    kind: str | None = None
    start: float = -math.inf
    end: float = math.inf


class AuditStore(Database):
    """Nothing is ever deleted. An action that is added again can only gain a `problem`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, _SCHEMA, FORMAT_VERSION)

    def add(self, actions: Iterable[Action]) -> None:
        """On disk when this returns."""
        rows = [
            (
                a.id,
                seconds_of(a.time),
                a.user,
                a.action,
                a.source,
                msgspec.json.encode(a),
                a.problem,
            )
            for a in actions
        ]
        with self._transaction() as database:
            database.executemany(
                "INSERT INTO actions VALUES (NULL, ?, ?, ?, ?, ?, ?) "
                "ON CONFLICT (id) DO UPDATE SET action = excluded.action WHERE ? != ''",
                rows,
            )

    def sources(self) -> list[str]:
        return [source for (source,) in self._rows("SELECT DISTINCT source FROM actions")]

    def find(self, query: Query, limit: int, after: str | None = None) -> list[Action]:
        """Newest first, from the one before the action whose id is `after`."""
        sources = None if query.sources is None else json.dumps(query.sources)
        rows = self._rows(
            "SELECT action FROM actions INDEXED BY by_time WHERE time BETWEEN ?1 AND ?2"
            " AND (?3 IS NULL OR source IN (SELECT value FROM json_each(?3)))"
            " AND (?4 IS NULL OR user = ?4) AND (?5 IS NULL OR kind = ?5)"
            " AND (?6 IS NULL OR (time, number) < (SELECT time, number FROM actions WHERE id = ?6))"
            " ORDER BY time DESC, number DESC LIMIT ?7",
            *(query.start, query.end, sources, query.user, query.kind, after, limit),
        )
        return [decode_action(body) for (body,) in rows]


class AuditTrail:
    """Where there are several processes, the trail is their log, and the store a copy of it."""

    def __init__(
        self, store: AuditStore, log: Log[Action] | None = None, append: Append | None = None
    ) -> None:
        self.store, self.follower, self._append = store, Follower(store.add, log), append

    async def record(self, actions: Sequence[Action]) -> None:
        if actions:
            if self._append:
                await self._append(actions)
            await asyncio.to_thread(self.store.add, actions)

    @asynccontextmanager
    async def recording(self, actions: Sequence[Action]) -> AsyncIterator[None]:
        """Record them before the block does them, so that nothing is done without a record."""
        await self.record(actions)
        try:
            yield
        except Exception as error:
            with suppress(ForewarnError):  # the first error is the one to tell
                await self.record(
                    [replace(each, problem=str(error) or "failed") for each in actions]
                )
            raise
