"""Turns the passing of wall time into alerts about channels that are silent or have never come."""

from collections.abc import Callable, Iterable

import numpy as np

from monitor.alerts.gathering import Change, Gathering, GroupChange
from monitor.alerts.ids import Subject
from monitor.alerts.silence_wording import describe_group, describe_own, newest_time
from monitor.core.alert import MANY, Alert
from monitor.core.arrays import known
from monitor.core.census import Census, Share
from monitor.core.outputs import BOUND_KEYS, Output
from monitor.engine.census import CensusTaker
from monitor.engine.channels import Channels
from monitor.engine.emitter import AlertEmitter
from monitor.engine.ticks import NOTHING_DUE, Overdue, Ticker
from monitor.intake.absence import Absences
from monitor.limits.schema import CLEARED, RAISED


class Silences:
    """A lone engine judges its own census. A `shared` one hands it out, and one judges them all."""

    def __init__(
        self,
        source: str,
        channels: Channels,
        emitter: AlertEmitter,
        watches: Callable[[str], bool],
        shared: bool,
    ) -> None:
        self._channels, self._emitter, self._shared = channels, emitter, shared
        self.absences = Absences(
            channels.mission, lambda name: channels.is_awaited(name) and watches(name)
        )
        mission = channels.mission
        self._has_on_change = any(
            c.on_change for c in (mission.defaults, *mission.channels.values())
        )
        self._source, self._census = source, CensusTaker(channels, self.absences, source)
        self.gathering, self.ticker = Gathering(), Ticker(channels, self._census.bearable)
        self._is_first_tick = True
        if not shared:
            emitter.on_return = lambda name, time: self._tell(self.gathering.hear(name), time)

    def report(self, overdue: Overdue, wall: float, output: Output) -> None:
        emitter, names, link = self._emitter, self._channels.names, self._emitter.link
        stale: list[str] = []
        if overdue is not NOTHING_DUE:
            stale += [names[row] for row in overdue.stale.tolist()]
            for row in overdue.unchanged.tolist():
                subject = Subject(names[row], "stale")
                output.alerts += emitter.end(subject, "has a source that talks again")
        is_expected = link.time is not None and self.ticker.counts_from < wall
        if is_expected and (absent := self.absences.pass_time(wall)):
            self.hand_over(set(absent))
            stale += absent
        is_judge = not self._shared and (not self.gathering.is_idle or stale or self._any_stale())
        if self._shared:
            output.census = self._count(wall)
        elif is_judge:
            share = self._count(wall)
            output.alerts += self.judge(Census(wall, {} if share is None else {0: share}))
        if stale or self._is_first_tick:
            output.alerts += self._raise_the_ungrouped(stale, wall)
        if link.time is not None and self._has_on_change:
            output.alerts += self._end_overtaken_warnings(link.time)
        if self.ticker.may_rest and not is_judge:
            self._rest(wall)

    def _rest(self, wall: float) -> None:
        census, link = self._census, self._emitter.link
        until = min(census.repeats_at(wall), self.absences.stay_until(wall), link.stays_until(wall))
        is_calm = link.time is not None and (census.is_empty or not self._shared)
        self.ticker.rest(until, census.stays_for(self.ticker.timings, link, wall), is_calm)

    def judge(self, census: Census) -> list[Alert]:
        return self._tell(self.gathering.take(census))

    def finish(self) -> list[Alert]:
        silences, self.gathering = self.gathering.silences, Gathering()
        self.absences.finish()
        self._census = CensusTaker(self._channels, self.absences, self._source)
        ended = {"message": "the data of these channels has come to its end"}
        return [
            a
            for s in silences
            for a in self._emitter.silence(_subject(s.number), "cleared", None, ended)
        ]

    def hand_over(self, names: set[str]) -> None:
        """An absent channel that has a record is stale like any other, until a sample comes."""
        for name in names & self.absences.names:
            if name in self._channels.rows:
                self._channels.table["silence"]["stale"][self._channels.rows[name]] = True
                self.absences.names.remove(name)

    def _any_stale(self) -> bool:
        return bool(self.absences.names or self._channels.table["silence"]["stale"].any())

    def _count(self, wall: float) -> Share | None:
        share = self._census.take(self.ticker.timings, self._emitter.link, wall)
        if not share:
            return share
        told, settings = self._told() - self.gathering.alone.keys(), self._channels.mission.channel
        return {n: quiet for n, quiet in share.items() if settings(n).group_stale and n not in told}

    def _told(self) -> set[str]:
        """The channels that have a stale alert of their own here."""
        subjects = self._emitter.open.subjects(lambda s: s.kind == "stale" and not s.rule)
        return {subject.channel for subject in subjects}

    def _raise_the_ungrouped(self, stale: list[str], wall: float) -> list[Alert]:
        channels, alerts = self._channels, []
        if self._is_first_tick:  # under an earlier mission file, some may have been grouped
            self._is_first_tick, flags = False, channels.table["silence"]["stale"]
            known_stale = {name for name, row in channels.rows.items() if flags[row]}
            stale = stale + sorted((known_stale | self.absences.names) - self._told() - set(stale))
        for name in stale:
            if not channels.mission.channel(name).group_stale:
                alerts += self._raise_own(name, known(channels.newest_time(name)), wall)
        return alerts

    def _raise_own(self, name: str, time: float | None, wall: float) -> list[Alert]:
        details = describe_own(name, time, self._emitter.link.missed_contact(wall))
        return self._emitter.silence(Subject(name, "stale"), "raised", time, details)

    def _tell(self, changes: Iterable[Change], heard: float | None = None) -> list[Alert]:
        emitter, alerts = self._emitter, []
        for change in changes:
            wall = self.gathering.wall
            if isinstance(change, GroupChange):
                details = describe_group(change, emitter.link.missed_contact(wall))
                time = newest_time(change) if change.state == "raised" else heard
                alerts += emitter.silence(
                    _subject(change.silence.number), change.state, time, details
                )
            elif change.state == "raised":
                alerts += self._raise_own(change.channel, change.quiet.time, wall)
            else:
                alerts += emitter.end(Subject(change.channel, "stale"), "is being received again")
        return alerts

    def _end_overtaken_warnings(self, now: float) -> list[Alert]:
        """A channel that is sent on change and stays silent has not crossed."""
        table, alerts = self._channels.table, []
        outlooks = table["limits"]["estimates"]
        due = np.fmax(outlooks["latest"], outlooks["told_time"]) + table["grid"]["cadence"][:, None]
        overtaken = (
            (outlooks["state"] == RAISED) & (due < now) & table["rhythm"]["on_change"][:, None]
        )
        for row, bound in np.argwhere(overtaken).tolist():
            outlook = outlooks[row, bound]
            outlook["state"], outlook["probability"], outlook["time"] = CLEARED, 0.0, np.nan
            subject = Subject(self._channels.names[row], "predicted_crossing", BOUND_KEYS[bound])
            alerts += self._emitter.end(subject, "has not changed, and the warning has ended")
        return alerts


def _subject(number: int) -> Subject:
    return Subject(MANY, "stale", f"silence {number}")
