"""Gathers what a channel's status needs out of its record."""

import math
from typing import Annotated

from monitor.core.arrays import Floats
from monitor.core.kernels import entry_point
from monitor.core.outputs import Counts
from monitor.core.structs import Struct, Table
from monitor.engine.state.schema import ChannelState
from monitor.forecast.blend import leading_expert
from monitor.forecast.issue import is_ready
from monitor.forecast.schema import DIVERGED, NO_PREDICT
from monitor.intake.rate import usual_interval
from monitor.intake.tuning import ODD_AFTER
from monitor.limits.ranges import ranges_at
from monitor.limits.schema import BOUND_COUNT, RAISED, Rules
from monitor.limits.states import LEVEL_COUNT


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


class Summary(Struct):
    """Flat, because numpy is slow to pick fields out of a nested record."""

    time: float
    value: float
    cadence: float
    track_record: int
    odd_spacing: float  # of the samples if that is at odds with the cadence, or zero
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
def summarise(channels: Table, rules: Rules, row: int, summaries: Table) -> None:
    channel: ChannelState = channels[row]
    summary: Summary = summaries[0]
    model = channel.model
    limits = channel.limits
    order = channel.order
    fit = channel.model.adjustment
    summary.time, summary.value, summary.cadence = limits.time, limits.value, channel.grid.cadence
    is_odd = channel.grid.odd_lead >= ODD_AFTER and not channel.rhythm.on_change
    summary.odd_spacing = usual_interval(channel.grid) if is_odd else 0.0
    summary.track_record = limits.track_record
    summary.stale = channel.silence.stale
    summary.ready = is_ready(model)
    summary.basis = model.basis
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
        out, estimate = summary.bounds[bound], limits.estimates[bound]
        out.violated = limits.live[bound].open
        out.warned = estimate.warning.state == RAISED and not estimate.warning.is_far
        out.limit = estimate.limit if out.warned else ranges.limits[bound]
        out.probability, out.time, out.earliest, out.latest = 0.0, math.nan, math.nan, math.nan
        if summary.ready or out.warned:
            out.probability = estimate.probability
        if out.probability:
            out.time, out.latest = (
                max(estimate.time, limits.time),
                max(estimate.latest, limits.time),
            )
            out.earliest = max(estimate.earliest, limits.time)
