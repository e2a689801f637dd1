"""The parts of an engine, and what each kind of input does to them."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.analysers.base import AnalyserContext
from monitor.analysers.custom.jobs import AskForecaster
from monitor.core.alert import NOTICE_KINDS, Alert
from monitor.core.arrays import Ints
from monitor.core.inputs import (
    NOT_VALID,
    Acknowledge,
    Batch,
    Contacts,
    Finish,
    Heartbeat,
    Input,
    Label,
    Orbit,
    Plan,
    Predict,
    Shelved,
    Tick,
    Trained,
)
from monitor.core.outputs import Output
from monitor.core.timeline import Series
from monitor.engine import planner, sisters
from monitor.engine.emitter import AlertEmitter
from monitor.engine.orbits import Orbits
from monitor.engine.outages.stale_alerts import Outages
from monitor.engine.outages.ticks import NOTHING_DUE
from monitor.engine.planner import Planner
from monitor.engine.sisters import Sisters
from monitor.engine.state.arrays import StateArrays
from monitor.engine.state.channels import Channels
from monitor.engine.steps.analysers import Analysers, Trainings
from monitor.engine.steps.driver import Arrivals, Driver
from monitor.engine.steps.orbit import SharedOrbit
from monitor.engine.steps.quarantine import Quarantine
from monitor.engine.stored.outdated import end_outdated
from monitor.forecast.curves import curve_of, first_change
from monitor.forecast.tuning import ENOUGH_PATHS
from monitor.intake.aliases import Aliases, ClashChange
from monitor.intake.derived import Derived
from monitor.intake.link import Link
from monitor.intake.schema import (
    CATCH_UP,
    FINISH,
    HISTORY,
    HISTORY_TEXT,
    LIVE,
    NEW_PREDICT,
    PLAYBACK,
    PLAYBACK_TEXT,
    RELEASE,
    TEXT,
    VOID,
)
from monitor.limits.rules import with_codes
from monitor.plan.correction import Correction


class EngineOptions(NamedTuple):
    """As `Engine` takes them."""

    models: Mapping[str, bytes]
    executor: Executor | None
    trace_steps: Sequence[int]
    burst: int
    waits_for_training: bool
    quarantines: bool
    forecasters: AskForecaster


class EngineState:
    def __init__(
        self,
        source: str,
        arrays: StateArrays,
        options: EngineOptions,
        outages: Callable[[Channels, AlertEmitter], Outages],
    ) -> None:
        self.source, self.arrays, mission = source, arrays, arrays.channels.mission
        self.channels, self.buffer_pool, self.predicts, self.outlooks, self.changes = arrays[:5]
        self.emitter, self.derived = AlertEmitter(self.channels, source), Derived(mission)
        self.aliases = Aliases(mission, self.channels.newest, self.emitter.is_alarmed)
        self.outages = outages(self.channels, self.emitter)
        self.orbits = Orbits(mission, self.derived, self.emitter, self.outages.ticker)
        self.ephemeris = self.orbits.ephemeris
        self.planner = Planner(
            arrays,
            options.models,
            self.ephemeris,
            options.waits_for_training,
            self.aliases.channel_of,
        )
        self.emitter.prediction = lambda: self.planner.prediction
        self.quarantine = Quarantine(options.quarantines)
        context = AnalyserContext(
            mission,
            options.models,
            options.executor,
            self.predicts.at,
            self.predicts.has,
            options.waits_for_training,
            source,
            options.forecasters,
        )
        self.analysers = Analysers(context, self.quarantine)
        self.trainings = Trainings(self.analysers)
        self.sisters = Sisters(self.channels, self.analysers, self.emitter)
        self.emitter.started_from = self.sisters.started_from
        self.is_just_restored = False
        self._analysed = 0  # how many channels have been given their analysers
        self.shared_orbit = SharedOrbit(arrays.sparse, self.ephemeris, self.emitter)
        self._driver = Driver(
            arrays,
            self.analysers,
            self.emitter,
            self.outages,
            self.shared_orbit,
            self.quarantine,
            np.array(options.trace_steps, np.int64),
            options.burst,
        )

    def take(self, given: Input, output: Output) -> None:  # noqa: C901
        """Add what comes of an input to `output`."""
        if self.is_just_restored:
            output.alerts += self._end_what_no_longer_applies()
        match given:
            case Batch() if len(given):
                self._take_samples(given, output)
            case Tick(wall) if math.isfinite(wall):
                self._tick(float(wall), output)
            case Heartbeat(time):
                self.emitter.link.hear(time)
            case Contacts():
                self.emitter.link.take_plan(given)
                self.note_changes(slice(None))
            case Orbit():
                self._take_orbit(given, output)
            case Predict(channel):
                self._take_predict(replace(given, channel=self.aliases.channel_of(channel)), output)
                self.planner.give_up(self.aliases.channel_of(channel))
            case Plan() if self.planner.take(given):
                self._take_prediction(output)
            case Acknowledge(alert, by, at):
                output.alerts += self.emitter.acknowledge(alert, by, at)
            case Shelved(channels):
                output.alerts += self.emitter.shelve(channels)
            case Label(channel):
                self._take_label(replace(given, channel=self.aliases.channel_of(channel)), output)
            case Trained(analyser=planner.PLAN):
                if self.planner.take_piece(given):
                    self._take_prediction(output)
            case Trained(analyser=sisters.MODELS):
                self.sisters.take_models(given.data)
                self.note_changes(slice(None))
            case Trained(analyser=sisters.VERDICT):
                output.alerts += self.sisters.take_verdict(given.data)
            case Trained():
                self.trainings.take(given)
            case Finish(why):
                self._finish(why, output)

    def note_changes(self, rows: Ints | int | slice) -> None:
        """Mark these channels as changed. Any channel that is new gets its analysers."""
        if self._analysed < len(self.channels.names):
            new = self.channels.names[self._analysed :]
            self.analysers.make_for_all(name for name in new if name in self.channels.rows)
            self._analysed = len(self.channels.names)
        self.changes.note(rows)

    def lend_limits(self) -> None:
        """Give each rival spelling those of the channel that it is like."""
        self.derived.readings.lenders = self.emitter.open.lenders = lenders = self.aliases.lenders()
        self.channels.lend_limits(lenders)

    def forget(self, gone: set[str], why: str = "is no longer watched here") -> list[Alert]:
        alerts = self.emitter.clear(lambda s: s.channel in gone, why)
        self.outages.absences.forget(gone)
        self.emitter.repeats.forget(gone)
        for name in gone & self.channels.rows.keys():
            self.changes.note(self.channels.rows[name])
            self.buffer_pool.release(self.channels.rows[name])
            self.channels.forget(name)
            self.analysers.drop_for(name)
        self.aliases.forget(gone)
        return alerts + self.emitter.clear(self.analysers.disowns, "is no longer analysed")

    def stop_models(self) -> list[Alert]:
        """At the start of a quarantine. Clears the warnings that can no longer be kept true."""
        self.channels.withdraw_forecasts()
        self.changes.note(slice(None))
        return self.emitter.clear(
            lambda s: s.kind in NOTICE_KINDS or self.analysers.disowns(s),
            "has only its limits checked for now, as its source's models have failed",
        )

    def resume_models(self) -> None:
        """End a quarantine. The models have missed samples, so each starts a new segment."""
        self.quarantine.end()
        for row in self.channels.rows.values():
            self.buffer_pool.release(row)
        self.channels.table["grid"]["running"] = False
        self.analysers.make_for_all(self.channels.rows)
        self.changes.note(slice(None))

    def _end_what_no_longer_applies(self) -> list[Alert]:
        """At the first input after a restore, as the mission may have changed."""
        self.is_just_restored = False
        gone = {name for name in self.channels.rows if self.aliases.channel_of(name) != name}
        gone |= self.outages.absences.names.difference(self.outages.absences.awaited)
        alerts = self.forget(gone) if gone else []
        alerts += self.emitter.clear(self.analysers.disowns, "is no longer analysed as it was")
        clashing = {name for name, clash in self.aliases.clashes.items() if clash.rivals}
        alerts += self.emitter.clear(
            lambda s: s.kind == "name_clash" and s.channel not in clashing, "has one spelling again"
        )
        return alerts + end_outdated(self.channels, self.emitter)

    def _take_samples(self, given: Batch, output: Output) -> None:
        given.check()
        for batch in self.aliases.respell(given):
            if isinstance(batch, ClashChange):
                output.alerts += self._take_clash(batch)
                continue
            for part in self.orbits.parts(batch, output) if self.ephemeris.revision else (batch,):
                if self.planner.unstarted:
                    self._take_starting(self.derived.added_to(part), output)
                else:
                    self._take_batch(self.derived.added_to(part), output)

    def _take_starting(self, batch: Batch, output: Output) -> None:
        """A plan that came before its time starts from the first samples that it covers."""
        for part in self.planner.parts(batch):
            self._take_batch(part, output)
            name = part.names[part.channel[-1]]
            if part.time[-1] >= self.planner.unstarted.get(name, math.inf):
                self._start_predict(name, output, is_awaited=True)

    def _take_clash(self, change: ClashChange) -> list[Alert]:
        name, holder, _ = change
        self.lend_limits()
        is_moved = holder != name and holder in self.channels.rows
        alerts = self.forget({holder}, f"is watched as {name} from now on") if is_moved else []
        return alerts + self.emitter.clash(change)

    def _take_batch(self, batch: Batch, output: Output) -> None:
        known = len(self.channels.names)
        rows = self.channels.rows_of(batch.names, batch.channel)
        is_live = not (batch.playback or batch.history)
        if is_live:
            self.emitter.link.hear(batch.time.item(-1))
        if self.outages.absences.names:
            self.outages.hand_over(set(batch.names))
        kinds = np.empty(len(rows), np.int64)
        kinds.fill(LIVE if is_live else HISTORY if batch.history else PLAYBACK)
        # Copies, so that the kernel meets one kind of array and is compiled once.
        times, values = batch.time.copy(), batch.value.copy()
        texts = {}
        if batch.history:
            self._rewind_the_young(np.unique(rows[np.isfinite(values)]))
            until = self.channels.mission_rules.rules.modes["history_until"]
            np.maximum(until, times.max(), out=until)
        if batch.states:
            texts = self.channels.mission_rules.texts_in(batch, self.channels.limits_of)
            kinds[list(texts)], values = (
                TEXT if is_live else HISTORY_TEXT if batch.history else PLAYBACK_TEXT,
                with_codes(values, texts),
            )
            self.emitter.hear(texts.values())
            if is_live:
                kinds[[row for row, text in batch.states.items() if text == NOT_VALID]] = VOID
        self.note_changes(rows)
        self._driver.run(Arrivals(rows, kinds, times, values), output, known)
        if is_live and texts:
            self.channels.note_texts(rows, texts, values)

    def _rewind_the_young(self, rows: Ints) -> None:
        """History may come after live samples. A model with little to lose starts again from it."""
        order, model = self.channels.table["order"], self.channels.table["model"]
        young = (model["steps"] <= model["window"]) | (model["paths"]["finished"] < ENOUGH_PATHS)
        first = (order["placed"] > 0) & (order["history_until"] == -math.inf)
        for row in rows[(young & first)[rows]].tolist():
            self.buffer_pool.rewind_to_the_start(row)

    def _command(self, rows: Ints, kind: int, output: Output, value: float = 0.0) -> None:
        """Send these channels an arrival that is a command, not a sample."""
        if len(rows):
            values = np.full(len(rows), value)
            self.note_changes(rows)
            arrivals = Arrivals(rows, np.full(len(rows), kind), np.zeros(len(rows)), values)
            self._driver.run(arrivals, output, len(self.channels.names))

    def _take_prediction(self, output: Output) -> None:
        for name in self.planner.prediction.channels:
            self._start_predict(name, output)

    def _start_predict(self, name: str, output: Output, is_awaited: bool = False) -> None:
        """Make a channel's predict of the plan's prediction and its latest samples."""
        curve, correction = self.planner.start(name)
        if not (is_awaited and name in self.planner.unstarted):
            self._take_predict(Predict(name, curve.times, curve.values), output, correction.error)
            output.predicts.append(Predict(name, curve.times, curve.values))

    def _take_predict(self, predict: Predict, output: Output, error: float = math.nan) -> None:
        """`error` is that of the model that made it, if that is known."""
        name, times = predict.channel, curve_of(predict).times
        is_news = len(times) and self.channels.has_live(name)
        old = self.predicts.of(name, times[0], times[-1]) if is_news else None
        self.predicts.take(predict)
        self.outlooks.note_predict(name)
        if name in self.channels.rows:
            self.note_changes(self.channels.rows[name])
            self.outages.hand_over({name})
        if old:
            self._replan(name, old, self.predicts.of(name, times[0], times[-1]), error, output)
        for summed in self.derived.predicts_after(
            predict, self.predicts.times_of, self.predicts.at
        ):
            self._take_predict(summed, output)

    def _replan(self, name: str, old: Series, new: Series, error: float, output: Output) -> None:
        """Forecast and warn again, if a predict has changed what is to come."""
        row = self.channels.rows[name]
        model = self.channels.table[row]["model"]
        now, horizon = float(model["time"]), model["horizon"] * model["cadence"]
        if (changed := first_change(old, new, now)) == math.inf:
            return
        fit = Correction.of(new, self.arrays.samples_of(name), error=error)
        if fit.is_started or math.isfinite(error):
            present = float(np.nan_to_num(self.predicts.at(name, np.array([now]))[0]))
            self.outlooks.assume_fit(name, present, fit.residual, fit.error)
        self._command(np.array([row]), NEW_PREDICT, output, float(changed <= now + horizon))

    def _take_orbit(self, orbit: Orbit, output: Output) -> None:
        output.alerts += self.orbits.take(orbit, self.aliases)
        for model in self.arrays.sparse.in_use():
            model["is_outdated"] = True
        self.note_changes(slice(None))

    def _tick(self, wall: float, output: Output) -> None:
        if self.quarantine.is_over_at(wall):
            self.resume_models()
        overdue = self.outages.ticker.pass_time(self.emitter.link, wall)
        if overdue is not NOTHING_DUE:
            self._command(overdue.held, RELEASE, output)
            self._command(overdue.dumped, CATCH_UP, output)
            self.note_changes(np.concatenate([overdue.stale, overdue.unchanged]))
        output.alerts += self.outages.report(overdue, wall) + self.emitter.end_waiting(wall)
        for alert in output.alerts:
            if alert.channel in self.channels.rows:
                self.note_changes(self.channels.rows[alert.channel])

    def _take_label(self, label: Label, output: Output) -> None:
        if label.channel in self.channels.rows and math.isfinite(label.time):
            self.note_changes(self.channels.rows[label.channel])
            for analyser in self.analysers.on(label.channel):
                analysed = analyser.label(label)
                output.records += analysed.records
                for finding in analysed.findings:
                    output.alerts += self.emitter.finding(finding)

    def _finish(self, why: str, output: Output) -> None:
        self._command(np.array(list(self.channels.rows.values()), np.int64), FINISH, output)
        output.alerts += self.emitter.end_waiting(math.inf) + self.outages.finish(why)
        self.emitter.repeats.forget(set(self.channels.rows))
        output.alerts += self.emitter.clear(bool, why)
        self.emitter.link = Link()
        self.orbits.connect()
        self.channels.close_alerts()
