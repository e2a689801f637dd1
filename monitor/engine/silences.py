"""Turns the passing of wall time into alerts about channels that are silent or have never come."""

from collections.abc import Callable

import numpy as np

from monitor.alerts.ids import Subject
from monitor.core.alert import Alert
from monitor.core.outputs import BOUND_KEYS
from monitor.engine.channels import Channels
from monitor.engine.emitter import AlertEmitter
from monitor.intake.absence import Absences
from monitor.intake.silence import Overdue
from monitor.limits.schema import CLEARED, RAISED


class Silences:
    def __init__(
        self, channels: Channels, emitter: AlertEmitter, watches: Callable[[str], bool]
    ) -> None:
        self._channels, self._emitter = channels, emitter
        self.absences = Absences(
            channels.mission, lambda name: channels.is_awaited(name) and watches(name)
        )
        mission = channels.mission
        self._has_on_change = any(
            c.on_change for c in (mission.defaults, *mission.channels.values())
        )

    def report(self, overdue: Overdue, wall: float) -> list[Alert]:
        emitter, names, link = self._emitter, self._channels.names, self._emitter.link
        alerts = [a for row in overdue.stale.tolist() for a in emitter.silence(names[row], wall)]
        for row in overdue.unchanged.tolist():
            alerts += emitter.end(Subject(names[row], "stale"), "has a source that talks again")
        if link.time is not None and link.silence_counts_from(wall) < wall:
            for name in self.absences.pass_time(wall):
                alerts += emitter.absence(name)
                self.hand_over({name})
        if link.time is not None and self._has_on_change:
            alerts += self._end_overtaken_warnings(link.time)
        return alerts

    def hand_over(self, names: set[str]) -> None:
        """An absent channel that has a record is stale like any other, until a sample comes."""
        for name in names & self.absences.names & self._channels.rows.keys():
            self._channels.table["silence"]["stale"][self._channels.rows[name]] = True
            self.absences.names.remove(name)

    def _end_overtaken_warnings(self, now: float) -> list[Alert]:
        """A channel that is sent on change and stays silent has not crossed."""
        table, alerts = self._channels.table, []
        outlooks = table["limits"]["outlooks"]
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
