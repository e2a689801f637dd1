"""The open alerts of one source. Gives each event its ids, and lets none out of order."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import msgspec

from monitor.alerts.ids import AlertIds, Subject
from monitor.core.alert import MANY, SPELT_LIKE, Alert, State
from monitor.core.times import LIVE_WITHIN, iso
from monitor.mission import Mission
from monitor.mission.names import matches_channel


class _Entry(NamedTuple):
    subject: Subject
    newest: Alert
    events: int  # not counting an acknowledgement, which so changes no other event's id


class OpenAlerts:
    def __init__(self, source: str, mission: Mission) -> None:
        self._source, self._mission = source, mission
        self.shelved: tuple[str, ...] = ()  # patterns of channels
        self.is_muted: Callable[[Subject], bool] = lambda _: False  # it is never raised
        self.lenders: dict[str, str] = {}  # by rival spelling, the channel whose limits it has
        self.ids = AlertIds(source)
        self._open: dict[Subject, _Entry] = {}

    def open_alerts(self) -> list[Alert]:
        return [entry.newest for entry in self._open.values()]

    def __contains__(self, subject: Subject) -> bool:
        return subject in self._open

    def newest(self, subject: Subject) -> Alert:
        return self._open[subject].newest

    def subjects(self, chosen: Callable[[Subject], bool]) -> list[Subject]:
        return sorted(filter(chosen, self._open))

    def enter(self, subject: Subject, state: State, time: float, **details: Any) -> list[Alert]:
        """The event, if it fits the alert's life. Raising an open alert updates it."""
        entry, moment = self._open.get(subject), iso(time)
        if entry is None and (state != "raised" or self.is_muted(subject)):
            return []
        settings = self._mission.channel(
            lender := self.lenders.get(subject.channel, subject.channel)
        )
        if lender != subject.channel and (entry is None or "evidence" in details):
            details["evidence"] = details.get("evidence", {}) | {SPELT_LIKE: lender}
        details |= {"description": settings.description, "procedure": settings.procedure}
        if subject.channel == MANY and "evidence" in details:
            details["evidence"] = details["evidence"] | self._groups_in(details["evidence"])
        if entry is None:
            details["group"] = None if subject.channel == MANY else self._mission.group_of(lender)
            alert = self.ids.new(subject, time, details.get("value"), bool(details.get("playback")))
            if alert is None:
                return []
            details |= {"channel": subject.channel, "kind": subject.kind, "source": self._source}
            details["shelved"] = self._is_shelved(subject, details.get("evidence", {}))
            event = Alert(
                id=alert + "-0", alert=alert, state=state, time=moment, raised=moment, **details
            )
            self._open[subject] = _Entry(subject, event, 1)
            return [event]
        return [self._next_event(entry, "updated" if state == "raised" else state, moment, details)]

    def _groups_in(self, evidence: dict[str, Any]) -> dict[str, list[str]]:
        """The groups of many channels, and those that have only now joined them."""
        names = {*evidence.get("channels", ()), *evidence.get("returned", ())}
        every, earlier = (
            {group for name in each if (group := self._mission.group_of(name)) is not None}
            for each in (names, names.difference(evidence.get("joined", ())))
        )
        found = {"groups": every, "joined_groups": every - earlier}
        return {key: sorted(groups) for key, groups in found.items() if groups}

    def _next_event(self, entry: _Entry, state: State, time: str, changes: dict[str, Any]) -> Alert:
        subject, newest, count = entry
        event = msgspec.structs.replace(
            newest, id=f"{newest.alert}-{count}", state=state, time=time, **changes
        )
        if state == "cleared":
            del self._open[subject]
        else:
            self._open[subject] = _Entry(subject, event, count + 1)
        return event

    def acknowledge(
        self, alert: str, by: str, at: float | None, time_of: Callable[[str], float]
    ) -> list[Alert]:
        """Nothing happens if the alert is not open, or is acknowledged already."""
        for subject, entry in self._open.items():
            if entry.newest.alert == alert and not entry.newest.acknowledged:
                newest = time_of(subject.channel)
                event = msgspec.structs.replace(
                    entry.newest,
                    id=f"{alert}-ack",
                    state="acknowledged",
                    time=iso(at if at and 0 < at - newest <= LIVE_WITHIN else newest),
                    acknowledged_at=iso(at) if at else None,
                    acknowledged=True,
                    acknowledged_by=by,
                )
                self._open[subject] = entry._replace(newest=event)
                return [event]
        return []

    def shelve(self, patterns: Iterable[str], time_of: Callable[[str], float]) -> list[Alert]:
        """An event for each open alert that goes on a shelf or comes off one.

        One that has paged nobody yet comes off as `raised`, which is what a pager listens for.
        """
        self.shelved, events = tuple(patterns), []
        for subject, entry in self._open.items():
            shelved = self._is_shelved(subject, entry.newest.evidence)
            if shelved != entry.newest.shelved:
                state: State = "updated" if shelved or entry.newest.paged_before else "raised"
                changes = {"shelved": shelved, "paged_before": shelved}
                time = iso(time_of(subject.channel))
                events.append(self._next_event(entry, state, time, changes))
        return events

    def _is_shelved(self, subject: Subject, evidence: dict[str, Any]) -> bool:
        """An alert about many channels is shelved when all of them are."""
        listed = evidence.get("channels", ()) if subject.channel == MANY else ()
        names = listed if listed and len(listed) == evidence.get("count") else [subject.channel]
        return all(matches_channel(name, self.shelved) for name in names)

    def snapshot(self) -> Any:
        return list(self._open.values())

    def restore(self, entries: Any, shelved: Iterable[str]) -> None:
        self.shelved = tuple(shelved)
        self._open = {entry.subject: entry for entry in msgspec.convert(entries, list[_Entry])}
