"""Gives a model the period found in its stream, if it was told none or a fraction of that."""

from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.forecast import tuning
from monitor.forecast.history import window_of
from monitor.forecast.schema import Curves

FOUND_PHASES = 128  # in the profile; every model without a stated period has room for them


class FoundCycle(NamedTuple):
    channel: str
    period: float  # zero, with an empty template, once it is lost
    drift: float  # from one cycle to the next
    template: Curves  # the coming cycles, with their corners rounded by wide bins


def sharpened(found: FoundCycle, model: Any, memory: Floats, previous: Curves) -> Curves:
    """The median of the window's last two cycles and the previous template's, where they reach."""
    window, (times, rough) = window_of(model, memory), found.template
    if len(times) and times[0] - model["time"] > times[-1] - times[0]:
        return found.template  # the drift of a few cycles does not hold across a long gap
    latest = np.maximum(np.ceil((times - model["time"]) / (found.period or 1)), 1)

    def repeated(curve: Curves, back: Floats) -> Floats:
        if not len(curve.times):
            return rough
        values = np.interp(times - back * found.period, *curve, np.nan, np.nan)
        return np.where(np.isnan(values), rough, values + back * found.drift)

    last, earlier = repeated(window, latest), repeated(window, latest + 1)
    lower, upper = np.minimum(last, earlier), np.maximum(last, earlier)
    return Curves(times, np.minimum(np.maximum(repeated(previous, latest), lower), upper))


def adopt_period(
    model: Any, memory: Floats, period: float, template: Curves, stated: float
) -> None:
    """The template seeds a new profile. A period of zero ends the old one.

    A stated period lends its profile's room, and is learned afresh once the found one is lost.
    """
    cycle, now, cadence = model["cycle"], float(model["time"]), float(model["cadence"])
    old, steps = float(cycle["period"]), period / cadence if cadence else 0.0
    start, size = cycle["profile"].item()
    if steps < 2 and stated:
        if old != stated:
            memory[start : start + size] = cycle["above_level"] = cycle["surprise"] = 0.0
            cycle["period"], cycle["steps"], cycle["seen"] = stated, stated / cadence, 0
    elif steps < 2:
        cycle["period"] = cycle["steps"] = cycle["profile"]["size"] = 0
    elif (
        abs(period - old) < tuning.SAME_PERIOD * old
        and abs(steps - cycle["steps"]) < tuning.SAME_PERIOD * steps
    ):
        phase = (now - cycle["origin"]) / old % 1
        cycle["origin"], cycle["period"], cycle["steps"] = now - phase * period, period, steps
    elif template.times[0] <= now:
        size = size if stated else min(int(steps), FOUND_PHASES)
        shape = np.interp(now + period * np.arange(size) / size, *template)
        if np.isfinite(shape).all():
            memory[start : start + size] = shape - shape[0]
            cycle["profile"]["size"], cycle["seen"] = size, int(steps) + 1
            cycle["origin"], cycle["period"], cycle["steps"] = now, period, steps
            cycle["above_level"] = cycle["surprise"] = 0.0
            for count in ("scored", "calibrated"):  # what the experts did without it counts little
                model["leads"][count] = np.minimum(model["leads"][count], tuning.KEPT_SCORES)
