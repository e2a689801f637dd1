"""Reads a channel's present state out of its record."""

import math
from typing import Any, cast

import msgspec
import numpy as np

from monitor.core.arrays import known
from monitor.core.outputs import (
    BOUNDS,
    Basis,
    ChannelStatus,
    Counts,
    Crossing,
    GapScore,
    OutlookSummary,
    Phase,
)
from monitor.core.structs import dtype_of
from monitor.engine.state.channels import Channels
from monitor.engine.status.not_ready import Standing, step_notice, why_not_ready
from monitor.engine.status.summary import Summary, summarise
from monitor.forecast.schema import BASIS_NAMES, BLEND, FORECASTER_NAMES
from monitor.intake.link import Link
from monitor.limits.schema import STATE_LEVELS
from monitor.limits.track_record import track_record_of
from monitor.mission import Mission


def status_of(
    channels: Channels, source: str, name: str, analysers: dict[str, dict[str, Any]], link: Link
) -> ChannelStatus:
    summaries = np.empty(1, dtype_of(Summary))
    summarise(channels.table, channels.mission_rules.rules, channels.known_row(name), summaries)
    time, value, cadence, outcomes, spacing, stale, ready, basis, expert, *rest = summaries.item()
    *rest, counts, bounds = rest
    is_text, invalid, stuck, state_level = rest.pop()
    (shift, scale, offset) = map(known, rest[:3])
    (steps, paths, awaiting_dump) = rest[3:6]
    gap = rest[6:]
    settings, counts = channels.limits_of(name), Counts(*counts.tolist())
    phase: Phase = "stale" if stale else "ready" if ready else "warming_up"
    contact = link.next_contact(link.time or -math.inf)
    return ChannelStatus(
        source=source,
        channel=name,
        group=channels.mission.group_of(name),
        unit=settings.unit,
        cadence=cadence or None,
        time=known(time),
        value=None if is_text else known(value),
        phase=phase,
        basis=cast(Basis, BASIS_NAMES[basis]),
        shift=shift,
        scale=scale,
        offset=offset,
        expert=FORECASTER_NAMES[expert] if expert >= 0 else None,
        crossings=[
            Crossing(*bound, limit, chance, known(when), known(first), known(last), *flags)
            for bound, (limit, chance, when, first, last, *flags) in zip(
                BOUNDS, bounds.tolist(), strict=True
            )
            if not math.isnan(limit)
        ],
        counts=counts,
        analysers=analysers,
        text=channels.texts.get(name) if is_text else None,
        invalid=invalid,
        state_level=STATE_LEVELS[state_level] if state_level >= 0 else None,
        stuck=stuck,
        cannot_warn=why_not_ready(
            settings, Standing(phase, counts, cadence, steps, paths, not math.isnan(time))
        ),
        next_contact=contact and contact[0],
        awaiting_dump=awaiting_dump,
        last_gap=GapScore(*gap) if gap[1] else None,
        step_notice=step_notice(cadence, spacing),
        track_record=track_record_of(outcomes),
    )


def with_outlook(status: ChannelStatus, outlook: OutlookSummary | None) -> ChannelStatus:
    """The outlook's soonest warning shows among the crossings, unless it would hide a near one."""
    if outlook is None:
        return status
    warned = (each for each in outlook.crossings if each.alert == "predicted_crossing")
    far = None if any(each.warned for each in status.crossings) else next(warned, None)

    def shown(near: Crossing) -> Crossing:
        if far is None or (far.level, far.side) != (near.level, near.side) or near.violated:
            return near
        timing = far.probability, far.time, far.earliest, far.latest
        return Crossing(far.level, far.side, far.limit, *timing, violated=False, warned=True)

    crossings = list(map(shown, status.crossings))
    return msgspec.structs.replace(status, crossings=crossings, outlook=outlook)


def absent_status(mission: Mission, source: str, name: str, link: Link) -> ChannelStatus:
    """Of a channel that has no record, since it has never come."""
    blank = Channels(Mission(mission.defaults, {name: mission.channel(name)}), BLEND, 1)
    blank.row_of(name)
    status = status_of(blank, source, name, {}, link)
    return msgspec.structs.replace(status, phase="stale", group=mission.group_of(name))


def counts_of(channels: Channels) -> Counts:
    order = channels.table["order"]
    used, repeated, late, invalid, held, unconfirmed = (
        int(order[field].sum()) for field in (*Counts._fields, "unconfirmed")
    )
    return Counts(used, repeated, late, invalid, held + unconfirmed)
