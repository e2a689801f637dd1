"""A channel's forecasts, from whichever model serves each time. Reading them changes nothing."""

import math
from typing import Any

import numpy as np

from monitor.core.arrays import Floats, copied
from monitor.core.errors import ForewarnError
from monitor.core.kernels import entry_point
from monitor.core.outputs import Forecast
from monitor.core.structs import Table, table, view
from monitor.engine.state.arrays import StateArrays
from monitor.engine.state.schema import ChannelState
from monitor.engine.steps.orbit import SharedOrbit
from monitor.engine.steps.passes import follow_passes
from monitor.forecast.predict import predict_at
from monitor.forecast.schema import Curves
from monitor.forecast.sparse import issue, learn, tuning
from monitor.forecast.sparse.schema import SparseModel, Track
from monitor.intake.schema import Item


@entry_point
def _read_sparse(
    channels: Table,
    arena: Floats,
    models: Table,
    track: Track,
    curves: Curves,
    unused: Table,
    is_kept: bool,
    out: Floats,
) -> float:
    """Fill in the rows of `out` after their times, and return the time of the next pass.

    The first of `models` is brought up to date for that, with the `unused` samples too.
    """
    channel: ChannelState = channels[0]
    sparse: SparseModel = models[0]
    grid, memory = channel.model, view(arena, channel.block)
    if not sparse.count:
        learn.take_window(sparse, grid, memory)
    if not is_kept and sparse.is_outdated:
        learn.refit(sparse, track, grid, learn.trials_due(sparse))
    for item in unused:
        if not grid.cursor.is_template:
            item.predict = predict_at(grid.cursor, curves, item.time)
        follow_passes(channel, memory, sparse, track, item)
    kalman = sparse.kept if is_kept else sparse.kalman
    for row in out:
        row[1], row[2], row[3] = issue.forecast_at(kalman, grid, curves, row[0], sparse.basis)
    return issue.next_pass(sparse, track, sparse.pass_end)


class ChannelForecasts:
    def __init__(self, arrays: StateArrays, orbit: SharedOrbit, name: str) -> None:
        self._orbit = orbit
        self._arrays, self._name, self._row = arrays, name, arrays.channels.known_row(name)
        self._channel = arrays.channels.table[self._row]
        self._model, self._sparse = self._channel["model"], arrays.sparse.of(self._row)[0]
        self._is_served = self._model["sparse_from"] and self._channel["sparse"]

    def on_grid(self) -> Forecast | None:
        if not self._model["has_forecast"]:
            return None
        start, horizon = self._model["forecast"].item()
        memory = self._arrays.channels.memory(self._row)
        return self._forecast(self._model["issued"], _steps(self._model, memory[start:], horizon))

    def to_next_pass(self) -> Forecast | None:
        """The grid's steps, and if the channel is heard in passes, further times up to the next."""
        near = self.on_grid()
        if near is None or not self._is_served:
            return near
        return self._extended(near, self._read(np.zeros(0))[1], is_kept=False)

    def kept(self) -> Forecast | None:
        """What stood through the last silence, as far as the samples that have come since."""
        kept, sparse = self._channel["kept"], self._sparse
        if not kept["cadence"]:
            return None
        curves = self._arrays.buffer_pool.memory_at(kept["curves"])
        near = self._forecast(kept["issued"], _steps(kept, curves, len(curves) // 3))
        if not (self._is_served and sparse["kept"]["time"] < math.inf):
            return near
        return self._extended(near, float(sparse["pass_end"]), is_kept=True)

    def at(self, times: Floats) -> Forecast:
        """NaN at times that are not to come. Before the first step there is no band."""
        if times.ndim != 1 or not np.isfinite(times).all():
            raise ForewarnError("give the times as a list of Unix seconds")
        unused, near = self._unused(times), self.on_grid()
        now = unused["time"][-1] if len(unused) else self._channel["grid"]["sample_time"]
        rows = np.c_[times, np.full((len(times), 3), np.nan)]
        is_far = is_coming = times >= now
        if near and not len(unused):
            steps = self._model["sparse_from"] - 1 if self._model["sparse_from"] else len(near.time)
            is_far = is_coming & (times > near.time[steps - 1]) if steps else is_coming
            for column, curve in enumerate((near.value, near.low, near.high), 1):
                begins = self._model["value"] if column == 1 else curve[0]
                knots = np.r_[self._model["time"], near.time], np.r_[begins, curve]
                rows[is_coming, column] = np.interp(times[is_coming], *knots)
            rows[:, 1] = rows[:, 1].clip(rows[:, 2], rows[:, 3])
        has_samples = self._model["history"]["end"] or self._sparse["count"]
        if has_samples and is_far.any():
            rows[is_far] = self._read(times[is_far], unused)[0]
        elif not has_samples:
            rows[is_coming, 1] = self._channel["limits"]["value"]
        return self._forecast(now, rows)

    def _unused(self, asked: Floats) -> Table:
        """Samples that are still held, as the first of a pass is until the next bears it out."""
        order = self._channel["order"]
        held = np.c_[order["held_times"], order["held_values"]][: order["held"]].tolist()
        if order["unconfirmed"] and order["unconfirmed_time"] <= asked.max(initial=-math.inf):
            held.append([order["unconfirmed_time"], order["unconfirmed_value"]])
        items = table(Item, len(held))
        items["time"], items["value"] = np.reshape(held, (-1, 2)).T
        items["predict"] = math.nan
        return items

    def _extended(self, near: Forecast, until: float, is_kept: bool) -> Forecast:
        last, period = float(near.time[-1]), float(self._sparse["kalman"]["period"])
        count = min(math.ceil((until - last) / period * tuning.POINTS_AN_ORBIT), tuning.MOST_POINTS)
        far, _ = self._read(np.linspace(last, until, max(count, 0) + 1)[1:], is_kept=is_kept)
        steps = np.c_[near.time, near.value, near.low, near.high]
        return self._forecast(near.issued, np.vstack([steps, far]))

    def _read(
        self, times: Floats, unused: Table | None = None, is_kept: bool = False
    ) -> tuple[Floats, float]:
        channels, sparse = self._arrays.channels, self._arrays.sparse
        rows = np.repeat(times[:, None], 4, axis=1)
        next_pass = _read_sparse(
            channels.table[self._row :],
            channels.arena,
            copied(sparse.of(self._row)),
            self._orbit.track(),
            self._arrays.predicts.store.pool,
            table(Item, 0) if unused is None else unused,
            is_kept,
            rows,
        )
        return rows, next_pass

    def _forecast(self, issued: float, rows: Floats) -> Forecast:
        times, value, low, high = rows.T.copy()
        predict = self._arrays.predicts.at(self._name, times)
        return Forecast(float(issued), times, value, low, high, predict)


def _steps(timing: Any, curves: Floats, horizon: int) -> Floats:
    """Rows of time, value, low and high."""
    times = timing["time"] + timing["cadence"] * np.arange(1, horizon + 1)
    return np.vstack([times, curves[: 3 * horizon].reshape(3, -1)]).T
