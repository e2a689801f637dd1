"""Puts a kernel's event into the fields and words of an alert."""

import math
from typing import Any, cast

from monitor.alerts.ids import Subject
from monitor.core.alert import Kind, State
from monitor.core.arrays import known
from monitor.core.outputs import BOUND_KEYS, BOUNDS
from monitor.core.text import listed
from monitor.core.times import iso
from monitor.intake.aliases import ClashChange
from monitor.limits.schema import (
    ALERT_STATES,
    CLEARED,
    KIND_NAMES,
    LIMIT,
    PREDICT_DIVERGED,
    STALE,
    STATE_LEVELS,
    STUCK,
    UPDATED,
    AlertChange,
)

_PAST = {"low": "below", "high": "above"}
_MOST_SPELLINGS = 20


def describe_event(
    event: AlertChange, channel: str, unit: str
) -> tuple[Subject, State, dict[str, Any]]:
    details: dict[str, Any] = {"value": known(event.value), "unit": unit}
    details["message"] = f"{channel} {_what_happened(event, unit)}"
    rule = ""
    if event.bound >= 0:
        rule = BOUND_KEYS[event.bound] + (" playback" if event.playback else "")
        details["level"], details["side"] = BOUNDS[event.bound]
        details |= {"limit": float(event.limit), "playback": bool(event.playback)}
    if event.kind == LIMIT:
        details["returns"] = event.returns
    if event.kind == STUCK:
        details["evidence"] = {"since": iso(event.since)}
    if math.isfinite(event.peak):
        details["peak"] = float(event.peak)
    if math.isfinite(event.residual):
        details["evidence"] = {"residual": float(event.residual)}
    subject = Subject(channel, cast(Kind, KIND_NAMES[event.kind]), rule)
    return subject, cast(State, ALERT_STATES[event.state]), details


def state_subject(event: AlertChange, channel: str) -> Subject:
    rule = f"{STATE_LEVELS[event.level]}_state" + (" playback" if event.playback else "")
    return Subject(channel, "limit", rule)


def describe_state(event: AlertChange, channel: str, state: str) -> tuple[State, dict[str, Any]]:
    """`state` is the one that alarms, or that did."""
    level = STATE_LEVELS[event.level]
    if event.playback:
        happened = f"was {state} in recorded data, a {level} state"
    elif event.state == CLEARED:
        happened = f"is no longer {state}"
    else:
        happened = f"is {state}, a {level} state"
    return cast(State, ALERT_STATES[event.state]), {
        "level": level,
        "value": known(event.value),
        "playback": bool(event.playback),
        "message": f"{channel} {happened}",
        "evidence": {"state": state},
    }


def describe_clash(change: ClashChange) -> dict[str, Any]:
    name, holder, rivals = change
    if not rivals:
        return {"message": f"{name} has come only as {holder!r} for an hour"}
    apart = {spelling: rival for spelling, rival in rivals.items() if spelling != name}
    checked = [spelling for spelling, rival in apart.items() if rival.has_limits]
    message = f"{name} is read from {holder!r}, but also comes as {listed(rivals)}"
    if checked:
        message += f"; {listed(checked)} is watched apart, under the same limits"
    if unchecked := [spelling for spelling in apart if spelling not in checked]:
        message += f"; {listed(unchecked)} is taken for another channel, without those limits"
    return {
        "message": f"{message}. Mend the sender, or give each its own table in the mission file",
        "evidence": {"read_from": holder, "also_as": list(rivals)[:_MOST_SPELLINGS]},
    }


def amount(number: float, unit: str) -> str:
    digits = 6 if abs(number) < 1e4 else 13  # large values differ in their last digits
    return f"{number:.{digits}g} {unit}".rstrip()


def its_limit(level: str, side: str, limit: float, unit: str) -> str:
    return f"its {level} {side} limit of {amount(limit, unit)}"


def violation(level: str, side: str, limit: float, value: float, unit: str) -> str:
    return f"is {_PAST[side]} {its_limit(level, side, limit, unit)}, at {amount(value, unit)}"


def _what_happened(event: AlertChange, unit: str) -> str:
    cleared = event.state == CLEARED
    if event.kind == STALE:
        return "is being received again"
    if event.kind == STUCK and cleared:
        return f"is moving again, at {amount(event.value, unit)}"
    if event.kind == STUCK:
        return f"has been stuck at {amount(event.value, unit)} since {iso(event.since)}"
    if event.kind == PREDICT_DIVERGED:
        return _course_of_divergence(event, unit)

    limit = its_limit(*BOUNDS[event.bound], event.limit, unit)
    return _course_of_violation(event, limit, unit)


def _course_of_divergence(event: AlertChange, unit: str) -> str:
    if event.state != CLEARED:
        distance, side = amount(abs(event.residual), unit), "high" if event.residual > 0 else "low"
        return (
            f"is {distance} {_PAST[side]} its predict, which is no longer trusted; "
            "check that the plan is being flown, or send a new predict"
        )
    if math.isnan(event.residual):
        return "has no predict for this time, so it is no longer compared with one"
    return "fits its predict again"


def _course_of_violation(event: AlertChange, limit: str, unit: str) -> str:
    level, side = BOUNDS[event.bound]
    past = f"{_PAST[side]} {limit}"
    value, peak = amount(event.value, unit), amount(event.peak, unit)
    if event.playback:
        return f"was {past} in recorded data, reaching {peak}"
    if event.state == CLEARED:
        returns = (
            f", and crossed the limit again {event.returns:,} times" if event.returns > 1 else ""
        )
        return f"is no longer {past}; it reached {peak}{returns}"
    if event.state == UPDATED:
        return f"{'now stays' if event.has_stayed else 'keeps coming back'} {past}, at {value}"
    return violation(level, side, event.limit, event.value, unit)
