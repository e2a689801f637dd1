"""The engine's public face."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.analysers.base import AnalyserContext
from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.census import Census
from monitor.core.errors import ForewarnError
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
from monitor.engine import feeding, saving, status
from monitor.engine.analysers import Analysers
from monitor.engine.changes import Changes
from monitor.engine.channels import Channels
from monitor.engine.digest import Digest
from monitor.engine.driver import Driver
from monitor.engine.emitter import AlertEmitter
from monitor.engine.outdated import end_outdated
from monitor.engine.outlooks import Outlooks
from monitor.engine.predicts import Predicts
from monitor.engine.silences import Silences
from monitor.engine.spares import Spares
from monitor.engine.trainings import Trainings
from monitor.engine.workings import Workings
from monitor.forecast.schema import BLEND, EXPERT_NAMES
from monitor.intake.derived import Derived
from monitor.intake.spellings import Spellings
from monitor.mission import Mission

BURST = 100_000  # under a second's work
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
        expert = BLEND if method == "blend" else EXPERT_NAMES.index(method)
        self._channels = channels = Channels(mission, expert, max_channels)
        spares, emitter = Spares(channels), AlertEmitter(channels, source)
        predicts = Predicts(channels, spares)
        outlooks = Outlooks(channels, predicts, enabled=expert == BLEND)
        analysers = Analysers(
            AnalyserContext(
                mission, models or {}, executor, predicts.at, predicts.has, waits_for_training
            )
        )
        steps = np.array(trace_steps, np.int64)
        self.trainings, self.spellings = Trainings(analysers), Spellings(mission)
        self._workings = Workings(
            channels,
            spares,
            predicts,
            outlooks,
            analysers,
            self.trainings,
            self.spellings,
            Derived(mission),
            emitter,
            Silences(source, channels, emitter, watches, shared),
            Driver(channels, spares, predicts, analysers, outlooks, emitter, steps, burst),
            Changes(channels),
        )
        self._strays: list[str] = []  # restored, but no longer channels under this mission

    @property
    def channels(self) -> Sequence[str]:
        """Names in order of first sight. Outputs index this."""
        return self._channels.names

    @property
    def watched(self) -> Collection[str]:
        """`channels`, less those that were forgotten, and with those that never came."""
        rows = self._channels.rows.keys()
        return rows | self._absent if self._absent else rows

    @property
    def edition(self) -> object:
        """It changes whenever a channel's status may have."""
        return self._workings.changes.edition, len(self._absent)

    @property
    def roster_edition(self) -> object:
        """It changes whenever `watched` has, and is quicker to compare."""
        return len(self._channels.names), len(self._channels.rows), frozenset(self._absent)

    @property
    def _absent(self) -> set[str]:
        return self._workings.silences.absences.names

    def feed(self, given: Input) -> Output:
        workings, output = self._workings, self._get_ready_for(given)
        match given:
            case Batch() if len(given):
                feeding.take_samples(workings, given, output)
            case Tick(wall) if math.isfinite(wall):
                feeding.tick(workings, float(wall), output)
            case Heartbeat(time):
                workings.emitter.link.hear(time)
            case Contacts():
                workings.emitter.link.take_plan(given)
                workings.note_changes(slice(None))
            case Predict(channel):
                channel = self.spellings.channel_of(channel)
                feeding.take_predict(workings, replace(given, channel=channel))
            case Census():
                output.alerts += workings.silences.judge(given)
            case Acknowledge(alert, by):
                output.alerts += workings.emitter.acknowledge(alert, by)
            case Shelved(channels):
                output.alerts += workings.emitter.shelve(channels)
            case Label(channel):
                channel = self.spellings.channel_of(channel)
                feeding.take_label(workings, replace(given, channel=channel), output)
            case Trained():
                self.trainings.take(given)
            case Finish():
                feeding.finish(workings, output)
        return output

    def sleeps_through(self, wall: float) -> bool:
        """If so, nothing could come of a tick at this time, and it counts as fed."""
        return self._workings.silences.ticker.sleeps_through(wall)

    def awaits_census(self, wall: float) -> bool:
        """If not, nothing could come of one in which no share has changed."""
        return wall >= self._workings.silences.gathering.due

    def status(self, name: str) -> ChannelStatus:
        workings = self._workings
        if name in self._absent and name not in workings.channels.rows:
            return status.absent_status(self.mission, self.source, name, workings.emitter.link)
        analysers = {analyser.kind: analyser.status() for analyser in workings.analysers.on(name)}
        near = status.status_of(
            workings.channels, self.source, name, analysers, workings.emitter.link
        )
        return status.with_outlook(near, workings.outlooks.summary(name))

    def forecast(self, name: str) -> Forecast | None:
        """None until the channel has taken 25 steps."""
        if name in self._absent:
            return None
        return status.forecast_of(self._channels, self._workings.predicts, name)

    def kept_forecast(self, name: str) -> Forecast | None:
        """The last forecast before the channel's latest gap, once something has come since."""
        workings = self._workings
        if name in self._absent:
            return None
        return status.kept_forecast_of(workings.channels, workings.spares, workings.predicts, name)

    def outlook(self, name: str) -> LongOutlook | None:
        """The envelope so far and to come. None for a channel without limits or samples."""
        if name not in self._absent:
            self._channels.known_row(name)
        return self._workings.outlooks.outlook(name)

    def contacts(self) -> list[tuple[float, float]]:
        """The start and end of each planned contact."""
        return list(self._workings.emitter.link.contacts)

    def predict_at(self, name: str, times: Floats) -> Floats:
        return self._workings.predicts.at(name, times)

    def open_alerts(self) -> list[Alert]:
        """The newest event of each open alert."""
        return self._workings.emitter.open.open_alerts()

    def counts(self) -> Counts:
        return status.counts_of(self._channels)

    def has_heard(self, name: str) -> bool:
        return self._channels.has_live(name)

    def least_heard(self, most: int | None = None) -> Iterator[str]:
        """Channels by how many samples they have used, up to `most`; of equals, the newest."""
        return self._channels.least_heard(most)

    def predict_points(self, name: str, times: Sequence[float]) -> tuple[int, int]:
        """How many the channel's predict has, and about how many it would need with these."""
        return self._workings.predicts.points_with(self.spellings.channel_of(name), times)

    def all_predict_points(self) -> int:
        return self._workings.predicts.all_points()

    def gauges(self) -> list[Gauge]:
        return [
            gauge for each in self._workings.analysers.by_key.values() for gauge in each.gauges()
        ]

    def take_changed(self) -> list[str]:
        """The channels whose status may have changed since the last call."""
        return self._workings.changes.take(self._absent)

    def renew(self, digest: Digest) -> bool:
        """Bring a digest of this engine up to date. False if it already was."""
        if digest.edition == (edition := self.edition):
            return False
        digest.edition = edition
        digest.renew(self._workings.channels)
        return True

    def forget(self, names: Iterable[str]) -> Output:
        """Stop watching these channels, and clear their alerts."""
        self._workings.wake()
        gone, self._strays = set(names).intersection(self.watched), []
        return feeding.forget(self._workings, gone)

    def snapshot(self) -> dict[str, bytes]:
        return dict(self.snapshot_parts())

    def snapshot_parts(self, at_once: bool = False) -> Iterator[tuple[str, bytes]]:
        """The snapshot a part at a time. Feed nothing until the last has been taken, unless it
        is made `at_once`, which needs as much memory again."""
        self._workings.wake()
        return saving.parts_of(self._workings, at_once)

    @classmethod
    def restore(
        cls, mission: Mission, parts: Mapping[str, bytes], source: str = "default", **options: Any
    ) -> "Engine":
        """An engine that goes on from a snapshot, keeping what still applies under `mission`."""
        engine = cls(mission, source, **options)
        workings = engine._workings
        saving.restore(workings, parts, source)
        engine._strays = [n for n in engine.channels if workings.spellings.channel_of(n) != n]
        engine._strays += workings.silences.absences.names.difference(mission.received)
        workings.is_just_restored = True
        return engine

    def _get_ready_for(self, given: Input) -> Output:
        if not isinstance(given, Census):  # which reads no channel
            self._workings.wake()
        return self._end_what_no_longer_applies() if self._workings.is_just_restored else Output()

    def _end_what_no_longer_applies(self) -> Output:
        """At the first feed after a restore, as the mission may have changed."""
        workings = self._workings
        workings.is_just_restored = False
        output = self.forget(self._strays) if self._strays else Output()
        output.alerts += workings.emitter.clear(
            workings.analysers.disowns, "is no longer analysed as it was"
        )
        output.alerts += end_outdated(workings.channels, workings.emitter)
        return output
