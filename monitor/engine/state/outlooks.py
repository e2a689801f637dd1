"""The rollups of the channels that have limits, and what the engine reads from them."""

import math
from typing import Any, cast

import numpy as np

from monitor.core.arrays import Ints, copied, with_room
from monitor.core.kernels import undispatched
from monitor.core.outputs import BOUNDS, SUREST, FarBasis, FarCrossing, LongOutlook, OutlookSummary
from monitor.core.structs import Table, table, unpacked
from monitor.engine.state.channels import Channels
from monitor.engine.state.predicts import Predicts
from monitor.engine.steps.outlook_update import update_outlooks
from monitor.engine.steps.scratch import ScratchBuffers, scratch_buffers_for, sizes_of
from monitor.forecast.found_period import FoundCycle
from monitor.forecast.schema import Curves
from monitor.mission import Channel
from monitor.outlook import stored
from monitor.outlook.curves import envelope_of, far_forecast_of
from monitor.outlook.schema import ARRIVED, BASIS_NAMES, IDLE, Rollups, Transition, blank_rollups
from monitor.outlook.tuning import (
    DOUBTED_AT,
    LONGEST_REACH,
    REACH,
    SAME_PERIOD,
    SURE_AT,
    SURE_AT_IF_ASKED,
)

_ALERTS = (None, "trend", "predicted_crossing")  # by state
_BLANK = blank_rollups()
_update = undispatched(update_outlooks)


Transitions = list[tuple[int, Transition]]  # each after the place of its item
Cycles = list[tuple[int, FoundCycle]]  # likewise


class Outlooks:
    def __init__(self, channels: Channels, predicts: Predicts, enabled: bool) -> None:
        self._channels, self._predicts, self._enabled = channels, predicts, enabled
        self._records, self._used = table(Rollups, 0), 0
        self._places: Ints = np.zeros(0, np.int64)

    def update(
        self, items: Table, order: Ints, buffers: ScratchBuffers
    ) -> tuple[Transitions, Cycles]:
        """Take the items in `order`, and return the transitions and found cycles."""
        self._add_records()
        channels, work, records, places = self._channels, buffers.work, self._records, self._places
        rules, curves = channels.mission_rules.rules, self._predicts.store.pool
        if len(rules.modes):
            rules = rules._replace(modes=rules.modes.copy())
        transitions: Transitions = []
        cycles: Cycles = []
        while self._used and len(order):
            done = _update(
                channels.table, records, places, curves, rules, items, order, buffers.works
            )
            order = order[done:]
            if count := work["transition_count"]:
                rows = work["transitions"][:count].tolist()
                found = (unpacked(Transition, each) for each in rows)
                transitions.extend((transition.item, transition) for transition in found)
            if work["has_template"]:
                cycles.append((int(work["item"]), _cycle_in(work, channels.names)))
        return transitions, cycles

    def note_predict(self, name: str) -> None:
        if (rollups := self._record_of(name)) is not None:
            rollups["fit"]["next_scan"] = 0

    def reset_machines(self) -> None:
        """Set every machine to IDLE, once its alerts have been cleared."""
        self._records["machines"]["state"] = IDLE

    def summary(self, name: str) -> OutlookSummary | None:
        records = self._record_of(name)
        if records is None or not (rollups := records[0])["samples"] or rollups["is_retired"]:
            return None
        now, periods = float(rollups["time"]), list[float]()
        for period in rollups["resolutions"]["period"].tolist():
            if period and not (periods and abs(period - periods[-1]) < SAME_PERIOD * period):
                periods.append(period)
        crossings = _crossings(rollups["machines"], now)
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
        works = scratch_buffers_for(sizes_of(self._channels.mission)).works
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
        """A channel that no longer wants an outlook keeps it only to clear its alerts."""
        found, settings = stored.restore(data, layout), self._channels.mission.channel(name)
        if self._record_of(name) is None and found["machines"]["state"].any():
            self._place([self._channels.rows[name]])
        if (records := self._record_of(name)) is not None:
            records.view(np.uint8)[:] = found.view(np.uint8)
            self._configure(records, settings)

    def reconfigure(self) -> None:
        """After the channels. One that no longer wants an outlook keeps it as in `restore`."""
        self._add_records()
        new = []
        for name, row in self._channels.rows.items():
            settings = self._channels.mission.channel(name)
            if (records := self._record_of(name)) is None:
                new += [row] * self._wants(settings)
            elif self._wants(settings) or records["machines"]["state"].any():
                self._configure(records, settings)
            else:
                self._places[row] = -1
        self._place(new)

    def _record_of(self, name: str) -> Table | None:
        self._add_records()
        place = self._places[self._channels.rows[name]] if name in self._channels.rows else -1
        return None if place < 0 else self._records[place : place + 1]

    def _add_records(self) -> None:
        known, names = len(self._places), self._channels.names
        if known < len(names):
            self._places = np.append(self._places, np.full(len(names) - known, -1))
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
        records["serves_template"] = not settings.counter
        records["stated_period"] = settings.period or 0
        records["is_retired"] = not self._wants(settings)


def _cycle_in(work: Any, names: list[str]) -> FoundCycle:
    size = work["template_size"]
    curve = Curves(work["template_times"][:size].copy(), work["template_values"][:size].copy())
    return FoundCycle(names[work["channel"]], float(work["period"]), float(work["drift"]), curve)


def _crossings(machines: Table, now: float) -> list[FarCrossing]:
    """Soonest first. An alert whose estimate has gone keeps the times last emitted."""
    found = []
    estimates = machines["estimate"]
    is_shown = (estimates["chance"] >= DOUBTED_AT) | (machines["state"] != IDLE)
    for bound in np.flatnonzero(is_shown).tolist():
        machine, estimate = machines[bound], estimates[bound]
        chance, *times = estimate[["chance", "time", "earliest", "latest"]].item()
        state, chance = int(machine["state"]), min(chance, SUREST)
        could_raise = estimate["in_reach"] and not machine["beyond_run"]
        if state == ARRIVED or (state == IDLE and not could_raise):
            continue
        if not chance:
            times = machine[["emitted_time", "emitted_earliest", "emitted_latest"]].item()
        time, earliest, latest = (max(each, now) for each in times)
        basis = cast(FarBasis, BASIS_NAMES[estimate["basis"]])
        limit, alert = float(machine["limit"]), cast(Any, _ALERTS[state])
        found.append(
            FarCrossing(*BOUNDS[bound], limit, chance, time, earliest, latest, basis, alert)
        )
    return sorted(found, key=lambda crossing: crossing.time)
