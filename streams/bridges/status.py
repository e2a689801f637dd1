"""How a bridge is doing: in its log, its health check and its metrics."""

import logging
import time
from collections import defaultdict
from contextlib import AbstractAsyncContextManager
from typing import Literal, get_args

from aiohttp import web
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    disable_created_metrics,
    generate_latest,
)

from monitor.core.times import roughly
from streams.kafka.retry import Reminder
from streams.storage.users import Right
from streams.web.guards import OPEN, Route
from streams.web.hosting import health_reply, hosting, metrics_reply
from streams.web.listener import Listener

Side = Literal["feed", "destination", "events"]

SHORTEST_QUIET, QUIET_PAUSES = 60.0, 3

log = logging.getLogger(__name__)


class Status:
    def __init__(self, quiet_after: float | None = None) -> None:
        self._quiet_after, self._heard = quiet_after, time.monotonic()
        self._pauses = [0.0, 0.0]  # the two longest between samples; one may have been an outage
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        self._read = self._counter("samples_read", "Samples taken from the feed.")
        self.delivered = self._counter("samples_delivered", "Samples handed to the destination.")
        self.waiting = self._gauge("samples_waiting", "Samples read and not yet delivered.")
        self._last_read = self._gauge("last_read_timestamp_seconds", "When a sample last came.")
        self._gauge("feed_quiet", "1 while samples are overdue.").set_function(self._is_quiet)
        self._up = self._gauge("up", "1 while the side is connected.", "side")
        self._outages = self._counter("outages", "Times that a side was lost.", "side")
        self._problems = self._counter("problems", "What was left out, or was odd.", "reason")
        self._reminders: defaultdict[str, Reminder] = defaultdict(Reminder)
        self._troubles: dict[Side, str] = {}
        for side in get_args(Side)[:2]:
            self._troubles[side] = f"the {side} is not yet connected"
            self._up.labels(side)
            self._outages.labels(side)

    @property
    def trouble(self) -> str:
        quiet = f"the feed is quiet: no sample for {roughly(time.monotonic() - self._heard)}"
        return "; ".join([*self._troubles.values(), *[quiet] * self._is_quiet()])

    def note_read(self, samples: int) -> None:
        self._read.inc(samples)
        self._last_read.set_to_current_time()
        before, self._heard = self._heard, time.monotonic()
        self._pauses = sorted([*self._pauses, self._heard - before])[1:]

    def _is_quiet(self) -> bool:
        usual = self._quiet_after or max(SHORTEST_QUIET, QUIET_PAUSES * self._pauses[0])
        return time.monotonic() - self._heard > usual

    def note_up(self, side: Side, name: str) -> None:
        self._up.labels(side).set(1)
        if self._troubles.pop(side, None):
            self._reminders.pop(side, None)
            log.info("the %s is up: %s", side, name)

    def note_down(self, side: Side, name: str, error: Exception) -> None:
        self._up.labels(side).set(0)
        self._outages.labels(side).inc(side not in self._troubles)
        self._troubles[side] = f"the {side} is down: {name}: {str(error) or 'no answer'}"
        self._reminders[side].warn(f"{self._troubles[side]}; trying until it works")

    def note_problem(self, reason: str, words: str, count: int = 1) -> None:
        """Count it, and log one a minute for each reason."""
        self._problems.labels(reason).inc(count)
        self._reminders[reason].warn(words)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(name, meaning, labels, namespace="forewarn_bridge", registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(name, meaning, labels, namespace="forewarn_bridge", registry=self.registry)


def serving(status: Status, listener: Listener) -> AbstractAsyncContextManager[None]:
    async def health(_: web.Request) -> web.Response:
        return health_reply(status.trouble)

    async def metrics(_: web.Request) -> web.Response:
        return metrics_reply([generate_latest(status.registry)])

    return hosting(
        listener,
        [Route("GET", "/healthz", OPEN, health), Route("GET", "/metrics", Right.READ, metrics)],
    )
