"""The open alerts of one source. Gives each event its ids, and lets none out of order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from monitor.alerts.ids import AlertIds, Subject
from monitor.core.alert import Alert, State
from monitor.core.times import iso


class _Entry(NamedTuple):
    subject: Subject
    newest: Alert
    events: int  # not counting an acknowledgement, which so changes no other event's id


class OpenAlerts:
    def __init__(self, source: str) -> None:
        self._source = source
        self.ids = AlertIds(source)
        self._open: dict[Subject, _Entry] = {}

    def open_alerts(self) -> list[Alert]:
        return [entry.newest for entry in self._open.values()]

    def subjects(self, chosen: Callable[[Subject], bool]) -> list[Subject]:
        return sorted(filter(chosen, self._open))

    def enter(self, subject: Subject, state: State, time: float, **details: Any) -> list[Alert]:
        """The event, if it fits the alert's life. Raising an open alert updates it."""
        entry, moment = self._open.get(subject), iso(time)
        if entry is None and state != "raised":
            return []
        if entry is None:
            alert = self.ids.new(subject, time, details.get("value"), bool(details.get("playback")))
            if alert is None:
                return []
            details |= {"channel": subject.channel, "kind": subject.kind, "source": self._source}
            event = Alert(
                id=alert + "-0", alert=alert, state=state, time=moment, raised=moment, **details
            )
            self._open[subject] = _Entry(subject, event, 1)
            return [event]
        event = msgspec.structs.replace(
            entry.newest,
            id=f"{entry.newest.alert}-{entry.events}",
            state="updated" if state == "raised" else state,
            time=moment,
            **details,
        )
        if state == "cleared":
            del self._open[subject]
        else:
            self._open[subject] = _Entry(subject, event, entry.events + 1)
        return [event]

    def acknowledge(self, alert: str, by: str, time_of: Callable[[str], float]) -> list[Alert]:
        """Nothing happens if the alert is not open, or is acknowledged already."""
        for subject, entry in self._open.items():
            if entry.newest.alert == alert and not entry.newest.acknowledged:
                event = msgspec.structs.replace(
                    entry.newest,
                    id=f"{alert}-ack",
                    state="acknowledged",
                    time=iso(time_of(subject.channel)),
                    acknowledged=True,
                    acknowledged_by=by,
                )
                self._open[subject] = entry._replace(newest=event)
                return [event]
        return []

    def snapshot(self) -> Any:
        return list(self._open.values())

    def restore(self, entries: Any) -> None:
        self._open = {entry.subject: entry for entry in msgspec.convert(entries, list[_Entry])}
