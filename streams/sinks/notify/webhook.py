"""Delivers events to a webhook one at a time, in the order of the log."""

import asyncio
from collections import OrderedDict
from datetime import UTC, datetime

from monitor.core.alert import Alert
from monitor.mission.notify import WebhookRoute
from streams.sinks.notify.bodies import slack_body, standard_body
from streams.sinks.notify.endpoints import Endpoint
from streams.sinks.notify.http import HttpSender
from streams.sinks.notify.log import Cursor
from streams.sinks.notify.signing import signed_headers

REMEMBERED_IDS = 20_000


class Webhook:
    """One endpoint, shared by all the parts of the log that this process reads."""

    def __init__(self, endpoint: Endpoint, http: HttpSender) -> None:
        self._endpoint = endpoint
        self._http = http
        self._turn = asyncio.Lock()
        self._sent: OrderedDict[str, None] = OrderedDict()

    def wants(self, alert: Alert) -> bool:
        return self._endpoint.route.accepts(alert) and alert.id not in self._sent

    async def deliver(self, alert: Alert) -> None:
        """Returns when the event is done with, however long that takes."""
        body = self._body(alert)
        async with self._turn:
            while not await self._attempt(alert.id, body):
                pass
        self._sent[alert.id] = None
        if len(self._sent) > REMEMBERED_IDS:
            self._sent.popitem(last=False)

    def _body(self, alert: Alert) -> bytes:
        match self._endpoint.route:
            case WebhookRoute(format="slack"):
                return slack_body(alert, self._endpoint.page_url)
        return standard_body(alert)

    async def _attempt(self, event_id: str, body: bytes) -> bool:
        await asyncio.sleep(self._http.pause)
        headers = signed_headers(event_id, body, self._endpoint.keys, datetime.now(UTC))
        return await self._http.try_send(f"the event {event_id!r}", body, headers)


class WebhookSender:
    """The offset is committed only after a delivery, so a kill repeats an event and loses none."""

    def __init__(self, webhook: Webhook, cursor: Cursor) -> None:
        self._webhook = webhook
        self._cursor = cursor
        self._done = cursor.position

    async def run(self) -> None:
        while True:
            for entry in await self._cursor.read():
                if self._webhook.wants(entry.alert):
                    self._done = entry.position
                    await self._webhook.deliver(entry.alert)
                    await self._advance(entry.position + 1)
            await self._advance(self._cursor.position)

    async def backlog(self) -> int:
        return max(await self._cursor.end() - self._done, 0)

    async def _advance(self, position: int) -> None:
        if position != self._done:
            self._done = position
            await self._cursor.save(position)
