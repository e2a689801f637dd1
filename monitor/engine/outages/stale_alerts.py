"""Turns the passing of wall time into alerts about channels that are silent or have never come."""

from collections.abc import Iterable

import numpy as np

from monitor.alerts.grouping import AlertGrouping, Change, GroupChange, QuietChannels
from monitor.alerts.ids import Subject
from monitor.alerts.outage_wording import describe_group, describe_own, newest_time
from monitor.core.alert import MANY, Alert
from monitor.core.arrays import known
from monitor.core.outputs import BOUND_KEYS
from monitor.engine.emitter import AlertEmitter
from monitor.engine.outages.quiet import QuietFinder
from monitor.engine.outages.ticks import NOTHING_DUE, Overdue, Ticker
from monitor.engine.state.channels import Channels
from monitor.intake.absence import Absences
from monitor.limits.schema import RAISED


class Outages:
    def __init__(self, channels: Channels, emitter: AlertEmitter) -> None:
        self._channels, self._emitter = channels, emitter
        mission = channels.mission
        self.absences = Absences(mission, channels.is_awaited)
        self.grouping, self.ticker = AlertGrouping(), Ticker(channels)
        self._finder = QuietFinder(channels)
        self._quiet: QuietChannels = {}  # those that may be grouped, when last found
        self._has_on_change = any(table.on_change for table in mission.tables)
        self._is_first_tick = True

    def report(self, overdue: Overdue, wall: float) -> list[Alert]:
        """The events that follow from a tick."""
        emitter, names, link = self._emitter, self._channels.names, self._emitter.link
        alerts, stale = list[Alert](), list[str]()
        if overdue is not NOTHING_DUE:
            stale += [names[row] for row in overdue.stale.tolist()]
            for row in overdue.unchanged.tolist():
                alerts += emitter.end(Subject(names[row], "stale"), "has a source that talks again")
        for pattern in sorted(self.absences.names & self._channels.mission.patterns.keys()):
            if not self._channels.is_awaited(pattern):
                self.absences.names.remove(pattern)
                alerts += self.hear(pattern, link.time)
                alerts += emitter.end(Subject(pattern, "stale"), "now matches a channel")
        is_expected = link.time is not None and self.ticker.counts_from < wall
        if is_expected and (absent := self.absences.pass_time(wall)):
            self.hand_over(set(absent))
            stale += absent
        if stale or self.ticker.any_stale or self.absences.names or not self.grouping.is_idle:
            alerts += self._group(wall)
        if stale or self._is_first_tick:
            alerts += self._raise_the_ungrouped(stale, wall)
        if link.time is not None and self._has_on_change:
            alerts += self._end_overtaken_warnings(link.time)
        return alerts

    def hear(self, name: str, time: float | None) -> list[Alert]:
        """A stale channel has sent a sample, which may end an outage."""
        self._quiet.pop(name, None)
        return self._emit(self.grouping.hear(name), time)

    def finish(self, why: str) -> list[Alert]:
        outages, self.grouping = self.grouping.outages, AlertGrouping()
        self.absences.finish()
        self._finder = QuietFinder(self._channels)
        ended = {"message": f"each of these channels {why}"}
        return [
            alert
            for outage in outages
            for alert in self._emitter.stale(_subject(outage.number), "cleared", None, ended)
        ]

    def hand_over(self, names: set[str]) -> None:
        """An absent channel that has a record is stale like any other, until a sample comes."""
        for name in names & self.absences.names:
            if name in self._channels.rows:
                self._channels.table["silence"]["stale"][self._channels.rows[name]] = True
                self.absences.names.remove(name)

    def _group(self, wall: float) -> list[Alert]:
        found = self._finder.find(
            self.ticker.timings, self.absences.names, self._emitter.link, wall
        )
        if found is not None:
            ungrouped = self._with_own_alert() - self.grouping.alone.keys()
            self._quiet = {
                name: quiet
                for name, quiet in found.items()
                if self._is_grouped(name) and name not in ungrouped
            }
        return self._emit(self.grouping.take(wall, self._quiet, has_changed=found is not None))

    def _is_grouped(self, name: str) -> bool:
        return self._channels.mission.channel(name).group_stale

    def _with_own_alert(self) -> set[str]:
        subjects = self._emitter.open.subjects(lambda s: s.kind == "stale" and not s.rule)
        return {subject.channel for subject in subjects}

    def _raise_the_ungrouped(self, stale: list[str], wall: float) -> list[Alert]:
        channels, alerts = self._channels, []
        if self._is_first_tick:  # under an earlier mission file, some may have been grouped
            self._is_first_tick, flags = False, channels.table["silence"]["stale"]
            known_stale = {name for name, row in channels.rows.items() if flags[row]}
            known_stale |= self.absences.names
            stale = stale + sorted(known_stale - self._with_own_alert() - set(stale))
        for name in stale:
            if not self._is_grouped(name):
                alerts += self._raise_own(name, known(channels.newest_time(name)), wall)
        return alerts

    def _raise_own(self, name: str, time: float | None, wall: float) -> list[Alert]:
        details = describe_own(name, time, self._emitter.link.missed_contact(wall))
        return self._emitter.stale(Subject(name, "stale"), "raised", time, details)

    def _emit(self, changes: Iterable[Change], heard: float | None = None) -> list[Alert]:
        emitter, alerts = self._emitter, []
        for change in changes:
            wall = self.grouping.wall
            if isinstance(change, GroupChange):
                details = describe_group(change, emitter.link.missed_contact(wall))
                time = newest_time(change) if change.state == "raised" else heard
                alerts += emitter.stale(_subject(change.outage.number), change.state, time, details)
            elif change.state == "raised":
                alerts += self._raise_own(change.channel, change.quiet.time, wall)
            else:
                alerts += emitter.end(Subject(change.channel, "stale"), "is being received again")
        return alerts

    def _end_overtaken_warnings(self, now: float) -> list[Alert]:
        """A channel that is sent on change and stays silent has not crossed."""
        table, alerts = self._channels.table, []
        estimates = table["limits"]["estimates"]
        warnings, cadence = estimates["warning"], table["grid"]["cadence"][:, None]
        is_due = np.fmax(estimates["latest"], warnings["told_time"]) + cadence < now
        is_open = (warnings["state"] == RAISED) & table["rhythm"]["on_change"][:, None]
        for row, bound in np.argwhere(is_open & is_due).tolist():
            estimate = estimates[row, bound]
            estimate["warning"], estimate["probability"], estimate["time"] = 0, 0.0, np.nan
            subject = Subject(self._channels.names[row], "predicted_crossing", BOUND_KEYS[bound])
            alerts += self._emitter.end(subject, "has not changed, and the warning has ended")
        return alerts


def _subject(number: int) -> Subject:
    return Subject(MANY, "stale", f"silence {number}")  # the word is in stored subjects, and in ids
