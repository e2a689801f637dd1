"""Writes this process's alert events to its log."""

import logging
from collections.abc import Sequence

from monitor.core.alert import Alert
from streams.sinks.base import FeedResult, Sink, SinkContext

log = logging.getLogger(__name__)

_LEVELS = {"critical": logging.CRITICAL, "warning": logging.WARNING, "info": logging.INFO}
_FIELDS = ("id", "alert", "kind", "state", "level", "source", "channel", "time", "shelved")


class LogSink(Sink):
    def __init__(self, context: SinkContext) -> None:
        """It needs nothing."""

    async def write(self, results: Sequence[FeedResult]) -> None:
        for result in results:
            for event in result.output.alerts:
                level = _level_of(event) if result.notify else logging.DEBUG
                if log.isEnabledFor(level):
                    fields = {name: getattr(event, name) for name in (*_FIELDS, "acknowledged_by")}
                    log.log(level, "%s", _line(event), extra={"fields": {"event": fields}})


def _level_of(event: Alert) -> int:
    if event.state == "updated":
        return logging.DEBUG
    return _LEVELS[event.level] if event.state == "raised" and not event.shelved else logging.INFO


def _line(event: Alert) -> str:
    by = event.state == "acknowledged" and event.acknowledged_by
    state = event.state + (f" by {by}" if by else "") + (", shelved" if event.shelved else "")
    return f"{event.source}: {event.level} {event.kind} {state}: {event.message} [{event.id}]"
