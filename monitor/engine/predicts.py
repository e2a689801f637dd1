"""Each channel's predict or template, by name."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Predict
from monitor.core.structs import Table
from monitor.engine.channels import Channels
from monitor.forecast.curves import CurveStore, bridged, curve_of, spliced, values_at
from monitor.forecast.schema import LAG_SPAN, Curves


class Predicts:
    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self.store = CurveStore()

    @property
    def _points(self) -> Table:
        spans: Table = self._channels.table["model"]["cursor"]["points"]
        return spans

    def read(self, row: int) -> Curves:
        return self.store.read(self._points, row)

    def write(self, row: int, curve: Curves) -> None:
        self.store.write(self._points, row, curve)

    def has(self, name: str) -> bool:
        if name not in self._channels.rows:
            return False
        cursor = self._channels.table[self._channels.rows[name]]["model"]["cursor"]
        return bool(cursor["points"]["size"] and not cursor["is_template"])

    def at(self, name: str, times: Floats) -> Floats:
        """The received predict at these times, NaN where there is none."""
        if not self.has(name):
            return np.full(np.shape(times), np.nan)
        return values_at(self.read(self._channels.rows[name]), times)

    def times_of(self, name: str) -> Floats:
        if not self.has(name):
            return np.zeros(0)
        return self.read(self._channels.rows[name]).times

    def take(self, predict: Predict, template_from: float | None = None) -> None:
        """A template replaces only what is to come, and gives way for good to a real predict."""
        new, is_template = curve_of(predict), template_from is not None
        if not len(new.times) or (is_template and self.has(predict.channel)):
            return
        row = self._channels.row_of(predict.channel)
        model, grid = self._channels.table[row]["model"], self._channels.table[row]["grid"]
        cursor, cadence = model["cursor"], float(grid["cadence"])
        old = self.read(row)
        if cursor["is_template"] != is_template:
            old, cursor["covered"] = Curves(np.zeros(0), np.zeros(0)), 0
        elif template_from is not None and cursor["covered"]:
            coming = new.times >= min(template_from - cadence / 2, new.times[-1])
            new = Curves(new.times[coming], new.values[coming])
        needed_from = -math.inf
        if model["history"]["end"]:
            oldest = self._channels.memory(row)[model["history"]["times"]["start"]]
            needed_from = oldest - (model["max_shift"] + LAG_SPAN + 1) * cadence
        self.write(row, bridged(spliced(old, new, cadence, needed_from), grid["max_gap"] * cadence))
        # The line from the old point before the span changes too.
        before = old.times[: old.times.searchsorted(new.times[0], "right")]
        cursor["changed_from"] = min(
            cursor["changed_from"], before[-1] if len(before) else -math.inf
        )
        cursor["is_template"] = is_template
