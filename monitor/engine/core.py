"""The engine's public face."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from monitor.alerts.gathering import Gathering
from monitor.analysers.base import AnalyserContext
from monitor.analysers.registry import kinds_in
from monitor.core.alert import Alert
from monitor.core.arrays import Floats, Ints
from monitor.core.census import Census
from monitor.core.errors import ForewarnError, FormatError
from monitor.core.inputs import (
    Acknowledge,
    Batch,
    Contacts,
    Finish,
    Heartbeat,
    Input,
    Label,
    Predict,
    Shelved,
    Tick,
    Trained,
)
from monitor.core.outputs import ChannelStatus, Counts, Forecast, Gauge, LongOutlook, Output
from monitor.core.packing import pack
from monitor.engine import snapshot, status
from monitor.engine.analysers import Analysers
from monitor.engine.channels import Channels
from monitor.engine.digest import NO_DIGEST, Digest, digest_of
from monitor.engine.driver import Arrivals, Driver
from monitor.engine.emitter import AlertEmitter
from monitor.engine.migrations import description
from monitor.engine.outdated import end_outdated
from monitor.engine.outlooks import Outlooks
from monitor.engine.predicts import Predicts
from monitor.engine.silences import Silences
from monitor.engine.spares import Spares
from monitor.engine.ticks import NOTHING_DUE
from monitor.engine.trainings import Trainings
from monitor.forecast.paths import ENOUGH
from monitor.forecast.schema import BLEND, EXPERT_NAMES
from monitor.intake.derived import Derived
from monitor.intake.link import Link
from monitor.intake.schema import (
    CATCH_UP,
    FINISH,
    HISTORY,
    LIVE,
    PLAYBACK,
    PLAYBACK_TEXT,
    RELEASE,
    TEXT,
)
from monitor.intake.spellings import Spellings
from monitor.limits.rules import text_code
from monitor.mission import Mission, parse_mission
from monitor.outlook.stored import LAYOUT

BURST = 200_000  # about a second's work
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
    Unless it `waits_for_training`, the caller runs its `trainings`, and feeds it their models.
    Where engines share a source, `watches` says which of the mission's channels are this one's,
    and each is `shared`: one of them is to be fed every `Output.census`, and tells of silences.
    `burst` is how many samples of a dump may be learned at once, among all channels.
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
        shared: bool = False,
        burst: int = BURST,
        waits_for_training: bool = True,
    ) -> None:
        check_method(method)
        if any(step < 1 for step in trace_steps):
            raise ForewarnError("steps ahead start at 1")
        self.mission, self.source = mission, source
        self._has_analysers = bool(kinds_in(mission))
        expert = BLEND if method == "blend" else EXPERT_NAMES.index(method)
        self._channels = channels = Channels(mission, expert, max_channels)
        self._spares = spares = Spares(channels)
        self._predicts = predicts = Predicts(channels, spares)
        self._outlooks = Outlooks(channels, predicts, enabled=expert == BLEND)
        self._analysers = Analysers(
            AnalyserContext(
                mission, models or {}, executor, predicts.at, predicts.has, waits_for_training
            )
        )
        self.trainings = Trainings(self._analysers)
        self.spellings, self._derived = Spellings(mission), Derived(mission)
        self._emitter = emitter = AlertEmitter(channels, source)
        self._silences = Silences(channels, emitter, watches, shared)
        self._absences, steps = self._silences.absences, np.array(trace_steps, np.int64)
        self._driver = Driver(
            channels, spares, predicts, self._analysers, self._outlooks, emitter, steps, burst
        )
        self._shown_absent: set[str] = set()
        self._strays: list[str] = []  # restored, but no longer channels under this mission
        self._changed = np.zeros(0, bool)  # by row
        self._edition = 0  # rises with every change to a channel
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
        output = self._end_what_no_longer_applies()
        match given:
            case Batch() if len(given):
                self._take_samples(given, output)
            case Heartbeat(time):
                self._emitter.link.hear(time)
            case Contacts():
                self._emitter.link.take_plan(given)
                self._note_changes(slice(None))
            case Predict(channel):
                self._take_predict(replace(given, channel=self.spellings.channel_of(channel)))
            case Tick(wall) if math.isfinite(wall):
                self._tick(float(wall), output)
            case Census():
                output.alerts += self._silences.judge(given)
            case Acknowledge(alert, by):
                output.alerts += self._emitter.acknowledge(alert, by)
            case Shelved(channels):
                output.alerts += self._emitter.shelve(channels)
            case Label(channel):
                self._label(replace(given, channel=self.spellings.channel_of(channel)), output)
            case Trained():
                self.trainings.take(given)
            case Finish():
                self._finish(output)
        return output

    def status(self, name: str) -> ChannelStatus:
        if name in self._absences.names and name not in self._channels.rows:
            return status.absent_status(self.mission, self.source, name, self._emitter.link)
        analysers = {analyser.kind: analyser.status() for analyser in self._analysers.on(name)}
        near = status.status_of(self._channels, self.source, name, analysers, self._emitter.link)
        return status.with_outlook(near, self._outlooks.summary(name))

    def forecast(self, name: str) -> Forecast | None:
        """None until the channel has taken 25 steps."""
        if name in self._absences.names:
            return None
        return status.forecast_of(self._channels, self._predicts, name)

    def kept_forecast(self, name: str) -> Forecast | None:
        """The last forecast before the channel's latest gap, once something has come since."""
        if name in self._absences.names:
            return None
        return status.kept_forecast_of(self._channels, self._spares, self._predicts, name)

    def outlook(self, name: str) -> LongOutlook | None:
        """The envelope so far and to come. None for a channel without limits or samples."""
        if name not in self._absences.names:
            self._channels.known_row(name)
        return self._outlooks.outlook(name)

    def contacts(self) -> list[tuple[float, float]]:
        """The start and end of each planned contact."""
        return list(self._emitter.link.contacts)

    def predict_at(self, name: str, times: Floats) -> Floats:
        return self._predicts.at(name, times)

    def open_alerts(self) -> list[Alert]:
        """The newest event of each open alert."""
        return self._emitter.open.open_alerts()

    def counts(self) -> Counts:
        return status.counts_of(self._channels)

    def has_heard(self, name: str) -> bool:
        return self._channels.has_live(name)

    def least_heard(self, most: int | None = None) -> Iterator[str]:
        """Channels by how many samples they have used, up to `most`; of equals, the newest."""
        return self._channels.least_heard(most)

    def predict_points(self, name: str, times: Sequence[float]) -> tuple[int, int]:
        """How many the channel's predict has, and about how many it would need with these."""
        return self._predicts.points_with(self.spellings.channel_of(name), times)

    def all_predict_points(self) -> int:
        return self._predicts.all_points()

    def gauges(self) -> list[Gauge]:
        return [gauge for each in self._analysers.by_key.values() for gauge in each.gauges()]

    def take_changed(self) -> list[str]:
        """The channels whose status may have changed since the last call."""
        rows = np.flatnonzero(self._changed).tolist()
        self._changed[:] = False
        absent = self._absences.names - self._shown_absent
        self._shown_absent = set(self._absences.names)
        return [
            self.channels[row] for row in rows if self.channels[row] in self._channels.rows
        ] + sorted(absent)

    def digest(self, earlier: Digest = NO_DIGEST) -> Digest:
        """Gives `earlier` back if no channel has changed since."""
        if earlier.edition == self._edition:
            return earlier
        return digest_of(self._channels, earlier, self._edition)

    def forget(self, names: Iterable[str]) -> Output:
        """Stop watching these channels, and clear their alerts."""
        gone, self._strays = set(names).intersection(self.watched), []
        output = Output(
            self._emitter.clear(lambda s: s.channel in gone, "is no longer watched here")
        )
        self._absences.forget(gone)
        self._edition += 1
        for name in gone & self._channels.rows.keys():
            self._changed[self._channels.rows[name]] = False
            self._spares.release(self._channels.rows[name])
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
            "link": self._emitter.link,
            "gathering": self._silences.gathering,
            "ids": self._emitter.open.ids.snapshot(),
            "alerts": self._emitter.open.snapshot(),
            "shelved": self._emitter.open.shelved,
            "stories": self._emitter.stories.snapshot(),
            "outlook_layout": LAYOUT,
            "sums": self._derived.snapshot(),
        }
        yield "engine", pack("engine state", snapshot.VERSION, head)
        for name in self._channels.rows:
            yield (
                f"channel/{name}",
                snapshot.store_channel(self._channels, self._spares, self._predicts, name),
            )
            if ladder := self._outlooks.store(name):
                yield f"outlook/{name}", ladder
        for key, analyser in sorted(self._analysers.by_key.items()):
            yield key, analyser.snapshot()
        yield from self.trainings.snapshot_parts()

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
        reader = snapshot.ChannelReader(
            engine._channels, engine._spares, engine._predicts, head["layouts"]
        )
        engine._channels.reserve(head["channels"])
        for name in head["channels"]:
            reader.restore(name, part(f"channel/{name}"))
        for name in head["channels"]:
            if ladder := parts.get(f"outlook/{name}"):
                engine._outlooks.restore(name, ladder, head["outlook_layout"])
        engine._emitter.stories.restore(head.get("stories", []))
        engine._note_changes(np.arange(len(engine.channels)))
        for key, analyser in engine._analysers.by_key.items():
            if key in parts:
                analyser.restore(parts[key])
        engine.trainings.restore(parts)
        engine._emitter.open.restore(head["alerts"], head.get("shelved", ()))
        engine._derived.restore(head["sums"])
        engine._restore_names(head)
        engine._just_restored = True
        return engine

    def _end_what_no_longer_applies(self) -> Output:
        """At the first feed after a restore, as the mission may have changed."""
        output = self.forget(self._strays) if self._strays else Output()
        if self._just_restored:
            self._just_restored = False
            output.alerts += self._emitter.clear(
                self._analysers.disowns, "is no longer analysed as it was"
            )
            output.alerts += end_outdated(self._channels, self._emitter)
        return output

    def _restore_names(self, head: dict[str, Any]) -> None:
        ids, heard = self._emitter.open.ids, head.get("names")
        if heard is None:  # version 1
            heard = list(filter(self._channels.has_live, self.channels))
            for name in heard:
                ids.assume_used(name, self._channels.newest_time(name))
        else:
            ids.restore(head["ids"])
            self._absences.restore(head["absences"])
            self._emitter.link = msgspec.convert(head["link"], Link)
            self._silences.gathering = msgspec.convert(head.get("gathering", {}), Gathering)
        self.spellings.hear(heard)
        self._strays = [name for name in self.channels if self.spellings.channel_of(name) != name]
        self._strays += self._absences.names.difference(self.mission.received)

    def _note_changes(self, rows: Ints | int | slice) -> None:
        self._edition += 1
        known = len(self._changed)
        if known < len(self.channels):
            self._changed = np.pad(self._changed, (0, len(self.channels) - known))
            for name in self.channels[known:] if self._has_analysers else ():
                self._analysers.make_for(name)
        self._changed[rows] = True

    def _take_samples(self, given: Batch, output: Output) -> None:
        given.check()
        for batch in self.spellings.respell(given):
            self._take_batch(self._derived.added_to(batch), output)

    def _take_batch(self, batch: Batch, output: Output) -> None:
        known = len(self.channels)
        rows = self._channels.rows_of(batch.names, batch.channel)
        is_live = not (batch.playback or batch.history)
        if is_live:
            self._emitter.link.hear(float(batch.time[-1]))
        if self._absences.names:
            self._silences.hand_over(set(batch.names))
        kinds = np.empty(len(rows), np.int64)
        kinds.fill(LIVE if is_live else HISTORY if batch.history else PLAYBACK)
        # Copies, so that the kernel meets one kind of array and is compiled once.
        times, values = batch.time.copy(), batch.value.copy()
        if batch.history:
            self._rewind_the_young(np.unique(rows[np.isfinite(values)]))
        elif batch.states:
            codes = {text: text_code(text) for text in set(batch.states.values())}
            kinds[list(batch.states)] = TEXT if is_live else PLAYBACK_TEXT
            values[list(batch.states)] = [codes[text] for text in batch.states.values()]
        self._note_changes(rows)
        self._driver.run(Arrivals(rows, kinds, times, values), output, known)
        if is_live and batch.states:
            self._channels.note_texts(rows, batch.states, values)

    def _rewind_the_young(self, rows: Ints) -> None:
        """History may come after live samples. A model with little to lose starts again from it."""
        order, model = self._channels.table["order"], self._channels.table["model"]
        young = (model["steps"] <= model["window"]) | (model["paths"]["finished"] < ENOUGH)
        first = (order["placed"] > 0) & (order["history_until"] == -math.inf)
        for row in rows[(young & first)[rows]].tolist():
            self._spares.rewind_to_the_start(row)

    def _order(self, rows: Ints, kind: int, output: Output) -> None:
        """Send these channels an arrival that is an order, not a sample."""
        if len(rows):
            nothing = np.zeros(len(rows))
            self._note_changes(rows)
            arrivals = Arrivals(rows, np.full(len(rows), kind), nothing, nothing)
            self._driver.run(arrivals, output, len(self.channels))

    def _take_predict(self, predict: Predict) -> None:
        self._predicts.take(predict)
        self._outlooks.note_predict(predict.channel)
        if predict.channel in self._channels.rows:
            self._note_changes(self._channels.rows[predict.channel])
            self._silences.hand_over({predict.channel})
        for summed in self._derived.predicts_after(
            predict, self._predicts.times_of, self.predict_at
        ):
            self._take_predict(summed)

    def _tick(self, wall: float, output: Output) -> None:
        overdue = self._silences.ticker.pass_time(self._emitter.link, wall)
        if overdue is not NOTHING_DUE:
            self._order(overdue.held, RELEASE, output)
            self._order(overdue.dumped, CATCH_UP, output)
            self._note_changes(np.concatenate([overdue.stale, overdue.unchanged]))
        self._silences.report(overdue, wall, output)
        for alert in output.alerts:
            if alert.channel in self._channels.rows:
                self._note_changes(self._channels.rows[alert.channel])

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
        output.alerts += self._silences.finish()
        output.alerts += self._emitter.clear(bool, "has come to the end of its data")
        self._emitter.link = Link()
        self._channels.close_alerts()
        self._outlooks.end_stories()


def compile_kernels() -> None:
    """Compile the engine's kernels, or load them from the cache."""
    derived = "[channels]\ntotal.sum = ['part']\nspeed.rate.of = 'part'\n"
    engine = Engine(parse_mission(derived + "total.limits.warning_high = 1"), shared=True)
    engine.feed(Batch.of([("part", 0.0, 0.0)]))
    engine.feed(Tick(0.0))
    engine.status("total")
    engine.digest()
    engine.outlook("total")
