"""The rollups of the channels that have limits, and what the engine reads from them."""

import math
from typing import Any, cast

import numpy as np

from monitor.core.arrays import Ints, copied, with_room
from monitor.core.outputs import BOUNDS, SUREST, FarBasis, FarCrossing, LongOutlook, OutlookSummary
from monitor.core.structs import Table
from monitor.engine.state.channels import Channels
from monitor.engine.state.predicts import Predicts
from monitor.engine.steps.scratch import scratch_buffers_for
from monitor.forecast.found_period import FoundCycle
from monitor.forecast.schema import Curves
from monitor.limits.schema import RAISED, REASON_NAMES
from monitor.mission import Channel
from monitor.outlook import stored
from monitor.outlook.curves import envelope_of, far_forecast_of
from monitor.outlook.schema import blank_rollups
from monitor.outlook.tuning import (
    DOUBTED_AT,
    FEWEST_RESIDUALS,
    LONGEST_REACH,
    REACH,
    SAME_PERIOD,
    SURE_AT,
    SURE_AT_IF_ASKED,
)

_BLANK = blank_rollups()
NO_OUTLOOKS: tuple[Table, Ints] = _BLANK, np.zeros(0, np.int64)


class Outlooks:
    def __init__(self, channels: Channels, predicts: Predicts, enabled: bool) -> None:
        self._channels, self._predicts, self._enabled = channels, predicts, enabled
        (self._records, self._places), self._used = NO_OUTLOOKS, 1

    def update(self) -> tuple[Table, Ints]:
        """Give new channels their records. Returns them all, and each channel's place or zero."""
        self._add_records()
        return self._records, self._places

    def note_predict(self, name: str) -> None:
        if (rollups := self._record_of(name)) is not None:
            rollups["fit"]["next_scan"] = 0

    def assume_fit(self, name: str, predict: float, residual: float, error: float) -> None:
        """Start a predict's fit from an estimate, so that it need not wait for samples."""
        records = self._record_of(name)
        if records is not None and (fit := records[0]["fit"])["count"] < FEWEST_RESIDUALS:
            fit["count"], fit["level"], fit["residual_variance"] = (
                FEWEST_RESIDUALS,
                predict,
                error**2,
            )
            fit["residual"] = fit["recent_residual"] = residual

    def summary(self, name: str) -> OutlookSummary | None:
        records = self._record_of(name)
        if records is None or not (rollups := records[0])["samples"]:
            return None
        now, periods = float(rollups["time"]), list[float]()
        for period in rollups["resolutions"]["period"].tolist():
            if period and not (periods and abs(period - periods[-1]) < SAME_PERIOD * period):
                periods.append(period)
        estimates = self._channels.table["limits"]["estimates"][self._channels.rows[name]]
        crossings = _crossings(rollups["limits"], estimates, now)
        reach = max(
            min(REACH * (now - float(rollups["first_time"])), LONGEST_REACH),
            float(rollups["fit"]["end"]) - now,
            *periods,
            *(crossing.latest - now for crossing in crossings),
        )
        return OutlookSummary(now, reach, periods, crossings)

    def outlook(self, name: str) -> LongOutlook | None:
        records, summary = self._record_of(name), self.summary(name)
        if records is None or summary is None:
            return None
        times = self._predicts.times_of(name)
        predict = times, self._predicts.at(name, times)
        works = scratch_buffers_for(self._channels.largest).works
        forecast = far_forecast_of(records, works, summary.reach, predict)
        return LongOutlook(summary, envelope_of(records[0]), forecast)

    def copy(self, channels: Channels, predicts: Predicts) -> "Outlooks":
        """A copy that is only to be stored, for such a copy of the channels."""
        self._add_records()
        other = Outlooks(channels, predicts, self._enabled)
        other._records, other._places = copied(self._records[: self._used]), self._places.copy()
        return other

    def store(self, name: str) -> bytes | None:
        records = self._record_of(name)
        return None if records is None else stored.store(records)

    def restore(self, name: str, data: bytes, layout: Any) -> None:
        found = stored.restore(data, layout)
        if (records := self._record_of(name)) is not None:
            records.view(np.uint8)[:] = found.view(np.uint8)
            self._configure(records, self._channels.mission.channel(name))

    def reconfigure(self) -> None:
        """After the channels."""
        self._add_records()
        new = []
        for name, row in self._channels.rows.items():
            settings = self._channels.mission.channel(name)
            if (records := self._record_of(name)) is None:
                new += [row] * self._wants(settings)
            elif self._wants(settings):
                self._configure(records, settings)
            else:
                self._places[row] = 0
        self._place(new)

    def _record_of(self, name: str) -> Table | None:
        self._add_records()
        place = self._places[self._channels.rows[name]] if name in self._channels.rows else 0
        return self._records[place : place + 1] if place else None

    def _add_records(self) -> None:
        known, names = len(self._places), self._channels.names
        if known < len(names):
            self._places = np.append(self._places, np.zeros(len(names) - known, np.int64))
            new = enumerate(map(self._channels.mission.channel, names[known:]), known)
            self._place([row for row, each in new if self._wants(each)])

    def _place(self, rows: list[int]) -> None:
        self._records = with_room(self._records, self._used + len(rows))
        for row in rows:
            records = self._records[self._used : self._used + 1]
            records.view(np.uint8)[:] = _BLANK.view(np.uint8)
            self._configure(records, self._channels.mission.channel(self._channels.names[row]))
            self._places[row], self._used = self._used, self._used + 1

    def _wants(self, settings: Channel) -> bool:
        """An angle whose limits take in the whole turn can never pass them."""
        is_whole_turn = (
            settings.wrap_interval is not None
            and settings.wrap_interval[0] in settings.limits.bounds
        )
        return self._enabled and settings.outlook and settings.has_limits and not is_whole_turn

    def _configure(self, records: Table, settings: Channel) -> None:
        far_horizon = settings.far_horizon
        records["cadence"], records["near_steps"] = settings.cadence or 0, settings.horizon
        records["sure_within"] = math.inf if far_horizon is None else far_horizon
        records["sure_at"] = SURE_AT if far_horizon is None else SURE_AT_IF_ASKED
        records["serves_template"], records["only_rises"] = not settings.counter, settings.counter
        records["stated_period"] = settings.period or 0


def found_cycle(work: Any, name: str) -> FoundCycle:
    size = work["template_size"]
    curve = Curves(work["template_times"][:size].copy(), work["template_values"][:size].copy())
    return FoundCycle(name, float(work["period"]), float(work["drift"]), curve)


def _crossings(limits: Table, estimates: Table, now: float) -> list[FarCrossing]:
    """Soonest first. A notice whose estimate has gone keeps the time that it last gave."""
    found, far = [], limits["estimate"]
    warnings, trends = estimates["warning"], estimates["trend"]
    is_warned = (warnings["state"] == RAISED) & (warnings["patience"] > 0)
    is_noticed = is_warned | (trends["state"] == RAISED)
    is_expected = (far["chance"] >= DOUBTED_AT) & (far["time"] > now)
    is_shown = is_noticed | (is_expected & far["in_reach"] & (limits["last_beyond"] < now))
    for bound in np.flatnonzero(is_shown).tolist():
        chance, *times = far[bound][["chance", "time", "earliest", "latest"]].item()
        if not is_expected[bound]:
            notice = (warnings if is_warned[bound] else trends)[bound]
            told, deadline = notice[["told_time", "deadline"]].item()
            chance *= times[0] > now
            times = [told if told > now else deadline, notice["early"].item(), max(told, deadline)]
        time, earliest, latest = (max(each, now) for each in times)
        kind: Any = "predicted_crossing" if is_warned[bound] else "trend"
        alert = kind if is_noticed[bound] else None
        limit, basis = float(limits["limit"][bound]), REASON_NAMES[far["reason"][bound]]
        timing = min(chance, SUREST), time, earliest, latest
        found.append(FarCrossing(*BOUNDS[bound], limit, *timing, cast(FarBasis, basis), alert))
    return sorted(found, key=lambda crossing: crossing.time)
