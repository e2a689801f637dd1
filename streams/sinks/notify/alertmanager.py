"""Keeps an Alertmanager told of what is open, through its v2 API."""

import time
from typing import Any

import msgspec

from monitor.core.alert import Alert
from monitor.core.times import iso
from monitor.mission.notify import AlertmanagerRoute
from streams.sinks.notify.alertmanager_state import AlertmanagerAlert, AlertmanagerState
from streams.sinks.notify.bodies import is_link, link_to, subject_of, title_of
from streams.sinks.notify.http import HttpSender
from streams.sinks.notify.log import PAGE_SIZE, Cursor, LoggedEvent

# An alert outlives this many missed re-sends, so that a restart does not resolve it.
RESENDS_OF_SLACK = 10
ALERTS_PER_REQUEST = 200
CHANNELS_NAMED = 500

_ANNOTATED = (
    "time",
    "raised",
    "state",
    "limit",
    "value",
    "peak",
    "unit",
    "crossing_time",
    "crossing_earliest",
    "crossing_latest",
    "probability",
    "acknowledged_by",
    "procedure",
)


class AlertmanagerSender:
    """Alertmanager wants the present, so reading goes on while it is down."""

    def __init__(
        self,
        route: AlertmanagerRoute,
        page_url: str | None,
        http: HttpSender,
        cursor: Cursor,
        started: float,
    ) -> None:
        """One that has never been served is spared the violations that ended before `started`."""
        self._started, self._paged_until = started, cursor.critical_until
        self._page_url = page_url
        self._http = http
        self._cursor = cursor
        self._resend = route.resend
        self._lifetime = RESENDS_OF_SLACK * route.resend
        self._state = AlertmanagerState(route, self._lifetime, self._is_news)

    async def run(self) -> None:
        # What looks open halfway through the history may have cleared long ago.
        end = await self._cursor.end()
        while self._cursor.position < end:
            await self._read()
        next_resend = 0.0
        while True:
            if is_due := time.monotonic() >= next_resend:
                next_resend = time.monotonic() + self._resend
                self._state.repeat_all(time.time())
            self._state.pass_time(time.time())
            await self._send()
            if is_due:
                read_to = self._cursor.position
                paged_until = max(self._state.paged_until(read_to), 1)  # zero is for a newcomer
                await self._cursor.save(self._state.offset_to_commit(read_to), paged_until)
            await self._read()

    async def backlog(self) -> int:
        return len(self._state.unsent)

    def _is_news(self, entry: LoggedEvent) -> bool:
        if not self._paged_until:
            return entry.written >= self._started
        return entry.position >= self._paged_until or self._paged_until == 1

    async def _read(self) -> None:
        while True:
            entries = await self._cursor.read()
            for entry in entries:
                self._state.note(entry, time.time())
            if len(entries) < PAGE_SIZE:
                return

    async def _send(self) -> None:
        unsent = self._state.unsent
        while unsent and not self._http.pause:
            batch = sorted(unsent, key=lambda e: e.latest.level != "critical")
            del batch[ALERTS_PER_REQUEST:]
            body = msgspec.json.encode([self._postable(e, time.time()) for e in batch])
            if not await self._http.try_send(f"{len(batch)} alerts", body, {}):
                return
            for tracked in batch:
                self._state.note_posted(tracked, time.time())

    def _postable(self, tracked: AlertmanagerAlert, now: float) -> dict[str, Any]:
        """Wall times: with sample times, a replayed alert would arrive already resolved."""
        is_firing = tracked.ended is None or tracked.is_owed
        ends = now + self._lifetime if is_firing else min(tracked.ended or now, now)
        postable = {
            "labels": _labels(tracked.latest),
            "annotations": _annotations(tracked.latest),
            "startsAt": iso(min(tracked.began, now, ends)),
            "endsAt": iso(ends),
        }
        if self._page_url:
            postable["generatorURL"] = link_to(tracked.latest, self._page_url)
        return postable


def _labels(alert: Alert) -> dict[str, str]:
    """The identity. With the id in it, resolving one orbit's alert cannot resolve the next's."""
    labels = {
        "alertname": "Forewarn" + alert.kind.title().replace("_", ""),
        "alert_id": alert.alert,
        "kind": alert.kind,
        "severity": alert.level,
        "source": alert.source,
        "channel": alert.channel,
    }
    return labels | {key: text for key in ("side", "group") if (text := getattr(alert, key))}


def _annotations(alert: Alert) -> dict[str, str]:
    facts = {key: getattr(alert, key) for key in _ANNOTATED} | {
        "summary": f"{subject_of(alert)} of {alert.source}: {title_of(alert)}",
        "description": alert.message,
        "channel_description": alert.description,
        "channels": ", ".join(alert.channels()[1 : 1 + CHANNELS_NAMED]),
        "runbook_url": alert.procedure if is_link(alert.procedure) else None,
        "acknowledged": "true" if alert.acknowledged else None,
        "playback": "true" if alert.playback else None,
    }
    return {key: str(value) for key, value in facts.items() if value not in (None, "")}
