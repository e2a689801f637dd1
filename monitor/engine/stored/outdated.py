"""Brings restored alerts into line with this release, and with the mission now in force."""

import math
from typing import Any

import numpy as np

from monitor.alerts.ids import Subject
from monitor.alerts.open import OpenAlerts
from monitor.alerts.wording import amount
from monitor.core.alert import Alert
from monitor.core.outputs import BOUND_KEYS, BOUNDS
from monitor.core.times import seconds_of
from monitor.engine.emitter import AlertEmitter
from monitor.engine.state.channels import Channels
from monitor.limits.schema import CLEARED, CONFIRMED, RAISED, SIGNS, STATE_LEVELS
from monitor.limits.tuning import WAITS
from monitor.outlook.tuning import PATIENCE

_NOTICES = {"predicted_crossing": "warning", "trend": "trend"}  # their fields, by kind


def take_up_notices(channels: Channels, alerts: OpenAlerts) -> None:
    """Releases 0.1 and 0.2 kept them otherwise. Each goes on as if its last event had raised it."""
    for subject in alerts.subjects(lambda s: s.kind in _NOTICES and s.channel in channels.rows):
        limits, bound = channels.table["limits"][channels.rows[subject.channel]], subject.rule
        notice = limits["estimates"][_NOTICES[subject.kind]][BOUND_KEYS.index(bound)]
        if notice["state"] == CLEARED:
            alert, now = alerts.newest(subject), np.nan_to_num(limits["time"])
            times = (alert.time, alert.crossing_time, alert.crossing_earliest)
            told_at, told, early = (seconds_of(each or alert.time) for each in times)
            notice["state"] = CONFIRMED if alert.probability == 1 else RAISED
            notice["raised_time"], notice["upheld_until"] = seconds_of(alert.raised), now
            notice["told_at"], notice["told_time"], notice["early"] = told_at, told, early
            notice["deadline"] = told_at + WAITS * abs(told - told_at)
            notice["told_probability"] = alert.probability or 0
            notice["is_far"] = span = alert.evidence.get("span_seconds", 0)
            notice["patience"] = span * PATIENCE
            notice["upheld_until"] += span * PATIENCE


def end_outdated(channels: Channels, emitter: AlertEmitter) -> list[Alert]:
    alerts = []
    for subject in emitter.open.subjects(lambda subject: subject.channel in channels.rows):
        limits = channels.table["limits"][channels.rows[subject.channel]]
        alert = emitter.open.newest(subject)
        if subject.kind == "stuck":
            alerts += _end_stuck(emitter, subject, limits["stillness"])
        elif subject.kind == "limit" and alert.side is None:
            alerts += _end_state(channels, emitter, subject, limits["states"])
        elif subject.kind == "trend" and not channels.mission.channel(subject.channel).outlook:
            limits["estimates"]["trend"] = 0
            alerts += emitter.end(subject, "no longer has an outlook")
        elif subject.kind in ("limit", *_NOTICES) and alert.side:
            alerts += _end_limit(channels, emitter, subject, limits)
    return alerts


def _end_stuck(emitter: AlertEmitter, subject: Subject, still: Any) -> list[Alert]:
    if still["rest"] >= (still["stuck_after"] or still["period"] or math.inf):
        return []
    still["open"] = False
    return emitter.end(subject, "no longer counts as stuck: its stuck_after changed")


def _end_state(
    channels: Channels, emitter: AlertEmitter, subject: Subject, states: Any
) -> list[Alert]:
    alert, (start, size) = emitter.open.newest(subject), states["listed"].item()
    level = STATE_LEVELS.index(alert.level)
    alarm = states["playback" if alert.playback else "live"][level]
    listed = channels.mission_rules.rules.states[start : start + size]
    fitting = listed[(listed["value"] == alarm["value"]) | np.isnan(listed["value"])]
    if level in fitting["level"][:1]:
        return []
    alarm["open"], alarm["within"] = False, 0
    return emitter.end(subject, f"had its states changed: this one is no longer {alert.level}")


def _end_limit(
    channels: Channels, emitter: AlertEmitter, subject: Subject, limits: Any
) -> list[Alert]:
    alert, (start, size) = emitter.open.newest(subject), limits["ranges"].item()
    bound = BOUND_KEYS.index(subject.rule.split()[0])
    stated = channels.mission_rules.rules.ranges["limits"][start : start + size, bound]
    if alert.limit is None or not math.isfinite(alert.limit) or alert.limit in stated:
        return []
    new = float(stated[0]) if size == 1 else math.nan
    why = f"its {' '.join(BOUNDS[bound])} limit changed from {amount(alert.limit, alert.unit)}"
    if math.isfinite(new):
        why += f" to {amount(new, alert.unit)}"
    elif size == 1:
        why += " to none"
    alerts = emitter.end(subject, f"has this alert cleared because {why}")
    if subject.kind in _NOTICES:
        estimate = limits["estimates"][bound]
        estimate[_NOTICES[subject.kind]] = estimate["probability"] = 0
        return alerts
    violation = limits["playback" if alert.playback else "live"][bound]
    violation["open"], violation["beyond"], violation["returns"] = False, 0, 0
    violation["chatter"] = 0
    # The next sample may be a pass away, and until then the channel must not look well.
    if not alert.playback and SIGNS[bound] * (limits["value"] - new) > 0:
        violation["open"], violation["limit"], violation["worst"] = True, new, limits["value"]
        alerts += emitter.violation(subject, new, float(limits["value"]))
    return alerts
