"""Channels that are worked out from others, and samples that others show not to be valid."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.inputs import NOT_VALID, Batch, Predict
from monitor.core.kernels import entry_point, short_way
from monitor.intake.expressions import Column, evaluate
from monitor.intake.orbit_channels import OrbitChannels
from monitor.intake.readings import Readings, as_read
from monitor.intake.terms import HeldSamples, Lookup, Pairing
from monitor.mission import Mission
from monitor.mission.formula import Node, all_of

TOGETHER = 0.75  # of a sum's cadence: how far apart in time its terms may be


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


class _Formula:
    """One derived channel. A sum is a formula, and a rate is the change of one."""

    def __init__(self, name: str, mission: Mission) -> None:
        self.name, self.settings = name, mission.channel(name)
        assert self.settings.expression
        self.expression, self.terms = self.settings.expression, self.settings.terms
        self.held, self._first = mission.held_terms(name), mission.channel(self.terms[0])
        paced = [term for term in self.terms if term not in self.held]
        spread = TOGETHER * (self.settings.cadence or 0.0)
        self.pairing = Pairing(paced, spread, by_interval=self.settings.formula is not None)
        self.anchors = np.full((2, 2), np.nan)  # of a rate

    def added_to(self, batch: Batch, held: HeldSamples) -> Batch:
        lookup = Lookup(batch)
        if self.pairing.terms:
            rows, times, columns = self.pairing.take(lookup)
        else:
            rows, columns = lookup.places_in(self.terms)[0], {}
            times = batch.time[rows]
        if not len(rows):
            return batch
        columns |= {term: held.at(term, lookup, rows, times) for term in self.held}
        values, is_void = evaluate(self.expression, columns), np.zeros(len(rows), bool)
        for column in columns.values():
            if column.texts is not None:
                is_void |= (column.texts == NOT_VALID) & np.isnan(values)
        if rate := self.settings.rate:
            made, of = np.full((len(rows), 2), np.nan), self._first
            how = lookup.is_recorded, float(rate.over), of.counter, float(of.wrap or 0)
            _differentiate(times, values, *how, self.anchors, made)
            done = ~np.isnan(made[:, 0]) | is_void
            rows, times, values, is_void = (
                each[done] for each in (rows, times, made[:, 1] * rate.per, is_void)
            )
        values = as_read(self.settings, values + self.settings.plus)
        return _inserted(batch, rows + 1, self.name, times, values, is_void) if len(rows) else batch


class Derived:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        tables = (*mission.channels.values(), *mission.patterns.values())
        modes = [mode for table in tables for mode in table.valid_when]
        needed = {each for own in mission.dependencies.values() for each in own}.union(modes)
        ordered = list(TopologicalSorter(mission.dependencies).static_order())
        self._formulas = {n: _Formula(n, mission) for n in ordered if mission.channel(n).terms}
        # Those that others are read by are judged in their turn, and the rest together at the end.
        judged = {name for name in needed if mission.channel(name).valid_when}
        self._in_turn = dict.fromkeys(n for n in ordered if n in self._formulas or n in judged)
        self._has_conditions = bool(modes)
        held = [*modes, *(term for each in self._formulas.values() for term in each.held)]
        self._held = HeldSamples(held)
        self._holds_any = bool(held)
        self.readings = Readings(mission)
        self._read: Callable[[Batch], Batch] = self.readings.of

    def follow(self, orbit: OrbitChannels) -> None:
        """Add the orbit's channels too. They may be terms, and are never fill values."""
        self._read = lambda batch: orbit.added_to(self.readings.of(batch))

    def added_to(self, batch: Batch) -> Batch:
        """The batch as read, with each derived sample right after the one that completes it."""
        batch = self._read(batch)
        for name in self._in_turn:
            formula = self._formulas.get(name)
            if formula and any(term in batch.names for term in formula.terms):
                batch = formula.added_to(batch, self._held)
            if self._has_conditions and name in batch.names:
                batch = self._judged(batch, [name])
        if self._has_conditions:
            batch = self._judged(batch, (n for n in batch.names if n not in self._in_turn))
        if self._holds_any:
            self._held.keep(Lookup(batch))
        return batch

    def _judged(self, batch: Batch, names: Iterable[str]) -> Batch:
        """With these channels' `valid_when` applied. While a mode is not known, they are valid."""
        alike: dict[Node, list[str]] = {}
        for name in names:
            when = self._mission.channel(self.readings.lenders.get(name, name)).valid_when
            if when := {mode: test for mode, test in when.items() if mode != name}:
                alike.setdefault(all_of(when), []).append(name)
        lookup, void = Lookup(batch), list[int]()
        for condition, own in alike.items():
            rows = lookup.places_in(own)[0]
            modes = {n: self._held.at(n, lookup, rows, batch.time[rows]) for n in condition.names()}
            void += rows[evaluate(condition, modes) == 0].tolist()
        if not void:
            return batch
        values = batch.value.copy()
        values[void] = np.nan
        return replace(
            batch, value=values, states={**batch.states, **dict.fromkeys(void, NOT_VALID)}
        )

    def predicts_after(
        self,
        predict: Predict,
        points_of: Callable[[str], Floats],
        at: Callable[[str, Floats], Floats],
    ) -> list[Predict]:
        """New predicts for the formulas that a channel is a term of, over the span it renewed."""
        renewed = []
        for name, formula in self._formulas.items():
            if (
                predict.channel in formula.terms
                and len(predict.times)
                and not formula.settings.rate
            ):
                times = np.unique(np.concatenate([points_of(term) for term in formula.terms]))
                times = times[(times >= predict.times[0]) & (times <= predict.times[-1])]
                columns = {term: Column(at(term, times)) for term in formula.terms}
                values = evaluate(formula.expression, columns) + formula.settings.plus
                if len(known := np.flatnonzero(~np.isnan(values))):
                    span = slice(known[0], known[-1] + 1)
                    renewed.append(Predict(name, times[span], values[span]))
        return renewed

    def snapshot(self) -> tuple[Any, Any]:
        own = {n: (*f.pairing.snapshot(), f.anchors) for n, f in self._formulas.items()}
        return own, self._held.snapshot()

    def restore(self, formulas: Any, held: Any) -> None:
        for name in formulas.keys() & self._formulas.keys():
            formula, (terms, kept, *rest) = self._formulas[name], formulas[name]
            if terms == formula.pairing.terms:
                formula.pairing.restore(kept, *rest[:1])
                formula.anchors[:] = rest[1] if rest else kept[:, 0]  # as in releases 0.1 and 0.2
        self._held.restore(held)


def _inserted(
    batch: Batch, places: Ints, name: str, times: Floats, values: Floats, is_void: Bools
) -> Batch:
    names = batch.names if name in batch.names else (*batch.names, name)
    states = {row + int(places.searchsorted(row, "right")): s for row, s in batch.states.items()}
    if is_void.any():
        states |= dict.fromkeys((places + np.arange(len(places)))[is_void].tolist(), NOT_VALID)
    return Batch(
        names,
        np.insert(batch.channel, places, names.index(name)),
        np.insert(batch.time, places, times),
        np.insert(batch.value, places, values),
        states,
        batch.playback,
        batch.history,
    )
