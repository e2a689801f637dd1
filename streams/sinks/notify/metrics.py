"""The notifier's own health."""

import asyncio
from collections.abc import Awaitable, Callable

from prometheus_client import CollectorRegistry, Counter, Gauge

BACKLOG_INTERVAL = 2.0


class NotifierMetrics:
    def __init__(self, registry: CollectorRegistry | None) -> None:
        self.requests = Counter(
            "forewarn_notifications",
            "Requests to an endpoint: delivered, failed (to be tried again) or refused (given up).",
            ["endpoint", "outcome"],
            registry=registry,
        )
        self.backlog = Gauge(
            "forewarn_notification_backlog",
            "Alert events that wait for the endpoint.",
            ["endpoint"],
            registry=registry,
        )
        self.failing = Gauge(
            "forewarn_notification_failing",
            "1 if events wait for the endpoint and the latest request to it failed.",
            ["endpoint"],
            registry=registry,
        )


class Health:
    """One endpoint's share of the metrics."""

    def __init__(self, metrics: NotifierMetrics, endpoint: str) -> None:
        self.delivered = metrics.requests.labels(endpoint, "delivered")
        self.failed = metrics.requests.labels(endpoint, "failed")
        self.refused = metrics.requests.labels(endpoint, "refused")
        self.trouble: str | None = None  # why the latest request failed
        self._backlog = 0
        metrics.backlog.labels(endpoint).set_function(lambda: self._backlog)
        # Without a backlog no request would ever correct it, as when another worker takes over.
        metrics.failing.labels(endpoint).set_function(lambda: bool(self.trouble and self._backlog))

    async def track_backlog(self, measure: Callable[[], Awaitable[int]]) -> None:
        """Keep one sender's part of the backlog up to date, until cancelled."""
        part = 0
        try:
            while True:
                latest = await measure()
                self._backlog += latest - part
                part = latest
                await asyncio.sleep(BACKLOG_INTERVAL)
        finally:
            self._backlog -= part
