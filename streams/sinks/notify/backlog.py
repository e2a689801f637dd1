"""The events that wait for one webhook, and which of them goes next."""

from collections import OrderedDict, deque

from streams.sinks.notify.log import LoggedEvent


class Backlog:
    """The oldest critical event goes first, after any earlier events of its own alert.

    Critical events leave in the order of the log, so two positions say what has been delivered:
    all before the oldest that waits, and the critical ones before `critical_until`.
    """

    def __init__(self, critical_until: int) -> None:
        self.critical_until = critical_until
        self._waiting: OrderedDict[int, LoggedEvent] = OrderedDict()  # by position
        self._by_alert: dict[str, list[LoggedEvent]] = {}
        self._critical: deque[LoggedEvent] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, entry: LoggedEvent) -> None:
        """In the order of the log."""
        is_critical = entry.alert.level == "critical"
        if is_critical and entry.position < self.critical_until:  # it went ahead before a restart
            for earlier in self._by_alert.pop(entry.alert.alert, ()):
                del self._waiting[earlier.position]
            return
        self._waiting[entry.position] = entry
        self._by_alert.setdefault(entry.alert.alert, []).append(entry)
        if is_critical:
            self._critical.append(entry)

    def oldest(self) -> LoggedEvent | None:
        return next(iter(self._waiting.values()), None)

    def next(self) -> LoggedEvent | None:
        return self._by_alert[self._critical[0].alert.alert][0] if self._critical else self.oldest()

    def remove(self, entry: LoggedEvent) -> None:
        """What `next` gave is done with."""
        if self._waiting.pop(entry.position, None):
            life = self._by_alert[entry.alert.alert]
            life.remove(entry)
            if not life:
                del self._by_alert[entry.alert.alert]
            if self._critical and self._critical[0] is entry:
                self.critical_until = self._critical.popleft().position + 1
