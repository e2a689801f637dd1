"""Alert events and endpoints to test with, and a notifier that runs for the length of a block."""

import asyncio
from contextlib import asynccontextmanager, suppress

from prometheus_client import CollectorRegistry

from monitor.core.alert import Alert
from monitor.mission import parse_mission
from streams.local.outbox import Outbox
from streams.sinks.notify.dispatch import dispatch
from streams.sinks.notify.endpoints import find_endpoints
from tests.support.services.processes import wait_for

SECRET = "whsec_" + "dGVzdCBzZWNyZXQs" * 3
HOSTILE_NAMES = ["<img src=x onerror=alert(1)>", "=1+1", 'a"b{c}']


def event(number, state="raised", **fields):
    """An event in the life of alert `number`."""
    usual = {
        "id": f"e{number}-{state}",
        "alert": f"a{number}",
        "kind": "predicted_crossing",
        "source": "sat-1",
        "channel": "battery_temp",
        "time": "2017-03-05T23:39:10.816Z",
        "raised": "2017-03-05T23:39:10.816Z",
        "side": "high",
        "limit": 33.0,
        "crossing_time": "2017-03-06T00:20:00.000Z",
        "crossing_earliest": "2017-03-06T00:05:00.000Z",
        "probability": 0.87,
        "message": "will pass 33 degC in 41 min",
    }
    return Alert(state=state, **usual | fields)


def ids_of(alerts):
    return [alert.id for alert in alerts]


def endpoints_of(table):
    return find_endpoints(parse_mission(table).notify)


def webhook_table(name, url, *lines):
    head = [f"[notify.webhooks.{name}]", f'url = "{url}"', 'max_backoff = "50ms"']
    return "\n".join([*head, *lines, ""])


async def until(condition, what):
    return await asyncio.to_thread(wait_for, condition, what, 90)


@asynccontextmanager
async def dispatching(endpoints, log):
    """Yields a function that reads one of the notifier's metrics."""
    registry = CollectorRegistry()
    task = asyncio.create_task(dispatch(endpoints, log, registry))
    try:
        yield lambda name, **labels: registry.get_sample_value(f"forewarn_{name}", labels)
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@asynccontextmanager
async def notifying(table, folder=None):
    endpoints = endpoints_of(table)
    with Outbox(folder, endpoints) as outbox:
        async with dispatching(endpoints, outbox) as metric:
            yield outbox, metric
