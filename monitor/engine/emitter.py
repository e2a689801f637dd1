"""Turns what happened to a channel into alert events."""

import math
from collections.abc import Callable

from monitor.alerts.ids import Subject
from monitor.alerts.open import OpenAlerts
from monitor.alerts.wording import describe
from monitor.analysers.base import Finding
from monitor.core.alert import Alert
from monitor.core.times import iso
from monitor.engine.channels import Channels
from monitor.intake.absence import Absences
from monitor.limits.schema import AlertChange


class AlertEmitter:
    """An event that no sample caused takes the time of its channel's newest, or its source's."""

    def __init__(self, channels: Channels, absences: Absences, source: str) -> None:
        self._channels, self._absences = channels, absences
        self.open = OpenAlerts(source)

    def event(self, event: AlertChange) -> list[Alert]:
        name = self._channels.names[event.channel]
        subject, state, details = describe(event, name, self._unit(name))
        return self.open.enter(subject, state, event.time, **details)

    def finding(self, finding: Finding, time: float | None = None) -> list[Alert]:
        return self.open.enter(
            Subject(finding.channel, finding.kind, finding.rule),
            finding.state,
            self._newest_time(finding.channel) if time is None else time,
            level=finding.level,
            unit=self._unit(finding.channel),
            message=finding.message,
            **({"evidence": finding.evidence} if finding.evidence else {}),
        )

    def silence(self, name: str) -> list[Alert]:
        message = f"{name} has been silent since its sample of {iso(self._newest_time(name))}"
        return self.finding(Finding(0, "stale", "raised", name, message))

    def absence(self, name: str) -> list[Alert]:
        message = (
            f"{name} is in the mission file but has not come, though its source is sending; "
            "check that both spell it alike"
        )
        return self.finding(Finding(0, "stale", "raised", name, message))

    def acknowledge(self, alert: str, by: str) -> list[Alert]:
        return self.open.acknowledge(alert, by, self._newest_time)

    def clear(self, chosen: Callable[[Subject], bool], why: str) -> list[Alert]:
        events = []
        for subject in self.open.subjects(chosen):
            time, message = self._newest_time(subject.channel), f"{subject.channel} {why}"
            events += self.open.enter(subject, "cleared", time, message=message)
        return events

    def _unit(self, name: str) -> str:
        return self._channels.mission.channel(name).unit

    def _newest_time(self, name: str) -> float:
        times = self._channels.newest_time(name), self._absences.source_time
        return next((time for time in times if time is not None and math.isfinite(time)), 0.0)
