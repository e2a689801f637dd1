"""Turns what happened to a channel into events in the alert book."""

import math
from collections.abc import Callable

from monitor.alerts.open import OpenAlerts, Subject
from monitor.alerts.wording import describe
from monitor.analysers.base import Finding
from monitor.core.alert import Alert
from monitor.core.times import iso
from monitor.engine.channels import Channels
from monitor.limits.schema import Event


class AlertEmitter:
    """An event that no sample caused takes the time of its channel's newest one."""

    def __init__(self, channels: Channels, source: str) -> None:
        self._channels = channels
        self.book = OpenAlerts(source)

    def event(self, event: Event) -> list[Alert]:
        name = self._channels.names[event.channel]
        subject, state, details = describe(event, name, self._unit(name))
        return self.book.enter(subject, state, event.time, **details)

    def finding(self, finding: Finding, time: float | None = None) -> list[Alert]:
        return self.book.enter(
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

    def acknowledge(self, alert: str, by: str) -> list[Alert]:
        return self.book.acknowledge(alert, by, self._newest_time)

    def clear(self, chosen: Callable[[Subject], bool], why: str) -> list[Alert]:
        events = []
        for subject in self.book.subjects(chosen):
            time, message = self._newest_time(subject.channel), f"{subject.channel} {why}"
            events += self.book.enter(subject, "cleared", time, message=message)
        return events

    def _unit(self, name: str) -> str:
        return self._channels.mission.channel(name).unit

    def _newest_time(self, name: str) -> float:
        row = self._channels.rows.get(name)
        time = math.nan if row is None else float(self._channels.table["watch"]["time"][row])
        return 0.0 if math.isnan(time) else time
