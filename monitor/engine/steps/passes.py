"""What a used sample does to a channel that is heard in passes."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.engine.state.schema import ChannelState
from monitor.forecast.kept import judge_forecast, kept_band
from monitor.forecast.schema import BLEND, DIVERGED, Curves
from monitor.forecast.sparse import learn
from monitor.forecast.sparse.issue import forecast_at, is_at_work, take_over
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
    """At its first gap, unless silence means no change, or any number of an angle's turns."""
    model = channel.model
    if channel.rhythm.on_change or channel.grid.wrap:
        return False
    is_first = not channel.sparse and _is_gap(channel, item.time - model.time - model.cadence)
    return is_first and item.lane == PRESENT and model.method == BLEND


@kernel
def follow_passes(
    channel: ChannelState, memory: Floats, sparse: SparseModel, track: Track, item: Item
) -> bool:
    """Says if the sample ends a silence."""
    model, is_live = channel.model, item.lane == PRESENT
    sample = Sample(item.time, item.value, math.nan if model.basis == DIVERGED else item.predict)
    if not sparse.count:
        learn.take_window(sparse, model, memory)
    if not is_live:
        learn.take_dumped(sparse, sample)
        return False
    interval = item.time - sparse.pass_end
    ends_silence = learn.is_silence(sparse, interval, _is_gap(channel, interval))
    if ends_silence:
        if sparse.is_outdated:
            learn.refit(sparse, track, model, 0)
        learn.begin_pass(sparse, item.time)
    sparse.has_news |= learn.take_live(sparse, track, model, sample)
    return ends_silence


@kernel
def serve(
    channel: ChannelState,
    memory: Floats,
    sparse: SparseModel,
    track: Track,
    curves: Curves,
    rules: Rules,
) -> None:
    """Give the channel this model's forecast where that is the better, and renew its crossings."""
    if sparse.is_outdated:
        learn.refit(sparse, track, channel.model, 0)
    if sparse.has_news and channel.limits.has_limits:
        look_to_next_pass(sparse, channel.model, channel.limits, rules, curves, track)
    sparse.has_news = False
    take_over(sparse, channel.model, memory, curves)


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
