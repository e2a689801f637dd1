"""Issues a channel's forecast: asks the experts, blends them and draws the band.

An expert is a kernel `(model, memory, desk, out) -> bool`. It writes a value for each step of
the horizon into `out` and returns True, or abstains.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.autoregress import forecast_adjusted
from monitor.forecast.band import draw_band
from monitor.forecast.blend import blend
from monitor.forecast.constraints import restrain
from monitor.forecast.cycle import forecast_cycle
from monitor.forecast.paths import ENOUGH, open_path
from monitor.forecast.pending import launch_probes
from monitor.forecast.predict import follows_predict, lay_out_changes
from monitor.forecast.regression import forecast_regression
from monitor.forecast.schema import (
    ADJUSTED,
    BLEND,
    CYCLE,
    ENSEMBLE,
    LAST,
    LINE,
    OFFSET,
    REGRESSION,
    TREND,
    Model,
    Scratch,
)
from monitor.forecast.simple import forecast_last, forecast_line, forecast_offset, forecast_trend
from monitor.forecast.spikes import add_glitch
from monitor.mission.model import SMALLEST_WINDOW

LARGEST_FORECAST = 1e120


@kernel
def _hear(model: Model, desk: Scratch, expert: int, spoke: bool) -> None:
    """An expert that abstains, or says the impossible, is taken to agree with the fallback."""
    forecast, now, possible = desk.forecasts[expert], model.value, 0
    for ahead in range(model.horizon if spoke else 0):
        possible += abs(forecast[ahead]) < LARGEST_FORECAST
    spoke = possible == model.horizon
    if not spoke:
        for ahead in range(model.horizon):
            forecast[ahead] = now + desk.planned_changes[ahead]
    desk.spoke[expert] = spoke


@kernel
def _ask_experts(model: Model, memory: Floats, desk: Scratch, advice: Floats) -> None:
    out = desk.forecasts
    lay_out_changes(model, desk)
    _hear(model, desk, LAST, forecast_last(model, memory, desk, out[LAST]))
    if follows_predict(model):  # while the predict is flat, ignoring it proves nothing
        desk.spoke[LAST] = abs(desk.planned_changes[model.horizon - 1]) > model.motion.usual_change
    _hear(model, desk, OFFSET, forecast_offset(model, memory, desk, out[OFFSET]))
    _hear(model, desk, TREND, forecast_trend(model, memory, desk, out[TREND]))
    _hear(model, desk, LINE, forecast_line(model, memory, desk, out[LINE]))
    _hear(model, desk, ADJUSTED, forecast_adjusted(model, memory, desk, out[ADJUSTED]))
    _hear(model, desk, CYCLE, forecast_cycle(model, memory, desk, out[CYCLE]))
    _hear(model, desk, REGRESSION, forecast_regression(model, memory, desk, out[REGRESSION]))
    for ahead in range(min(len(advice), model.horizon)):
        out[ENSEMBLE, ahead] = advice[ahead]
    # Ensembles see unscreened values, so during a glitch they build on it.
    _hear(model, desk, ENSEMBLE, len(advice) >= model.horizon and not model.glitch.length)


@kernel
def _choose(model: Model, desk: Scratch, forecast: Floats) -> None:
    if model.method == BLEND:
        blend(model, desk, forecast)
        for ahead in range(model.horizon):
            forecast[ahead] += model.value
    else:
        for ahead in range(model.horizon):
            forecast[ahead] = desk.forecasts[model.method, ahead]


@kernel
def issue_forecast(model: Model, memory: Floats, desk: Scratch, advice: Floats) -> None:
    """`advice` is an ensemble's forecast, or empty."""
    forecast = view(memory, model.forecast)
    _ask_experts(model, memory, desk, advice)
    _choose(model, desk, forecast)
    restrain(model, memory, forecast)
    if model.glitch.length:
        add_glitch(model.glitch, forecast)
    draw_band(model, memory, desk)
    if not model.glitch.length:
        launch_probes(model, memory, desk)
        open_path(model, memory, desk)
    model.has_forecast = True


@kernel
def is_ready(model: Model) -> bool:
    """Whether the channel has seen enough of its own errors to warn."""
    return model.age >= SMALLEST_WINDOW and model.paths.finished >= ENOUGH
