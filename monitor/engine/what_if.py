"""Answers "what if?" from a copy of what an engine knows, so that the engine need not wait."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from msgspec import structs

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Plan, Predict
from monitor.core.kernels import entry_point
from monitor.core.structs import Table
from monitor.core.text import listed
from monitor.core.timeline import Series
from monitor.core.times import iso
from monitor.engine.engine_state import EngineState
from monitor.engine.state.schema import ChannelState
from monitor.forecast.curves import curve_of, spliced, values_at
from monitor.forecast.schema import Curves
from monitor.limits.ranges import ranges_at
from monitor.limits.schema import BOUND_COUNT, Rules
from monitor.plan.correction import Correction
from monitor.plan.editing import Shift
from monitor.plan.margins import ComingLimits, WhatIf, weigh
from monitor.plan.prediction import Prediction

Candidate = Plan | Shift | Predict | Iterable[Predict]

_NO_PAST = "the first hours are less sure, as no plan is known for the last day; send that too"
_NOT_STARTED = "no sample lies under this curve yet, so it does not start from the live state"


class _Channel(NamedTuple):
    samples: Series
    predict: Series
    limits: ComingLimits
    unit: str


@entry_point
def _read_limits(channels: Table, rules: Rules, starts: Floats, now: float, out: Floats) -> None:
    channel: ChannelState = channels[0]
    for row in range(len(starts)):
        ranges = ranges_at(channel.limits, rules, starts[row], now)
        for bound in range(BOUND_COUNT):
            out[row, bound] = ranges.limits[bound]


class Question:
    """Make it on the engine's thread. Its `answer` may be worked out on any other."""

    def __init__(self, state: EngineState, candidate: Candidate) -> None:
        self._mission, self._derived = state.channels.mission, state.derived
        self._in_force = state.planner.prediction
        self._spelt = state.aliases.channel_of
        if isinstance(candidate, Plan) and state.planner.lacks_inputs_in(candidate):
            candidate = _as_predicts(candidate, state) or candidate
        if isinstance(candidate, Plan | Shift):
            self._plan, self._predicts = state.planner.with_plan(candidate), {}
            self._models = state.planner.models
            names = list(map(self._spelt, self._models.channels))
        else:
            predicts = [candidate] if isinstance(candidate, Predict) else candidate
            self._predicts = {self._spelt(p.channel): Series(*curve_of(p)) for p in predicts}
            if unknown := [name for name in self._predicts if not _is_known(name, state)]:
                raise ForewarnError(f"{state.source} has no channel {listed(unknown)}")
            if not (names := list(self._predicts)):
                raise ForewarnError("the candidate holds no predict")
        self.now = state.channels.newest_among(names)
        for derived in self._mission.derived:
            settings = self._mission.channel(derived)
            if not (settings.rate or set(names).isdisjoint(settings.terms)):
                names += [derived, *settings.terms]
        self._channels = {name: _copy_of(name, state, self.now) for name in names}

    def answer(self) -> dict[str, WhatIf]:
        prediction = Prediction()
        if not self._predicts:
            prediction = self._models.predict(self._plan, self.now).respelt(self._spelt)
        curves = {name: each.covered(self.now) for name, each in prediction.channels.items()}
        curves |= {name: self._with_predict(name, new) for name, new in self._predicts.items()}
        answers = {}
        for name, curve in (curves | dict(self._formulas(curves))).items():
            if answer := self._weighed(name, curve, prediction):
                planned = self._in_force.channels.get(name)
                old = planned.covered(self.now) if planned else self._channels[name].predict
                old = old.between(-math.inf, np.nextafter(answer.time[-1], math.inf))
                in_force = self._weighed(name, old, self._in_force)
                answers[name] = structs.replace(answer, in_force=in_force)
        if not answers:
            raise ForewarnError(f"the candidate ends before the newest sample, at {iso(self.now)}")
        return answers

    def _with_predict(self, name: str, new: Series) -> Series:
        """One that reaches back to the samples is judged by them; a later one follows the old."""
        old, samples = self._channels[name].predict, self._channels[name].samples
        if not (len(new.times) and len(samples.times)):
            return new
        spacing = float(np.diff(new.times[:2]).sum())
        if 0 < new.times[0] - samples.times[-1] <= spacing:
            new = Series(np.r_[samples.times[-1], new.times], np.r_[new.values[0], new.values])
        if new.times[0] <= samples.times[-1]:
            return new
        before, after = (
            Curves(s.times, s.values) for s in (old.between(-math.inf, new.times[0]), new)
        )
        return Series(*spliced(before, after, spacing, -math.inf))

    def _formulas(self, curves: Mapping[str, Series]) -> Iterator[tuple[str, Series]]:
        def curve(name: str) -> Series:
            return curves.get(name) or self._channels[name].predict

        for name, own in curves.items():
            for total in self._derived.predicts_after(
                Predict(name, own.times, own.values),
                lambda term: curve(term).times,
                lambda term, times: values_at(curve(term), times),
            ):
                yield total.channel, Series(total.times, total.values)

    def _weighed(self, name: str, curve: Series, prediction: Prediction) -> WhatIf | None:
        channel = self._channels[name]
        is_coming = (curve.times > self.now) & np.isfinite(curve.values)
        if not is_coming.any():
            return None
        planned = prediction.channels.get(name)
        samples = channel.samples
        correction = planned.correction(samples) if planned else Correction.of(curve, samples)
        coming = Series(curve.times[is_coming], curve.values[is_coming])
        answer, crossings = weigh(coming, correction, channel.limits), []
        for each in answer.crossings:
            when = each.time or each.peak_time
            cause = prediction.cause(name, each.side, when, self.now, self._mission)
            crossings.append(structs.replace(each, cause=cause))
        notes = prediction.notes + [_NOT_STARTED] * (not correction.is_started)
        notes += [_NO_PAST] * (correction.unknown_past > correction.error)
        return structs.replace(answer, crossings=crossings, unit=channel.unit, notes=notes)


def _is_known(name: str, state: EngineState) -> bool:
    return name in state.channels.rows or state.channels.mission.lists(name)


def _as_predicts(plan: Plan, state: EngineState) -> list[Predict]:
    """A file whose columns are channels, not a model's inputs, is a team's own predict."""
    return [
        Predict(name, each.times, each.values)
        for name, each in plan.timeline.series.items()
        if _is_known(state.aliases.channel_of(name), state)
    ]


def _copy_of(name: str, state: EngineState, now: float) -> _Channel:
    channels = state.channels
    settings = channels.limits_of(name)
    samples, predict = state.arrays.samples_of(name), state.predicts.of(name)
    if name not in channels.rows:
        bounds = np.array([settings.limits.bounds], float)
        return _Channel(samples, predict, ComingLimits(np.zeros(1), bounds), settings.unit)
    edges = [time for each in settings.limit_sets for time in (each.start, each.until)]
    starts = np.unique([now, *(time for time in edges if time is not None and time > now)])
    limits = np.empty((len(starts), BOUND_COUNT))
    row, rules = channels.rows[name], channels.mission_rules.rules
    _read_limits(channels.table[row:], rules, starts, now, limits)
    return _Channel(samples, predict, ComingLimits(starts, limits), settings.unit)
