"""What a used sample does to a channel that is heard in passes."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.engine.state.schema import ChannelState
from monitor.forecast.kept import judge_forecast, keep_forecast, kept_band
from monitor.forecast.schema import BLEND, DIVERGED, Curves
from monitor.forecast.sparse import learn
from monitor.forecast.sparse.issue import forecast_at, is_at_work
from monitor.forecast.sparse.schema import Sample, SparseModel, Track
from monitor.intake.grid import JITTER
from monitor.intake.schema import PRESENT, Item
from monitor.limits.before_next_pass import look_to_next_pass
from monitor.limits.schema import Rules


@kernel
def _is_gap(channel: ChannelState, interval: float) -> bool:
    """By the model's cadence, as the grid's may be that of later samples in the batch."""
    return interval > (channel.grid.max_gap + JITTER) * channel.model.cadence > 0


@kernel
def needs_sparse_model(channel: ChannelState, item: Item) -> bool:
    """At its first gap. Across a silence, nothing says how many turns an angle has made."""
    model = channel.model
    is_first = not channel.sparse and _is_gap(channel, item.time - model.time - model.cadence)
    return is_first and item.lane == PRESENT and model.method == BLEND and not channel.grid.wrap


@kernel
def follow_passes(
    channel: ChannelState,
    memory: Floats,
    sparse: SparseModel,
    track: Track,
    curves: Curves,
    rules: Rules,
    item: Item,
) -> bool:
    """Says if the sample ends a silence."""
    model, is_live = channel.model, item.lane == PRESENT
    sample = Sample(item.time, item.value, math.nan if model.basis == DIVERGED else item.predict)
    gap = item.time - sparse.pass_end
    ends_silence = is_live and _is_gap(channel, gap) and learn.is_silence(sparse, gap)
    if ends_silence or not sparse.count:
        if learn.is_resting(sparse):
            learn.take_window(sparse, model, memory)
        if sparse.is_outdated:
            learn.refit(sparse, track, model, 0)
        learn.begin_pass(sparse, item.time)
    elif learn.is_resting(sparse) and (gap > 0 or not is_live):
        sparse.pass_end = item.time if is_live else sparse.pass_end
        return False
    if not is_live:
        learn.take_dumped(sparse, sample)
    elif learn.take_live(sparse, track, model, sample) and channel.limits.has_limits:
        look_to_next_pass(sparse, model, channel.limits, rules, curves, track)
    return sparse.pass_start == item.time and gap > 0


@kernel
def judge_kept(
    channel: ChannelState, spare: Floats, sparse: SparseModel, curves: Curves, item: Item
) -> None:
    """Against the forecast that stood through the last silence, by whichever model reaches."""
    band = kept_band(channel.kept, spare, item.time)
    is_later = channel.kept.cadence > 0 and sparse.kept.time < item.time
    if math.isnan(band.value) and is_later and is_at_work(sparse):
        band = forecast_at(sparse.kept, channel.model, curves, item.time, sparse.basis)
    judge_forecast(channel.kept, band, item.value)
