"""Drives the two kernel passes over arrivals, with the analysers in between."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, TypeVar

import numpy as np

from monitor.analysers.base import Finding
from monitor.core.arrays import Floats, Ints
from monitor.core.outputs import LibraryEntry, Samples, Trace
from monitor.core.structs import Table, dtype_of, table, unpacked
from monitor.engine.admit import admit
from monitor.engine.analysers import AnalyserRound, Analysers
from monitor.engine.channels import Channels
from monitor.engine.predicts import Predicts
from monitor.engine.work import HIGH, LOW, PREDICTED, VALUE, Tracer, TraceRow, work
from monitor.intake.schema import MOST_HELD, STEP, USE, Item, Queue
from monitor.limits.schema import AlertChange, Cause

MOST_ITEMS = 1 << 17  # at a time
EVENTS = 256

Columns = TypeVar("Columns", Samples, Trace)


class Arrivals(NamedTuple):
    rows: Ints
    kinds: Ints
    times: Floats
    values: Floats


class Found(NamedTuple):
    """An analyser's finding, with the time of its step."""

    finding: Finding
    time: float


@dataclass
class Piece:
    """What came of some arrivals. `happenings` are in the order of their causes."""

    happenings: list[AlertChange | Found]
    records: list[LibraryEntry]
    samples: Samples
    trace: Trace | None


def joined(parts: list[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    names = [field.name for field in fields(parts[0])]
    return type(parts[0])(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))


class Passes:
    def __init__(
        self, channels: Channels, predicts: Predicts, analysers: Analysers, trace_steps: Ints
    ) -> None:
        self._channels, self._predicts, self._analysers = channels, predicts, analysers
        self._untraced = Tracer(trace_steps, table(TraceRow, 0), np.zeros((0, 4, 0)))
        self._queue, self._cause, self._events = (
            table(Queue, 1),
            table(Cause, 1),
            table(AlertChange, EVENTS),
        )
        self._most_per_arrival = (MOST_HELD + 3) * (channels.mission.largest("max_gap") + 4)

    def run(self, arrivals: Arrivals) -> Iterator[Piece]:
        while len(arrivals.rows):
            room = min(4 * len(arrivals.rows), MOST_ITEMS) + self._most_per_arrival
            items = np.empty(room, dtype_of(Item))
            taken = admit(self._channels.table, *arrivals, items, self._queue)
            arrivals = Arrivals(*(column[taken:] for column in arrivals))  # type: ignore[arg-type]
            yield self._work_through(items[: self._queue["size"][0]])

    def _work_through(self, items: Table) -> Piece:
        channels, tracer = self._channels, self._tracer_for(items)
        analysed = self._analysers.before_forecast(items, channels.names.__getitem__)
        happenings: list[tuple[int, Any]] = []
        turns, done = self._turns(items), 0
        turn_of = np.argsort(turns) if analysed.templates else turns
        for place, template in sorted(analysed.templates, key=lambda entry: turn_of[entry[0]]):
            happenings += self._work(items, analysed, tracer, turns[done : turn_of[place]])
            self._predicts.take(template, template_from=float(items["time"][place]))
            done = turn_of[place]
        happenings += self._work(items, analysed, tracer, turns[done:])
        analysed.after_forecast(items)
        happenings += [
            (place, Found(finding, float(items["issued"][place])))
            for place, finding in analysed.findings
        ]
        happenings.sort(key=lambda entry: entry[0])
        used = np.flatnonzero(items["task"] == USE)
        return Piece(
            [happening for _, happening in happenings],
            analysed.records,
            Samples(*(items[column][used] for column in ("channel", "time", "value", "predict"))),
            _trace_of(items, tracer) if len(tracer.steps) else None,
        )

    def _turns(self, items: Table) -> Ints:
        """Each channel's items together, which halves the time by keeping its state in cache.

        Channels are independent here, except that limits read the modes: those keep their order.
        """
        lanes = items["channel"]
        if self._channels.mission_rules.modes:
            limits = self._channels.table["limits"]
            lanes = np.where(
                (limits["mode"][lanes] >= 0) | (limits["ranges"]["size"][lanes] > 1), 0, lanes
            )
        # Sixteen bits sort in linear time, and channels that so share a lane stay in order.
        return np.argsort(lanes.astype(np.uint16), kind="stable")

    def _work(
        self, items: Table, analysed: AnalyserRound, tracer: Tracer, turns: Ints
    ) -> Iterator[tuple[int, Any]]:
        channels, forecasts = self._channels, analysed.forecasts
        state = (
            channels.table,
            channels.arena,
            self._predicts.store.pool,
            channels.mission_rules.rules,
        )
        while len(turns):
            done = work(
                *state, channels.scratch, items, forecasts, tracer, self._events, self._cause, turns
            )
            turns = turns[done:]
            if count := self._cause["events"][0]:
                for fields_of_event in self._events[:count].tolist():
                    event = unpacked(AlertChange, fields_of_event)
                    yield event.item, event

    def _tracer_for(self, items: Table) -> Tracer:
        steps = self._untraced.steps
        if not len(steps):
            return self._untraced
        is_step = items["task"] == STEP
        items["slot"] = np.cumsum(is_step) - 1
        count = int(is_step.sum())
        return Tracer(steps, table(TraceRow, count), np.full((count, 4, len(steps)), np.nan))


def _trace_of(items: Table, tracer: Tracer) -> Trace:
    steps, rows = items[items["task"] == STEP], tracer.rows
    return Trace(
        channel=steps["channel"],
        issued=steps["issued"],
        time=steps["time"],
        actual=steps["value"],
        rise=steps["rise"],
        error=steps["error"],
        predict_now=steps["predict"],
        age=rows["age"],
        filled=steps["filled"],
        ready=rows["ready"],
        cadence=rows["cadence"],
        value=tracer.curves[:, VALUE],
        low=tracer.curves[:, LOW],
        high=tracer.curves[:, HIGH],
        predict=tracer.curves[:, PREDICTED],
        limit=rows["limit"],
        probability=rows["probability"],
    )
