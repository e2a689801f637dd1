"""An engine's answers to questions, as the JSON that the routes give."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Plan, Predict
from monitor.core.outputs import Forecast
from monitor.core.thinning import thin
from monitor.core.timeline import Timeline, merged
from monitor.core.times import iso
from monitor.engine import Engine
from monitor.engine import what_if as asking
from monitor.fleet.daily import daily_of
from monitor.fleet.margins import margins_of
from monitor.mission import Mission
from monitor.plan import margins
from monitor.plan.prediction import Prediction
from streams.messages.plans import timeline_in
from streams.messages.questions import (
    DailySummary,
    ForecastAt,
    MarginsOver,
    ModelsLearned,
    PlanInForce,
    Question,
    WhatIf,
)
from streams.sinks.redis.keys import FORECAST_COLUMNS
from streams.tasks import politely
from streams.web.series import records_of

_MOST_POINTS = 4000  # of a curve; its peaks and crossings are found before it is thinned
_MOST_ACTIVITIES = 200
_TIMES = ("peak_time", "time", "earliest", "latest")

Json = dict[str, Any]


def begin_answer(engine: Engine, question: Question) -> Callable[[], Json]:
    """Read the engine. What is returned does the rest, and needs the engine no more."""
    match question:
        case ForecastAt(_, channel, times):
            return partial(_forecast, question, engine.forecast_at(channel, times))
        case PlanInForce():
            planner = engine.planner
            state = planner.plan, planner.prediction, planner.now, planner.awaited is not None
            return partial(_plan, engine.mission, *state)
        case WhatIf():
            return partial(_what_if, engine.question(_candidate_in(question)))
        case MarginsOver(_, period):
            rows = margins_of(engine.aggregated(), period)
            return lambda: {"margins": politely(rows)}
        case DailySummary():
            own, modes = engine.aggregated(), engine.mission.mode_channels
            return lambda: {"parts": [daily_of(own, modes).to_bytes()]}
        case ModelsLearned():
            parts = list(engine.sisters.learned(engine.source))
            return lambda: {"parts": parts}


def _candidate_in(question: WhatIf) -> asking.Candidate:
    if question.plan:
        return Plan(timeline_in(question.plan))
    predicts = [
        Predict(c.channel, np.array(c.times), np.array(c.values)) for c in question.predicts
    ]
    return question.shift or predicts


def _time(time: float | None) -> str | None:
    return iso(time) if time is not None and math.isfinite(time) else None


def _columns(times: Floats, **columns: Floats) -> Json:
    kept, *values = thin(np.column_stack([times, *columns.values()]), _MOST_POINTS).T.tolist()
    return {"time": list(map(iso, kept))} | dict(zip(columns, values, strict=True))


def _forecast(question: ForecastAt, forecast: Forecast) -> Json:
    rows = np.column_stack([getattr(forecast, name) for name in FORECAST_COLUMNS])
    asked = {"channel": question.channel, "issued": _time(forecast.issued)}
    return asked | {"forecast": records_of(rows, FORECAST_COLUMNS)}


def _plan(
    mission: Mission, plan: Timeline, prediction: Prediction, now: float, is_awaited: bool
) -> Json:
    """An activity lasts from a change of an input through its next, and is what can be shifted."""
    start, end = plan.span()
    activities = [
        {
            "input": change.input,
            "from": iso(change.start),
            "to": iso(after.end if after and after.input == change.input else end),
            "description": change.described(mission, now),
        }
        for change, after in pairwise([*prediction.changes, None])
        if change and now < change.start < end
    ]
    return {
        "from": _time(start),
        "to": _time(end),
        "predicted": not is_awaited,
        "channels": list(prediction.channels),
        "notes": prediction.notes,
        "series": {name: _columns(s.times, value=s.values) for name, s in plan.series.items()},
        "commands": {
            name: {command: list(map(iso, times.tolist())) for command, times in sent.items()}
            for name, sent in plan.events.items()
        },
        "intervals": {
            name: {k: [list(map(_time, s)) for s in merged(of).tolist()] for k, of in kinds.items()}
            for name, kinds in plan.intervals.items()
        },
        "activities": sorted(activities, key=lambda each: each["from"])[:_MOST_ACTIVITIES],
    }


def _what_if(question: asking.Question) -> Json:
    channels = {name: _channel(each) for name, each in question.answer().items()}
    return {"issued": _time(question.now), "channels": channels}


def _channel(answer: margins.WhatIf) -> Json:
    crossings = [
        msgspec.structs.asdict(each) | {key: _time(each[key]) for key in _TIMES}
        for each in answer.crossings
    ]
    curve = _columns(answer.time, value=answer.value, low=answer.low, high=answer.high)
    in_force = answer.in_force and _channel(answer.in_force)
    told = {"unit": answer.unit, "notes": answer.notes, "crossings": crossings}
    return told | curve | {"in_force": in_force}
