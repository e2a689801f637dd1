"""Each channel's predict or template, by name."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Predict
from monitor.core.structs import Table
from monitor.core.timeline import Series
from monitor.engine.backfill.buffer_pool import BufferPool
from monitor.engine.state.channels import Channels
from monitor.forecast.curves import CurveStore, bridged, curve_of, spliced, values_at
from monitor.forecast.found_period import FoundCycle, adopt_period, sharpened
from monitor.forecast.history import window_of
from monitor.forecast.schema import LAG_SPAN, Curves


class Predicts:
    def __init__(self, channels: Channels, buffer_pool: BufferPool) -> None:
        self._channels, self._buffer_pool = channels, buffer_pool
        self.store = CurveStore()

    def copy(self, channels: Channels, buffer_pool: BufferPool) -> "Predicts":
        """A copy that is only to be stored, for such a copy of the channels."""
        other = Predicts(channels, buffer_pool)
        other.store.pool = Curves(self.store.pool.times.copy(), self.store.pool.values.copy())
        return other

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

    def of(self, name: str, start: float = -math.inf, end: float = math.inf) -> Series:
        """A copy of the received predict with its NaNs, to one point either side of a span."""
        if not self.has(name):
            return Series(np.zeros(0), np.zeros(0))
        times, values = self.read(self._channels.rows[name])
        rows = slice(max(times.searchsorted(start) - 1, 0), times.searchsorted(end, "right") + 1)
        return Series(times[rows].copy(), values[rows].copy())

    def times_of(self, name: str) -> Floats:
        if not self.has(name):
            return np.zeros(0)
        return self.read(self._channels.rows[name]).times

    def points_with(self, name: str, times: Sequence[float]) -> tuple[int, int]:
        """Points before the newest sample are soon let go, and so count only as held."""
        old = self.times_of(name)
        if not (len(old) and len(times)):
            return len(old), len(old) + len(times)
        newest = self._channels.newest_time(name)
        past = 0 if math.isnan(newest) else old.searchsorted(min(newest, times[0]))
        replaced = old.searchsorted(times[-1], "right") - old.searchsorted(times[0])
        return len(old), int(len(old) - past - replaced + len(times))

    def all_points(self) -> int:
        is_template = self._channels.table["model"]["cursor"]["is_template"]
        return int(self._points["size"].sum(where=~is_template))

    def take(self, predict: Predict, template_from: float | None = None) -> None:
        """A template replaces only what is to come, and gives way for good to a real predict."""
        new, is_template = curve_of(predict), template_from is not None
        if not len(new.times) or (is_template and self.has(predict.channel)):
            return
        row = self._channels.row_of(predict.channel)
        channel, old = self._channels.table[row], self.read(row)
        model, cadence = channel["model"], float(channel["grid"]["cadence"])
        is_other_kind = model["cursor"]["is_template"] != is_template
        if is_other_kind:
            old = Curves(np.zeros(0), np.zeros(0))
        elif template_from is not None and model["cursor"]["covered"]:
            coming = new.times >= min(template_from - cadence / 2, new.times[-1])
            new = Curves(new.times[coming], new.values[coming])
        models = self._models_of(row)
        oldest = min(_oldest_time(*each) for each in models)
        needed_from = oldest - (model["max_shift"] + LAG_SPAN + 1) * cadence
        longest_hole = channel["grid"]["max_gap"] * cadence
        self.write(row, bridged(spliced(old, new, cadence, needed_from), longest_hole))
        # The line from the old point before the span changes too.
        before = old.times[: old.times.searchsorted(new.times[0], "right")]
        changed_from = before[-1] if len(before) else -math.inf
        for cursor in (each["cursor"] for each, _ in models):
            cursor["changed_from"] = min(cursor["changed_from"], changed_from)
            cursor["points"], cursor["is_template"] = model["cursor"]["points"], is_template
            cursor["covered"] *= not is_other_kind

    def take_cycle(self, found: FoundCycle, since: float) -> None:
        """A period found in the stream serves as a stated one does, with a template and a cycle."""
        row = self._channels.rows[found.channel]
        models = self._models_of(row)
        template = sharpened(found, *models[0], self.read(row))
        self.take(Predict(found.channel, *template), template_from=since)
        stated = self._channels.mission.channel(found.channel).period or 0.0
        for model, memory in models:
            adopt_period(model, memory, found.period, template, stated)

    def take_pattern(self, template: Predict, since: float) -> None:
        """The template of a stated period gives way while a multiple of that has been found."""
        model = self._channels.table[self._channels.rows[template.channel]]["model"]
        if model["cycle"]["period"] == self._channels.mission.channel(template.channel).period:
            self.take(template, template_from=since)

    def _models_of(self, row: int) -> list[tuple[Any, Floats]]:
        """Each model that reads the channel's predict, with its memory."""
        buffer_pool, channel = self._buffer_pool, self._channels.table[row]
        copies = (buffer_pool.pooled.records[copy] for copy in buffer_pool.copies(row).values())
        models = [(copy["model"], buffer_pool.memory_at(copy["block"])) for copy in copies]
        return [(channel["model"], self._channels.memory(row)), *models]


def _oldest_time(model: Any, memory: Floats) -> float:
    return float(window_of(model, memory).times[0]) if model["history"]["end"] else -math.inf
