"""The engine's public face."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from monitor.analysers.base import AnalyserContext
from monitor.analysers.registry import kinds_in
from monitor.core.alert import Alert
from monitor.core.arrays import Floats, Ints
from monitor.core.errors import ForewarnError, FormatError
from monitor.core.inputs import Acknowledge, Batch, Finish, Input, Label, Predict, Tick
from monitor.core.outputs import ChannelStatus, Counts, Forecast, Gauge, Output
from monitor.core.packing import pack, unpack
from monitor.engine import snapshot, status
from monitor.engine.analysers import Analysers
from monitor.engine.channels import Channels
from monitor.engine.emitter import AlertEmitter
from monitor.engine.passes import Arrivals, Found, Passes, joined
from monitor.engine.predicts import Predicts
from monitor.forecast.schema import BLEND, EXPERT_NAMES
from monitor.intake.derived import Sums
from monitor.intake.schema import FINISH, LIVE, RECORDED, RECORDED_TEXT, RELEASE, TEXT
from monitor.intake.silence import pass_time
from monitor.limits.rules import text_code
from monitor.limits.schema import CLEARED
from monitor.mission import Mission, parse_mission

METHODS = ("blend", *EXPERT_NAMES)


def check_method(method: str) -> None:
    if method not in METHODS:
        raise ForewarnError(f"there is no method {method!r}; use one of {', '.join(METHODS)}")


class Engine:
    """Forecasts and watches the channels of one source.

    The same inputs in the same order give the same results, however they are cut into batches
    and wherever a snapshot and restore falls. An engine is for one thread at a time.

    `method` runs one expert alone instead of the blend. `trace_steps` asks for a record of each
    forecast at those steps. `models` are from `forewarn train`, and `executor` runs training.
    """

    def __init__(
        self,
        mission: Mission,
        source: str = "default",
        *,
        models: Mapping[str, bytes] | None = None,
        executor: Executor | None = None,
        method: str = "blend",
        trace_steps: Sequence[int] = (),
        max_channels: int = 100_000,
    ) -> None:
        check_method(method)
        if any(step < 1 for step in trace_steps):
            raise ForewarnError("steps ahead start at 1")
        self.mission, self.source = mission, source
        self.may_block = bool(kinds_in(mission))  # a feed may wait for training
        expert = BLEND if method == "blend" else EXPERT_NAMES.index(method)
        self._channels = channels = Channels(mission, expert, max_channels)
        self._predicts = predicts = Predicts(channels)
        self._analysers = Analysers(
            AnalyserContext(mission, models or {}, executor, predicts.at, predicts.has)
        )
        self._passes = Passes(channels, predicts, self._analysers, np.array(trace_steps, np.int64))
        self._sums, self._herald = Sums(mission), AlertEmitter(channels, source)
        self._changed = np.zeros(0, bool)  # by row
        self._just_restored = False

    @property
    def channels(self) -> Sequence[str]:
        """Names in order of first sight. Outputs index this."""
        return self._channels.names

    @property
    def watched(self) -> Collection[str]:
        """`channels`, less those that were forgotten."""
        return self._channels.rows.keys()

    def feed(self, given: Input) -> Output:
        output = Output()
        if self._just_restored:
            self._just_restored = False
            output.alerts += self._herald.clear(
                self._analysers.disowns, "is no longer analysed as it was"
            )
        match given:
            case Batch() if len(given):
                given.check()
                self._run(self._arrivals(self._sums.with_sums(given)), output)
            case Predict():
                self._take_predict(given)
            case Tick(wall) if math.isfinite(wall):
                self._tick(wall, output)
            case Acknowledge(alert, by):
                output.alerts += self._herald.acknowledge(alert, by)
            case Label():
                self._label(given, output)
            case Finish():
                self._finish(output)
        return output

    def status(self, name: str) -> ChannelStatus:
        analysers = {analyser.kind: analyser.status() for analyser in self._analysers.on(name)}
        return status.status_of(self._channels, self.source, name, analysers)

    def forecast(self, name: str) -> Forecast | None:
        """None until the channel has 25 steps in its present stretch."""
        return status.forecast_of(self._channels, self._predicts, name)

    def predict_at(self, name: str, times: Floats) -> Floats:
        return self._predicts.at(name, times)

    def open_alerts(self) -> list[Alert]:
        """The newest event of each open alert."""
        return self._herald.book.open_alerts()

    def counts(self) -> Counts:
        return status.counts_of(self._channels)

    def gauges(self) -> list[Gauge]:
        return [gauge for each in self._analysers.by_key.values() for gauge in each.gauges()]

    def take_changed(self) -> list[str]:
        """The channels whose status may have changed since the last call."""
        rows = np.flatnonzero(self._changed).tolist()
        self._changed[:] = False
        return [self.channels[row] for row in rows]

    def forget(self, names: Iterable[str]) -> Output:
        """Stop watching these channels, and clear their alerts."""
        gone = {name for name in names if name in self._channels.rows}
        output = Output(
            self._herald.clear(lambda s: s.channel in gone, "is no longer watched here")
        )
        for name in gone:
            self._changed[self._channels.rows[name]] = False
            self._channels.forget(name)
            self._analysers.drop_for(name)
        return output

    def snapshot(self) -> dict[str, bytes]:
        return dict(self.snapshot_parts())

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        """The snapshot a part at a time. Feed nothing until the last has been taken."""
        head = {
            "channels": list(self._channels.rows),
            "layouts": snapshot.layouts(),
            "alerts": self._herald.book.snapshot(),
            "sums": self._sums.snapshot(),
        }
        yield "engine", pack("engine state", snapshot.VERSION, head)
        for name in self._channels.rows:
            yield f"channel/{name}", snapshot.store_channel(self._channels, self._predicts, name)
        for key, analyser in sorted(self._analysers.by_key.items()):
            yield key, analyser.snapshot()

    @classmethod
    def restore(
        cls, mission: Mission, parts: Mapping[str, bytes], source: str = "default", **options: Any
    ) -> "Engine":
        """An engine that goes on from a snapshot, keeping what still applies under `mission`."""

        def part(key: str) -> bytes:
            if key not in parts:
                raise FormatError(f"the stored state of {source!r} lacks its part {key!r}")
            return parts[key]

        engine = cls(mission, source, **options)
        head = unpack("engine state", snapshot.VERSION, part("engine"))
        reader = snapshot.ChannelReader(engine._channels, engine._predicts, head["layouts"])
        engine._channels.reserve(head["channels"])
        for name in head["channels"]:
            reader.restore(name, part(f"channel/{name}"))
        engine._note_changes(np.arange(len(engine.channels)))
        for key, analyser in engine._analysers.by_key.items():
            if key in parts:
                analyser.restore(parts[key])
        engine._herald.book.restore(head["alerts"])
        engine._sums.restore(head["sums"])
        engine._just_restored = True
        return engine

    def _note_changes(self, rows: Ints | int) -> None:
        known = len(self._changed)
        if known < len(self.channels):
            self._changed = np.pad(self._changed, (0, len(self.channels) - known))
            for name in self.channels[known:] if self.may_block else ():
                self._analysers.make_for(name)
        self._changed[rows] = True

    def _arrivals(self, batch: Batch) -> Arrivals:
        rows = self._channels.rows_of(batch.names, batch.channel)
        kinds = np.full(len(batch), RECORDED if batch.playback else LIVE)
        # Copies, so that the kernel meets one kind of array and is compiled once.
        times, values = np.array(batch.time, np.float64), np.array(batch.value, np.float64)
        if batch.states:
            codes = {text: text_code(text) for text in set(batch.states.values())}
            kinds[list(batch.states)] = RECORDED_TEXT if batch.playback else TEXT
            values[list(batch.states)] = [codes[text] for text in batch.states.values()]
        return Arrivals(rows, kinds, times, values)

    def _run(self, arrivals: Arrivals, output: Output) -> None:
        self._note_changes(arrivals.rows)
        pieces = list(self._passes.run(arrivals))
        for piece in pieces:
            output.records += piece.records
            for happening in piece.happenings:
                if isinstance(happening, Found):
                    output.alerts += self._herald.finding(*happening)
                else:
                    output.alerts += self._herald.event(happening)
        if pieces:
            output.samples = joined([piece.samples for piece in pieces])
        if traces := [piece.trace for piece in pieces if piece.trace]:
            output.trace = joined(traces)

    def _order(self, rows: Ints, kind: int, output: Output) -> None:
        """Send these channels an arrival that is an order, not a sample."""
        nothing = np.zeros(len(rows))
        self._run(Arrivals(rows, np.full(len(rows), kind), nothing, nothing), output)

    def _take_predict(self, predict: Predict) -> None:
        self._predicts.take(predict)
        if predict.channel in self._channels.rows:
            self._note_changes(self._channels.rows[predict.channel])
        for summed in self._sums.predicts_after(predict, self._predicts.times_of, self.predict_at):
            self._take_predict(summed)

    def _tick(self, wall: float, output: Output) -> None:
        due, newly_stale = pass_time(self._channels.table, wall)
        self._order(due, RELEASE, output)
        self._note_changes(newly_stale)
        for row in newly_stale.tolist():
            output.alerts += self._herald.silence(self.channels[row])

    def _label(self, label: Label, output: Output) -> None:
        if label.channel in self._channels.rows and math.isfinite(label.time):
            self._note_changes(self._channels.rows[label.channel])
            for analyser in self._analysers.on(label.channel):
                analysed = analyser.label(label)
                output.records += analysed.records
                for finding in analysed.findings:
                    output.alerts += self._herald.finding(finding)

    def _finish(self, output: Output) -> None:
        self._order(np.array(list(self._channels.rows.values()), np.int64), FINISH, output)
        output.alerts += self._herald.clear(bool, "has come to the end of its data")
        table = self._channels.table
        table["silence"]["stale"] = table["watch"]["diverged"] = False
        table["watch"]["live"]["open"] = table["watch"]["recorded"]["open"] = False
        table["watch"]["outlooks"]["state"] = CLEARED


def compile_kernels() -> None:
    """Compile the engine's kernels, or load them from the cache."""
    engine = Engine(parse_mission("[channels.total]\nsum = ['part']"))
    engine.feed(Batch.of([("part", 0.0, 0.0)]))
    engine.status("total")
