"""Every sink, in the order in which each is written to."""

from collections.abc import Callable

from streams.sinks.base import Sink, SinkContext
from streams.sinks.library.sink import LibrarySink
from streams.sinks.notify.dispatch import NotifySink
from streams.sinks.view import ViewSink

SINKS: tuple[Callable[[SinkContext], Sink], ...] = (
    ViewSink,
    LibrarySink,
    NotifySink,
)
