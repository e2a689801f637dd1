"""What the notifier needs of a transport: a log of events, and an offset for each endpoint."""

import logging
import time
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple, Protocol

import msgspec

from monitor.core.alert import Alert
from monitor.core.times import seconds_of
from monitor.mission.notify import AlertmanagerRoute
from streams.sinks.notify.endpoints import Endpoint

# On a Kafka record: the event comes from a replay, and pages nobody.
QUIET_HEADER = ("quiet", b"1")

PAGE_SIZE = 200
READ_WAIT = 0.5
NEWCOMER_LOOKBACK = 600.0

logger = logging.getLogger(__name__)
_decode = msgspec.json.Decoder(Alert).decode


class LoggedEvent(NamedTuple):
    position: int
    written: float  # wall time
    alert: Alert


class Cursor(Protocol):
    """One endpoint's way through one ordered part of the log. It rides out outages by itself."""

    position: int  # of the next event to be read
    # As last saved. For a webhook, critical events before it went ahead of the rest. For an
    # Alertmanager, violations before it have fired.
    critical_until: int

    async def read(self) -> list[LoggedEvent]:
        """Up to `PAGE_SIZE` further events, waiting up to `READ_WAIT` seconds for the first."""

    async def end(self) -> int:
        """The position that the next event to be written will take."""

    async def save(self, position: int, critical_until: int = 0) -> None:
        """Have this endpoint's next cursor start at `position`."""


Serve = Callable[[Cursor], Coroutine[Any, Any, None]]


class AlertLog(Protocol):
    async def follow(self, endpoint: Endpoint, serve: Serve) -> None:
        """Run `serve` on each part of the log for as long as that part is this process's."""


def first_time_of_interest(endpoint: Endpoint) -> float:
    """The wall time at which an endpoint without a committed offset starts.

    Alertmanager must learn all that is still open. A new webhook is spared the mission's
    history, yet misses nothing that was raised while the notifier was starting.
    """
    if isinstance(endpoint.route, AlertmanagerRoute):
        return 0.0
    return time.time() - NEWCOMER_LOOKBACK


def read_entry(position: int, written: float, data: bytes, where: str) -> LoggedEvent | None:
    """The entry, or None for a record that is no alert event: it must not block those behind it."""
    try:
        alert = _decode(data)
        seconds_of(alert.time)
        return LoggedEvent(position, written, alert)
    except (ValueError, RecursionError) as error:
        logger.error(
            "%s: record %d is not an alert event, so is skipped: %s", where, position, error
        )
        return None
