"""A channel as one flat row, and the order in which rows deserve attention."""

from typing import Any, Literal

import msgspec

from monitor.core.alert import Level, Side
from monitor.core.outputs import (
    IN_SIGHT,
    Basis,
    ChannelStatus,
    Crossing,
    NotReady,
    OutlookSummary,
    Phase,
    TrackRecord,
)
from monitor.core.times import LIVE_WITHIN, iso, seconds_of

RowState = Literal["critical", "warning", "predicted", "invalid", "stuck", "ok"]

_TIER, _SECONDS_A_RANK = 1e9, 10.0  # so that times never reorder tiers
# The ranks of channels that expect a crossing: in each tier, all but the last.
EXPECTING = [(tier * _TIER, (tier + 1) * _TIER - 2) for tier in range(12)]


class CrossingRow(msgspec.Struct):
    level: Level
    side: Side
    limit: float
    probability: float
    seconds_to_crossing: float
    crossing_time: str
    crossing_earliest: str
    crossing_latest: str
    basis: str
    alert: str | None


class OutlookRow(msgspec.Struct):
    issued: str
    reach: float
    periods: list[float]
    crossings: list[CrossingRow]


class ChannelRow(msgspec.Struct, kw_only=True):
    """What the API says of a channel. The limit described is the one that matters most now."""

    source: str
    channel: str
    group: str | None
    unit: str
    description: str = ""
    procedure: str = ""
    cadence: float | None
    time: str | None
    value: float | None
    text: str | None = None  # the newest sample, if that was text
    phase: Phase
    basis: Basis
    replay: bool
    state: RowState = "ok"
    level: Level | None = None
    side: Side | None = None
    limit: float | None = None
    probability: float | None = None
    seconds_to_crossing: float | None = None
    crossing_time: str | None = None
    crossing_earliest: str | None = None
    crossing_latest: str | None = None
    shift: float | None
    scale: float | None
    offset: float | None
    expert: str | None
    limits: dict[str, float]
    counts: dict[str, int]
    analysers: dict[str, dict[str, Any]]
    cannot_warn: NotReady | None = None
    next_contact: str | None = None
    awaiting_dump: bool = False
    last_gap: dict[str, Any] | None = None
    outlook: OutlookRow | None = None
    step_notice: str | None = None
    track_record: TrackRecord = TrackRecord()
    also_warned: list[CrossingRow] = []  # of other limits, soonest first
    started_from: str | None = None


def describe(status: ChannelStatus, replay: bool) -> ChannelRow:
    row = ChannelRow(
        source=status.source,
        channel=status.channel,
        group=status.group,
        unit=status.unit,
        cadence=status.cadence,
        time=_iso_or_none(status.time),
        value=status.value,
        text=status.text,
        phase=status.phase,
        basis=status.basis,
        replay=replay,
        state=_row_state(status),
        shift=status.shift,
        scale=status.scale,
        offset=status.offset,
        expert=status.expert,
        limits={f"{c.level}_{c.side}": c.limit for c in status.crossings},
        counts=status.counts._asdict(),
        analysers=status.analysers,
        cannot_warn=status.cannot_warn,
        next_contact=_iso_or_none(status.next_contact),
        awaiting_dump=status.awaiting_dump,
        step_notice=status.step_notice,
        track_record=status.track_record,
        started_from=status.started_from,
        outlook=_outlook_row(status.outlook) if status.outlook else None,
    )
    if gap := status.last_gap:
        row.last_gap = msgspec.structs.asdict(gap) | {"issued": iso(gap.issued)}
    if status.state_level and status.state_level == row.state:
        row.level = status.state_level
    elif status.crossings:
        crossing = min(status.crossings, key=_precedence)
        row.level, row.side, row.limit = crossing.level, crossing.side, crossing.limit
        if not crossing.violated:
            row.probability = crossing.probability
        if _is_in_sight(crossing):
            row.seconds_to_crossing = seconds_to_crossing(status, crossing)
            row.crossing_time = _iso_or_none(crossing.time)
            row.crossing_earliest = _iso_or_none(crossing.earliest)
            row.crossing_latest = _iso_or_none(crossing.latest)
    row.also_warned = _also_warned(status, row)
    return row


def _also_warned(status: ChannelStatus, row: ChannelRow) -> list[CrossingRow]:
    far = row.outlook.crossings if row.outlook else []
    warned = {(each.level, each.side): each for each in far if each.alert == "predicted_crossing"}
    for near in status.crossings:
        wait = seconds_to_crossing(status, near)
        if near.violated or (near.level, near.side) == (row.level, row.side):
            warned.pop((near.level, near.side), None)
        elif near.warned and wait is not None and near.time is not None:
            warned[near.level, near.side] = CrossingRow(
                *(near.level, near.side, near.limit, near.probability, wait, iso(near.time)),
                *(iso(near.earliest or near.time), iso(near.latest or near.time)),
                *("forecast", "predicted_crossing"),
            )
    return sorted(warned.values(), key=lambda each: each.crossing_time)


def _outlook_row(outlook: OutlookSummary) -> OutlookRow:
    crossings = [
        CrossingRow(
            *(far.level, far.side, far.limit, far.probability, far.time - outlook.issued),
            *(iso(far.time), iso(far.earliest), iso(far.latest), far.basis, far.alert),
        )
        for far in outlook.crossings
    ]
    return OutlookRow(iso(outlook.issued), outlook.reach, outlook.periods, crossings)


def seconds_to_crossing(status: ChannelStatus, crossing: Crossing) -> float | None:
    """Counted from the newest sample, so that it means the same in a replay."""
    if crossing.time is None or status.time is None or not _is_in_sight(crossing):
        return None
    return max(crossing.time - status.time, 0.0)


def rank(row: ChannelRow, now: float) -> float:
    """Lower is more urgent: past a limit, warned, a crossing in sight, silent, then the rest.

    Within each, it goes by when the crossing is due, which holds while a channel is not heard.
    """
    tiers = (
        row.state == "critical",
        row.state == "warning",
        row.state == "predicted",
        row.seconds_to_crossing is not None,
        row.phase == "stale" or row.state in ("invalid", "stuck"),
        True,
    )
    tier = tiers.index(True) + len(tiers) * row.replay
    wait = row.seconds_to_crossing
    if wait is None and row.outlook and row.outlook.crossings:
        wait = row.outlook.crossings[0].seconds_to_crossing
    if wait is None:
        return (tier + 1) * _TIER - 1
    wait = min([wait, *(each.seconds_to_crossing for each in row.also_warned)])
    newest = seconds_of(row.time) if row.time else now
    present = 0.0 if row.replay else newest if abs(now - newest) <= LIVE_WITHIN else now
    return tier * _TIER + min((present + wait) / _SECONDS_A_RANK, _TIER - 2)


def _is_in_sight(crossing: Crossing) -> bool:
    return not crossing.violated and (crossing.warned or crossing.probability >= IN_SIGHT)


def _row_state(status: ChannelStatus) -> RowState:
    crossings = status.crossings
    if violated := {status.state_level, *(c.level for c in crossings if c.violated)} - {None}:
        return "critical" if "critical" in violated else "warning"
    if status.invalid or status.stuck:
        return "invalid" if status.invalid else "stuck"
    return "predicted" if any(crossing.warned for crossing in crossings) else "ok"


def _precedence(crossing: Crossing) -> tuple[int, float]:
    """The worst level that is passed or warned of, else the nearest or likeliest limit."""
    critical = crossing.level == "critical"
    if crossing.violated:
        return (0 if critical else 3), 0.0
    if crossing.time is not None and _is_in_sight(crossing):
        return (2 - critical if crossing.warned else 4), crossing.time
    return 5, critical - 2 * crossing.probability


def _iso_or_none(time: float | None) -> str | None:
    return None if time is None else iso(time)
