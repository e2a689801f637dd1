"""The table of channels: a record each, and a block each in one arena."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.errors import ForewarnError
from monitor.forecast.curves import CurveStore, curve_of, spliced, values_at
from monitor.forecast.state import (
    EXPERTS,
    FEATURES,
    KNOTS,
    LAST,
    OPEN_PATHS,
    PATHS,
    SHARED,
    SLIP_SPAN,
    Curves,
    Desk,
)
from monitor.inputs import Predict
from monitor.limits.rules import RuleBook
from monitor.mission import Channel, Mission
from monitor.records import Table, table
from monitor.state import ChannelState

MOST_PHASES = 512  # in a cycle's profile
REMEMBERED_NAME_LISTS = 256

# What sizes a model and gives its numbers their meaning: cadence, period, horizon, window,
# largest shift and whether it is a counter. A model outlives any other change of settings.
Shape = tuple[float, float, int, int, int, bool]


def shape_of(settings: Channel) -> Shape:
    cadence, period = float(settings.cadence or 0), float(settings.period or 0)
    return cadence, period, settings.horizon, settings.window, settings.max_shift, settings.counter


def knot_steps(horizon: int) -> list[int]:
    """Steps spread geometrically over the horizon.

    >>> knot_steps(36)
    [1, 2, 3, 6, 11, 20, 36]
    """
    return sorted({round(horizon ** (knot / (KNOTS - 1))) for knot in range(KNOTS)})


@lru_cache(maxsize=64)
def _blank(shape: Shape) -> Table:
    """The record of a channel that has seen nothing."""
    cadence, period, horizon, window, max_shift, counter = shape
    blank = table(ChannelState, 1)
    grid, model, watch = blank["grid"], blank["model"], blank["watch"]
    grid["cadence"], grid["counter"], grid["sample_time"] = cadence, counter, -math.inf
    blank["order"]["front"] = -math.inf
    blank["silence"]["heard_wall"] = blank["silence"]["behind_wall"] = math.nan
    watch["time"] = watch["value"] = math.nan
    for field in ("time", "earliest", "latest"):
        watch["outlooks"][field] = math.nan

    model["horizon"], model["window"], model["max_shift"] = horizon, window, max_shift
    model["counter"], model["cursor"]["changed_from"] = counter, math.inf
    model["cycle"]["period"], model["cycle"]["steps"] = period, period and period / cadence
    steps = knot_steps(horizon)
    model["knot_count"], model["knots"]["step"][0, : len(steps)] = len(steps), steps
    model["knots"]["weights"][..., LAST] = 1.0

    kept, shifts = window + max(window // 4, 8), 2 * max_shift + 1
    history, fit, paths = model["history"], model["adjustment"], model["paths"]
    sizes = [
        (history["times"], kept),
        (history["values"], kept),
        (history["predict"], kept + 2 * max_shift),
        *((fit[name], shifts) for name in ("sum_predict", "sum_predict_squared", "sum_product")),
        (fit["recent_misfit"], shifts),
        (model["cycle"]["profile"], period and min(int(period / cadence), MOST_PHASES)),
        (paths["errors"], horizon * PATHS // 4),
        *((paths[name], horizon * OPEN_PATHS) for name in ("open_forecasts", "open_scales")),
        *((model[name], horizon) for name in ("forecast", "low", "high")),
    ]
    for span, size in sizes:
        span["start"], span["size"] = blank["block"]["size"], size
        blank["block"]["size"] += int(size)
    return blank


def _desk_for(horizon: int, window: int, max_shift: int) -> Desk:
    return Desk(
        predict=np.zeros(horizon + 2 * (max_shift + SLIP_SPAN) + 1),
        forecasts=np.zeros((EXPERTS, horizon)),
        spoke=np.zeros(EXPERTS, bool),
        shared_features=np.zeros(SHARED),
        step_features=np.zeros((horizon, FEATURES - SHARED)),
        scale=np.zeros(horizon),
        residual=np.zeros(window + horizon),
        matrix=np.zeros((FEATURES, FEATURES)),
        vector=np.zeros(FEATURES),
        crossed=np.zeros(PATHS, bool),
        crossed_by=np.zeros(horizon),
    )


def _with_room(array: Any, needed: int) -> Any:
    if needed <= len(array):
        return array
    larger = np.zeros(max(needed, len(array) * 3 // 2), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)
    return larger


class Channels:
    """Channels get their rows in order of first sight."""

    def __init__(self, mission: Mission, method: int, most: int) -> None:
        self.mission, self._method, self._most = mission, method, most
        self.names: list[str] = []
        self.rows: dict[str, int] = {}  # without the channels that were forgotten
        self.rule_book = RuleBook(mission)
        self.curves = CurveStore()
        self.arena: Floats = np.zeros(0)
        self._records = table(ChannelState, 0)
        self.table = self._records  # the rows in use
        self._arena_used = 0
        self._rows_of_names: dict[tuple[str, ...], Ints] = {}
        everything = [mission.defaults, *mission.channels.values()]
        self.desk = _desk_for(
            max(settings.horizon for settings in everything),
            max(settings.window for settings in everything),
            max(settings.max_shift for settings in everything),
        )

    def rows_of(self, names: tuple[str, ...], index: Ints) -> Ints:
        """The row for each sample of a batch. Only a channel with a sample is added."""
        rows = self._rows_of_names.get(names)
        if rows is None:
            if len(self._rows_of_names) >= REMEMBERED_NAME_LISTS:
                self._rows_of_names.clear()
            rows = self._rows_of_names[names] = np.array([self.rows.get(n, -1) for n in names])
        found: Ints = rows[index]
        if found.min() >= 0:
            return found
        missing = list(dict.fromkeys(index[found < 0].tolist()))
        self.reserve([names[place] for place in missing])
        rows[missing] = [self.row_of(names[place]) for place in missing]
        return rows[index]

    def reserve(self, names: list[str]) -> None:
        """Make room for these channels at once, or refuse them all."""
        new = [name for name in names if name not in self.rows]
        if len(self.rows) + len(new) > self._most:
            raise ForewarnError(f"{new[-1]!r} is one channel too many; the limit is {self._most}")
        blanks = (_blank(shape_of(self.mission.channel(name))) for name in new)
        size = sum(int(blank["block"]["size"][0]) for blank in blanks)
        self._records = _with_room(self._records, len(self.names) + len(new))
        self.table = self._records[: len(self.names)]
        self.arena = _with_room(self.arena, self._arena_used + size)

    def row_of(self, name: str) -> int:
        if name not in self.rows:
            self.reserve([name])
            row = self.rows[name] = len(self.names)
            self.names.append(name)
            self.table = self._records[: row + 1]
            blank = _blank(shape_of(self.mission.channel(name)))
            self.table[row : row + 1].view(np.uint8)[:] = blank.view(np.uint8)
            self.table["block"]["start"][row] = self._arena_used
            self._arena_used += int(blank["block"]["size"][0])
            self.configure(name)
        return self.rows[name]

    def configure(self, name: str) -> None:
        """Apply the settings that may change without harm to what was learned."""
        settings, record = self.mission.channel(name), self.table[self.rows[name]]
        order, model, watch = record["order"], record["model"], record["watch"]
        order["wait"], order["playback_depth"] = settings.reorder, settings.playback_depth
        record["silence"]["stale_after"] = settings.stale_after or 0
        record["grid"]["max_gap"] = settings.max_gap
        model["ar_order"], model["method"] = settings.ar_order, self._method
        watch["ranges"] = self.rule_book.span_of(name)
        watch["mode"] = self.rule_book.modes.get(name, -1)
        for key in settings.warnings.__struct_fields__:
            watch[key] = getattr(settings.warnings, key)

    def forget(self, name: str) -> None:
        """The row stays, but is never stale or due again."""
        record = self.table[self.rows.pop(name)]
        record["watch"]["time"] = math.nan
        for count in ("used", "repeated", "late", "invalid", "held", "suspect"):
            record["order"][count] = 0
        self._rows_of_names.clear()

    def memory(self, row: int) -> Floats:
        start, size = self.table["block"][row].item()
        return self.arena[start : start + size]

    @property
    def points(self) -> Table:
        spans: Table = self.table["model"]["cursor"]["points"]
        return spans

    def has_predict(self, name: str) -> bool:
        if name not in self.rows:
            return False
        cursor = self.table[self.rows[name]]["model"]["cursor"]
        return bool(cursor["points"]["size"] and not cursor["is_template"])

    def predict_at(self, name: str, times: Floats) -> Floats:
        """The received predict at these times, NaN where there is none."""
        if not self.has_predict(name):
            return np.full(np.shape(times), np.nan)
        return values_at(self.curves.read(self.points, self.rows[name]), times)

    def predict_times(self, name: str) -> Floats:
        if not self.has_predict(name):
            return np.zeros(0)
        return self.curves.read(self.points, self.rows[name]).times

    def take_predict(self, predict: Predict, template_from: float | None = None) -> None:
        """A template replaces only what is to come, and gives way for good to a real predict."""
        new, is_template = curve_of(predict), template_from is not None
        if not len(new.times) or (is_template and self.has_predict(predict.channel)):
            return
        row = self.row_of(predict.channel)
        model = self.table[row]["model"]
        cursor, cadence = model["cursor"], float(model["cadence"])
        old = self.curves.read(self.points, row)
        if cursor["is_template"] != is_template:
            old, cursor["covered"] = Curves(np.zeros(0), np.zeros(0)), 0
        elif template_from is not None and cursor["covered"]:
            coming = new.times >= min(template_from - cadence / 2, new.times[-1])
            new = Curves(new.times[coming], new.values[coming])
        needed_from = -math.inf
        if model["history"]["end"]:
            oldest = self.memory(row)[model["history"]["times"]["start"]]
            needed_from = oldest - (model["max_shift"] + SLIP_SPAN + 1) * cadence
        self.curves.write(self.points, row, spliced(old, new, cadence, needed_from))
        # The line from the old point before the span changes too.
        before = old.times[: old.times.searchsorted(new.times[0], "right")]
        cursor["changed_from"] = min(
            cursor["changed_from"], before[-1] if len(before) else -math.inf
        )
        cursor["is_template"] = is_template
