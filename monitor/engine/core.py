"""The engine's public face."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from monitor.analysers.custom.jobs import AskForecaster, runs_none
from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Input, Trained, as_seconds
from monitor.core.outputs import (
    ChannelStatus,
    Counts,
    Failure,
    Forecast,
    Gauge,
    LongOutlook,
    Output,
)
from monitor.engine.emitter import AlertEmitter
from monitor.engine.engine_state import EngineOptions, EngineState
from monitor.engine.outages.stale_alerts import Outages
from monitor.engine.planner import Planner
from monitor.engine.sisters import MODELS, Sisters
from monitor.engine.state.arrays import StateArrays
from monitor.engine.state.channels import Channels
from monitor.engine.status import channel, not_ready
from monitor.engine.status.forecasts import ChannelForecasts
from monitor.engine.status.latest import LatestValues
from monitor.engine.steps.analysers import Trainings
from monitor.engine.stored import engine_parts
from monitor.engine.what_if import Candidate, Question
from monitor.fleet.margins import Aggregated
from monitor.forecast.schema import BLEND, EXPERT_NAMES, FORECASTER_NAMES
from monitor.intake.aliases import Aliases
from monitor.mission import Mission
from monitor.plan.margins import WhatIf

BURST = 100_000  # under a second's work
METHODS = ("blend", *EXPERT_NAMES, "custom")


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
    One that `quarantines` goes on with its limit checks when a model fails, and raises no error.
    `burst` is how many samples of a dump may be learned at once, among all channels.
    `forecasters` runs the code that the mission names.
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
        burst: int = BURST,
        waits_for_training: bool = True,
        quarantines: bool = False,
        forecasters: AskForecaster = runs_none,
    ) -> None:
        check_method(method)
        if any(step < 1 for step in trace_steps):
            raise ForewarnError("steps ahead start at 1")
        self.mission, self.source = mission.for_source(source), source
        expert = BLEND if method == "blend" else FORECASTER_NAMES.index(method)
        arrays = StateArrays.blank(self.mission, expert, max_channels)
        self._options = EngineOptions(
            models or {}, executor, trace_steps, burst, waits_for_training, quarantines, forecasters
        )
        self._state = EngineState(source, arrays, self._options, self._new_outages)
        self._channels = arrays.channels
        self._unfinished = Output()  # of the feed in hand, or of one that has raised

    @property
    def trainings(self) -> Trainings:
        return self._state.trainings

    @property
    def planner(self) -> Planner:
        return self._state.planner

    @property
    def sisters(self) -> Sisters:
        return self._state.sisters

    @property
    def aliases(self) -> Aliases:
        return self._state.aliases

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
    def revision(self) -> object:
        """It changes whenever a channel's status may have."""
        return self._state.changes.revision, len(self._absent)

    @property
    def roster_revision(self) -> object:
        """It changes whenever `watched` has, and is quicker to compare."""
        return len(self._channels.names), len(self._channels.rows), frozenset(self._absent)

    @property
    def _absent(self) -> set[str]:
        return self._state.outages.absences.names

    @property
    def unused_rows(self) -> int:
        """How many of `channels` were forgotten. An engine restored from this one has none."""
        return self._channels.unused_rows

    @property
    def is_quarantined(self) -> bool:
        return bool(self._state.quarantine.cause)

    def feed(self, given: Input) -> Output:
        if not isinstance(given, Input):
            raise ForewarnError(
                f"an engine cannot be fed a {type(given).__name__}; give it a data frame, a file's "
                "path, a Batch, a Predict or another of its inputs"
            )
        self._state.take(given, self._unfinished)
        return self._finish_output()

    def recover(self, error: Exception) -> Output:
        """Go on in quarantine after `feed` has raised. Gives what had come of that input."""
        if not self._state.quarantine.catches(Failure(error)):
            raise error
        return self._finish_output()

    def reload(self, mission: Mission) -> None:
        """Go on under another mission, as a `restore` of its snapshot would, but far sooner."""
        old, self.mission = self._state, mission.for_source(self.source)
        old.arrays.reconfigure(self.mission)
        self._state = EngineState(self.source, old.arrays, self._options, self._new_outages)
        engine_parts.carry_over(old, self._state)

    def end_quarantine(self) -> None:
        if self.is_quarantined:
            self._state.resume_models()

    def status(self, name: str) -> ChannelStatus:
        state, link = self._state, self._state.emitter.link
        if name in self._absent and name not in state.channels.rows:
            return channel.absent_status(self.mission, self.source, name, link)
        analysers = {analyser.kind: analyser.status() for analyser in state.analysers.on(name)}
        near = channel.status_of(state.channels, self.source, name, analysers, link)
        if sister := state.sisters.started_from(name):
            near = msgspec.structs.replace(near, started_from=sister)
        if self.is_quarantined:
            return msgspec.structs.replace(near, cannot_warn=state.quarantine.not_ready())
        if near.cannot_warn and not near.crossings and (meant := self.aliases.rivalled_by(name)):
            near = msgspec.structs.replace(near, cannot_warn=not_ready.spelt_like(meant))
        return channel.with_outlook(near, state.outlooks.summary(name))

    def forecast(self, name: str) -> Forecast | None:
        """None until the channel has taken 25 steps, or been heard in a few passes."""
        return None if name in self._absent else self._forecasts(name).on_grid()

    def forecast_at(self, name: str, times: ArrayLike) -> Forecast:
        """At any times to come, in Unix seconds, from whichever model serves them best.

        It is NaN at times before the newest sample. The first few samples give no band.
        """
        asked, state = np.array(as_seconds(times), ndmin=1), self._state
        if name in state.orbits.computed or name in self._absent:
            known = self.predict_at(name, asked)
            return Forecast(state.channels.newest_time(name), asked, known, known, known, known)
        return self._forecasts(name).at(asked)

    def forecast_to_next_pass(self, name: str) -> Forecast | None:
        """`forecast`, and for a channel that is heard in passes, further times up to the next."""
        return None if name in self._absent else self._forecasts(name).to_next_pass()

    def what_if(self, plan: Candidate) -> dict[str, WhatIf]:
        """Each channel from now on under a candidate `Plan`, or one or more `Predict`s.

        It changes nothing.
        """
        return self.question(plan).answer()

    def question(self, plan: Candidate) -> Question:
        """`what_if` in two steps, so that another thread can take the long one."""
        return Question(self._state, plan)

    def start_from(self, sister: "Engine") -> None:
        """Take what her models have learned, but none of her samples or alerts."""
        for part in list(sister.sisters.learned(sister.source)):
            self.feed(Trained(MODELS, b"", b"", 0, 1, part))

    def aggregated(self) -> Aggregated:
        """A copy, for margins and for comparing sisters. It has the listed channels too."""
        store, channels = self._state.arrays.aggregates, self._channels
        none = store.tables.records[:0]
        own = {name: (settings, none) for name, settings in self.mission.channels.items()}
        own |= {name: (channels.limits_of(name), store.of(name)) for name in channels.rows}
        return Aggregated(self.source, store.tables.origin, own)

    def end_bins_at(self, time: float) -> None:
        """Before any sample, so that the margins of a period that ends then are exact."""
        store = self._state.arrays.aggregates
        store.tables = store.tables._replace(origin=time)

    def kept_forecast(self, name: str) -> Forecast | None:
        """The last forecast before the channel's latest silence, once something has come since."""
        return None if name in self._absent else self._forecasts(name).kept()

    def outlook(self, name: str) -> LongOutlook | None:
        """The envelope so far and to come. None for a channel without limits or samples."""
        if name not in self._absent:
            self._channels.known_row(name)
        return self._state.outlooks.outlook(name)

    def contacts(self) -> list[tuple[float, float]]:
        """The start and end of each planned contact, and then of each predicted pass."""
        return self._state.emitter.link.plan()

    def predict_at(self, name: str, times: ArrayLike) -> Floats:
        times = as_seconds(times)
        if name in self._state.orbits.computed:
            return self._state.orbits.predict_at(name, times)
        return self._state.predicts.at(name, times)

    def open_alerts(self) -> list[Alert]:
        """The newest event of each open alert."""
        return self._state.emitter.open.open_alerts()

    def counts(self) -> Counts:
        return channel.counts_of(self._channels)

    def has_heard(self, name: str) -> bool:
        return self._channels.has_live(name)

    def least_heard(self, most: int | None = None) -> Iterator[str]:
        """Channels by how many samples they have used, up to `most`; of equals, the newest."""
        return self._channels.least_heard(most)

    def predict_points(self, name: str, times: Sequence[float]) -> tuple[int, int]:
        """How many the channel's predict has, and about how many it would need with these."""
        return self._state.predicts.points_with(self.aliases.channel_of(name), times)

    def all_predict_points(self) -> int:
        return self._state.predicts.all_points()

    def gauges(self) -> list[Gauge]:
        return [gauge for each in self._state.analysers.by_key.values() for gauge in each.gauges()]

    def take_changed(self) -> list[str]:
        """The channels whose status may have changed since the last call."""
        return self._state.changes.take(self._absent)

    def renew(self, latest: LatestValues) -> bool:
        """Bring its reader's latest values up to date. False if they already were."""
        if latest.revision == (revision := self.revision):
            return False
        latest.revision = revision
        latest.renew(self._channels, (self.mission, self.is_quarantined))
        return True

    def forget(self, names: Iterable[str]) -> Output:
        """Stop watching these channels, and clear their alerts."""
        return Output(self._state.forget(set(names).intersection(self.watched)))

    def snapshot(self) -> dict[str, bytes]:
        return dict(self.snapshot_parts())

    def snapshot_parts(self, at_once: bool = False) -> Iterator[tuple[str, bytes]]:
        """The snapshot a part at a time. Feed nothing until the last has been taken, unless it
        is made `at_once`, which needs as much memory again."""
        return engine_parts.parts_of(self._state, at_once)

    @classmethod
    def restore(
        cls, mission: Mission, parts: Mapping[str, bytes], source: str = "default", **options: Any
    ) -> Self:
        """An engine that goes on from a snapshot, keeping what still applies under `mission`."""
        engine = cls(mission, source, **options)
        engine._restore(parts)
        return engine

    def _restore(self, parts: Mapping[str, bytes]) -> None:
        engine_parts.restore(self._state, parts)

    def _forecasts(self, name: str) -> ChannelForecasts:
        return ChannelForecasts(self._state.arrays, self._state.shared_orbit, name)

    def _new_outages(self, channels: Channels, emitter: AlertEmitter) -> Outages:
        return Outages(channels, emitter)

    def _finish_output(self) -> Output:
        state, output, self._unfinished = self._state, self._unfinished, Output()
        if state.quarantine.failures:
            output.failures, state.quarantine.failures = state.quarantine.failures, []
            state.emitter.reconcile(self._channels.rows)
            if self.is_quarantined:
                output.alerts += state.stop_models()
        return output
