"""Channels that are a weighted sum of others, or another's rate of change."""

import math
from collections.abc import Callable
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.inputs import Batch, Predict
from monitor.core.kernels import entry_point, short_way
from monitor.intake.orbit_channels import OrbitChannels
from monitor.intake.readings import Readings, as_read
from monitor.mission import Channel, Mission

TOGETHER = 0.75  # of the sum's cadence: how far apart in time its terms may be


@entry_point
def _add_up(
    terms: Ints,
    times: Floats,
    values: Floats,
    weights: Floats,
    spread: float,
    waiting: Floats,
    sums: Floats,
) -> None:
    """Give the time and value of a sum at each sample that completes one.

    `waiting` holds each term's time and value since the last sum, with NaN for no time.
    """
    for sample in range(len(terms)):
        waiting[terms[sample], 0], waiting[terms[sample], 1] = times[sample], values[sample]
        total, first, last, complete = 0.0, math.inf, -math.inf, True
        for term in range(len(weights)):
            time = waiting[term, 0]
            complete &= not math.isnan(time)
            total += weights[term] * waiting[term, 1]
            first, last = min(first, time), max(last, time)
        if complete and last - first <= spread:
            sums[sample, 0], sums[sample, 1] = last, total
            for term in range(len(weights)):
                waiting[term, 0] = math.nan


@entry_point
def _differentiate(
    times: Floats,
    values: Floats,
    is_recorded: bool,
    over: float,
    is_counter: bool,
    wrap: float,
    anchors: Floats,
    rates: Floats,
) -> None:
    """Give the time and the change a second at each sample that is `over` from the last one used.

    `anchors` holds the time and value of that one: for live samples, and for those behind them.
    """
    for sample in range(len(times)):
        time, value = times[sample], values[sample]
        anchor = anchors[1 if is_recorded or time < anchors[0, 0] else 0]
        span = time - anchor[0]
        if not math.isfinite(time + value) or span == 0 or abs(span) < over:
            continue
        rate = short_way(value - anchor[1], wrap) / span
        if not (math.isnan(rate) or (is_counter and rate < 0)):
            rates[sample, 0], rates[sample, 1] = time, rate
        anchor[0], anchor[1] = time, value


class Derived:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        terms = {name: c.terms for name, c in mission.channels.items() if c.terms}
        ordered = [name for name in TopologicalSorter(terms).static_order() if name in terms]
        self._derived: dict[str, Channel] = {name: mission.channel(name) for name in ordered}
        self._terms = {name: frozenset(terms[name]) for name in ordered}
        self.readings = Readings(mission)
        self._read: Callable[[Batch], Batch] = self.readings.of
        # Live and recorded terms wait apart.
        self._waiting = {name: np.full((2, len(terms[name]), 2), np.nan) for name in ordered}

    def follow(self, orbit: OrbitChannels) -> None:
        """Add the orbit's channels too. They may be terms, and are never fill values."""
        self._read = lambda batch: orbit.added_to(self.readings.of(batch))

    def added_to(self, batch: Batch) -> Batch:
        """The batch as read, with each derived sample right after the one that completes it."""
        batch = self._read(batch)
        for name, channel in self._derived.items():
            if self._terms[name].isdisjoint(batch.names):
                continue
            places = {term: place for place, term in enumerate(channel.terms)}
            terms = np.array([places.get(n, -1) for n in batch.names], np.int64)[batch.channel]
            rows = np.flatnonzero(terms >= 0)
            made = np.full((len(rows), 2), np.nan)
            times, values, waiting = batch.time[rows], batch.value[rows], self._waiting[name]
            is_recorded = batch.playback or batch.history
            if rate := channel.rate:
                of, over = self._mission.channel(rate.of), float(rate.over)
                wrap, anchors = float(of.wrap or 0), waiting[:, 0]
                _differentiate(times, values, is_recorded, over, of.counter, wrap, anchors, made)
                made[:, 1] *= rate.per
            else:
                weights = np.array([*channel.sum.values()])
                spread = TOGETHER * (channel.cadence or 0.0)
                _add_up(
                    terms[rows], times, values, weights, spread, waiting[int(is_recorded)], made
                )
            done = ~np.isnan(made[:, 0])
            if done.any():
                values = as_read(channel, made[done, 1] + channel.plus)
                batch = _inserted(batch, rows[done] + 1, name, made[done, 0], values)
        return batch

    def predicts_after(
        self,
        predict: Predict,
        points_of: Callable[[str], Floats],
        at: Callable[[str, Floats], Floats],
    ) -> list[Predict]:
        """New predicts for the sums that a channel is a term of, over the span it just renewed."""
        renewed = []
        for name, channel in self._derived.items():
            if predict.channel in channel.sum and len(predict.times):
                times = np.unique(np.concatenate([points_of(term) for term in channel.sum]))
                times = times[(times >= predict.times[0]) & (times <= predict.times[-1])]
                values = np.sum([w * at(term, times) for term, w in channel.sum.items()], axis=0)
                if len(known := np.flatnonzero(~np.isnan(values))):
                    span = slice(known[0], known[-1] + 1)
                    renewed.append(Predict(name, times[span], values[span] + channel.plus))
        return renewed

    def snapshot(self) -> Any:
        return {
            name: (list(self._derived[name].terms), held) for name, held in self._waiting.items()
        }

    def restore(self, stored: Any) -> None:
        for name, (terms, waiting) in stored.items():
            if name in self._derived and terms == list(self._derived[name].terms):
                self._waiting[name] = waiting


def _inserted(batch: Batch, places: Ints, name: str, times: Floats, values: Floats) -> Batch:
    names = batch.names if name in batch.names else (*batch.names, name)
    return Batch(
        names,
        np.insert(batch.channel, places, names.index(name)),
        np.insert(batch.time, places, times),
        np.insert(batch.value, places, values),
        {row + int(places.searchsorted(row, "right")): s for row, s in batch.states.items()},
        batch.playback,
        batch.history,
    )
