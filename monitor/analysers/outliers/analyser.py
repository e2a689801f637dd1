"""Outlier scores as a part of the pipeline: learning, alerts, status and snapshots."""

import hashlib
import math
from typing import Any

import msgspec
import numpy as np

from monitor.analysers.base import (
    Analyser,
    AnalyserContext,
    AnalyserOutput,
    Finding,
    Steps,
    Training,
)
from monitor.analysers.outliers.bins import (
    COLUMNS,
    SCORE,
    USUAL,
    Binner,
    WindowSpec,
    whole_windows,
)
from monitor.analysers.outliers.calibration import Calibration
from monitor.analysers.outliers.events import Transition
from monitor.analysers.outliers.gaps import Gaps
from monitor.analysers.outliers.model import OutlierModel, load
from monitor.analysers.outliers.normal import with_patterns
from monitor.analysers.outliers.scorer import OutlierLog, OutlierScorer
from monitor.analysers.outliers.training import NO_AUTOENCODER, can_learn, fit_model
from monitor.core.arrays import Floats
from monitor.core.errors import FormatError
from monitor.core.inputs import Label
from monitor.core.outputs import Gauge
from monitor.core.packing import pack

STATE_KIND, STATE_VERSION = "outlier state", 1
HISTORY = 8192  # bins kept to learn from
GROWTH = 4  # a model from the stream is fitted again when there is this many times the data
TRAINING_SECONDS = 60  # of sample time between the start of training and the use of its result

MODEL_MISFITS = (
    "the trained model is for another cadence, window or number of points, so the stream is "
    "learned instead; run `forewarn train` again"
)
NO_WHOLE_WINDOW = "every window so far has had a gap, so none is scored; set a shorter window"


class PendingTraining(msgspec.Struct):
    """Training in progress."""

    bins: Floats
    wait: int  # bins until its model is used


class OutlierState(msgspec.Struct):
    """Everything that a snapshot holds."""

    spec: WindowSpec = msgspec.field(name="layout")
    archive: str  # the digest of the trained model that was given, if any
    learn_at: float  # how many usual windows start the next training set
    bins: Floats = msgspec.field(default_factory=lambda: np.zeros((0, COLUMNS)))
    whole: bool = True  # whether the newest window had all its data
    usual: int = 0  # windows seen that could be learned from
    binner: Binner = msgspec.field(default_factory=Binner)
    gaps: Gaps = msgspec.field(default_factory=Gaps)
    log: OutlierLog = msgspec.field(default_factory=OutlierLog, name="logbook")
    scorer: OutlierScorer | None = msgspec.field(default=None, name="watch")
    trained: bool = False  # whether the scorer's model came from an archive
    pending: PendingTraining | None = msgspec.field(default=None, name="lesson")
    owed: list[Transition] = []  # from a restore, which has no way to say anything


class OutlierAnalyser(Analyser):
    """Raises `outlier` alerts for one channel."""

    kind = "outliers"

    def __init__(self, name: str, context: AnalyserContext) -> None:
        channel = context.mission.channel(name)
        assert channel.outliers
        self.channels = (name,)
        self._settings = channel.outliers
        self._spec = spec = WindowSpec.of(channel)
        self._executor = context.executor
        self._training: Training[OutlierModel] | None = None
        self._model_misfits = False
        windows = max(self._settings.learn, self._settings.accept_after + 2) + 1
        self._history = max(HISTORY, windows * spec.span)

        stored = context.models.get(f"{self.kind}/{name}")
        digest = hashlib.sha256(stored).hexdigest() if stored else ""
        self._state = OutlierState(spec, digest, (self._settings.learn - 1) * spec.span + 1)
        if stored is not None:
            self._use_archive(stored)

    def _use_archive(self, stored: bytes) -> None:
        try:
            model = OutlierModel.from_bytes(stored)
        except FormatError as error:
            raise FormatError(f"{self.kind}/{self.channels[0]}: {error}") from None
        if model.spec != self._spec:
            self._model_misfits = True
            return
        self._adopt(model, trained=True)
        self._state.learn_at = math.inf

    def after_forecast(self, steps: Steps, errors: Floats) -> AnalyserOutput:
        state, span = self._state, self._spec.span
        if not len(steps):
            return AnalyserOutput()
        findings = self._findings(0, state.owed)
        state.owed = []
        state.gaps.add(steps, self._spec)
        new, rows = state.binner.add(steps, errors, self._spec)
        if len(new):
            bins, known = np.concatenate([state.bins, new]), len(state.bins)
            whole = whole_windows(bins[max(0, known - span) :], self._spec)[-len(new) :]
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
        bins[np.flatnonzero(whole_windows(bins, spec))[-count:], USUAL] = 1
        self._state.pending, self._state.learn_at = None, 0

    def _learn(self) -> None:
        state = self._state
        if state.pending:
            state.pending.wait -= 1
            # Scores of two models are not comparable, so an event ends under the one it began with.
            if state.pending.wait <= 0 and not state.log.event:
                assert self._training
                self._adopt(self._training.collect(), trained=False)
                state.pending = self._training = None
        elif state.usual >= state.learn_at and can_learn(state.bins, self._spec):
            bin_seconds = self._spec.hop * self._spec.cadence
            state.pending = PendingTraining(
                state.bins.copy(), math.ceil(TRAINING_SECONDS / bin_seconds) + 1
            )
            state.learn_at = GROWTH * state.usual if state.usual < HISTORY else math.inf
            self._start_training(state.pending)

    def _start_training(self, pending: PendingTraining) -> None:
        self._training = Training(
            self._executor, lambda: fit_model(pending.bins, self._spec, self._settings)
        )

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
            "alerting": log.event is not None and log.event.standing == "alert",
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
        if self._model_misfits:
            return MODEL_MISFITS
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
        return pack(STATE_KIND, STATE_VERSION, self._state)

    def restore(self, data: bytes) -> None:
        old, fresh = load(OutlierState, STATE_KIND, STATE_VERSION, data), self._state
        if old.spec == fresh.spec and not (fresh.trained and old.archive != fresh.archive):
            self._state = old
            if old.pending:
                self._start_training(old.pending)
            return
        if old.log.event:
            old.owed += old.log.event.cleared("has a new outlier model")
        fresh.owed = old.owed
        if old.spec == fresh.spec:  # only the trained model is new
            old.log.event = None
            old.log.normal = with_patterns(old.log.normal, fresh.log.normal)
            fresh.bins, fresh.binner, fresh.gaps = old.bins, old.binner, old.gaps
            fresh.log = old.log
