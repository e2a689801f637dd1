"""What no forecast may do, whichever expert proposed it."""

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.predict import follows_predict
from monitor.forecast.schema import Forecaster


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
    if model.counter:
        reached = model.value
        for ahead in range(model.horizon):
            reached = forecast[ahead] = max(reached, forecast[ahead])
    elif model.motion.value_held and not follows_predict(model):
        _invent_no_slope(model, memory, forecast)
