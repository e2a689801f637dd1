"""Posts a monitor's warnings to Yamcs as events, on the screen that operators already watch."""

import asyncio
import zlib
from collections import OrderedDict

import aiohttp
import msgspec

from monitor.core.alert import NOTICE_KINDS, Alert
from streams.bridges.client import Connection, route_at
from streams.bridges.feed import OutageError
from streams.bridges.status import Status
from streams.bridges.yamcs.server import ANSWER_SECONDS, Address, Server, connected

SOURCE = "Forewarn"

_LOOK_SECONDS, _RETRY_SECONDS = 1.0, 5.0
_PAGE, _MOST_PAGES = 100, 10  # so the newest 1,000 are caught up with
_SEVERITIES = {"info": "WATCH", "warning": "WARNING", "critical": "DISTRESS"}
_EVENTS = "archive/{}/events"


class _Event(msgspec.Struct):
    extra: dict[str, str] = {}


class _Events(msgspec.Struct):
    events: list[_Event] = []


def event_of(alert: Alert) -> dict[str, object]:
    """Yamcs tells events apart by their time, source and number."""
    is_over = alert.state == "cleared"
    return {
        "source": SOURCE,
        "type": f"{alert.kind} {alert.state}",
        "message": alert.message,
        "severity": "INFO" if is_over else _SEVERITIES[alert.level],
        "time": alert.time,
        "sequenceNumber": zlib.crc32(alert.id.encode()) >> 1,
        "extra": {"id": alert.id, "alert": alert.alert, "parameter": alert.channel},
    }


class EventPoster:
    """Each event carries its id, so Yamcs's own list says what a restarted bridge has posted."""

    def __init__(self, address: Address, monitor: str, source: str, status: Status) -> None:
        self._address, self._status = address, status
        query = {
            "source": source,
            "kind": ",".join(NOTICE_KINDS),
            "limit": str(_PAGE),
            "count": "false",
        }
        states = {"state": "raised,confirmed,cleared"}
        self._route = route_at(monitor, "/api/v1/events").with_query(query | states)
        self._connection = Connection("FOREWARN_VIEWER_TOKEN")  # as a feed may not read
        self._posted: OrderedDict[str, None] = OrderedDict()

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            try:
                async with (
                    connected(self._address) as server,
                    self._connection.session(ANSWER_SECONDS) as monitor,
                ):
                    await self._keep_posting(server, monitor)
            except (OutageError, OSError, aiohttp.ClientError, msgspec.DecodeError) as error:
                self._status.note_down("events", "warnings to Yamcs", error)
            await asyncio.sleep(_RETRY_SECONDS)

    async def _keep_posting(self, server: Server, monitor: aiohttp.ClientSession) -> None:
        listed = await server.ask(_EVENTS, _Events, source=SOURCE, limit=str(_PAGE * _MOST_PAGES))
        self._posted.update((event.extra.get("id", ""), None) for event in listed.events[::-1])
        while True:
            for alert in reversed(await self._news(monitor)):
                if alert.paged_before or not alert.shelved:
                    await server.ask(_EVENTS, _Event, event_of(alert))
                self._posted[alert.id] = None
            while len(self._posted) > 10 * _PAGE * _MOST_PAGES:
                self._posted.popitem(last=False)
            self._status.note_up("events", "warnings to Yamcs")
            await asyncio.sleep(_LOOK_SECONDS)

    async def _news(self, monitor: aiohttp.ClientSession) -> list[Alert]:
        """Newest first."""
        news: list[Alert] = []
        route = self._route
        for _ in range(_MOST_PAGES):
            async with monitor.get(route, allow_redirects=False, raise_for_status=True) as answer:
                page = msgspec.json.decode(await answer.read(), type=list[Alert])
            news += (alert for alert in page if alert.id not in self._posted)
            if len(page) < _PAGE or page[-1].id in self._posted:
                break
            route = route.update_query(after=page[-1].id)
        return news
