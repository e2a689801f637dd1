"""The 90% band, by adaptive conformal prediction on errors divided by their running scale."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.schema import Knot, Model, Probe, Scratch

TAIL = 0.05
FIRST_QUANTILE = 2.0  # mean absolute errors; only a start, which the misses then correct
QUANTILE_GAIN = 0.1
RECENT_MEMORY = 12  # scored forecasts
USUAL_MEMORY = 200
LARGEST_SURPRISE = 10.0  # scales by which one error may move the running scale
RESOLUTION = 1e-12  # of the value: the least scale, for a channel that never errs


@kernel
def error_scale(knot: Knot) -> float:
    return (knot.recent_error + knot.usual_error) / 2


@kernel
def calibrate(knot: Knot, probe: Probe, outcome: float) -> None:
    error = outcome - probe.blend
    if knot.calibrated:
        # Each miss widens its side and each hit narrows it, in the ratio that holds the tail.
        gain = QUANTILE_GAIN * (1 + 100 / (knot.calibrated + 25))
        above = error > knot.high_quantile * probe.scale
        below = error < -knot.low_quantile * probe.scale
        knot.high_quantile = max(knot.high_quantile + gain * (above - TAIL), 0.0)
        knot.low_quantile = max(knot.low_quantile + gain * (below - TAIL), 0.0)
    else:
        knot.high_quantile = knot.low_quantile = FIRST_QUANTILE
    size = abs(error)
    if error_scale(knot) > 0:
        size = min(size, LARGEST_SURPRISE * max(error_scale(knot), size / 1000))
    knot.calibrated += 1
    knot.recent_error += (size - knot.recent_error) / min(knot.calibrated, RECENT_MEMORY)
    # The large errors of the first forecasts are soon forgotten.
    knot.usual_error += (size - knot.usual_error) / min((knot.calibrated + 1) / 2, USUAL_MEMORY)


@kernel
def draw_band(model: Model, memory: Floats, desk: Scratch) -> None:
    """Set the scale and band of every step, interpolating between knots."""
    forecast = view(memory, model.forecast)
    low, high = view(memory, model.low), view(memory, model.high)
    least = RESOLUTION * abs(model.value) + 1e-100
    scale = below = above = 0.0
    first = 0
    for index in range(model.knot_count):
        knot = model.knots[index]
        if knot.calibrated:
            far_scale = max(error_scale(knot), least)
            far_below, far_above = knot.low_quantile * far_scale, knot.high_quantile * far_scale
        else:  # nothing has been scored this far ahead yet: let the error grow with the step
            far_scale = max(scale, model.glitch.usual_jump / 2, least) * knot.step / max(first, 1)
            far_below = far_above = FIRST_QUANTILE * far_scale
        for ahead in range(first, knot.step):
            share = (ahead + 1 - first) / (knot.step - first)
            desk.scale[ahead] = scale + share * (far_scale - scale)
            low[ahead] = forecast[ahead] - (below + share * (far_below - below))
            high[ahead] = forecast[ahead] + (above + share * (far_above - above))
        scale, below, above, first = far_scale, far_below, far_above, knot.step
