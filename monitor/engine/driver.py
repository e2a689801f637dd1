"""Drives the kernels' passes over arrivals, with the analysers in between.

Live, a call may carry only a few samples, and its Python can cost more than its kernels. So what
is seldom needed is skipped, not done on nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.analysers.base import Finding
from monitor.core.arrays import Floats, Ints
from monitor.core.inputs import Predict
from monitor.core.kernels import compiled, undispatched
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
from monitor.engine.workbench import Workbench, sizes_of, workbench_for
from monitor.forecast.found_period import FoundCycle
from monitor.intake.schema import NOTHING, PRESENT, USE, Item, Queue
from monitor.limits.schema import AlertChange
from monitor.outlook.schema import Transition

MOST_ITEMS = 1 << 17  # at a time

_admit, _work = undispatched(admit), undispatched(work)
_ITEM = dtype_of(Item)
AS_THEY_CAME = np.arange(MOST_ITEMS)
NO_OFFERS = np.zeros((1, 0))
UNTRACED = Tracer(np.zeros(0, np.int64), table(TraceRow, 0), np.zeros((0, 4, 0)))


class Arrivals(NamedTuple):
    rows: Ints
    kinds: Ints
    times: Floats
    values: Floats

    def take(self, places: slice) -> "Arrivals":
        return Arrivals._make(column[places] for column in self)


class Begun(NamedTuple):
    """Items that a formation has admitted. What its last kernel found is still on the bench."""

    items: Table  # and room for more
    surveyed: int
    modes: Table  # as the survey has left them
    worked: int


class Found(NamedTuple):
    """An analyser's finding, with the time of its step."""

    finding: Finding
    time: float
    playback: bool


Happening = tuple[int, AlertChange | Found | Transition]  # after the place of its item


@undispatched
@compiled
def _used(items: Table) -> tuple[Ints, Floats, Floats, Floats]:
    """The columns of `Samples`."""
    count = 0
    for item in items:
        count += item.task == USE
    rows, times = np.empty(count, np.int64), np.empty(count)
    values, predicts, count = np.empty(count), np.empty(count), 0
    for item in items:
        if item.task == USE:
            rows[count], times[count] = item.channel, item.time
            values[count], predicts[count] = item.value, item.predict
            count += 1
    return rows, times, values, predicts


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
        self._trace_steps = trace_steps
        self.is_traced, self.sizes = len(trace_steps) > 0, sizes_of(channels.mission)
        self.queues = table(Queue, 1)
        self._queue = self.queues[0]
        self._queue["burst"] = burst
        self._queue["most_per_sample"] = most = channels.mission.largest("max_gap") + 4
        self._most_per_arrival = MOST_SAMPLES * most

    def run(self, arrivals: Arrivals, output: Output, known: int) -> None:
        """Add what comes of the arrivals to `output`. `known` channels were there before them."""
        self._queue["channels"] = known
        samples = [output.samples] if output.samples else []
        traces = [output.trace] if output.trace else []
        is_one_frame = len(arrivals.rows) <= known  # so sorting by channel would gain little
        left: Arrivals | None = arrivals
        while left is not None:
            items, left = self._admit(left)
            is_in_turn = is_one_frame and len(items) <= len(AS_THEY_CAME)
            turns = AS_THEY_CAME[: len(items)] if is_in_turn else self._turns(items)
            tracer = tracer_for(items, self._trace_steps) if self.is_traced else UNTRACED
            self._work_through(items, turns, tracer, output)
            samples.append(Samples(*_used(items)))
            if self.is_traced:
                traces.append(trace_of(items, tracer))
        output.samples, output.trace = joined(samples), joined(traces) if traces else None
        self._spares.take_back()

    def go_on(self, begun: Begun, left: Arrivals, output: Output) -> None:
        """From where a formation has stopped, with the arrivals that it did not admit."""
        items = begun.items[: self._queue["size"]]
        self._work_through(items, AS_THEY_CAME[: len(items)], UNTRACED, output, begun)
        output.samples = Samples(*_used(items))
        if len(left.rows) or self._queue["catching_up"]:
            self.run(left, output, len(self._channels.names))
        else:
            self._spares.take_back()

    def room_for(self, arrivals: int) -> int:
        """In items."""
        return min(4 * arrivals, MOST_ITEMS) + self._most_per_arrival

    def _admit(self, arrivals: Arrivals) -> tuple[Table, Arrivals | None]:
        """As many items as are done at a time, and the arrivals left if there is more to come."""
        queue, queue["size"] = self._queue, 0
        fewest = MOST_ITEMS // 32 if queue["catching_up"] else 0
        items = np.empty(self.room_for(max(len(arrivals.rows), fewest)), _ITEM)
        while True:
            taken = _admit(self._channels.table, self._spares.spare, *arrivals, items, self.queues)
            needs = int(queue["needs"])
            if needs == NOTHING and taken == len(arrivals.rows) and not queue["catching_up"]:
                return items[: queue["size"]], None
            arrivals = arrivals.take(slice(taken, None))
            if needs == NOTHING:
                return items[: queue["size"]], arrivals
            self._spares.provide(int(queue["channel"]), needs)

    def _work_through(
        self, items: Table, turns: Ints, tracer: Tracer, output: Output, begun: Begun | None = None
    ) -> None:
        bench = workbench_for(self.sizes)
        analysed = self._analysers.before_forecast(items, self._channels.names)
        surveyed = (begun.surveyed, begun.modes) if begun and begun.surveyed else None
        transitions, cycles = self._outlooks.update(items, turns, bench, surveyed)
        offers = NO_OFFERS if analysed is None or analysed.offers is None else analysed.offers
        done = begun.worked if begun else 0
        happenings = _events_on(bench) if done else []
        templates: list[tuple[int, Predict | FoundCycle]] = [*cycles]
        if analysed:
            templates[:0] = analysed.templates
        if templates:
            turn_of = np.argsort(turns)
            for place, template in sorted(templates, key=lambda entry: turn_of[entry[0]]):
                happenings += self._work(items, offers, tracer, turns[done : turn_of[place]], bench)
                self._take_template(template, float(items["time"][place]))
                done = turn_of[place]
        happenings += self._work(items, offers, tracer, turns[done:], bench)
        happenings += transitions
        if analysed:
            analysed.after_forecast(items)
            happenings += _findings(analysed, items)
            output.records += analysed.records
        if happenings:
            self._emit(happenings, output)

    def _take_template(self, template: Predict | FoundCycle, time: float) -> None:
        if isinstance(template, FoundCycle):
            self._predicts.take_cycle(template, time)
        else:
            self._predicts.take(template, template_from=time)

    def _emit(self, happenings: list[Happening], output: Output) -> None:
        for _, happening in sorted(happenings, key=lambda entry: entry[0]):
            if isinstance(happening, Found):
                output.alerts += self._emitter.finding(*happening)
            elif isinstance(happening, Transition):
                output.alerts += self._emitter.transition(happening)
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
        self, items: Table, offers: Floats, tracer: Tracer, turns: Ints, bench: Workbench
    ) -> list[Happening]:
        channels = self._channels
        happenings: list[Happening] = []
        while len(turns):
            done = _work(
                channels.table,
                channels.arena,
                self._spares.spare,
                self._predicts.store.pool,
                channels.mission_rules.rules,
                bench.scratch,
                items,
                offers,
                tracer,
                bench.events,
                bench.causes,
                turns,
            )
            turns = turns[done:]
            happenings += _events_on(bench)
        return happenings


def _events_on(bench: Workbench) -> list[Happening]:
    if not (count := bench.cause["events"]):
        return []
    events = (unpacked(AlertChange, each) for each in bench.events[:count].tolist())
    return [(event.item, event) for event in events]


def _findings(analysed: AnalyserRound, items: Table) -> Iterator[Happening]:
    for place, finding in analysed.findings:
        issued, lane, quiet = items[["issued", "lane", "quiet"]][place].item()
        if not quiet or finding.state == "cleared":
            yield place, Found(finding, issued, lane != PRESENT)
