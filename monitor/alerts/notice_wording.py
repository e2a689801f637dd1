"""Puts a warning or a trend into the fields and words of an alert: what, when and why."""

import math
from typing import Any

import msgspec

from monitor.alerts.wording import amount, its_limit
from monitor.core.arrays import known
from monitor.core.outputs import BOUNDS, TrackRecord
from monitor.core.times import DAY, iso, roughly, roughly_between
from monitor.forecast.schema import FORECASTER_NAMES
from monitor.intake.link import Link
from monitor.limits import schema
from monitor.limits.schema import CLEARED, CONFIRMED, REASON_NAMES, TREND, AlertChange
from monitor.limits.track_record import track_record_of

_FAR_GROUNDS = ("at this rate", "if its cycle repeats", "by its predict")  # by reason
_TIMES = ("crossing_time", "crossing_earliest", "crossing_latest")
_SLIGHT = 0.1  # of the way to the limit; a drift that covers less is not mentioned
_RATE_UNITS = (("a minute", 60), ("an hour", 3600), ("a day", DAY))


def describe_notice(
    event: AlertChange, channel: str, unit: str, link: Link, cause: str = ""
) -> dict[str, Any]:
    """`event.limit` must be set, though the kernel gives it only with a forecast.

    `cause` names the change in the plan that contributes most.
    """
    level, side = BOUNDS[event.bound]
    limit = its_limit(level, side, event.limit, unit)
    details: dict[str, Any] = {"side": side, "limit": event.limit, "unit": unit}
    details |= {"level": "info" if event.kind == TREND else level, "value": known(event.value)}
    if math.isfinite(event.probability):
        details["probability"] = round(event.probability, 3)
    if math.isfinite(event.crossing_time):
        times = event.crossing_time, event.earliest, event.latest
        details |= zip(_TIMES, map(iso, times), strict=True)
    if event.state in (CLEARED, CONFIRMED):
        return details | {"message": f"{channel} {_outcome(event, limit)}"}

    record, (contact, when) = track_record_of(event.track_record), _against_contacts(event, link)
    why = _why(event, unit) + (f", {cause}" if cause else "")
    news = "The plan changed" if event.is_replanned else ""
    sentences = f"{channel} {_forecast(event, limit, unit)}{when}", news, why, _told(record)
    details |= contact | {"message": ". ".join(filter(None, sentences))}
    if not event.span:
        details |= {"peak": event.peak, "expert": FORECASTER_NAMES[event.expert]}
    grounds = {"basis": REASON_NAMES[event.reason], "why": why, "limit_level": level}
    grounds |= {"plan_change": cause} if cause else {}
    figures = _figures(event) | {"track_record": msgspec.structs.asdict(record)}
    return details | {"evidence": grounds | figures}


def _outcome(event: AlertChange, limit: str) -> str:
    is_trend = event.kind == TREND
    told = "as foreseen" if is_trend else "as warned"
    if event.ending == schema.IN_A_DUMP:
        return f"crossed {limit} at {iso(event.crossing_time)}, {told}; recorded data shows it"
    if event.state == CONFIRMED:
        return f"has crossed {limit}, {told}"
    if event.ending == schema.OVERDUE:
        return f"was not seen to cross {limit} in the time given, so this has not come true"
    if event.ending == schema.REPLANNED:
        return f"is no longer expected to cross {limit}, as the plan changed"
    if event.ending == schema.SUPERSEDED:
        why = ", as the plan changed" * event.is_replanned
        return f"is now to cross {limit} much sooner{why}, so a new warning replaces this one"
    if is_trend:
        is_withdrawn = event.ending == schema.WITHDRAWN
        return f"{'is no longer heading for' if is_withdrawn else 'is back inside'} {limit}"
    return f"is inside {limit}, and the warning has ended"


def _forecast(event: AlertChange, limit: str, unit: str) -> str:
    odds = f"{event.probability:.0%} likely"
    waits = [time - event.time for time in (event.crossing_time, event.earliest, event.latest)]
    if not event.span:
        return f"is forecast to cross {limit} in {roughly(waits[0])} ({odds})"
    wait, grounds = roughly_between(*waits), _FAR_GROUNDS[event.reason]
    if event.kind != TREND:
        return f"is forecast to cross {limit} in {wait}, {grounds}, {odds}"
    reaches = f"{grounds} it reaches {amount(event.limit, unit)} in {wait}, {odds}"
    return f"is heading for its {' '.join(BOUNDS[event.bound])} limit: {reaches}"


def _why(event: AlertChange, unit: str) -> str:
    wait = event.crossing_time - event.time
    match event.reason:
        case schema.BY_PREDICT:
            return "Its predict, fitted to the latest samples, goes that far"
        case schema.BY_CYCLE:
            return f"Its cycle of {roughly(event.period)} takes it that far"
        case schema.BY_ANALOGUES:
            return (
                f"It crossed after {event.crossed} of the {event.analogues} moments most like this"
            )
        case schema.BY_SCATTER:
            return "It is so near that its usual ups and downs may take it over"
        case schema.BY_NEW_LIMIT:
            return "That limit is about to come into force, and it is already past it"
        case schema.BY_ORBIT if abs(event.rate) * wait < _SLIGHT * abs(event.limit - event.value):
            within = f"an orbit of {roughly(event.period)}" if event.period > 0 else "a silence"
            return f"It swings that far in {within}"
        case schema.BY_ORBIT if math.isfinite(event.period):
            return (
                f"It swings with an orbit of {roughly(event.period)}, and is {_rate(event, unit)}"
            )
    lasting = f" over the last {roughly(event.span)}" if event.span else ""
    return f"It has been {_rate(event, unit)}{lasting}"


def _rate(event: AlertChange, unit: str) -> str:
    """In the longest unit of time that is not much longer than the wait."""
    wait = event.crossing_time - event.time
    name, seconds = next((u for u in _RATE_UNITS[::-1] if u[1] <= 2 * wait), _RATE_UNITS[0])
    change = amount(float(f"{abs(event.rate) * seconds:.2g}"), unit)
    return f"{'rising' if event.rate > 0 else 'falling'} by {change} {name}"


def _told(record: TrackRecord) -> str:
    parts = []
    if record.warnings == 1:
        parts.append(f"its last warning {'came' if record.came_true else 'did not come'} true")
    elif record.warnings:
        parts.append(f"{record.came_true} of its last {record.warnings} warnings came true")
    if count := record.unwarned:
        had = "none" if parts else "no warning"
        parts.append(f"{count} crossing{'s' * (count > 1)} had {had}")
    return "; ".join(parts).capitalize()


def _figures(event: AlertChange) -> dict[str, Any]:
    figures: dict[str, Any] = {"span_seconds": round(event.span)} if event.span else {}
    if math.isfinite(event.rate) and (event.reason == schema.BY_TREND or not event.span):
        figures["rate_per_hour"] = float(f"{3600 * event.rate:.4g}")
    if event.reason in (schema.BY_CYCLE, schema.BY_ORBIT) and math.isfinite(event.period):
        figures["period_seconds"] = round(event.period, 1)
    if event.analogues:
        nearest = [
            {"time": iso(time), "values": [float(f"{v:.7g}") for v in values if math.isfinite(v)]}
            for time, *values in event.shown[: event.crossed].tolist()
        ]
        counts = {"count": event.analogues, "crossed": event.crossed}
        axis = {"time": iso(event.time), "step_seconds": event.step}
        figures["analogues"] = counts | axis | {"nearest": nearest}
    return figures


def _against_contacts(event: AlertChange, link: Link) -> tuple[dict[str, Any], str]:
    """Where the crossing falls in the contact plan, if there is one: as fields, and in words."""
    present, coming = link.latest_contact(event.time), link.next_contact(event.time)
    if coming is None:
        return {"next_contact": None, "before_next_contact": None}, ""
    before = bool(event.crossing_time < coming[0])
    when = f", {'before' if before else 'after'} the next contact begins at {iso(coming[0])}"
    if present and event.crossing_time <= present[1]:
        when = ", within this contact"
    return {"next_contact": iso(coming[0]), "before_next_contact": before}, when
