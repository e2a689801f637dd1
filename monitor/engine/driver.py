"""Drives the two kernel passes over arrivals, with the analysers in between."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.analysers.base import Finding
from monitor.core.arrays import Floats, Ints
from monitor.core.inputs import Predict
from monitor.core.kernels import undispatched
from monitor.core.outputs import Output, Samples, joined
from monitor.core.structs import Table, dtype_of, table, unpacked
from monitor.engine.admit import MOST_SAMPLES, admit
from monitor.engine.analysers import AnalyserRound, Analysers
from monitor.engine.channels import Channels
from monitor.engine.emitter import AlertEmitter
from monitor.engine.outlooks import Outlooks
from monitor.engine.predicts import Predicts
from monitor.engine.spares import Spares
from monitor.engine.trace import Tracer, TraceRow, trace_of, tracer_for
from monitor.engine.work import work
from monitor.forecast.found_period import FoundCycle
from monitor.intake.schema import NOTHING, PRESENT, USE, Item, Queue
from monitor.limits.schema import AlertChange, Cause
from monitor.outlook.schema import Notice

MOST_ITEMS = 1 << 17  # at a time
EVENTS = 256

_admit, _work = undispatched(admit), undispatched(work)
_SAMPLE_FIELDS = ("channel", "time", "value", "predict")


class Arrivals(NamedTuple):
    rows: Ints
    kinds: Ints
    times: Floats
    values: Floats

    def after(self, taken: int) -> "Arrivals":
        if taken == len(self.rows):
            return _NO_ARRIVALS
        return Arrivals._make(column[taken:] for column in self)


_NO_ARRIVALS = Arrivals(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Found(NamedTuple):
    """An analyser's finding, with the time of its step."""

    finding: Finding
    time: float
    playback: bool


class Driver:
    def __init__(
        self,
        channels: Channels,
        spares: Spares,
        predicts: Predicts,
        analysers: Analysers,
        outlooks: Outlooks,
        emitter: AlertEmitter,
        trace_steps: Ints,
        burst: int,
    ) -> None:
        self._channels, self._spares, self._predicts = channels, spares, predicts
        self._analysers, self._outlooks, self._emitter = analysers, outlooks, emitter
        self._untraced = Tracer(trace_steps, table(TraceRow, 0), np.zeros((0, 4, 0)))
        self._queues, self._causes = table(Queue, 1), table(Cause, 1)
        self._queue, self._cause = self._queues[0], self._causes[0]
        self._events = table(AlertChange, EVENTS)
        self._queue["burst"] = burst
        self._queue["most_per_sample"] = most = channels.mission.largest("max_gap") + 4
        self._most_per_arrival = MOST_SAMPLES * most

    def run(self, arrivals: Arrivals, output: Output, known: int) -> None:
        """Add what comes of the arrivals to `output`. `known` channels were there before them."""
        queue = self._queue
        samples = [output.samples] if output.samples else []
        traces = [output.trace] if output.trace else []
        queue["channels"] = known
        while len(arrivals.rows) or queue["catching_up"]:
            room = MOST_ITEMS // 8 if queue["catching_up"] else 0
            room = max(room, min(4 * len(arrivals.rows), MOST_ITEMS)) + self._most_per_arrival
            items = np.empty(room, dtype_of(Item))
            arrivals = self._admit(arrivals, items)
            items = items[: queue["size"]]
            steps = self._untraced.steps
            tracer = tracer_for(items, steps) if len(steps) else self._untraced
            self._work_through(items, tracer, output)
            used = (items["task"] == USE).nonzero()[0]
            samples.append(Samples(*[items[name][used] for name in _SAMPLE_FIELDS]))
            traces += [trace_of(items, tracer)] if len(steps) else []
        output.samples, output.trace = joined(samples), joined(traces) if traces else None
        self._spares.take_back()

    def _admit(self, arrivals: Arrivals, items: Table) -> Arrivals:
        """Fill the items, and give the arrivals that are left."""
        queue, queue["size"] = self._queue, 0
        while True:
            taken = _admit(self._channels.table, self._spares.spare, *arrivals, items, self._queues)
            arrivals = arrivals.after(taken)
            if queue["needs"] == NOTHING:
                return arrivals
            self._spares.provide(int(queue["channel"]), int(queue["needs"]))

    def _work_through(self, items: Table, tracer: Tracer, output: Output) -> None:
        analysed = self._analysers.before_forecast(items, self._channels.names.__getitem__)
        happenings: list[tuple[int, AlertChange | Found | Notice]] = []
        turns, done = self._turns(items), 0
        surveyed = self._outlooks.survey(items, turns)
        templates: list[tuple[int, Predict | FoundCycle]] = [*analysed.templates, *surveyed.cycles]
        turn_of = np.argsort(turns) if templates else turns
        for place, template in sorted(templates, key=lambda entry: turn_of[entry[0]]):
            happenings += self._work(items, analysed, tracer, turns[done : turn_of[place]])
            if isinstance(template, FoundCycle):
                self._predicts.take_cycle(template, float(items["time"][place]))
            else:
                self._predicts.take(template, template_from=float(items["time"][place]))
            done = turn_of[place]
        happenings += self._work(items, analysed, tracer, turns[done:])
        happenings += surveyed.notices
        analysed.after_forecast(items)
        for place, finding in analysed.findings:
            issued, lane, quiet = items[["issued", "lane", "quiet"]][place].item()
            if not quiet or finding.state == "cleared":
                happenings.append((place, Found(finding, issued, lane != PRESENT)))
        output.records += analysed.records
        for _, happening in sorted(happenings, key=lambda entry: entry[0]):
            if isinstance(happening, Found):
                output.alerts += self._emitter.finding(*happening)
            elif isinstance(happening, Notice):
                output.alerts += self._emitter.notice(happening)
            else:
                output.alerts += self._emitter.event(happening)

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
        return lanes.astype(np.uint16).argsort(kind="stable")

    def _work(
        self, items: Table, analysed: AnalyserRound, tracer: Tracer, turns: Ints
    ) -> Iterator[tuple[int, AlertChange]]:
        channels, forecasts = self._channels, analysed.forecasts
        state = (
            channels.table,
            channels.arena,
            self._spares.spare,
            self._predicts.store.pool,
            channels.mission_rules.rules,
        )
        while len(turns):
            done = _work(
                *state,
                channels.scratch,
                items,
                forecasts,
                tracer,
                self._events,
                self._causes,
                turns,
            )
            turns = turns[done:]
            if count := self._cause["events"]:
                for fields_of_event in self._events[:count].tolist():
                    event = unpacked(AlertChange, fields_of_event)
                    yield event.item, event
