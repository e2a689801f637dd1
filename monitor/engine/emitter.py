"""Turns what happened to a channel into alert events."""

import math
from collections.abc import Callable, Iterable
from typing import Any, cast

from monitor.alerts.ids import Subject
from monitor.alerts.notice_wording import describe_notice
from monitor.alerts.open import OpenAlerts
from monitor.alerts.repeats import Event, Repeats
from monitor.alerts.wording import (
    describe_clash,
    describe_event,
    describe_state,
    state_subject,
    violation,
)
from monitor.analysers.base import Finding
from monitor.core.alert import Alert, State
from monitor.core.outputs import BOUND_KEYS, BOUNDS
from monitor.core.text import printable
from monitor.engine.state.channels import Channels
from monitor.intake.aliases import ClashChange
from monitor.intake.link import Link
from monitor.limits.rules import text_code
from monitor.limits.schema import (
    ALERT_STATES,
    BY_PREDICT,
    CLEARED,
    LIMIT,
    PREDICTED_CROSSING,
    STATE,
    STATE_LEVELS,
    TREND,
    AlertChange,
)
from monitor.mission.limits import spelt
from monitor.plan.prediction import Prediction


class AlertEmitter:
    """An event that no sample caused takes the time of its channel's newest, or its source's."""

    def __init__(self, channels: Channels, source: str) -> None:
        self._channels, self.link = channels, Link()
        self.open, self.repeats = OpenAlerts(source, channels.mission), Repeats()
        self.prediction: Callable[[], Prediction] = Prediction  # of the plan in force
        self.started_from: Callable[[str], str | None] = lambda _: None
        self._texts: Iterable[str] = ()

    def hear(self, texts: Iterable[str]) -> None:
        """The states in the batch at hand, to word an alarm on one that is not listed."""
        self._texts = texts

    def event(self, event: AlertChange) -> list[Alert]:
        name = self._channels.names[event.channel]
        if event.kind == STATE:
            return self._state_event(event, name)
        if event.kind in (PREDICTED_CROSSING, TREND):
            return self._notice_event(event, name)
        subject, state, details = describe_event(event, name, self._unit(name))
        if event.kind == LIMIT:
            return self._alarm(subject, event, (state, event.time, details))
        return self.open.enter(subject, state, event.time, **details)

    def end_waiting(self, wall: float) -> list[Alert]:
        """Raise what a dump has begun to show, if no more of that is coming."""
        overdue = self.repeats.take_overdue(wall)
        return [alert for subject, event in overdue for alert in self._enter(subject, event)]

    def finding(
        self, finding: Finding, time: float | None = None, playback: bool = False
    ) -> list[Alert]:
        message = finding.message
        is_settled = finding.state == "cleared" and finding.kind in ("outlier", "pattern")
        if is_settled and Subject(finding.channel, "stuck") in self.open:
            # To an analyser a value that stays frozen becomes the new normal.
            message = f"{finding.channel} is stuck, and that alert takes the place of this one"
        return self.open.enter(
            Subject(finding.channel, finding.kind),
            finding.state,
            self._newest_time(finding.channel) if time is None else time,
            level=finding.level,
            playback=playback,
            unit=self._unit(finding.channel),
            message=message,
            **({"evidence": finding.evidence} if finding.evidence else {}),
        )

    def stale(
        self, subject: Subject, state: State, time: float | None, details: dict[str, Any]
    ) -> list[Alert]:
        time = self._newest_time(subject.channel) if time is None else time
        unit = "" if subject.rule else self._unit(subject.channel)
        alerts = self.open.enter(subject, state, time, unit=unit, **details)
        # With other channels in it, an outage may have come onto a shelf or off one.
        return alerts + self.shelve(self.open.shelved) if state == "updated" else alerts

    def clash(self, change: ClashChange) -> list[Alert]:
        subject, time = Subject(change.channel, "name_clash"), self._newest_time(change.channel)
        if change.rivals and not any(rival.has_limits for rival in change.rivals.values()):
            return []  # each is plainly another channel, whose status says that it has no limits
        state: State = "raised" if change.rivals else "cleared"
        return self.open.enter(subject, state, time, **describe_clash(change))

    def is_alarmed(self, name: str) -> bool:
        return bool(self.open.subjects(lambda s: s.channel == name and s.kind == "limit"))

    def acknowledge(self, alert: str, by: str, at: float | None) -> list[Alert]:
        return self.open.acknowledge(alert, by, at, self._newest_time)

    def shelve(self, patterns: Iterable[str]) -> list[Alert]:
        return self.open.shelve(patterns, self._newest_time)

    def violation(self, subject: Subject, limit: float, value: float) -> list[Alert]:
        """Raise a limit alert on the channel's newest sample."""
        name, (level, side) = subject.channel, BOUNDS[BOUND_KEYS.index(subject.rule)]
        message = f"{name} {violation(level, side, limit, value, self._unit(name))}"
        figures = {"level": level, "side": side, "limit": limit, "value": value, "peak": value}
        time = self._newest_time(name)
        return self.open.enter(
            subject, "raised", time, unit=self._unit(name), message=message, **figures
        )

    def clear(self, chosen: Callable[[Subject], bool], why: str) -> list[Alert]:
        return [event for subject in self.open.subjects(chosen) for event in self.end(subject, why)]

    def end(self, subject: Subject, why: str) -> list[Alert]:
        time, message = self._newest_time(subject.channel), f"{subject.channel} {why}"
        return self.open.enter(subject, "cleared", time, message=message, **self._returns(subject))

    def reconcile(self, names: Iterable[str]) -> None:
        """After a failure, make the limit checks agree with the alerts that have been emitted."""
        for name in names:
            limits = self._channels.table["limits"][self._channels.rows[name]]
            limits["stillness"]["open"] = Subject(name, "stuck") in self.open
            for data, suffix in ("live", ""), ("playback", " playback"):
                rules = [key + suffix for key in BOUND_KEYS]
                rules += [f"{level}_state{suffix}" for level in STATE_LEVELS]
                are_open = [Subject(name, "limit", rule) in self.open for rule in rules]
                limits[data]["open"] = are_open[: len(BOUND_KEYS)]
                limits["states"][data]["open"] = are_open[len(BOUND_KEYS) :]

    def _alarm(self, subject: Subject, change: AlertChange, event: Event) -> list[Alert]:
        told = self.repeats.sift(subject, change, event)
        return [alert for each in told for alert in self._enter(subject, each)]

    def _enter(self, subject: Subject, event: Event) -> list[Alert]:
        state, time, details = event
        return self.open.enter(subject, state, time, **details)

    def _returns(self, subject: Subject) -> dict[str, int]:
        """Not every return is told, so the alert's newest event may be behind."""
        row = self._channels.rows.get(subject.channel)
        if subject.kind != "limit" or subject.rule not in BOUND_KEYS or row is None:
            return {}
        returns = self._channels.table["limits"]["live"]["returns"]
        return {"returns": int(returns[row, BOUND_KEYS.index(subject.rule)])}

    def _notice_event(self, event: AlertChange, name: str) -> list[Alert]:
        trend = Subject(name, "trend", BOUND_KEYS[event.bound])
        subject = trend if event.kind == TREND else trend._replace(kind="predicted_crossing")
        if math.isnan(event.limit):
            if subject not in self.open:
                return []
            event.limit = self.open.newest(subject).limit or 0.0
        cause = ""
        if event.state != CLEARED and event.reason == BY_PREDICT:
            side, mission = BOUNDS[event.bound][1], self._channels.mission
            cause = self.prediction().cause(name, side, event.crossing_time, event.time, mission)
        details = describe_notice(event, name, self._unit(name), self.link, cause)
        if "evidence" in details and subject != trend and trend in self.open:
            details["evidence"]["trend"] = self.open.newest(trend).alert
        if "evidence" in details and (sister := self.started_from(name)):
            details["evidence"]["started_from"] = sister
            details["message"] += f". Its models are still mostly those of {sister}"
        state = cast(State, ALERT_STATES[event.state])
        return self.open.enter(subject, state, event.time, **details)

    def _state_event(self, event: AlertChange, name: str) -> list[Alert]:
        subject = state_subject(event, name)
        if event.state != CLEARED:
            listed = self._channels.mission_rules.state_names[event.listed_state]
            alarming = self._unlisted_state(event) if listed is None else listed
        elif subject in self.open:
            alarming = self.open.newest(subject).evidence["state"]
        else:  # it is in a dump, and has been withheld or seen before
            alarming = self.repeats.withheld_state(subject)
        state, details = describe_state(event, name, alarming)
        return self._alarm(subject, event, (state, event.time, details))

    def _unlisted_state(self, event: AlertChange) -> str:
        if not math.isnan(event.value):
            return spelt(event.value)
        return printable(next(text for text in self._texts if text_code(text) == event.code))

    def _unit(self, name: str) -> str:
        return self._channels.limits_of(name).unit

    def _newest_time(self, name: str) -> float:
        times = self._channels.newest_time(name), self.link.time
        return next((time for time in times if time is not None and math.isfinite(time)), 0.0)
