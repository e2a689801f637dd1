"""Ends the restored alerts whose limit, state or rule the mission no longer has."""

import math
from typing import Any

from monitor.alerts.ids import Subject
from monitor.alerts.wording import amount
from monitor.core.alert import Alert
from monitor.core.outputs import BOUND_KEYS, BOUNDS
from monitor.engine.emitter import AlertEmitter
from monitor.engine.state.channels import Channels
from monitor.limits.schema import CLEARED, SIGNS, STATE_LEVELS


def end_outdated(channels: Channels, emitter: AlertEmitter) -> list[Alert]:
    alerts = []
    for subject in emitter.open.subjects(lambda subject: subject.channel in channels.rows):
        limits = channels.table["limits"][channels.rows[subject.channel]]
        alert = emitter.open.newest(subject)
        if subject.kind == "stuck":
            alerts += _end_stuck(emitter, subject, limits["stillness"])
        elif subject.kind == "limit" and alert.side is None:
            alerts += _end_state(channels, emitter, subject, limits["states"])
        elif subject.kind in ("limit", "predicted_crossing", "trend") and alert.side:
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
    if alarm["value"] in listed["value"][listed["level"] == level]:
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
    if subject.kind == "trend":
        return alerts
    if subject.kind == "predicted_crossing":
        outlook = limits["estimates"][bound]
        outlook["state"], outlook["run"], outlook["probability"] = CLEARED, 0, 0.0
        return alerts
    violation = limits["playback" if alert.playback else "live"][bound]
    violation["open"], violation["beyond"], violation["returns"] = False, 0, 0
    violation["chatter"] = 0
    # The next sample may be a pass away, and until then the channel must not look well.
    if not alert.playback and SIGNS[bound] * (limits["value"] - new) > 0:
        violation["open"], violation["limit"], violation["worst"] = True, new, limits["value"]
        alerts += emitter.violation(subject, new, float(limits["value"]))
    return alerts
