"""One group's ensemble in the pipeline: it forecasts, watches its own error, and grows."""

import hashlib
import math
from functools import partial
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.analysers.base import Advice, Analyser, Finding, Setting, Steps, Training
from monitor.analysers.ensemble.arrivals import with_predicts
from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.drift import Watch
from monitor.analysers.ensemble.ensemble import Ensemble
from monitor.analysers.ensemble.growth import Assignment, Reason, Syllabus
from monitor.analysers.ensemble.history import History, empty_history, newest_times
from monitor.analysers.ensemble.inference import record_steps
from monitor.analysers.ensemble.logbook import Drift, Logbook
from monitor.analysers.ensemble.members import Members
from monitor.analysers.ensemble.model import Model
from monitor.analysers.ensemble.weighting import take_ensemble_errors
from monitor.core.arrays import Floats
from monitor.core.errors import FormatError
from monitor.core.outputs import Gauge
from monitor.core.packing import pack, unpack

KIND, VERSION = "ensemble state", 1
ROUND = 20  # frames from one look at drift and training to the next
SMALLEST_BLOCK = 15  # scored steps that a channel's watch takes at a time
USUAL_AGAIN = 1.5  # the error ratio below which a frozen ensemble's drift is over


class _Pending(NamedTuple):
    assignment: Assignment
    due: int  # the round that adopts its members
    training: Training[tuple[Members, Floats]]


class EnsembleAnalyser(Analyser):
    """Kernels do the work of each step. All else happens in rounds, at fixed counts of steps."""

    kind = "ensemble"

    def __init__(self, name: str, setting: Setting) -> None:
        self._design = design = Design.of(setting.mission, name)
        self.channels = design.channels
        self._setting = setting
        self._round_steps = round(ROUND * design.steps_per_frame)
        self._steps_left, self._rounds = self._round_steps, 0
        self._history = empty_history(design.cadence, design.history)
        self._syllabus = Syllabus.blank(len(self.channels))
        self._logbook = Logbook()
        self._ensemble: Ensemble | None = None
        self._watches: list[Watch] = []
        self._pending: _Pending | None = None
        self._orphan: Drift | None = None  # left open by a snapshot that could not be used
        self._model_digest: bytes | None = None
        self._notice: str | None = None
        if stored := setting.models.get(f"{self.kind}/{name}"):
            self._start_from(stored)

    def advise(self, steps: Steps) -> Advice:
        design, setting = self._design, self._setting
        predicted = [place for place, name in enumerate(self.channels) if setting.has_predict(name)]
        arrivals = with_predicts(design, steps, setting.predict_at, predicted, design.horizon)
        forecasts = np.full((len(steps), design.horizon), np.nan)
        findings: list[Finding] = []
        if self._orphan and len(steps):
            findings += self._clear(self._orphan, 0, steps.time[0], "the ensemble was replaced")
            self._orphan = None
        start = 0
        while start < len(steps):
            end = min(start + self._steps_left, len(steps))
            part = arrivals if end - start == len(steps) else arrivals.between(start, end)
            if self._ensemble:
                self._ensemble.forecast(self._history, part, forecasts[start:end])
            else:
                record_steps(self._history, part)
            self._steps_left -= end - start
            if self._steps_left == 0:
                findings += self._hold_round(end - 1, float(steps.time[end - 1]))
            start = end
        return Advice(findings, forecasts=forecasts)

    def _hold_round(self, row: int, time: float) -> list[Finding]:
        self._steps_left, self._rounds = self._round_steps, self._rounds + 1
        self._syllabus.follow_clock(self._history)
        findings = self._watch(self._ensemble, row, time) if self._ensemble else []
        if self._pending and self._rounds >= self._pending.due:
            findings += self._adopt(self._pending, row, time)
        if not self._pending and (reason := self._reason_to_train()):
            count = self._design.settings.members if reason == "start" else 1
            numbers = [self._logbook.trained + number for number in range(count)]
            due = self._rounds + math.ceil(self._design.adopt_after / ROUND)
            self._train(self._syllabus.assign(self._history, reason, numbers), due)
        return findings

    def _watch(self, ensemble: Ensemble, row: int, time: float) -> list[Finding]:
        """Show each channel's watch its latest errors, and raise or clear the group's drift."""
        settings, times = self._design.settings, newest_times(self._history).tolist()
        ready, errors = take_ensemble_errors(ensemble.scores, SMALLEST_BLOCK)
        errors = np.maximum(errors, ensemble.least_error[ready, None])
        drifted = [
            channel
            for channel, block in zip(ready, errors, strict=True)
            if self._watches[channel].sees_drift(block, times[channel], settings.drift_threshold)
        ]
        if drift := self._logbook.open_drift:
            ratio = self._watches[self.channels.index(drift.channel)].ratio
            if settings.grow or ratio >= USUAL_AGAIN:
                return []
            self._watches = [watch.rested() for watch in self._watches]
            return self._clear(drift, row, time, "the forecast error is as usual again")
        if not drifted:
            return []
        worst = max(drifted, key=lambda channel: self._watches[channel].ratio)
        watch = self._watches[worst]
        drift = Drift(time, min(watch.onset or time, time), self.channels[worst], watch.ratio)
        self._logbook.note_drift(drift)
        # The onset is a guess, and often early: half of a lesson must come after the detection.
        half_lesson = self._design.min_steps / 2 * self._design.cadence[worst]
        self._syllabus.start_over(self._history, max(drift.onset, time - half_lesson))
        remedy = "a new member will learn it" if settings.grow else "the ensemble may not grow"
        message = (
            f"{drift.channel} behaves differently: the forecast's mean squared error is "
            f"{drift.error_ratio:.1f} times the usual; {remedy}"
        )
        return [drift.finding(row, message, self._evidence())]

    def _reason_to_train(self) -> Reason | None:
        if self._ensemble and not self._design.settings.grow:
            return None
        if self._syllabus.progress(self._design, self._history) < 1:
            return None
        if not self._ensemble:
            return "start"
        return "drift" if self._logbook.open_drift else "more_data"

    def _train(self, assignment: Assignment, due: int) -> None:
        veterans = self._ensemble.members if self._ensemble else None
        work = partial(assignment.carry_out, self._design, veterans)
        self._pending = _Pending(assignment, due, Training(self._setting.executor, work))

    def _adopt(self, pending: _Pending, row: int, time: float) -> list[Finding]:
        assignment, self._pending = pending.assignment, None
        grown = Ensemble(self._design, *pending.training.collect())
        self._logbook.enrol(len(assignment.numbers), time, assignment.reason, assignment.steps)
        kept = grown.most_useful(self._design.max_members)
        retired = self._logbook.keep_members(kept.tolist())
        self._ensemble = grown.only(kept)
        watches = self._new_watches(self._ensemble, assignment.steps)
        if assignment.reason == "more_data":  # a drift that is building up must not be forgotten
            pairs = zip(watches, self._watches, grown.newly_served(), strict=True)
            watches = [new if is_first else old for new, old, is_first in pairs]
        self._watches = watches
        drift = self._logbook.open_drift
        if assignment.reason != "drift" or not drift:
            return []
        drift.member = assignment.numbers[0]
        outcome = f"member {drift.member} has learned it from {assignment.steps} steps"
        return self._clear(drift, row, time, outcome, retired[0] if retired else None)

    def _new_watches(self, ensemble: Ensemble, steps: int) -> list[Watch]:
        """Expect the newest member's validation error, or what was usual if that is more."""
        usual = np.maximum(ensemble.errors[-1], ensemble.least_error[:, None])
        if self._watches:
            usual = np.fmax(usual, [watch.usual for watch in self._watches])
        return [Watch.expecting(errors, steps) for errors in usual]

    def _clear(
        self, drift: Drift, row: int, time: float, outcome: str, retired: int | None = None
    ) -> list[Finding]:
        drift.cleared = float(time)
        evidence = self._evidence() | {"member": drift.member, "retired": retired}
        return [drift.finding(row, f"{drift.channel} drifted, and {outcome}", evidence)]

    def _evidence(self) -> dict[str, Any]:
        weights = [round(weight, 4) for weight in self._weights()]
        return {"group": self._design.group, "members": len(weights), "weights": weights}

    def _weights(self) -> list[float]:
        return self._ensemble.weights().tolist() if self._ensemble else []

    def _start_from(self, stored: bytes) -> None:
        try:
            model = Model.from_bytes(stored)
        except FormatError as error:
            raise FormatError(f"{self.kind}/{self._design.group}: {error}") from None
        self._notice = model.misfit(self._design)
        if self._notice:
            return
        self._model_digest = hashlib.sha256(stored).digest()
        self._ensemble = Ensemble(self._design, model.members, model.errors)
        self._logbook.enrol(len(self._ensemble), None, "archive", int(model.steps.max()))
        self._syllabus.note_learned(model.members.series[0], model.steps)
        self._watches = self._new_watches(self._ensemble, int(model.steps.max()))

    def status(self) -> dict[str, Any]:
        logbook, settings = self._logbook, self._design.settings
        origin = "trained" if self._model_digest else "stream"
        members = zip(logbook.members, self._weights(), strict=True)
        gathering = self._phase() == "gathering" or (self._phase() == "drifting" and settings.grow)
        progress = self._syllabus.progress(self._design, self._history) if gathering else 1.0
        return {
            "group": self._design.group,
            "channels": list(self.channels),
            "phase": self._phase(),
            "progress": min(progress, 1.0),
            "combine": settings.combine,
            "grow": settings.grow,
            "model": origin if self._ensemble else None,
            "notice": self._notice,
            "members": [msgspec.to_builtins(member) | {"weight": w} for member, w in members],
            "drifts": logbook.drift_count,
            "retired": logbook.trained - len(logbook.members),
            "recent_drifts": msgspec.to_builtins(logbook.drifts),
        }

    def _phase(self) -> str:
        if self._pending:
            return "growing" if self._ensemble else "training"
        if self._logbook.open_drift:
            return "drifting"
        return "ready" if self._ensemble else "gathering"

    def gauges(self) -> list[Gauge]:
        def gauge(name: str, meaning: str, value: float, **labels: str) -> Gauge:
            labels = {"group": self._design.group} | labels
            return Gauge(f"ensemble_{name}", meaning, labels, float(value))

        weights, drifting = self._weights(), self._logbook.open_drift is not None
        return [
            gauge("members", "Networks in the ensemble.", len(weights)),
            gauge("drifts", "Drifts found so far.", self._logbook.drift_count),
            gauge("drifting", "1 while a drift alert is open.", drifting),
            gauge("training", "1 while new members are awaited.", self._pending is not None),
            *(
                gauge("weight", "A member's share; 0 is the oldest.", weight, member=str(place))
                for place, weight in enumerate(weights)
            ),
            *(
                gauge("error_ratio", "Recent MSE over the usual.", watch.ratio, channel=channel)
                for channel, watch in zip(self.channels, self._watches, strict=False)
            ),
        ]

    def snapshot(self) -> bytes:
        pending = self._pending
        state = {
            "basis": self._basis(),
            "model": self._model_digest,
            "clock": [self._steps_left, self._rounds],
            "history": self._history._asdict(),
            "syllabus": vars(self._syllabus),
            "logbook": self._logbook,
            "orphan": self._orphan,
            "watches": self._watches,
            "ensemble": self._ensemble.state() if self._ensemble else None,
            "pending": [pending.assignment.state(), pending.due] if pending else None,
        }
        return pack(KIND, VERSION, state)

    def restore(self, data: bytes) -> None:
        state = unpack(KIND, VERSION, data)
        logbook = msgspec.convert(state["logbook"], Logbook)
        self._orphan = msgspec.convert(state["orphan"], Drift | None)
        has_new_model = self._model_digest not in (None, state["model"])
        if state["basis"] != self._basis() or has_new_model:
            self._orphan = self._orphan or logbook.open_drift
            return
        self._logbook, self._model_digest = logbook, state["model"]
        self._steps_left, self._rounds = state["clock"]
        self._history = History(**state["history"])
        self._syllabus = Syllabus(**state["syllabus"])
        self._watches = msgspec.convert(state["watches"], list[Watch])
        self._ensemble = state["ensemble"] and Ensemble.from_state(self._design, state["ensemble"])
        if state["pending"] and (self._design.settings.grow or not self._ensemble):
            assignment, due = state["pending"]
            self._train(Assignment.from_state(assignment), due)

    def _basis(self) -> dict[str, object]:
        """The settings that a snapshot cannot outlive."""
        settings = self._design.settings
        return self._design.shape | {
            "hidden": settings.hidden,
            "history": self._design.history,
            "residual": settings.residual,
        }
