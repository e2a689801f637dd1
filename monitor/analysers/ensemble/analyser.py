"""One group's ensemble in the pipeline: it forecasts, watches its own error, and grows."""

import math
from functools import partial
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.analysers.base import AnalyserContext, AnalyserOutput, Finding, Steps, TrainedAnalyser
from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.drift import DriftDetector, DriftTest, from_version_1
from monitor.analysers.ensemble.ensemble import Ensemble
from monitor.analysers.ensemble.growth import (
    Reason,
    RetrainPolicy,
    TrainingJob,
    fit_job,
    read_grown,
)
from monitor.analysers.ensemble.history import GroupHistory, empty_history, newest_times
from monitor.analysers.ensemble.inference import record_steps, with_predicts
from monitor.analysers.ensemble.log import Drift, EnsembleLog
from monitor.analysers.ensemble.model import EnsembleModel
from monitor.analysers.ensemble.weighting import take_ensemble_errors
from monitor.core.alert import State
from monitor.core.outputs import Gauge
from monitor.core.packing import pack, unpack
from monitor.core.times import iso
from monitor.mission.analysers import EnsembleSettings

KIND, VERSION = "ensemble state", 2
ROUND = 20  # frames from one look at drift and training to the next
SMALLEST_BLOCK = 15  # scored steps that a channel's detector takes at a time
USUAL_AGAIN = 1.5  # the error ratio below which a frozen ensemble's drift is over


class _Pending(NamedTuple):
    job: TrainingJob
    due: int  # the first round that may adopt its members


class EnsembleAnalyser(TrainedAnalyser[EnsembleModel]):
    """Kernels do the work of each step. All else happens in rounds, at fixed counts of steps."""

    kind = "ensemble"
    smallest_mission = """
        defaults = { cadence = "1min", horizon = 1 }
        [groups.wave]
        channels = ["wave"]
        ensemble = { window = 2, hidden = 1, members = 1, min_steps = 50, adopt_after = 1 }
    """
    _read_model = staticmethod(EnsembleModel.from_bytes)
    fit = staticmethod(fit_job)

    def __init__(self, name: str, context: AnalyserContext) -> None:
        self._design = design = Design.of(context.mission, name)
        self.channels = design.channels
        self._round_steps = round(ROUND * design.steps_per_frame)
        self._steps_left, self._rounds = self._round_steps, 0
        self._history = empty_history(design.cadence, design.history)
        self._policy = RetrainPolicy.blank(len(self.channels))
        self._log = EnsembleLog()
        self._ensemble: Ensemble | None = None
        self._detectors: list[DriftDetector] = []
        self._pending: _Pending | None = None
        super().__init__(name, context)

    @classmethod
    def warm_up(cls) -> None:
        super().warm_up()
        RetrainPolicy.blank(1).start_over(empty_history(np.ones(1), 1), 0.0)  # as at a drift
        DriftTest(EnsembleSettings(), [])  # which imports river

    def before_forecast(self, steps: Steps) -> AnalyserOutput:
        design, context = self._design, self._context
        predicted = [place for place, name in enumerate(self.channels) if context.has_predict(name)]
        every = with_predicts(design, steps, context.predict_at, predicted, design.horizon)
        forecasts = np.full((len(steps), design.horizon), np.nan)
        findings: list[Finding] = []
        start = 0
        while start < len(steps):
            end = min(start + self._steps_left, len(steps))
            part = every if end - start == len(steps) else every.between(start, end)
            if self._ensemble:
                self._ensemble.forecast(self._history, part, forecasts[start:end])
            else:
                record_steps(self._history, part)
            self._steps_left -= end - start
            if self._steps_left == 0:
                findings += self._hold_round(end - 1, float(steps.time[end - 1]))
            start = end
        return AnalyserOutput(findings, forecasts=forecasts)

    def _hold_round(self, row: int, time: float) -> list[Finding]:
        self._steps_left, self._rounds = self._round_steps, self._rounds + 1
        self._policy.follow_clock(self._history)
        findings = self._detect_drift(self._ensemble, row, time) if self._ensemble else []
        if self._pending and self._rounds >= self._pending.due and self._is_trained:
            findings += self._adopt(self._pending, row, time)
        if not self._pending and (reason := self._reason_to_train()):
            count = self._design.settings.members if reason == "start" else 1
            numbers = [self._log.trained + number for number in range(count)]
            due = self._rounds + self._rounds_to_adopt()
            self._train(self._policy.next_job(self._history, reason, numbers), due)
        return findings

    def _rounds_to_adopt(self) -> int:
        return math.ceil(self._design.adopt_after / ROUND)

    def leeway(self) -> float:
        """Only the wait before adoption, since a training may start with the very next step."""
        if self._ensemble and not self._design.settings.grow:
            return math.inf
        return (self._rounds_to_adopt() * ROUND - 2) * float(self._design.cadence.min())

    def _detect_drift(self, ensemble: Ensemble, row: int, time: float) -> list[Finding]:
        """Show each channel's detector its latest errors, and raise or clear the group's drift."""
        settings, times = self._design.settings, newest_times(self._history).tolist()
        ready, errors = take_ensemble_errors(ensemble.scores, SMALLEST_BLOCK)
        errors = np.maximum(errors, ensemble.least_error[ready, None])
        drifted = [
            channel
            for channel, block in zip(ready, errors, strict=True)
            if self._detectors[channel].sees_drift(block, times[channel], settings)
        ]
        if drift := self._log.open_drift:
            ratio = self._detectors[self.channels.index(drift.channel)].ratio
            if settings.grow or ratio >= USUAL_AGAIN:
                return []
            self._detectors = [detector.rested() for detector in self._detectors]
            drift.cleared = time
            return [self._cleared(drift, row, "the forecast error is as usual again")]
        if not drifted:
            return []
        worst = max(drifted, key=lambda channel: self._detectors[channel].ratio)
        detector = self._detectors[worst]
        drift = Drift(time, min(detector.onset or time, time), self.channels[worst], detector.ratio)
        self._log.note_drift(drift)
        # The onset is a guess, and often early: half of a training set must follow the detection.
        half_set = self._design.min_steps / 2 * self._design.cadence[worst]
        self._policy.start_over(self._history, max(drift.onset, time - half_set))
        return [self._raised(drift, row)]

    def _reason_to_train(self) -> Reason | None:
        if self._ensemble and not self._design.settings.grow:
            return None
        if self._ensemble and not self._log.open_drift:
            self._policy.follow_silence(self._design, self._history)
        if self._policy.progress(self._design, self._history) < 1:
            return None
        if not self._ensemble:
            return "start"
        return "drift" if self._log.open_drift else "more_data"

    def _train(self, job: TrainingJob, due: int) -> None:
        existing = self._ensemble.members if self._ensemble else None
        self._start_training(partial(job.packed, self._design, existing))
        self._pending = _Pending(job, due)

    def _adopt(self, pending: _Pending, row: int, time: float) -> list[Finding]:
        job, self._pending = pending.job, None
        if not (trained := self._collect_training()):
            return []
        grown = Ensemble(self._design, *read_grown(trained))
        self._log.add_members(len(job.numbers), time, job.reason, job.steps)
        kept = grown.most_useful(self._design.max_members)
        retired = self._log.keep_members(kept.tolist())
        self._ensemble = grown.only(kept)
        detectors = self._new_detectors(self._ensemble, job.steps)
        if job.reason == "more_data":  # a drift that is building up must not be forgotten
            pairs = zip(detectors, self._detectors, grown.newly_served(), strict=True)
            detectors = [new if is_first else old for new, old, is_first in pairs]
        self._detectors = detectors
        drift = self._log.open_drift
        if job.reason != "drift" or not drift:
            return []
        drift.member, drift.cleared = job.numbers[0], time
        outcome = (
            f"the ensemble's new member {drift.member} has learned that from {job.steps} steps"
        )
        return [self._cleared(drift, row, outcome, retired[0] if retired else None)]

    def _new_detectors(self, ensemble: Ensemble, steps: int) -> list[DriftDetector]:
        """Expect the newest member's validation error, or what was usual if that is more."""
        usual = np.maximum(ensemble.errors[-1], ensemble.least_error[:, None])
        if self._detectors:
            usual = np.fmax(usual, [detector.usual for detector in self._detectors])
        return [DriftDetector.expecting(errors, steps) for errors in usual]

    def _raised(self, drift: Drift, row: int) -> Finding:
        remedy = "the ensemble will train a new member on this behaviour"
        if not self._design.settings.grow:
            remedy = "the ensemble has grow = false, so it will not learn this behaviour"
        message = (
            f"{drift.channel} behaves differently: the forecast's mean squared error is "
            f"{drift.error_ratio:.1f} times the usual; {remedy}"
        )
        return self._finding(drift, row, "raised", message)

    def _cleared(self, drift: Drift, row: int, outcome: str, retired: int | None = None) -> Finding:
        message = f"{drift.channel} drifted, and {outcome}"
        return self._finding(drift, row, "cleared", message, member=drift.member, retired=retired)

    def _finding(self, drift: Drift, row: int, state: State, message: str, **more: Any) -> Finding:
        weights = self._weights()
        evidence = {
            "onset": iso(drift.onset),
            "error_ratio": drift.error_ratio,
            "group": self._design.group,
            "members": len(weights),
            "weights": [round(weight, 4) for weight in weights],
        }
        return Finding(row, "drift", state, drift.channel, message, evidence | more, level="info")

    def alerting(self) -> str | None:
        return self._log.open_drift.channel if self._log.open_drift else None

    def _misfit(self, model: EnsembleModel) -> str | None:
        design = self._design
        changed = [key for key, value in design.shape.items() if model.shape.get(key) != value]
        if not changed:
            return None
        return (
            f"the stored ensemble of {design.group} was trained for other settings "
            f"({', '.join(changed)}), so it is not used"
        )

    def _start_from(self, model: EnsembleModel) -> None:
        self._ensemble = Ensemble(self._design, model.members, model.errors)
        self._log.add_members(len(self._ensemble), None, "archive", int(model.steps.max()))
        self._policy.note_learned(model.members.series[0], model.steps)
        self._detectors = self._new_detectors(self._ensemble, int(model.steps.max()))

    def learned(self) -> bytes | None:
        if not (ensemble := self._ensemble):
            return None
        steps = ensemble.members.covers[0] * self._design.min_steps
        return EnsembleModel(
            self._design.shape, ensemble.members, ensemble.errors, steps
        ).to_bytes()

    def start_with(self, learned: bytes) -> None:
        model = EnsembleModel.from_bytes(learned)
        is_alike = model.members.hidden_bias.shape[1] == self._design.settings.hidden
        if is_alike and not (self._ensemble or self._pending or self._misfit(model)):
            self._start_from(model)

    def _weights(self) -> list[float]:
        """By member; there are none before the first training."""
        return self._ensemble.weights().tolist() if self._ensemble else []

    def _phase(self) -> str:
        if self._pending:
            return "growing" if self._ensemble else "training"
        if self._log.open_drift:
            return "drifting"
        return "ready" if self._ensemble else "gathering"

    def status(self) -> dict[str, Any]:
        log, settings, phase = self._log, self._design.settings, self._phase()
        awaits_data = phase == "gathering" or (phase == "drifting" and settings.grow)
        progress = self._policy.progress(self._design, self._history) if awaits_data else 1.0
        origin = "trained" if self._model_digest else "stream"
        members = zip(log.members, self._weights(), strict=True)
        return {
            "group": self._design.group,
            "channels": list(self.channels),
            "phase": phase,
            "progress": min(progress, 1.0),
            "combine": settings.combine,
            "grow": settings.grow,
            "model": origin if self._ensemble else None,
            "notice": self._failure_notice or self._model_notice,
            "members": [msgspec.to_builtins(member) | {"weight": w} for member, w in members],
            "drifts": log.drift_count,
            "retired": log.trained - len(log.members),
            "recent_drifts": msgspec.to_builtins(log.drifts),
        }

    def gauges(self) -> list[Gauge]:
        def gauge(name: str, meaning: str, value: float, **labels: str) -> Gauge:
            labels = {"group": self._design.group} | labels
            return Gauge(f"ensemble_{name}", meaning, labels, float(value))

        weights = self._weights()
        return [
            gauge("members", "Networks in the ensemble.", len(weights)),
            gauge("drifts", "Drifts found so far.", self._log.drift_count),
            gauge("drifting", "1 while a drift alert is open.", self._log.open_drift is not None),
            gauge("training", "1 while new members are awaited.", self._pending is not None),
            *(
                gauge("weight", "A member's share; 0 is the oldest.", weight, member=str(place))
                for place, weight in enumerate(weights)
            ),
            *(  # there are no detectors until there are members
                gauge("error_ratio", "Recent MSE over the usual.", detector.ratio, channel=channel)
                for channel, detector in zip(self.channels, self._detectors, strict=False)
            ),
        ]

    def snapshot(self) -> bytes:
        pending = self._pending
        state = {
            "basis": self._basis(),
            "model": self._model_digest,
            "clock": [self._steps_left, self._rounds],
            "history": self._history._asdict(),
            "syllabus": vars(self._policy),
            "logbook": self._log,
            "watches": self._detectors,
            "ensemble": self._ensemble.state() if self._ensemble else None,
            "pending": [pending.job.state(), pending.due] if pending else None,
        }
        return pack(KIND, VERSION, state)

    def restore(self, data: bytes) -> None:
        state = unpack(KIND, VERSION, data, {1: _from_version_1})
        if state["basis"] != self._basis() or not self._resumes_from(state["model"]):
            return
        self._log = msgspec.convert(state["logbook"], EnsembleLog)
        self._steps_left, self._rounds = state["clock"]
        self._history = GroupHistory(**state["history"])
        self._policy = RetrainPolicy(**state["syllabus"])
        self._detectors = msgspec.convert(state["watches"], list[DriftDetector])
        self._ensemble = state["ensemble"] and Ensemble.from_state(self._design, state["ensemble"])
        if state["pending"] and (self._design.settings.grow or not self._ensemble):
            job, due = state["pending"]
            self._train(TrainingJob.from_state(job), due)

    def _basis(self) -> dict[str, object]:
        """The settings that a snapshot cannot outlive."""
        settings = self._design.settings
        return self._design.shape | {
            "hidden": settings.hidden,
            "history": self._design.history,
            "residual": settings.residual,
        }


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    return state | {"watches": list(map(from_version_1, state["watches"]))}
