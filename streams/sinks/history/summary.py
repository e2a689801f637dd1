"""What one shift hands to the next."""

import heapq
import sqlite3
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Literal

import msgspec

from monitor.core.alert import Kind, Level
from monitor.core.times import iso
from streams.sinks.history.store import History, decode_event

LISTED = 200
NOISIEST = 10

_LEVELS: tuple[Level, ...] = ("info", "warning", "critical")

# A dump tells in one shift of what happened in another, so both times count.
_LIVES = """
SELECT alert, time BETWEEN :start AND :end OR dated AND written BETWEEN :start AND :end, event
FROM events WHERE alert IN (
    SELECT alert FROM events WHERE time BETWEEN :start AND :end
    UNION SELECT alert FROM events WHERE dated AND written BETWEEN :start AND :end
) AND (source = :source OR :source IS NULL AND NOT replay)
ORDER BY alert, number
"""


class Alarm(msgspec.Struct, kw_only=True):
    """An alert's life in one row."""

    alert: str
    source: str
    channel: str
    kind: Kind
    level: Level  # the worst that it had
    message: str  # the first
    raised: str
    confirmed: str | None = None
    cleared: str | None = None
    acknowledged: bool = False
    acknowledged_by: str = ""
    shelved: bool = False
    returns: int = 0


class Operator(msgspec.Struct):
    by: str
    alerts: int


class Warnings(msgspec.Struct):
    raised: int
    came_true: int
    ended: int  # with no crossing
    open: int
    confirmed: list[Alarm]  # within the shift, whenever they were raised


class NoisyChannel(msgspec.Struct):
    source: str
    channel: str
    alarms: int
    returns: int


class Summary(msgspec.Struct, kw_only=True):
    start: str = msgspec.field(name="from")
    end: str = msgspec.field(name="to")
    raised: int
    per_ten_minutes: float | None  # of the warning and critical ones that were not shelved
    shelved: int
    by_level: dict[str, int]
    by_kind: dict[str, int]
    alarms: list[Alarm]  # the worst, and of those the newest
    acknowledged: list[Operator]
    warnings: Warnings
    noisiest: list[NoisyChannel]


def summarise(history: History, start: float, end: float, source: str | None = None) -> Summary:
    """Replays are left out, unless one is the `source`."""
    with history.reading() as database:
        lives = list(_lives(database, start, end, source))
    raised = [alarm for alarm, states in lives if "raised" in states]
    operators = Counter(a.acknowledged_by for a, states in lives if "acknowledged" in states)
    outcomes = Counter(_outcome(a) for a in raised if a.kind == "predicted_crossing")
    confirmed = _worst([alarm for alarm, states in lives if "confirmed" in states])
    paging = sum(alarm.level != "info" and not alarm.shelved for alarm in raised)
    return Summary(
        start=iso(start),
        end=iso(end),
        raised=len(raised),
        per_ten_minutes=round(600 * paging / (end - start), 3) if end > start else None,
        shelved=sum(alarm.shelved for alarm in raised),
        by_level={level: sum(a.level == level for a in raised) for level in _LEVELS[::-1]},
        by_kind=dict(Counter(alarm.kind for alarm in raised).most_common()),
        alarms=_worst(raised),
        acknowledged=[Operator(*pair) for pair in operators.most_common()],
        warnings=Warnings(
            outcomes.total(), outcomes["true"], outcomes["ended"], outcomes["open"], confirmed
        ),
        noisiest=_noisiest(raised),
    )


def _lives(
    database: sqlite3.Connection, start: float, end: float, source: str | None
) -> Iterator[tuple[Alarm, set[str]]]:
    """Each alert that had an event in the shift, with the states that it entered there."""
    rows = database.execute(_LIVES, {"start": start, "end": end, "source": source})
    for alert, group in groupby(rows, itemgetter(0)):
        life = [(within, decode_event(body)) for _, within, body in group]
        events = [event for _, event in life]
        by_state = {event.state: event for event in events}
        first, times = by_state.get("raised", events[0]), {s: e.time for s, e in by_state.items()}
        alarm = Alarm(
            alert=alert,
            source=first.source,
            channel=first.channel,
            kind=first.kind,
            level=_LEVELS[max(_LEVELS.index(event.level) for event in events)],
            message=first.message,
            raised=first.raised,
            confirmed=times.get("confirmed"),
            cleared=times.get("cleared"),
            acknowledged=any(event.acknowledged for event in events),
            acknowledged_by=max(event.acknowledged_by for event in events),
            shelved=first.shelved,
            returns=max(event.returns for event in events),
        )
        yield alarm, {event.state for within, event in life if within}


def _outcome(warning: Alarm) -> Literal["true", "ended", "open"]:
    return "true" if warning.confirmed else "ended" if warning.cleared else "open"


def _worst(alarms: list[Alarm]) -> list[Alarm]:
    return heapq.nlargest(LISTED, alarms, key=lambda a: (_LEVELS.index(a.level), a.raised))


def _noisiest(alarms: list[Alarm]) -> list[NoisyChannel]:
    channels: dict[tuple[str, str], NoisyChannel] = {}
    for alarm in alarms:
        key = alarm.source, alarm.channel
        channel = channels.setdefault(key, NoisyChannel(*key, 0, 0))
        channel.alarms += 1
        channel.returns += alarm.returns
    return heapq.nsmallest(
        NOISIEST, channels.values(), key=lambda c: (-c.alarms, -c.returns, c.source, c.channel)
    )
