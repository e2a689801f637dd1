"""What one shift hands to the next."""

import heapq
import json
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Literal, NamedTuple

import msgspec

from monitor.core.alert import LEVELS, NOTICE_KINDS, Alert, Kind, Level, State
from monitor.core.times import iso, seconds_of
from streams.sinks.history.store import History, decode_event

LISTED = 200
NOISIEST = 10
LATE = 600.0  # seconds

# Those with an event in the shift, and those that were open before it and have been since.
_LIVES = """
SELECT alert, time, CASE WHEN dated THEN written ELSE time END, event FROM events WHERE alert IN (
    SELECT alert FROM events WHERE time BETWEEN :start AND :end
    UNION SELECT alert FROM events WHERE dated AND written BETWEEN :start AND :end
    UNION SELECT value FROM json_each(:open)
    UNION SELECT alert FROM events AS later WHERE time > :end AND state = 'cleared' AND EXISTS (
        SELECT 1 FROM events INDEXED BY by_alert WHERE alert = later.alert AND time < :start
    )
) AND (source = :source OR :source IS NULL AND NOT replay)
AND (:among IS NULL OR source IN (SELECT value FROM json_each(:among)))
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
    late: bool = False  # its sample is from before the shift in which it was raised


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
    carried_over: list[Alarm]  # the worst of those that were open when the shift began


class _Life(NamedTuple):
    alarm: Alarm
    first: Alert
    states: set[State]  # that it entered in the shift
    is_carried_over: bool


def summarise(
    history: History,
    start: float,
    end: float,
    source: str | None = None,
    open_now: Collection[str] = (),
    most: int = LISTED,
    among: Sequence[str] | None = None,
) -> Summary:
    """Replays are left out, unless one is the `source`, and so are sources not `among` those given.

    `open_now` holds the ids of open alerts.
    """
    asked = {"start": start, "end": end, "source": source, "open": json.dumps(list(open_now))}
    asked["among"] = None if among is None else json.dumps(among)
    with history.reading() as database:
        rows = groupby(database.execute(_LIVES, asked), itemgetter(0))
        lives = [_life(list(events), start, end) for _, events in rows]
    raised = [life.alarm for life in lives if "raised" in life.states]
    operators = Counter(a.acknowledged_by for a, _, states, _ in lives if "acknowledged" in states)
    notices = list(_notices(lives))
    outcomes = Counter(_outcome(alarm) for alarm, states in notices if "raised" in states)
    confirmed = _worst([alarm for alarm, states in notices if "confirmed" in states], most)
    paging = sum(alarm.level != "info" and not alarm.shelved for alarm in raised)
    return Summary(
        start=iso(start),
        end=iso(end),
        raised=len(raised),
        per_ten_minutes=round(600 * paging / (end - start), 3) if end > start else None,
        shelved=sum(alarm.shelved for alarm in raised),
        by_level={level: sum(a.level == level for a in raised) for level in LEVELS},
        by_kind=dict(Counter(alarm.kind for alarm in raised).most_common()),
        alarms=_worst(raised, most),
        acknowledged=[Operator(*pair) for pair in operators.most_common()],
        warnings=Warnings(
            outcomes.total(), outcomes["true"], outcomes["ended"], outcomes["open"], confirmed
        ),
        noisiest=_noisiest(raised),
        carried_over=_worst([life.alarm for life in lives if life.is_carried_over], most),
    )


def _life(rows: list[tuple[str, float, float, bytes]], start: float, end: float) -> _Life:
    """A dump tells in one shift of what happened in another, so an event has two times."""
    events = [decode_event(body) for *_, body in rows]
    first, times = events[0], {event.state: event.time for event in events}
    states, (_, began, told, _) = set[State](), rows[0]
    is_carried_over = max(began, told) < start
    for (_, sampled, written, _), event in zip(rows, events, strict=True):
        is_within = start <= written <= end or start <= sampled <= end
        if event.state == "acknowledged" and event.acknowledged_at:
            is_within = start <= seconds_of(event.acknowledged_at) <= end
        if is_within and (event is first or event.state != "raised"):  # not as it leaves a shelf
            states.add(event.state)
        is_carried_over &= not (event.state == "cleared" and max(sampled, written) < start)
    alarm = Alarm(
        alert=first.alert,
        source=first.source,
        channel=first.channel,
        kind=first.kind,
        level=min((event.level for event in events), key=LEVELS.index),
        message=first.message,
        raised=first.raised,
        confirmed=times.get("confirmed"),
        cleared=times.get("cleared"),
        acknowledged=any(event.acknowledged for event in events),
        acknowledged_by=max(event.acknowledged_by for event in events),
        shelved=first.shelved,
        returns=max(event.returns for event in events),
        late=not start <= began <= end and told - began > LATE,
    )
    return _Life(alarm, first, states, is_carried_over)


def _notices(lives: list[_Life]) -> Iterator[tuple[Alarm, set[State]]]:
    """A trend, the warning that follows it and any that replaces that are one, from the first."""
    chains: dict[object, list[list[_Life]]] = {}
    for life in sorted(lives, key=lambda each: each.alarm.raised):
        if (first := life.first).kind in NOTICE_KINDS:
            level = first.evidence.get("limit_level", first.level)
            own = chains.setdefault((first.source, first.channel, level, first.side), [])
            if not (own and _goes_on(own[-1], first.raised)):
                own.append([])
            own[-1].append(life)
    for chain in (each for own in chains.values() for each in own):
        if warnings := [life for life in chain if life.alarm.kind == "predicted_crossing"]:
            states = warnings[0].states & {"raised"} | warnings[-1].states - {"raised"}
            yield msgspec.structs.replace(warnings[-1].alarm, raised=chain[0].alarm.raised), states


def _goes_on(chain: list[_Life], raised: str) -> bool:
    """A warning that is raised as another is cleared replaces it."""
    last = chain[-1].alarm
    if last.kind == "trend":
        ended = last.confirmed or last.cleared
        return ended is None or raised < ended
    return not last.confirmed and (last.cleared is None or raised <= last.cleared)


def _outcome(warning: Alarm) -> Literal["true", "ended", "open"]:
    return "true" if warning.confirmed else "ended" if warning.cleared else "open"


def _worst(alarms: list[Alarm], most: int) -> list[Alarm]:
    return heapq.nlargest(most, alarms, key=lambda a: (-LEVELS.index(a.level), a.raised))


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
