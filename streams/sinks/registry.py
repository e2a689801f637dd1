"""Every sink, in the order in which each is written to."""

from collections.abc import Callable

from streams.sinks.base import Sink, SinkContext
from streams.sinks.history.sink import HistorySink
from streams.sinks.library.sink import LibrarySink
from streams.sinks.log import LogSink
from streams.sinks.notify.dispatch import NotifySink
from streams.sinks.view import ViewSink

SINKS: tuple[Callable[[SinkContext], Sink], ...] = (
    HistorySink,  # first, so that it has each event by the time that the view shows it
    ViewSink,
    LibrarySink,
    NotifySink,
    LogSink,
)
