"""Makes alerts of the outlook's transitions.

The outlook and the near forecast share a limit's `predicted_crossing`. Whichever is sure first
raises it, the near forecast updates it once it expects the crossing too, and it is cleared only
when neither owns it.
"""

from typing import Any

import msgspec

from monitor.alerts.ids import Subject
from monitor.alerts.open import OpenAlerts
from monitor.alerts.wording import amount, its_limit
from monitor.core.alert import Alert, State
from monitor.core.outputs import BOUND_KEYS, BOUNDS, SUREST
from monitor.core.times import iso, roughly_between
from monitor.outlook.schema import ARRIVED, BASIS_NAMES, LIKELY, SURE, Transition

_GROUNDS = ("at this rate", "if its cycle repeats", "by its predict")  # by basis
_TIMES = ("crossing_time", "crossing_earliest", "crossing_latest")


class _Ownership(msgspec.Struct, array_like=True):
    """Exists while the outlook owns a predicted crossing."""

    near: bool  # the near forecast owns it too
    confirmed: bool = False


class FarAlerts:
    def __init__(self, alerts: OpenAlerts) -> None:
        self._alerts = alerts
        self._owned: dict[Subject, _Ownership] = {}

    def admits(self, subject: Subject, state: State) -> bool:
        """Note an event from the near forecast, and say if it is to be emitted."""
        owned = self._ownership(subject)
        if owned is None:
            return True
        owned.near, is_emitted = state != "cleared", not owned.confirmed and state != "cleared"
        owned.confirmed |= state == "confirmed"
        return is_emitted

    def emit(self, transition: Transition, channel: str, details: dict[str, Any]) -> list[Alert]:
        """The alert events for a transition. `details` come from `describe_transition`."""
        trend = Subject(channel, "trend", BOUND_KEYS[transition.bound])
        warning, time = trend._replace(kind="predicted_crossing"), transition.time
        owned, enter, events = self._ownership(warning), self._alerts.enter, list[Alert]()
        info = details | {"level": "info"}
        if transition.state == SURE:
            if owned is None:
                owned = self._owned[warning] = _Ownership(near=warning in self._alerts)
            if trend in self._alerts:
                details["evidence"]["trend"] = self._alerts.newest(trend).alert
            return (
                [] if owned.near or owned.confirmed else enter(warning, "raised", time, **details)
            )
        if transition.state == ARRIVED:
            if owned and not owned.confirmed:
                owned.confirmed, events = True, enter(warning, "confirmed", time, **details)
            return events + enter(trend, "confirmed", time, **info)
        if owned and not self._owned.pop(warning).near:
            doubt = (
                "; this is no longer sure enough for a warning"
                if transition.state == LIKELY
                else ""
            )
            ended = details | {"message": details["message"] + doubt}
            events = enter(warning, "cleared", time, **ended)
        return events + enter(
            trend, "raised" if transition.state == LIKELY else "cleared", time, **info
        )

    def snapshot(self) -> Any:
        return list(self._owned.items())

    def restore(self, stored: Any) -> None:
        self._owned = dict(msgspec.convert(stored, list[tuple[Subject, _Ownership]]))

    def _ownership(self, subject: Subject) -> _Ownership | None:
        """None once the alert has been cleared, by whatever means."""
        if subject in self._owned and subject not in self._alerts:
            del self._owned[subject]
        return self._owned.get(subject)


def describe_transition(transition: Transition, channel: str, unit: str) -> dict[str, Any]:
    level, side = BOUNDS[transition.bound]
    limit = its_limit(level, side, transition.limit, unit)
    details = {"level": level, "side": side, "limit": transition.limit, "unit": unit}
    details["value"] = transition.value
    if transition.state == ARRIVED:
        times = dict.fromkeys(_TIMES, iso(transition.crossing_time))
        message = f"{channel} has crossed {limit}, as foreseen"
        return details | times | {"probability": 1.0, "message": message}
    if transition.state not in (LIKELY, SURE):
        ending = "is back inside" if transition.was == ARRIVED else "is no longer heading for"
        return details | {"message": f"{channel} {ending} {limit}"}
    estimated = transition.crossing_time, transition.earliest, transition.latest
    wait = roughly_between(*(max(time - transition.time, 0.0) for time in estimated))
    grounds, chance = _GROUNDS[transition.basis], min(transition.chance, SUREST)
    reaches = f"{grounds} it reaches {amount(transition.limit, unit)} in {wait}"
    message = f"{channel} is heading for its {level} {side} limit: {reaches}"
    if transition.state == SURE:
        odds = f"{grounds}, {chance:.0%} likely"
        message = f"{channel} is forecast to cross {limit} in {wait}, {odds}"
    return (
        details
        | dict(zip(_TIMES, map(iso, estimated), strict=True))
        | {
            "probability": round(chance, 3),
            "message": message,
            "evidence": {
                "basis": BASIS_NAMES[transition.basis],
                "span_seconds": round(transition.span),
                "limit_level": level,
            },
        }
    )
