"""Issues a channel's forecast: asks the experts, blends them and draws the band.

An expert is a kernel `(model, memory, scratch, out) -> bool`. It writes a value for each step of
the horizon into `out` and returns True, or abstains.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.autoregress import forecast_adjusted
from monitor.forecast.band import draw_band
from monitor.forecast.blend import blend
from monitor.forecast.cycle import forecast_cycle
from monitor.forecast.extrema import has_overrun
from monitor.forecast.paths import open_path
from monitor.forecast.pending import drop_pending, launch_pending
from monitor.forecast.predict import follows_predict, lay_out_changes, planned_between
from monitor.forecast.regression import forecast_regression
from monitor.forecast.schema import (
    ADJUSTED,
    BLEND,
    CYCLE,
    ENSEMBLE,
    LAST,
    LINE,
    OFFSET,
    PREDICT,
    PREDICT_ENDS,
    REGRESSION,
    TREND,
    Curves,
    Forecaster,
    Scratch,
)
from monitor.forecast.shrinkage import expect_reversion, shrink
from monitor.forecast.simple import forecast_last, forecast_line, forecast_offset, forecast_trend
from monitor.forecast.spikes import add_spike
from monitor.intake.schema import Item
from monitor.mission.model import SMALLEST_WINDOW


@kernel
def _invent_no_slope(model: Forecaster, memory: Floats, forecast: Floats) -> None:
    """A value that stands still, as a coarse one does, leaves its range no faster than it came."""
    end = model.history.end
    recent = max(tuning.RECENT_HORIZONS * model.horizon, tuning.RECENT_PERIODS * model.cycle.steps)
    values = view(memory, model.history.values)[max(end - int(recent), 0) : end]
    low = high = model.value
    for value in values:
        low, high = min(low, value), max(high, value)
    pace = tuning.STILL_PACE * (high - low) / len(values)
    for ahead in range(model.horizon):
        reach = pace * (ahead + 1)
        forecast[ahead] = clip(forecast[ahead], low - reach, high + reach)


@kernel
def constrain(model: Forecaster, memory: Floats, forecast: Floats) -> None:
    """What no forecast may do, whichever expert proposed it."""
    if model.counter:
        reached = model.value
        for ahead in range(model.horizon):
            reached = forecast[ahead] = max(reached, forecast[ahead])
    elif model.motion.value_held and not follows_predict(model):
        _invent_no_slope(model, memory, forecast)


@kernel
def _bound(model: Forecaster, scratch: Scratch, forecast: Floats) -> None:
    """No further from the baseline than the channel's whole past, and its predict, suggest."""
    ranged, share = tuning.FURTHEST * (model.highest - model.lowest), 1 / model.measured
    for ahead in range(model.horizon):
        planned = scratch.planned_changes[ahead]
        reach = ranged * (1 + ahead * share) + tuning.LARGEST_SCALE * abs(planned)
        change = clip(forecast[ahead] - model.value, planned - reach, planned + reach)
        forecast[ahead] = forecast[ahead] if abs(change - planned) < reach else model.value + change


@kernel
def _draw_bounded_band(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    draw_band(model, memory, scratch)
    forecast = view(memory, model.forecast)
    ranged = tuning.FURTHEST * (model.highest - model.lowest)
    low, high = view(memory, model.low), view(memory, model.high)
    for ahead in range(model.horizon):
        reach = ranged + abs(forecast[ahead] - model.value)
        low[ahead] = max(low[ahead], forecast[ahead] - reach)
        high[ahead] = min(high[ahead], forecast[ahead] + reach)


@kernel
def _validate(model: Forecaster, scratch: Scratch, expert: int, available: bool) -> None:
    """An expert that abstains, or says the impossible, is taken to agree with the fallback."""
    forecast, now, possible = scratch.forecasts[expert], model.value, 0
    for ahead in range(model.horizon if available else 0):
        possible += abs(forecast[ahead]) < tuning.LARGEST_FORECAST
    available = possible == model.horizon
    if not available:
        for ahead in range(model.horizon):
            forecast[ahead] = now + scratch.planned_changes[ahead]
    scratch.available[expert] = available


@kernel
def _take_offer(model: Forecaster, scratch: Scratch, expert: int, offers: Floats, row: int) -> None:
    """Analysers see unscreened values, so during a spike they build on it."""
    is_offered = row >= 0 and offers.shape[1] >= model.horizon and not model.spike.length
    for ahead in range(model.horizon if is_offered else 0):
        scratch.forecasts[expert, ahead] = offers[row, ahead]
    _validate(model, scratch, expert, is_offered)


@kernel
def _ask_experts(
    model: Forecaster, memory: Floats, scratch: Scratch, offers: Floats, step: Item
) -> None:
    out = scratch.forecasts
    lay_out_changes(model, scratch)
    _validate(model, scratch, LAST, forecast_last(model, memory, scratch, out[LAST]))
    # Weight won while a predict is flat or poor would cost dearly at its next large move.
    scratch.available[LAST] = not follows_predict(model)
    _validate(model, scratch, OFFSET, forecast_offset(model, memory, scratch, out[OFFSET]))
    _validate(model, scratch, TREND, forecast_trend(model, memory, scratch, out[TREND]))
    _validate(model, scratch, LINE, forecast_line(model, memory, scratch, out[LINE]))
    _validate(model, scratch, ADJUSTED, forecast_adjusted(model, memory, scratch, out[ADJUSTED]))
    _validate(model, scratch, CYCLE, forecast_cycle(model, memory, scratch, out[CYCLE]))
    has_regression = forecast_regression(model, memory, scratch, out[REGRESSION])
    _validate(model, scratch, REGRESSION, has_regression)
    _take_offer(model, scratch, ENSEMBLE, offers, step.offer)
    if model.custom_place:
        _take_offer(model, scratch, model.custom_place, offers, step.custom_offer)


@kernel
def _choose(model: Forecaster, scratch: Scratch, forecast: Floats) -> None:
    if model.method == BLEND:
        blend(model, scratch, forecast)
        if has_overrun(model) and not follows_predict(model):  # the usual turn is not coming
            for ahead in range(model.horizon):
                forecast[ahead] = scratch.forecasts[TREND, ahead]
        shrink(model, scratch, forecast)
        if model.basis in (PREDICT, PREDICT_ENDS):
            expect_reversion(model, scratch, forecast)
    else:
        for ahead in range(model.horizon):
            forecast[ahead] = scratch.forecasts[model.method, ahead]


@kernel
def _draw_forecast(
    model: Forecaster, memory: Floats, scratch: Scratch, offers: Floats, step: Item
) -> None:
    forecast = view(memory, model.forecast)
    _ask_experts(model, memory, scratch, offers, step)
    _choose(model, scratch, forecast)
    _bound(model, scratch, forecast)
    constrain(model, memory, forecast)
    if model.spike.length:
        add_spike(model.spike, forecast)
    _draw_bounded_band(model, memory, scratch)
    model.has_forecast = True


@kernel
def reissue_forecast(
    model: Forecaster, memory: Floats, scratch: Scratch, item: Item, offers: Floats
) -> None:
    """From the same step, under a new predict. Forecasts that it overturns are not scored."""
    if model.measured < SMALLEST_WINDOW:
        return
    last = model.horizon - 1
    before, model.sparse_from = view(memory, model.forecast)[last], 0
    _draw_forecast(model, memory, scratch, offers, item)
    if not view(memory, model.low)[last] <= before <= view(memory, model.high)[last]:
        drop_pending(model)


@kernel
def issue_forecast(
    model: Forecaster, memory: Floats, scratch: Scratch, step: Item, offers: Floats
) -> None:
    """`offers` holds the analysers' forecasts. None is issued from a step that was bridged."""
    if model.measured < SMALLEST_WINDOW or step.filled:
        return
    model.issued = step.issued
    _draw_forecast(model, memory, scratch, offers, step)
    # The first steps of a segment are unlike the rest, and teach only where segments are short.
    was_short = 0 < model.last_age < tuning.SHORT_SEGMENT * SMALLEST_WINDOW
    is_typical = model.age >= SMALLEST_WINDOW or was_short
    if is_typical and not model.spike.length:
        launch_pending(model, memory, scratch)
        open_path(model, memory, scratch)


@kernel
def lay_out_forecast(model: Forecaster, memory: Floats, curves: Curves, scratch: Scratch) -> None:
    """Put back in the scratch what issuing the present forecast left there for its warnings."""
    for ahead in range(model.horizon):
        then = model.time + (ahead + 1) * model.cadence
        scratch.planned_changes[ahead] = planned_between(model, curves, model.time, then)
    _draw_bounded_band(model, memory, scratch)


@kernel
def has_enough_paths(model: Forecaster) -> bool:
    """They may be a sister's, which are of no use until there is a forecast to go with them."""
    return model.paths.finished >= tuning.ENOUGH_PATHS and model.measured >= SMALLEST_WINDOW


@kernel
def is_ready(model: Forecaster) -> bool:
    """Whether the channel has seen enough of its own errors to warn, by either model."""
    return model.sparse_from > 0 or has_enough_paths(model)
