"""The ladders of the channels that have limits, and what the engine reads from them."""

import math
from typing import Any, cast

import numpy as np

from monitor.core.arrays import Ints, copied, with_room
from monitor.core.kernels import undispatched
from monitor.core.outputs import BOUNDS, SUREST, FarBasis, FarCrossing, LongOutlook, OutlookSummary
from monitor.core.structs import Table, table, unpacked
from monitor.engine.channels import Channels
from monitor.engine.predicts import Predicts
from monitor.engine.survey import survey
from monitor.engine.workbench import Workbench, sizes_of, workbench_for
from monitor.forecast.found_period import FoundCycle
from monitor.forecast.schema import Curves
from monitor.mission import Channel
from monitor.outlook import stored
from monitor.outlook.curves import envelope_of, far_forecast_of
from monitor.outlook.periods import SAME
from monitor.outlook.schema import (
    ARRIVED,
    BASIS_NAMES,
    REACH,
    UNTOLD,
    Ladder,
    Notice,
    blank_ladder,
)
from monitor.outlook.story import DOUBTED_AT

SURE_AT = 0.9
SURE_AT_IF_ASKED = 0.85  # where a long horizon is stated, and so an early warning is wanted
LONGEST_REACH = 180 * 86400.0
_ALERTS = (None, "trend", "predicted_crossing")  # by tier
_BLANK = blank_ladder()
_survey = undispatched(survey)


Notices = list[tuple[int, Notice]]  # each after the place of its item
Cycles = list[tuple[int, FoundCycle]]  # likewise


class Outlooks:
    def __init__(self, channels: Channels, predicts: Predicts, enabled: bool) -> None:
        self._channels, self._predicts, self._enabled = channels, predicts, enabled
        self._ladders, self._used = table(Ladder, 0), 0
        self._places: Ints = np.zeros(0, np.int64)

    def survey(self, items: Table, turns: Ints, bench: Workbench) -> tuple[Notices, Cycles]:
        self._add_ladders()
        channels, work, ladders, places = self._channels, bench.work, self._ladders, self._places
        rules, curves = channels.mission_rules.rules, self._predicts.store.pool
        if len(rules.modes):
            rules = rules._replace(modes=rules.modes.copy())
        notices: Notices = []
        cycles: Cycles = []
        while self._used and len(turns):
            done = _survey(
                channels.table, ladders, places, curves, rules, items, turns, bench.works
            )
            turns = turns[done:]
            if noticed := work["notice_count"]:
                found = (unpacked(Notice, each) for each in work["notices"][:noticed].tolist())
                notices.extend((notice.item, notice) for notice in found)
            if work["has_template"]:
                cycles.append((int(work["item"]), _cycle_in(work, channels.names)))
        return notices, cycles

    def note_predict(self, name: str) -> None:
        if (ladder := self._ladder(name)) is not None:
            ladder["fit"]["next_scan"] = 0

    def end_stories(self) -> None:
        """Their alerts have been cleared."""
        self._ladders["stories"]["tier"] = UNTOLD

    def summary(self, name: str) -> OutlookSummary | None:
        ladders = self._ladder(name)
        if ladders is None or not (ladder := ladders[0])["samples"] or ladder["is_retired"]:
            return None
        now, periods = float(ladder["time"]), list[float]()
        for period in ladder["rungs"]["period"].tolist():
            if period and not (periods and abs(period - periods[-1]) < SAME * period):
                periods.append(period)
        crossings = _crossings(ladder["stories"], now)
        reach = max(
            min(REACH * (now - float(ladder["first_time"])), LONGEST_REACH),
            float(ladder["fit"]["end"]) - now,
            *periods,
            *(crossing.latest - now for crossing in crossings),
        )
        return OutlookSummary(now, reach, periods, crossings)

    def outlook(self, name: str) -> LongOutlook | None:
        ladders, summary = self._ladder(name), self.summary(name)
        if ladders is None or summary is None:
            return None
        times = self._predicts.times_of(name)
        predict = times, self._predicts.at(name, times)
        works = workbench_for(sizes_of(self._channels.mission)).works
        forecast = far_forecast_of(ladders, works, summary.reach, predict)
        return LongOutlook(summary, envelope_of(ladders[0]), forecast)

    def still(self, channels: Channels, predicts: Predicts) -> "Outlooks":
        """A copy that is only to be stored, for such a copy of the channels."""
        self._add_ladders()
        still = Outlooks(channels, predicts, self._enabled)
        still._ladders, still._places = copied(self._ladders[: self._used]), self._places.copy()
        return still

    def store(self, name: str) -> bytes | None:
        ladders = self._ladder(name)
        return None if ladders is None else stored.store(ladders)

    def restore(self, name: str, data: bytes, layout: Any) -> None:
        """A channel that no longer wants its ladder keeps it only to end its stories."""
        found, settings = stored.restore(data, layout), self._channels.mission.channel(name)
        if self._ladder(name) is None and found["stories"]["tier"].any():
            self._place([self._channels.rows[name]])
        if (ladders := self._ladder(name)) is not None:
            ladders.view(np.uint8)[:] = found.view(np.uint8)
            self._configure(ladders, settings)

    def _ladder(self, name: str) -> Table | None:
        self._add_ladders()
        place = self._places[self._channels.rows[name]] if name in self._channels.rows else -1
        return None if place < 0 else self._ladders[place : place + 1]

    def _add_ladders(self) -> None:
        known, names = len(self._places), self._channels.names
        if known < len(names):
            self._places = np.append(self._places, np.full(len(names) - known, -1))
            new = enumerate(map(self._channels.mission.channel, names[known:]), known)
            self._place([row for row, each in new if self._wants(each)])

    def _place(self, rows: list[int]) -> None:
        self._ladders = with_room(self._ladders, self._used + len(rows))
        for row in rows:
            ladders = self._ladders[self._used : self._used + 1]
            ladders.view(np.uint8)[:] = _BLANK.view(np.uint8)
            self._configure(ladders, self._channels.mission.channel(self._channels.names[row]))
            self._places[row], self._used = self._used, self._used + 1

    def _wants(self, settings: Channel) -> bool:
        """An angle whose limits take in the whole turn can never pass them."""
        is_whole_turn = settings.turn is not None and settings.turn[0] in settings.limits.bounds
        return self._enabled and settings.outlook and settings.has_limits and not is_whole_turn

    def _configure(self, ladders: Table, settings: Channel) -> None:
        far_horizon = settings.far_horizon
        ladders["cadence"], ladders["near_steps"] = settings.cadence or 0, settings.horizon
        ladders["sure_within"] = math.inf if far_horizon is None else far_horizon
        ladders["sure_at"] = SURE_AT if far_horizon is None else SURE_AT_IF_ASKED
        ladders["serves_template"] = not (settings.period or settings.counter)
        ladders["is_retired"] = not self._wants(settings)


def _cycle_in(work: Any, names: list[str]) -> FoundCycle:
    size = work["template_size"]
    curve = Curves(work["template_times"][:size].copy(), work["template_values"][:size].copy())
    return FoundCycle(names[work["channel"]], float(work["period"]), float(work["drift"]), curve)


def _crossings(stories: Table, now: float) -> list[FarCrossing]:
    """Soonest first. While a story is in doubt, it keeps the time that was last told."""
    found = []
    sights = stories["sight"]
    for bound in np.flatnonzero((sights["chance"] >= DOUBTED_AT) | (stories["tier"] > 0)).tolist():
        story, sight = stories[bound], sights[bound]
        chance, *times = sight[["chance", "time", "earliest", "latest"]].item()
        tier, chance = int(story["tier"]), min(chance, SUREST)
        if tier == ARRIVED or (tier == UNTOLD and (story["beyond_run"] or not sight["in_reach"])):
            continue
        if not chance:
            times = story[["told_time", "told_earliest", "told_latest"]].item()
        time, earliest, latest = (max(each, now) for each in times)
        basis = cast(FarBasis, BASIS_NAMES[sight["basis"]])
        limit, alert = float(story["limit"]), cast(Any, _ALERTS[tier])
        found.append(
            FarCrossing(*BOUNDS[bound], limit, chance, time, earliest, latest, basis, alert)
        )
    return sorted(found, key=lambda crossing: crossing.time)
