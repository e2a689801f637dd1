"""The notifier's own health."""

import asyncio
from collections.abc import Awaitable, Callable

from prometheus_client import CollectorRegistry, Counter, Gauge

BACKLOG_INTERVAL = 2.0


class Metrics:
    def __init__(self, registry: CollectorRegistry | None) -> None:
        self.requests = Counter(
            "forewarn_notifications",
            "Requests to an endpoint: delivered, failed (to be tried again) or refused (given up).",
            ["endpoint", "outcome"],
            registry=registry,
        )
        self.failing = Gauge(
            "forewarn_notification_failing",
            "1 if the latest request to the endpoint did not succeed.",
            ["endpoint"],
            registry=registry,
        )
        self._backlog = Gauge(
            "forewarn_notification_backlog",
            "Alert events that wait for the endpoint.",
            ["endpoint"],
            registry=registry,
        )

    async def track_backlog(self, endpoint: str, measure: Callable[[], Awaitable[int]]) -> None:
        """Keep one sender's share of an endpoint's backlog up to date, until cancelled."""
        gauge, share = self._backlog.labels(endpoint), 0
        try:
            while True:
                latest = await measure()
                gauge.inc(latest - share)
                share = latest
                await asyncio.sleep(BACKLOG_INTERVAL)
        finally:
            gauge.dec(share)
