"""What a channel's settings make of its record and its block of memory."""

import math
from functools import lru_cache
from typing import NamedTuple

from monitor.core.structs import Table, table
from monitor.engine.state.schema import ChannelState
from monitor.forecast.found_period import FOUND_PHASES
from monitor.forecast.schema import LAST, LEAD_POWERS, OPEN_PATHS, PATHS
from monitor.mission import Channel

MOST_PHASES = 512  # in a cycle's profile

# What sizes a model and gives its numbers their meaning: cadence, period, horizon, window,
# largest shift and whether it is a counter. A model outlives any other change of settings.
Shape = tuple[float, float, int, int, int, bool]

# What outlives a change of the model's shape.
OUTLIVES_SHAPE = (
    "order",
    "rhythm",
    "passes",
    "silence",
    "limits",
    "sparse",
    "past",
    "grid.sample_time",
    "model.cursor.is_template",
)


class Sizes(NamedTuple):
    """The settings that size the kernels' working space, in steps."""

    horizon: int
    window: int
    max_shift: int
    max_gap: int

    @classmethod
    def of(cls, settings: Channel) -> "Sizes":
        return cls(*(getattr(settings, key) for key in cls._fields))


def shape_of(settings: Channel) -> Shape:
    cadence, period = float(settings.cadence or 0), float(settings.period or 0)
    return cadence, period, settings.horizon, settings.window, settings.max_shift, settings.counter


def lead_steps(horizon: int) -> list[int]:
    """Steps spread about geometrically over the horizon.

    >>> lead_steps(36)
    [1, 2, 3, 6, 12, 21, 36]
    """
    return sorted({round(horizon**power) for power in LEAD_POWERS})


@lru_cache(maxsize=64)
def blank_record(shape: Shape) -> Table:
    """The record of a channel that has seen nothing."""
    cadence, period, horizon, window, max_shift, counter = shape
    blank = table(ChannelState, 1)
    grid, model, limits = blank["grid"], blank["model"], blank["limits"]
    grid["cadence"], grid["counter"], grid["sample_time"] = cadence, counter, -math.inf
    blank["order"]["high_water"] = blank["order"]["text_time"] = -math.inf
    blank["order"]["doubted_time"] = blank["order"]["history_until"] = -math.inf
    backfill = blank["backfill"]
    backfill["rewound"] = backfill["trial"] = -1
    backfill["given_up_until"] = backfill["dumped_time"] = blank["rhythm"]["time"] = -math.inf
    blank["silence"]["heard_wall"] = blank["silence"]["behind_wall"] = math.nan
    limits["time"] = limits["value"] = limits["used_value"] = math.nan
    limits["count_size"], limits["estimates"]["calibration"]["crossed_time"] = math.inf, -math.inf
    for field in ("time", "earliest", "latest"):
        limits["estimates"][field] = math.nan

    model["horizon"], model["window"], model["max_shift"] = horizon, window, max_shift
    model["lowest"], model["highest"] = math.inf, -math.inf
    model["counter"], model["cursor"]["changed_from"] = counter, math.inf
    model["cycle"]["period"], model["cycle"]["steps"] = period, period and period / cadence
    steps = lead_steps(horizon)
    model["lead_count"], model["leads"]["step"][0, : len(steps)] = len(steps), steps
    model["leads"]["weights"][..., LAST] = 1.0

    kept, shifts = window + max(window // 32, 8), 2 * max_shift + 1
    phases = min(int(period / cadence), MOST_PHASES) if period else FOUND_PHASES
    history, fit, paths = model["history"], model["adjustment"], model["paths"]
    sizes = [
        (history["phases"], math.ceil(kept / 4)),
        (history["values"], kept),
        (history["predict"], kept + 2 * max_shift),
        *((fit[name], shifts) for name in ("sum_predict", "sum_predict_squared", "sum_product")),
        (fit["recent_misfit"], shifts),
        (model["cycle"]["profile"], phases),
        (paths["errors"], horizon * PATHS // 8),
        (paths["open"], horizon * OPEN_PATHS),
        *((model[name], horizon) for name in ("forecast", "low", "high")),
    ]
    for span, size in sizes:
        span["start"], span["size"] = blank["block"]["size"], size
        blank["block"]["size"] += int(size)
    model["cycle"]["profile"]["size"] *= bool(period)  # until one is found
    return blank
