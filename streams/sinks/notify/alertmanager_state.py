"""Folds the log into what Alertmanager has to be told. The clock is an argument."""

from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from monitor.core.alert import Alert
from monitor.mission.notify import AlertmanagerRoute
from streams.sinks.notify.log import LoggedEvent

# How long after a clear a repeat of an earlier event is still known for one.
CLEARS_REMEMBERED = 3600.0


@dataclass(slots=True, eq=False)
class AlertmanagerAlert:
    """An alert at one level, which is one alert to Alertmanager. Times are wall times."""

    latest: Alert
    position: int  # of its first event
    began: float
    ended: float | None = None
    is_owed: bool = False  # a violation that has yet to fire for long enough to page
    fired: float | None = None  # when it was first posted


class Clear(NamedTuple):
    position: int
    written: float


class AlertmanagerState:
    def __init__(
        self,
        route: AlertmanagerRoute,
        lifetime: float,
        is_news: Callable[[LoggedEvent], bool] = bool,
    ) -> None:
        """Alertmanager drops what it has not heard of for `lifetime` seconds.

        It pages nobody for an alert that ends within its `group_wait`. So a violation that
        `is_news` to it goes on firing for a while, however soon it has cleared.
        """
        self._is_news = is_news
        self._route = route
        self._lifetime = lifetime
        self._open: dict[str, AlertmanagerAlert] = {}
        self._ended: list[AlertmanagerAlert] = []
        self._firing: deque[AlertmanagerAlert] = deque()  # those owed, as they were first posted
        self._clears: OrderedDict[str, Clear] = OrderedDict()
        self._echoes: list[range] = []  # from a clear to a repeat that came after it
        self.unsent: dict[AlertmanagerAlert, None] = {}  # in order of change

    def note(self, entry: LoggedEvent, now: float) -> None:
        alert = entry.alert
        self._forget_clears(before=entry.written - CLEARS_REMEMBERED)
        if clear := self._clears.get(alert.alert):
            self._echoes.append(range(clear.position, entry.position + 1))
            return
        tracked = self._open.get(alert.alert)
        if tracked and alert.state == "raised":
            return
        if tracked and (alert.shelved or alert.level != tracked.latest.level):
            tracked.is_owed = False
            self._end(tracked, entry.written, now)
            tracked = None
        if tracked is None and not alert.shelved and self._route.accepts(alert):
            if alert.state != "raised":
                self._drop_ended(alert)
            tracked = self._open[alert.alert] = AlertmanagerAlert(
                alert, entry.position, entry.written
            )
            tracked.is_owed = alert.kind == "limit" and self._is_news(entry)
        if tracked:
            tracked.latest = alert
            self.unsent[tracked] = None
        if alert.state == "cleared":
            self._clears[alert.alert] = Clear(entry.position, entry.written)
            if tracked:
                self._end(tracked, entry.written, now)

    def repeat_all(self, now: float) -> None:
        """Mark as unsent what is open, and what Alertmanager might still believe to be open."""
        self._forget_clears(before=now - CLEARS_REMEMBERED)
        self._ended = [
            e for e in self._ended if e.is_owed or now - (e.ended or now) < self._lifetime
        ]
        self.unsent = dict.fromkeys([*self._ended, *self._open.values()])

    def note_posted(self, tracked: AlertmanagerAlert, now: float) -> None:
        del self.unsent[tracked]
        if tracked.is_owed and tracked.fired is None:
            tracked.fired = now
            self._firing.append(tracked)

    def pass_time(self, now: float) -> None:
        """End the violations that have cleared, once they have fired for long enough."""
        while self._firing and now >= (self._firing[0].fired or 0) + self._route.fire_at_least:
            tracked = self._firing.popleft()
            if tracked.is_owed and tracked.ended is not None:
                tracked.ended, self.unsent[tracked] = now, None
            tracked.is_owed = False

    def paged_until(self, read_to: int) -> int:
        """The position before which every violation has fired for long enough."""
        owed = (each for each in (*self._open.values(), *self._ended) if each.is_owed)
        return min((each.position for each in owed), default=read_to)

    def offset_to_commit(self, read_to: int) -> int:
        """The latest position from which a new reader comes to the same state."""
        positions = [tracked.position for tracked in (*self._open.values(), *self._ended)]
        positions += [clear.position for clear in self._clears.values()]
        offset = min(positions, default=read_to)
        # Starting between a clear and its echo would open the alert again, for good.
        for echo in sorted(self._echoes, key=lambda echo: -echo.stop):
            if offset in echo:
                offset = echo.start
        self._echoes = [echo for echo in self._echoes if echo.stop > offset]
        return offset

    def _end(self, tracked: AlertmanagerAlert, written: float, now: float) -> None:
        del self._open[tracked.latest.alert]
        tracked.ended = written
        if tracked.is_owed or now - written < self._lifetime:
            self._ended.append(tracked)
            self.unsent[tracked] = None
        else:
            self.unsent.pop(tracked, None)

    def _drop_ended(self, alert: Alert) -> None:
        """Back from a shelf it has its old labels, so repeating the old end would resolve it."""
        for tracked in self._ended:
            if (tracked.latest.alert, tracked.latest.level) == (alert.alert, alert.level):
                self._ended.remove(tracked)
                self.unsent.pop(tracked, None)
                return

    def _forget_clears(self, before: float) -> None:
        while self._clears and next(iter(self._clears.values())).written < before:
            self._clears.popitem(last=False)
