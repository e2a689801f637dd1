"""The notifier: each endpoint reads the alert log at its own pace, so none delays another."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager

from prometheus_client import CollectorRegistry

from monitor.mission.notify import AlertmanagerRoute
from streams.sinks.base import Sink, SinkContext
from streams.sinks.notify.alertmanager import AlertmanagerSender
from streams.sinks.notify.endpoints import Endpoint
from streams.sinks.notify.http import HttpSender
from streams.sinks.notify.log import AlertLog, Cursor
from streams.sinks.notify.metrics import Health, NotifierMetrics
from streams.sinks.notify.webhook import Webhook, WebhookSender
from streams.tasks import in_background


class NotifySink(Sink):
    """It follows the alert log, so that an event outlasts both this process and an outage."""

    def __init__(self, context: SinkContext) -> None:
        self._context = context

    def running(self) -> AbstractAsyncContextManager[None]:
        given = self._context
        return in_background(dispatch(given.endpoints, given.alert_log, given.metrics.registry))


async def dispatch(
    endpoints: Sequence[Endpoint], log: AlertLog, registry: CollectorRegistry | None = None
) -> None:
    """Serve the endpoints until cancelled."""
    metrics = NotifierMetrics(registry)
    async with asyncio.TaskGroup() as tasks:
        for endpoint in endpoints:
            tasks.create_task(_serve_endpoint(endpoint, log, Health(metrics, endpoint.name)))
        await asyncio.Future()


async def _serve_endpoint(endpoint: Endpoint, log: AlertLog, health: Health) -> None:
    http = HttpSender(endpoint, health)
    webhook, started = Webhook(endpoint, http), time.time()

    async def serve(cursor: Cursor) -> None:
        sender = (
            AlertmanagerSender(endpoint.route, endpoint.page_url, http, cursor, started)
            if isinstance(endpoint.route, AlertmanagerRoute)
            else WebhookSender(webhook, cursor)
        )
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(health.track_backlog(sender.backlog))
            await sender.run()

    try:
        await log.follow(endpoint, serve)
    finally:
        await http.close()
