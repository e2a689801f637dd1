"""Outlier scores as a part of the pipeline: learning, alerts, status and snapshots."""

import math
from functools import partial
from typing import Any

import msgspec
import numpy as np

from monitor.analysers.base import (
    TRAINING_SECONDS,
    AnalyserContext,
    AnalyserOutput,
    Finding,
    Steps,
    TrainedAnalyser,
)
from monitor.analysers.outliers.autoencoder import Autoencoder, Layer
from monitor.analysers.outliers.bins import (
    COLUMNS,
    SCORE,
    USUAL,
    Binner,
    Gaps,
    WindowSpec,
    whole_windows,
)
from monitor.analysers.outliers.calibration import Calibration
from monitor.analysers.outliers.events import Transition
from monitor.analysers.outliers.model import OutlierModel
from monitor.analysers.outliers.normal import with_patterns
from monitor.analysers.outliers.scorer import OutlierLog, OutlierScorer
from monitor.analysers.outliers.training import NO_AUTOENCODER, can_learn, fit_job, pack_job
from monitor.analysers.stored import Stored
from monitor.core.arrays import Floats
from monitor.core.inputs import Label
from monitor.core.outputs import Gauge

HISTORY = 8192  # bins kept to learn from
GROWTH = 4.0  # a model from the stream is fitted again when there is this many times the data

MODEL_MISFITS = (
    "the trained model is for another cadence, window or number of points, so the stream is "
    "learned instead"
)
NO_WHOLE_WINDOW = "every window so far has had a gap, so none is scored; set a shorter window"


class PendingTraining(msgspec.Struct):
    """Training in progress."""

    bins: Floats
    wait: int  # bins until its model is used


class OutlierState(Stored):
    """Everything that a snapshot holds."""

    stored_as = "outlier state", 1

    spec: WindowSpec = msgspec.field(name="layout")
    archive: str  # the digest of the trained model that it started from, if any
    learn_at: float  # how many usual windows start the next training
    bins: Floats = msgspec.field(default_factory=lambda: np.zeros((0, COLUMNS)))
    whole: bool = True  # whether the newest window had all its data
    usual: int = 0  # windows seen that could be learned from
    binner: Binner = msgspec.field(default_factory=Binner)
    gaps: Gaps = msgspec.field(default_factory=Gaps)
    log: OutlierLog = msgspec.field(default_factory=OutlierLog, name="logbook")
    scorer: OutlierScorer | None = msgspec.field(default=None, name="watch")
    trained: bool = False  # whether the scorer's model came from an archive
    pending: PendingTraining | None = msgspec.field(default=None, name="lesson")


class OutlierAnalyser(TrainedAnalyser[OutlierModel]):
    """Raises `outlier` alerts for one channel."""

    kind = "outliers"
    smallest_mission = """
        [channels.wave]
        cadence = "1min"
        outliers = { window = 4, learn = 8, trees = 1, detectors = ["kmeans", "forest"] }
    """
    _read_model = staticmethod(OutlierModel.from_bytes)
    fit = staticmethod(fit_job)

    def __init__(self, name: str, context: AnalyserContext) -> None:
        channel = context.mission.channel(name)
        assert channel.outliers
        self.channels = (name,)
        self._settings = channel.outliers
        self._spec = spec = WindowSpec.of(channel)
        windows = max(self._settings.learn, self._settings.accept_after + 2) + 1
        self._history = max(HISTORY, windows * spec.span)
        self._state = OutlierState(spec, "", (self._settings.learn - 1) * spec.span + 1.0)
        super().__init__(name, context)

    @classmethod
    def warm_up(cls) -> None:
        """The autoencoder's kernels too, without loading JAX."""
        super().warm_up()
        layer = Layer(np.zeros((2, 8)), np.zeros((2, 8)), np.zeros(8))
        first = layer._replace(from_input=np.zeros((1, 8)))
        Autoencoder([first], [layer], np.zeros(2), 0.0).error(np.zeros(4))

    def _misfit(self, model: OutlierModel) -> str | None:
        return None if model.spec == self._spec else MODEL_MISFITS

    def _start_from(self, model: OutlierModel) -> None:
        self._adopt(model, trained=True)
        self._state.learn_at, self._state.archive = math.inf, (self._model_digest or b"").hex()

    def after_forecast(self, steps: Steps, errors: Floats) -> AnalyserOutput:
        state, span = self._state, self._spec.span
        if not len(steps):
            return AnalyserOutput()
        findings = []
        state.gaps.add(steps, self._spec)
        new, rows = state.binner.add(steps, errors, self._spec)
        if len(new):
            bins, known = np.concatenate([state.bins, new]), len(state.bins)
            whole = whole_windows(bins[max(0, known - span) :], span)[-len(new) :]
            bins[known:, USUAL] = whole
            for count, row in enumerate(rows.tolist(), known + 1):
                state.bins = bins[max(0, count - self._history) : count]
                findings += self._findings(row, self._take_bin())
            if len(bins) > 2 * self._history:  # a view would keep the whole batch alive
                state.bins = state.bins.copy()
        return AnalyserOutput(findings)

    def _take_bin(self) -> list[Transition]:
        state, transitions = self._state, []
        bins, scorer = state.bins, state.scorer
        state.whole = bool(bins[-1, USUAL])
        if scorer and state.whole and not scorer.outdated:
            transitions = scorer.see(bins, state.log, self._settings)
            if scorer.outdated:
                self._accept_change()
        state.usual += int(bins[-1, USUAL])
        self._learn()
        return transitions

    def _accept_change(self) -> None:
        """Learn from the event that would not end, less its onset, and from what came before."""
        spec, bins = self._spec, self._state.bins
        count = self._settings.accept_after * spec.span * 3 // 4
        bins[np.flatnonzero(whole_windows(bins, spec.span))[-count:], USUAL] = 1
        self._state.pending, self._state.learn_at, self.training = None, 0.0, None

    def _learn(self) -> None:
        state = self._state
        if state.pending:
            state.pending.wait -= 1
            # Scores of two models are not comparable, so an event ends under the one it began with.
            if state.pending.wait <= 0 and not state.log.event and self._is_trained:
                state.pending = None
                if model := self._collect_training():
                    self._adopt(OutlierModel.from_bytes(model), trained=False)
                else:
                    state.learn_at = min(state.learn_at, 2.0 * state.usual)
        elif state.usual >= state.learn_at and can_learn(state.bins, self._spec):
            state.pending = PendingTraining(state.bins.copy(), self._bins_to_adopt())
            state.learn_at = GROWTH * state.usual if state.usual < HISTORY else math.inf
            self._train(state.pending)

    def _train(self, pending: PendingTraining) -> None:
        self._start_training(partial(pack_job, pending.bins, self._spec, self._settings))

    def _bins_to_adopt(self) -> int:
        return math.ceil(TRAINING_SECONDS / (self._spec.hop * self._spec.cadence)) + 1

    def leeway(self) -> float:
        """A training starts once enough is usual, or once an event has lasted too long."""
        state, spec = self._state, self._spec
        age = state.log.event.age if state.log.event else 0
        to_start = min(state.learn_at - state.usual, self._settings.accept_after * spec.span - age)
        return ((max(to_start, 1) + self._bins_to_adopt() - 1) * spec.hop - 1) * spec.cadence

    def _adopt(self, model: OutlierModel, trained: bool) -> None:
        state, old = self._state, self._state.scorer
        calibration = Calibration(model.peaks, streamed=0 if trained else len(model.peaks))
        calibration.fit(self._settings)
        settling = self._settings.settle if trained else 0
        state.scorer = OutlierScorer(self._spec, model.detectors, calibration, settling)
        if old and not old.outdated:
            state.scorer.level, calibration.boost = old.level, old.calibration.boost
        state.trained = trained
        state.log.normal = with_patterns(state.log.normal, model.normal)

    def label(self, label: Label) -> AnalyserOutput:
        state = self._state
        if label.channel not in self.channels or not state.scorer or not len(state.bins):
            return AnalyserOutput()
        if label.label != "normal":
            if not label.label:  # a name for its cycle says nothing of this
                state.scorer.unmark(label.time, state.log)
            return AnalyserOutput()
        return AnalyserOutput(
            self._findings(0, state.scorer.mark(label.time, state.bins, state.log))
        )

    def _findings(self, row: int, transitions: list[Transition]) -> list[Finding]:
        name = self.channels[0]
        return [
            Finding(row, "outlier", state, name, f"{name} {message}", scored.evidence())
            for state, message, scored in transitions
        ]

    def status(self) -> dict[str, Any]:
        state, log, scorer = self._state, self._state.log, self._state.scorer
        score, shares = self._newest_score()
        return {
            "phase": self._phase(),
            "progress": 1.0 if scorer or state.pending else min(state.usual / state.learn_at, 1.0),
            "model": scorer and ("trained" if state.trained else "stream"),
            "notice": self._notice(),
            "window": self._spec.steps,
            "points": self._spec.points,
            "detectors": list(scorer.detectors.running(self._settings.detectors) if scorer else ()),
            "score": score,
            "threshold": 1.0,
            "shares": shares,
            "alerting": self.alerting() is not None,
            "alerts": log.alerts,
            "windows": log.windows,
            "budget": self._settings.budget,
            "gaps": state.gaps.count,
            "recent_gaps": [{"start": start, "end": end} for start, end in state.gaps.recent],
            "normal_patterns": len(log.normal),
            "oddest": msgspec.to_builtins(log.oddest),
        }

    def _phase(self) -> str:
        state = self._state
        if not state.scorer or state.scorer.outdated:
            return "training" if state.pending else "learning"
        if state.scorer.settling:
            return "learning"
        return "scoring" if state.whole else "gap"

    def _newest_score(self) -> tuple[float | None, dict[str, float]]:
        scorer = self._state.scorer
        if not scorer or self._phase() != "scoring" or not len(self._state.bins):
            return None, {}
        shares = scorer.calibration.shares(scorer.raw, self._settings)
        return float(self._state.bins[-1, SCORE]), shares

    def _notice(self) -> str | None:
        state, scorer = self._state, self._state.scorer
        if notice := self._failure_notice or self._model_notice:
            return notice
        if not state.usual and len(state.bins) > 4 * self._spec.span:
            return NO_WHOLE_WINDOW
        lacks_it = (
            scorer and "lstm" in self._settings.detectors and not scorer.detectors.autoencoder
        )
        return NO_AUTOENCODER if lacks_it else None

    def gauges(self) -> list[Gauge]:
        channel = {"channel": self.channels[0]}
        score, shares = self._newest_score()
        gauges = [
            Gauge("outlier_ready", "1 while windows are scored", channel, float(score is not None)),
            Gauge("outlier_gaps", "Gaps in the data so far", channel, self._state.gaps.count),
        ]
        if score is not None:
            gauges.append(Gauge("outlier_score", "Outlier score; above 1 alerts", channel, score))
        return gauges + [
            Gauge("outlier_share", "A detector's share of the score", channel | {"detector": d}, s)
            for d, s in shares.items()
        ]

    def snapshot(self) -> bytes:
        return self._state.to_bytes()

    def alerting(self) -> str | None:
        event = self._state.log.event
        return self.channels[0] if event and event.standing == "alert" else None

    def restore(self, data: bytes) -> None:
        old, fresh = OutlierState.from_bytes(data), self._state
        if old.spec != self._spec:
            return
        if self._resumes_from(bytes.fromhex(old.archive) or None):
            self._state = old
            if old.pending:
                self._train(old.pending)
            return
        # Keep what outlives a change of model.
        old.log.event, old.log.normal = None, with_patterns(old.log.normal, fresh.log.normal)
        fresh.bins, fresh.binner, fresh.gaps, fresh.log = old.bins, old.binner, old.gaps, old.log
