"""Turns the outlook's notices into alerts. It shares `predicted_crossing` with the near forecast.

Both may warn of one crossing. Whichever is sure first raises the alert, the near forecast updates
it once it sees the crossing too, and it is cleared only when neither holds it.
"""

from typing import Any

import msgspec

from monitor.alerts.ids import Subject
from monitor.alerts.open import OpenAlerts
from monitor.alerts.wording import amount, its_limit
from monitor.core.alert import Alert, State
from monitor.core.outputs import BOUND_KEYS, BOUNDS, SUREST
from monitor.core.times import iso, roughly_between
from monitor.outlook.schema import ARRIVED, BASIS_NAMES, LIKELY, SURE, Notice

_GROUNDS = ("at this rate", "if its cycle repeats", "by its predict")  # by basis
_TIMES = ("crossing_time", "crossing_earliest", "crossing_latest")


class _Hold(msgspec.Struct, array_like=True):
    """The outlook's hold on a predicted crossing."""

    near: bool  # the near forecast holds it too
    confirmed: bool = False


class Stories:
    def __init__(self, alerts: OpenAlerts) -> None:
        self._alerts = alerts
        self._holds: dict[Subject, _Hold] = {}

    def admits(self, subject: Subject, state: State) -> bool:
        """Note an event from the near forecast, and say if it is to be told."""
        hold = self._hold(subject)
        if hold is None:
            return True
        hold.near, is_told = state != "cleared", not hold.confirmed and state != "cleared"
        hold.confirmed |= state == "confirmed"
        return is_told

    def tell(self, notice: Notice, channel: str, details: dict[str, Any]) -> list[Alert]:
        """`details` are those that `describe_notice` gave."""
        trend = Subject(channel, "trend", BOUND_KEYS[notice.bound])
        warning, time = trend._replace(kind="predicted_crossing"), notice.time
        hold, enter, events = self._hold(warning), self._alerts.enter, list[Alert]()
        info = details | {"level": "info"}
        if notice.tier == SURE:
            if hold is None:
                hold = self._holds[warning] = _Hold(near=warning in self._alerts)
            if trend in self._alerts:
                details["evidence"]["trend"] = self._alerts.newest(trend).alert
            return [] if hold.near or hold.confirmed else enter(warning, "raised", time, **details)
        if notice.tier == ARRIVED:
            if hold and not hold.confirmed:
                hold.confirmed, events = True, enter(warning, "confirmed", time, **details)
            return events + enter(trend, "confirmed", time, **info)
        if hold and not self._holds.pop(warning).near:
            doubt = "; this is no longer sure enough for a warning" if notice.tier == LIKELY else ""
            ended = details | {"message": details["message"] + doubt}
            events = enter(warning, "cleared", time, **ended)
        return events + enter(trend, "raised" if notice.tier == LIKELY else "cleared", time, **info)

    def snapshot(self) -> Any:
        return list(self._holds.items())

    def restore(self, stored: Any) -> None:
        self._holds = dict(msgspec.convert(stored, list[tuple[Subject, _Hold]]))

    def _hold(self, subject: Subject) -> _Hold | None:
        """It lapses with its alert, which others may clear."""
        if subject in self._holds and subject not in self._alerts:
            del self._holds[subject]
        return self._holds.get(subject)


def describe_notice(notice: Notice, channel: str, unit: str) -> dict[str, Any]:
    level, side = BOUNDS[notice.bound]
    limit = its_limit(level, side, notice.limit, unit)
    details = {"level": level, "side": side, "limit": notice.limit, "unit": unit}
    details["value"] = notice.value
    if notice.tier == ARRIVED:
        times = dict.fromkeys(_TIMES, iso(notice.crossing_time))
        message = f"{channel} has crossed {limit}, as foreseen"
        return details | times | {"probability": 1.0, "message": message}
    if notice.tier not in (LIKELY, SURE):
        ending = "is back inside" if notice.was == ARRIVED else "is no longer heading for"
        return details | {"message": f"{channel} {ending} {limit}"}
    times_told = notice.crossing_time, notice.earliest, notice.latest
    wait = roughly_between(*(max(time - notice.time, 0.0) for time in times_told))
    grounds, chance = _GROUNDS[notice.basis], min(notice.chance, SUREST)
    reaches = f"{grounds} it reaches {amount(notice.limit, unit)} in {wait}"
    message = f"{channel} is heading for its {level} {side} limit: {reaches}"
    if notice.tier == SURE:
        odds = f"{grounds}, {chance:.0%} likely"
        message = f"{channel} is forecast to cross {limit} in {wait}, {odds}"
    return (
        details
        | dict(zip(_TIMES, map(iso, times_told), strict=True))
        | {
            "probability": round(chance, 3),
            "message": message,
            "evidence": {
                "basis": BASIS_NAMES[notice.basis],
                "span_seconds": round(notice.span),
                "limit_level": level,
            },
        }
    )
