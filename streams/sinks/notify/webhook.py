"""Delivers events to a webhook one at a time: critical ones first, each alert's in order."""

import asyncio
import hashlib
import re
from collections import OrderedDict, deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import standardwebhooks

from monitor.core.alert import Alert
from monitor.mission.notify import WebhookRoute
from streams.sinks.notify.bodies import slack_body, standard_body
from streams.sinks.notify.endpoints import Endpoint
from streams.sinks.notify.http import HttpSender
from streams.sinks.notify.log import READ_WAIT, Cursor, LoggedEvent

REMEMBERED_IDS = 20_000
READ_AHEAD = 50_000  # events held in memory; a critical one further back waits to be read
LAST_ANSWER_WAIT = 2.0  # seconds that a stop or a rebalance waits for a request in flight


class Backlog:
    """The oldest critical event goes first, after any earlier events of its own alert.

    Critical events leave in the order of the log, so two positions say what has been delivered:
    all before the oldest that waits, and the critical ones before `critical_until`.
    """

    def __init__(self, critical_until: int) -> None:
        self.critical_until = critical_until
        self._waiting: OrderedDict[int, LoggedEvent] = OrderedDict()  # by position
        self._by_alert: dict[str, list[LoggedEvent]] = {}
        self._critical: deque[LoggedEvent] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, entry: LoggedEvent) -> None:
        """In the order of the log."""
        is_critical = entry.alert.level == "critical"
        if is_critical and entry.position < self.critical_until:  # it went ahead before a restart
            for earlier in self._by_alert.pop(entry.alert.alert, ()):
                del self._waiting[earlier.position]
            return
        self._waiting[entry.position] = entry
        self._by_alert.setdefault(entry.alert.alert, []).append(entry)
        if is_critical:
            self._critical.append(entry)

    def oldest(self) -> LoggedEvent | None:
        return next(iter(self._waiting.values()), None)

    def next(self) -> LoggedEvent | None:
        return self._by_alert[self._critical[0].alert.alert][0] if self._critical else self.oldest()

    def remove(self, entry: LoggedEvent) -> None:
        """What `next` gave is done with."""
        if self._waiting.pop(entry.position, None):
            life = self._by_alert[entry.alert.alert]
            life.remove(entry)
            if not life:
                del self._by_alert[entry.alert.alert]
            if self._critical and self._critical[0] is entry:
                self.critical_until = self._critical.popleft().position + 1


class Webhook:
    """One endpoint, shared by all the parts of the log that this process reads."""

    def __init__(self, endpoint: Endpoint, http: HttpSender) -> None:
        self._endpoint = endpoint
        self._http = http
        self._lock = asyncio.Lock()
        self._sent: OrderedDict[str, None] = OrderedDict()

    def wants(self, alert: Alert) -> bool:
        return self._endpoint.route.accepts(alert) and alert.id not in self._sent

    async def try_next(self, backlog: Backlog) -> None:
        """One attempt. The event is chosen last, since a critical one may come during a pause."""
        async with self._lock:
            await asyncio.sleep(self._http.pause)
            delivery = asyncio.create_task(self._deliver(backlog))
            try:
                await asyncio.shield(delivery)
            except asyncio.CancelledError:
                with suppress(TimeoutError):
                    await asyncio.wait_for(delivery, LAST_ANSWER_WAIT)
                raise

    async def _deliver(self, backlog: Backlog) -> None:
        entry = backlog.next()
        if entry and (entry.alert.id in self._sent or await self._attempt(entry.alert)):
            backlog.remove(entry)
            self._sent[entry.alert.id] = None
            if len(self._sent) > REMEMBERED_IDS:
                self._sent.popitem(last=False)

    async def _attempt(self, alert: Alert) -> bool:
        route = self._endpoint.route
        is_slack = isinstance(route, WebhookRoute) and route.format == "slack"
        body_of = slack_body if is_slack else standard_body
        body = body_of(alert, self._endpoint.page_url)
        headers = _signed_headers(alert.id, body, self._endpoint.keys, datetime.now(UTC))
        rest = 1.0 if is_slack else 0.0  # Slack takes a post a second
        return await self._http.try_send(f"the event {alert.id!r}", body, headers, rest)


class WebhookSender:
    """The offset is committed only after a delivery, so a kill repeats an event and loses none."""

    def __init__(self, webhook: Webhook, cursor: Cursor) -> None:
        self._webhook = webhook
        self._cursor = cursor
        self._backlog = Backlog(cursor.critical_until)
        self._read_to = cursor.position
        self._saved = self._progress()
        self._has_read = asyncio.Event()

    async def run(self) -> None:
        end = await self._cursor.end()
        while self._read_to < end and len(self._backlog) < READ_AHEAD:
            await self._read()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._read_ahead())
                while True:
                    self._has_read.clear()
                    await self._save()
                    if self._backlog:
                        await self._webhook.try_next(self._backlog)
                    else:
                        await self._has_read.wait()
        except asyncio.CancelledError:
            await self._save()
            raise

    async def backlog(self) -> int:
        return max(await self._cursor.end() - self._read_to, 0) + len(self._backlog)

    def _progress(self) -> tuple[int, int]:
        oldest = self._backlog.oldest()
        return oldest.position if oldest else self._read_to, self._backlog.critical_until

    async def _save(self) -> None:
        if (progress := self._progress()) != self._saved:
            await self._cursor.save(*progress)
            self._saved = progress

    async def _read_ahead(self) -> None:
        while True:
            await (self._read() if len(self._backlog) < READ_AHEAD else asyncio.sleep(READ_WAIT))

    async def _read(self) -> None:
        for entry in await self._cursor.read():
            if self._webhook.wants(entry.alert):
                self._backlog.add(entry)
        self._read_to = self._cursor.position
        self._has_read.set()


def _signed_headers(
    event_id: str, body: bytes, keys: Sequence[bytes], now: datetime
) -> dict[str, str]:
    """Standard Webhooks headers. Every attempt has the same id, and its own time and signature."""
    # The signed text is joined by dots, and a header cannot hold every character.
    if not re.fullmatch(r"[\w-]{1,256}", event_id, re.ASCII):
        event_id = hashlib.sha256(event_id.encode()).hexdigest()
    headers = {"webhook-id": event_id, "webhook-timestamp": str(int(now.timestamp()))}
    if keys:
        signatures = (
            standardwebhooks.Webhook(key).sign(event_id, now, body.decode()) for key in keys
        )
        headers["webhook-signature"] = " ".join(signatures)
    return headers
