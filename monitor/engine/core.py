"""The engine's public face."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.analysers.base import AnalyserContext
from monitor.analysers.registry import kinds_in
from monitor.core.alert import Alert
from monitor.core.arrays import Floats, Ints
from monitor.core.errors import ForewarnError, FormatError
from monitor.core.inputs import Acknowledge, Batch, Finish, Heartbeat, Input, Label, Predict, Tick
from monitor.core.outputs import ChannelStatus, Counts, Forecast, Gauge, Output
from monitor.core.packing import pack
from monitor.engine import snapshot, status
from monitor.engine.analysers import Analysers
from monitor.engine.channels import Channels
from monitor.engine.emitter import AlertEmitter
from monitor.engine.migrations import description
from monitor.engine.passes import Arrivals, Found, Passes, joined
from monitor.engine.predicts import Predicts
from monitor.forecast.schema import BLEND, EXPERT_NAMES
from monitor.intake.absence import Absences
from monitor.intake.derived import Sums
from monitor.intake.schema import FINISH, LIVE, PLAYBACK, PLAYBACK_TEXT, RELEASE, TEXT
from monitor.intake.silence import pass_time
from monitor.intake.spellings import Spellings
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
    Where engines share a source, `watches` says which of the mission's channels are this one's.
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
        watches: Callable[[str], bool] = lambda _: True,
    ) -> None:
        check_method(method)
        if any(step < 1 for step in trace_steps):
            raise ForewarnError("steps ahead start at 1")
        self.mission, self.source = mission, source
        self._has_analysers = bool(kinds_in(mission))
        expert = BLEND if method == "blend" else EXPERT_NAMES.index(method)
        self._channels = channels = Channels(mission, expert, max_channels)
        self._predicts = predicts = Predicts(channels)
        self._analysers = Analysers(
            AnalyserContext(mission, models or {}, executor, predicts.at, predicts.has)
        )
        self._passes = Passes(channels, predicts, self._analysers, np.array(trace_steps, np.int64))
        self.spellings, self._sums = Spellings(mission), Sums(mission)
        self._absences = Absences(mission, lambda name: channels.is_awaited(name) and watches(name))
        self._emitter = AlertEmitter(channels, self._absences, source)
        self._newly_absent: list[str] = []
        self._strays: list[str] = []  # restored, but no longer channels under this mission
        self._changed = np.zeros(0, bool)  # by row
        self._just_restored = False

    @property
    def channels(self) -> Sequence[str]:
        """Names in order of first sight. Outputs index this."""
        return self._channels.names

    @property
    def watched(self) -> Collection[str]:
        """`channels`, less those that were forgotten, and with those that never came."""
        rows = self._channels.rows.keys()
        return rows | self._absences.names if self._absences.names else rows

    def feed(self, given: Input) -> Output:
        output = self.forget(self._strays) if self._strays else Output()
        if self._just_restored:
            self._just_restored = False
            output.alerts += self._emitter.clear(
                self._analysers.disowns, "is no longer analysed as it was"
            )
        match given:
            case Batch() if len(given):
                given.check()
                for batch in self.spellings.respell(given):
                    self._take_batch(self._sums.with_sums(batch), output)
            case Heartbeat(time):
                self._absences.source_time = time
            case Predict(channel):
                self._take_predict(replace(given, channel=self.spellings.channel_of(channel)))
            case Tick(wall) if math.isfinite(wall):
                self._tick(wall, output)
            case Acknowledge(alert, by):
                output.alerts += self._emitter.acknowledge(alert, by)
            case Label(channel):
                self._label(replace(given, channel=self.spellings.channel_of(channel)), output)
            case Finish():
                self._finish(output)
        return output

    def status(self, name: str) -> ChannelStatus:
        if name in self._absences.names and name not in self._channels.rows:
            return status.absent_status(self.mission, self.source, name)
        analysers = {analyser.kind: analyser.status() for analyser in self._analysers.on(name)}
        return status.status_of(self._channels, self.source, name, analysers)

    def forecast(self, name: str) -> Forecast | None:
        """None until the channel has 25 steps in its present segment."""
        if name in self._absences.names:
            return None
        return status.forecast_of(self._channels, self._predicts, name)

    def predict_at(self, name: str, times: Floats) -> Floats:
        return self._predicts.at(name, times)

    def open_alerts(self) -> list[Alert]:
        """The newest event of each open alert."""
        return self._emitter.open.open_alerts()

    def counts(self) -> Counts:
        return status.counts_of(self._channels)

    def gauges(self) -> list[Gauge]:
        return [gauge for each in self._analysers.by_key.values() for gauge in each.gauges()]

    def take_changed(self) -> list[str]:
        """The channels whose status may have changed since the last call."""
        rows = np.flatnonzero(self._changed).tolist()
        self._changed[:] = False
        absent, self._newly_absent = self._newly_absent, []
        return [self.channels[row] for row in rows] + [
            n for n in absent if n in self._absences.names
        ]

    def forget(self, names: Iterable[str]) -> Output:
        """Stop watching these channels, and clear their alerts."""
        gone, self._strays = set(names).intersection(self.watched), []
        output = Output(
            self._emitter.clear(lambda s: s.channel in gone, "is no longer watched here")
        )
        self._absences.forget(gone)
        for name in gone & self._channels.rows.keys():
            self._changed[self._channels.rows[name]] = False
            self._channels.forget(name)
            self._analysers.drop_for(name)
        output.alerts += self._emitter.clear(self._analysers.disowns, "is no longer analysed")
        return output

    def snapshot(self) -> dict[str, bytes]:
        return dict(self.snapshot_parts())

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        """The snapshot a part at a time. Feed nothing until the last has been taken."""
        head = {
            "channels": list(self._channels.rows),
            "layouts": description(),
            "names": sorted(self.spellings.heard),
            "absences": self._absences.snapshot(),
            "ids": self._emitter.open.ids.snapshot(),
            "alerts": self._emitter.open.snapshot(),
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
        head = snapshot.read_head(part("engine"))
        reader = snapshot.ChannelReader(engine._channels, engine._predicts, head["layouts"])
        engine._channels.reserve(head["channels"])
        for name in head["channels"]:
            reader.restore(name, part(f"channel/{name}"))
        engine._note_changes(np.arange(len(engine.channels)))
        for key, analyser in engine._analysers.by_key.items():
            if key in parts:
                analyser.restore(parts[key])
        engine._emitter.open.restore(head["alerts"])
        engine._sums.restore(head["sums"])
        engine._restore_names(head)
        engine._just_restored = True
        return engine

    def _restore_names(self, head: dict[str, Any]) -> None:
        ids, heard = self._emitter.open.ids, head.get("names")
        if heard is None:  # version 1
            heard = list(filter(self._channels.has_live, self.channels))
            for name in heard:
                ids.assume_used(name, self._channels.newest_time(name))
        else:
            ids.restore(head["ids"])
            self._absences.restore(head["absences"])
        self.spellings.hear(heard)
        self._newly_absent = sorted(self._absences.names)
        self._strays = [name for name in self.channels if self.spellings.channel_of(name) != name]
        self._strays += self._absences.names.difference(self.mission.received)

    def _note_changes(self, rows: Ints | int) -> None:
        known = len(self._changed)
        if known < len(self.channels):
            self._changed = np.pad(self._changed, (0, len(self.channels) - known))
            for name in self.channels[known:] if self._has_analysers else ():
                self._analysers.make_for(name)
        self._changed[rows] = True

    def _take_batch(self, batch: Batch, output: Output) -> None:
        rows, absences = self._channels.rows_of(batch.names, batch.channel), self._absences
        if not batch.playback:
            absences.source_time = float(batch.time[-1])
        if absences.names:
            self._hand_over(absences.names.intersection(batch.names))
        kinds = np.full(len(batch), PLAYBACK if batch.playback else LIVE)
        # Copies, so that the kernel meets one kind of array and is compiled once.
        times, values = np.array(batch.time, np.float64), np.array(batch.value, np.float64)
        if batch.states:
            codes = {text: text_code(text) for text in set(batch.states.values())}
            kinds[list(batch.states)] = PLAYBACK_TEXT if batch.playback else TEXT
            values[list(batch.states)] = [codes[text] for text in batch.states.values()]
        self._run(Arrivals(rows, kinds, times, values), output)

    def _hand_over(self, absent: set[str]) -> None:
        """An absent channel that has a record is stale like any other, until a sample comes."""
        for name in absent & self._channels.rows.keys():
            self._channels.table["silence"]["stale"][self._channels.rows[name]] = True
            self._absences.names.remove(name)

    def _run(self, arrivals: Arrivals, output: Output) -> None:
        self._note_changes(arrivals.rows)
        pieces = list(self._passes.run(arrivals))
        for piece in pieces:
            output.records += piece.records
            for happening in piece.happenings:
                if isinstance(happening, Found):
                    output.alerts += self._emitter.finding(*happening)
                else:
                    output.alerts += self._emitter.event(happening)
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
            self._hand_over(self._absences.names & {predict.channel})
        for summed in self._sums.predicts_after(predict, self._predicts.times_of, self.predict_at):
            self._take_predict(summed)

    def _tick(self, wall: float, output: Output) -> None:
        due, newly_stale = pass_time(self._channels.table, wall)
        self._order(due, RELEASE, output)
        self._note_changes(newly_stale)
        for row in newly_stale.tolist():
            output.alerts += self._emitter.silence(self.channels[row])
        for name in self._absences.pass_time(wall):
            output.alerts += self._emitter.absence(name)
            self._hand_over({name})
            if name in self._channels.rows:
                self._note_changes(self._channels.rows[name])
            else:
                self._newly_absent.append(name)

    def _label(self, label: Label, output: Output) -> None:
        if label.channel in self._channels.rows and math.isfinite(label.time):
            self._note_changes(self._channels.rows[label.channel])
            for analyser in self._analysers.on(label.channel):
                analysed = analyser.label(label)
                output.records += analysed.records
                for finding in analysed.findings:
                    output.alerts += self._emitter.finding(finding)

    def _finish(self, output: Output) -> None:
        self._order(np.array(list(self._channels.rows.values()), np.int64), FINISH, output)
        output.alerts += self._emitter.clear(bool, "has come to the end of its data")
        self._absences.finish()
        table = self._channels.table
        table["silence"]["stale"] = table["limits"]["diverged"] = False
        table["limits"]["live"]["open"] = table["limits"]["playback"]["open"] = False
        table["limits"]["outlooks"]["state"] = CLEARED


def compile_kernels() -> None:
    """Compile the engine's kernels, or load them from the cache."""
    engine = Engine(parse_mission("[channels.total]\nsum = ['part']"))
    engine.feed(Batch.of([("part", 0.0, 0.0)]))
    engine.status("total")
