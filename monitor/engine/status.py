"""Reads a channel's present state out of its record."""

import math
from typing import Annotated, Any, cast

import msgspec
import numpy as np

from monitor.core.arrays import Floats, known
from monitor.core.kernels import entry_point
from monitor.core.outputs import (
    BOUNDS,
    Basis,
    ChannelStatus,
    Counts,
    Crossing,
    Forecast,
    GapScore,
    Phase,
)
from monitor.core.structs import Struct, Table, dtype_of
from monitor.engine.channels import Channels
from monitor.engine.obstacles import Standing, obstacle_of
from monitor.engine.predicts import Predicts
from monitor.engine.schema import ChannelState
from monitor.engine.spares import Spares
from monitor.forecast.blend import leading_expert
from monitor.forecast.issue import is_ready
from monitor.forecast.schema import BASIS_NAMES, BLEND, DIVERGED, EXPERT_NAMES, NO_PREDICT
from monitor.intake.link import Link
from monitor.limits.ranges import ranges_at
from monitor.limits.schema import BOUND_COUNT, RAISED, STATE_LEVELS, Rules
from monitor.limits.states import LEVEL_COUNT
from monitor.mission import Mission


class _BoundSummary(Struct):
    limit: float
    probability: float
    time: float
    earliest: float
    latest: float
    violated: bool
    warned: bool


class _Condition(Struct):
    is_text: bool
    invalid: bool
    stuck: bool
    state_level: int  # -1 with no alarm on its state


class _Summary(Struct):
    """Flat, because numpy is slow to pick fields out of a nested record."""

    time: float
    value: float
    cadence: float
    stale: bool
    ready: bool
    basis: int
    expert: int  # -1 without a forecast
    shift: float
    scale: float
    offset: float
    steps: int
    paths: int
    awaiting_dump: bool
    gap_issued: float
    gap_samples: int
    gap_rmse: float
    gap_coverage: float
    condition: _Condition
    counts: Annotated[Floats, int, len(Counts._fields)]
    bounds: Annotated[Table, _BoundSummary, BOUND_COUNT]


@entry_point
def _summarise(channels: Table, rules: Rules, row: int, summaries: Table) -> None:
    channel: ChannelState = channels[row]
    summary: _Summary = summaries[0]
    model, limits, order, fit = (
        channel.model,
        channel.limits,
        channel.order,
        channel.model.adjustment,
    )
    summary.time, summary.value, summary.cadence = limits.time, limits.value, channel.grid.cadence
    summary.stale, summary.ready, summary.basis = (
        channel.silence.stale,
        is_ready(model),
        model.basis,
    )
    summary.expert = leading_expert(model, model.horizon // 3) if model.has_forecast else -1
    summary.shift = summary.scale = summary.offset = math.nan
    if model.basis not in (NO_PREDICT, DIVERGED):
        summary.shift, summary.scale = fit.shift * model.cadence, fit.scale
        summary.offset = fit.value_mean - fit.scale * fit.predict_mean
    summary.steps, summary.paths, kept = model.measured, model.paths.finished, channel.kept
    summary.awaiting_dump = channel.backfill.open and order.sends_dumps
    summary.gap_issued, summary.gap_samples = kept.issued, kept.samples
    summary.gap_rmse = math.sqrt(kept.squared_error / kept.samples)
    summary.gap_coverage = kept.inside / kept.samples
    condition = summary.condition
    condition.is_text, condition.invalid = limits.text != 0, limits.invalid
    condition.stuck, condition.state_level = limits.stillness.open, -1
    for level in range(LEVEL_COUNT):
        if limits.states.live[level].open:
            condition.state_level = level
    counts = summary.counts
    counts[0], counts[1], counts[2] = order.used, order.repeated, order.late
    counts[3], counts[4] = order.invalid, order.held + order.unconfirmed
    ranges = ranges_at(limits, rules, limits.time, limits.time)
    for bound in range(BOUND_COUNT):
        out, outlook = summary.bounds[bound], limits.outlooks[bound]
        out.violated, out.warned = limits.live[bound].open, outlook.state == RAISED
        out.limit = outlook.limit if out.warned else ranges.limits[bound]
        out.probability, out.time, out.earliest, out.latest = 0.0, math.nan, math.nan, math.nan
        if summary.ready or out.warned:
            out.probability, out.time = outlook.probability, outlook.time
            out.earliest, out.latest = outlook.earliest, outlook.latest


def status_of(
    channels: Channels, source: str, name: str, analysers: dict[str, dict[str, Any]], link: Link
) -> ChannelStatus:
    summaries = np.empty(1, dtype_of(_Summary))
    _summarise(channels.table, channels.mission_rules.rules, channels.known_row(name), summaries)
    time, value, cadence, stale, ready, basis, expert, *rest, counts, bounds = summaries.item()
    is_text, invalid, stuck, state_level = rest.pop()
    (shift, scale, offset), (steps, paths, awaiting_dump), gap = (
        map(known, rest[:3]),
        rest[3:6],
        rest[6:],
    )
    settings, counts = channels.mission.channel(name), Counts(*counts.tolist())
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
        expert=EXPERT_NAMES[expert] if expert >= 0 else None,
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
        cannot_warn=obstacle_of(
            settings, Standing(phase, counts, cadence, steps, paths, not math.isnan(time))
        ),
        next_contact=contact and contact[0],
        awaiting_dump=awaiting_dump,
        last_gap=GapScore(*gap) if gap[1] else None,
    )


def absent_status(mission: Mission, source: str, name: str, link: Link) -> ChannelStatus:
    """Of a channel that has no record, since it has never come."""
    blank = Channels(Mission(mission.defaults, {name: mission.channel(name)}), BLEND, 1)
    blank.row_of(name)
    status = status_of(blank, source, name, {}, link)
    return msgspec.structs.replace(status, phase="stale", group=mission.group_of(name))


def forecast_of(channels: Channels, predicts: Predicts, name: str) -> Forecast | None:
    row = channels.known_row(name)
    model, memory = channels.table[row]["model"], channels.memory(row)
    if not model["has_forecast"]:
        return None
    start, horizon = model["forecast"].item()
    return _forecast(model, memory[start : start + 3 * horizon], predicts, name)


def kept_forecast_of(
    channels: Channels, spares: Spares, predicts: Predicts, name: str
) -> Forecast | None:
    kept = channels.table[channels.known_row(name)]["kept"]
    if not kept["cadence"]:
        return None
    return _forecast(kept, spares.memory_at(kept["curves"]), predicts, name)


def _forecast(timing: Any, curves: Floats, predicts: Predicts, name: str) -> Forecast:
    value, low, high = curves.reshape(3, -1).copy()
    times = timing["time"] + timing["cadence"] * np.arange(1, len(value) + 1)
    return Forecast(float(timing["issued"]), times, value, low, high, predicts.at(name, times))


def counts_of(channels: Channels) -> Counts:
    order = channels.table["order"]
    used, repeated, late, invalid, held, unconfirmed = (
        int(order[field].sum()) for field in (*Counts._fields, "unconfirmed")
    )
    return Counts(used, repeated, late, invalid, held + unconfirmed)
