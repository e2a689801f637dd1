"""Drives the kernels' passes over arrivals, with the analysers in between.

Live, a call may carry only a few samples, and its Python can cost more than its kernels. So what
is seldom needed is skipped, not done on nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.analysers.base import Finding
from monitor.core.alert import Alert
from monitor.core.arrays import Floats, Ints, copied
from monitor.core.kernels import compiled, undispatched
from monitor.core.outputs import Failure, Output, Samples, joined
from monitor.core.structs import Table, dtype_of, table, unpacked
from monitor.engine.emitter import AlertEmitter
from monitor.engine.outages.stale_alerts import Outages
from monitor.engine.state.arrays import StateArrays
from monitor.engine.state.outlooks import NO_OUTLOOKS, found_cycle
from monitor.engine.steps.admit import MOST_SAMPLES, admit
from monitor.engine.steps.analysers import AnalyserRound, Analysers
from monitor.engine.steps.orbit import NO_TRACK, SharedOrbit
from monitor.engine.steps.outlook import OutlookTables
from monitor.engine.steps.quarantine import Quarantine
from monitor.engine.steps.scratch import ScratchBuffers, scratch_buffers_for
from monitor.engine.steps.trace import Tracer, TraceRow, trace_of, tracer_for
from monitor.engine.steps.work import work
from monitor.intake.schema import COPY, NOTHING, PRESENT, REPLAN, STEP, USE, Item, Queue
from monitor.limits.schema import LIMIT, STALE, STATE, STUCK, AlertChange

MOST_ITEMS = 1 << 17  # at a time

_admit, _work = undispatched(admit), undispatched(work)
_ITEM = dtype_of(Item)
_OF_CHECKS = LIMIT, STATE, STUCK, STALE  # kinds of change that no model makes
_AS_THEY_CAME = np.arange(MOST_ITEMS)
_NO_OFFERS = np.zeros((1, 0))
_UNTRACED = Tracer(np.zeros(0, np.int64), table(TraceRow, 0), np.zeros((0, 4, 0)))


class Arrivals(NamedTuple):
    rows: Ints
    kinds: Ints
    times: Floats
    values: Floats

    def take(self, places: slice) -> "Arrivals":
        return Arrivals._make(column[places] for column in self)


class Found(NamedTuple):
    """An analyser's finding, with the time of its step."""

    finding: Finding
    time: float
    playback: bool


Happening = tuple[int, AlertChange | Found]  # after the place of its item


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
        arrays: StateArrays,
        analysers: Analysers,
        emitter: AlertEmitter,
        outages: Outages,
        orbit: SharedOrbit,
        quarantine: Quarantine,
        trace_steps: Ints,
        burst: int,
    ) -> None:
        self._channels, self._buffer_pool, self._predicts, self._outlooks = arrays[:4]
        self._sparse, self._pasts, self._orbit = arrays.sparse, arrays.pasts, orbit
        self._analysers, self._emitter, self._aggregates = analysers, emitter, arrays.aggregates
        self._outages, self._quarantine, self._trace_steps = outages, quarantine, trace_steps
        self._is_traced = len(trace_steps) > 0
        self._queues = table(Queue, 1)
        self._queue = self._queues[0]
        self._queue["burst"] = burst

    def run(self, arrivals: Arrivals, output: Output, known: int) -> None:
        """Add what comes of the arrivals to `output`. `known` channels were there before them."""
        self._queue["channels"], self._queue["forgotten"] = known, self._channels.unused_rows
        samples = [output.samples] if output.samples else []
        traces = [output.trace] if output.trace else []
        is_one_frame = len(arrivals.rows) <= known  # so sorting by channel would gain little
        for items in self._items_of(arrivals):
            is_in_order = is_one_frame and len(items) <= len(_AS_THEY_CAME)
            order = _AS_THEY_CAME[: len(items)] if is_in_order else self._order(items)
            tracer = tracer_for(items, self._trace_steps) if self._is_traced else _UNTRACED
            self._work_through(items, order, tracer, output)
            samples.append(Samples(*_used(items)))
            if self._is_traced:
                traces.append(trace_of(items, tracer))
        output.samples, output.trace = joined(samples), joined(traces) if traces else None
        self._buffer_pool.take_back()

    def _items_of(self, arrivals: Arrivals) -> Iterator[Table]:
        """A portion at a time. Each is done before the next, and the orbit is sought between."""
        while len(arrivals.rows):
            first = self._orbit.before_next_search(arrivals.kinds, arrivals.times)
            left: Arrivals | None = arrivals
            if is_cut := first < len(arrivals.rows):
                left, arrivals = arrivals.take(slice(first)), arrivals.take(slice(first, None))
            while left is not None:
                items, left = self._admit(left)
                yield items
            if not is_cut:
                return
            self._orbit.look_for(float(arrivals.times[0]))

    def _admit(self, arrivals: Arrivals) -> tuple[Table, Arrivals | None]:
        """As many items as are done at a time, and the arrivals left if there is more to come."""
        queue, queue["size"] = self._queue, 0
        fewest = MOST_ITEMS // 32 if queue["catching_up"] else 0
        queue["most_per_sample"] = most = self._channels.largest.max_gap + 4
        room = min(4 * max(len(arrivals.rows), fewest), MOST_ITEMS) + MOST_SAMPLES * most
        items = np.empty(room, _ITEM)
        while True:
            taken = _admit(
                self._channels.table, self._buffer_pool.pooled, *arrivals, items, self._queues
            )
            needs = int(queue["needs"])
            if needs == NOTHING and taken == len(arrivals.rows) and not queue["catching_up"]:
                return items[: queue["size"]], None
            arrivals = arrivals.take(slice(taken, None))
            if needs == NOTHING:
                return items[: queue["size"]], arrivals
            self._buffer_pool.provide(int(queue["channel"]), needs)

    def _work_through(self, items: Table, order: Ints, tracer: Tracer, output: Output) -> None:
        buffers = scratch_buffers_for(self._channels.largest)
        analysed = self._analysers.before_forecast(items, self._channels.names)
        offers = _NO_OFFERS if analysed is None or analysed.offers is None else analysed.offers
        done, happenings = 0, list[Happening]()
        if analysed and analysed.templates:
            place_in_order = np.argsort(order)
            for place, template in sorted(analysed.templates, key=lambda e: place_in_order[e[0]]):
                happenings += self._work(
                    items, offers, tracer, order[done : place_in_order[place]], buffers
                )
                with self._quarantine:
                    self._predicts.take_pattern(template, float(items["time"][place]))
                done = place_in_order[place]
        happenings += self._work(items, offers, tracer, order[done:], buffers)
        if analysed:
            self._analysers.after_forecast(analysed, items)
            happenings += _findings(analysed, items)
            output.records += analysed.records
        if happenings:
            self._emit(happenings, output)

    def _emit(self, happenings: list[Happening], output: Output) -> None:
        for _, happening in sorted(happenings, key=lambda entry: entry[0]):
            try:
                output.alerts += self._alerts_of(happening)
            except Exception as error:
                sample = None
                if isinstance(happening, AlertChange) and happening.kind in _OF_CHECKS:
                    sample = self._channels.names[happening.channel], happening.time
                if not self._quarantine.catches(Failure(error, sample)):
                    raise

    def _alerts_of(self, happening: AlertChange | Found) -> list[Alert]:
        if isinstance(happening, Found):
            return self._emitter.finding(*happening)
        alerts = self._emitter.event(happening)
        if happening.kind == STALE:
            alerts += self._outages.hear(self._channels.names[happening.channel], happening.time)
        return alerts

    def _order(self, items: Table) -> Ints:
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
        self, items: Table, offers: Floats, tracer: Tracer, order: Ints, buffers: ScratchBuffers
    ) -> list[Happening]:
        channels = self._channels
        happenings: list[Happening] = []
        outlooks = NO_OUTLOOKS
        if not self._quarantine.cause:
            with self._quarantine:
                outlooks = self._outlooks.update()
        while len(order):
            if self._quarantine.cause:
                order, outlooks = (
                    order[~np.isin(items["task"][order], (STEP, COPY, REPLAN))],
                    NO_OUTLOOKS,
                )
            done = _work(
                channels.table,
                channels.arena,
                self._buffer_pool.pooled,
                self._sparse.table,
                self._pasts.table,
                OutlookTables(*outlooks, buffers.works),
                self._aggregates.with_room(),
                self._orbit.track() if self._sparse.has_had_any else NO_TRACK,
                self._predicts.store.pool,
                channels.mission_rules.rules,
                buffers.scratch,
                items,
                offers,
                tracer,
                buffers.events,
                buffers.causes,
                order,
            )
            order = order[done:]
            happenings += _events_on(buffers)
            if len(order) or buffers.cause["lacks_past"] or buffers.work["has_template"]:
                self._serve_kernel(buffers)
        return happenings

    def _serve_kernel(self, buffers: ScratchBuffers) -> None:
        """Do what it has stopped for."""
        cause, row = buffers.cause, int(buffers.cause["channel"])
        if cause["lacks_sparse_model"]:
            self._sparse.add(row)
        if cause["lacks_past"]:
            self._pasts.add(row)
        if buffers.work["has_template"]:
            with self._quarantine:
                found = found_cycle(buffers.work, self._channels.names[row])
                self._predicts.take_cycle(found, float(cause["time"]))


def _events_on(buffers: ScratchBuffers) -> list[Happening]:
    if not (count := buffers.cause["events"]):
        return []
    events = (unpacked(AlertChange, each) for each in copied(buffers.events[:count]).tolist())
    return [(event.item, event) for event in events]


def _findings(analysed: AnalyserRound, items: Table) -> Iterator[Happening]:
    for place, finding in analysed.findings:
        issued, lane, quiet = items[["issued", "lane", "quiet"]][place].item()
        if not quiet or finding.state == "cleared":
            yield place, Found(finding, issued, lane != PRESENT)
