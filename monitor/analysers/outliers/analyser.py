"""Outlier scores as a part of the pipeline: learning, alerts, status and snapshots."""

import hashlib
import math
from typing import Any

import msgspec
import numpy as np

from monitor.analysers.base import Advice, Analyser, Finding, Setting, Steps, Training
from monitor.analysers.outliers.alarm import News
from monitor.analysers.outliers.bins import (
    COLUMNS,
    SCORE,
    USUAL,
    Binner,
    Layout,
    whole_windows,
)
from monitor.analysers.outliers.calibration import Calibration
from monitor.analysers.outliers.gaps import Gaps
from monitor.analysers.outliers.model import Model, load
from monitor.analysers.outliers.normal import with_patterns
from monitor.analysers.outliers.training import NO_AUTOENCODER, can_learn, fit_model
from monitor.analysers.outliers.watch import Logbook, Watch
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


class Lesson(msgspec.Struct):
    """Training in progress."""

    bins: Floats
    wait: int  # bins until its model is used


class State(msgspec.Struct):
    """Everything that a snapshot holds."""

    layout: Layout
    archive: str  # the digest of the trained model that was given, if any
    learn_at: float  # how many usual windows start the next lesson
    bins: Floats = msgspec.field(default_factory=lambda: np.zeros((0, COLUMNS)))
    whole: bool = True  # whether the newest window had all its data
    usual: int = 0  # windows seen that could be learned from
    binner: Binner = msgspec.field(default_factory=Binner)
    gaps: Gaps = msgspec.field(default_factory=Gaps)
    logbook: Logbook = msgspec.field(default_factory=Logbook)
    watch: Watch | None = None
    trained: bool = False  # whether the watch's model came from an archive
    lesson: Lesson | None = None
    owed: list[News] = []  # from a restore, which has no way to say anything


class OutlierAnalyser(Analyser):
    """Raises `outlier` alerts for one channel."""

    kind = "outliers"

    def __init__(self, name: str, setting: Setting) -> None:
        channel = setting.mission.channel(name)
        assert channel.outliers
        self.channels = (name,)
        self._settings = channel.outliers
        self._layout = layout = Layout.of(channel)
        self._executor = setting.executor
        self._training: Training[Model] | None = None
        self._model_misfits = False
        windows = max(self._settings.learn, self._settings.accept_after + 2) + 1
        self._history = max(HISTORY, windows * layout.span)

        stored = setting.models.get(f"{self.kind}/{name}")
        digest = hashlib.sha256(stored).hexdigest() if stored else ""
        self._state = State(layout, digest, (self._settings.learn - 1) * layout.span + 1)
        if stored is not None:
            self._use_archive(stored)

    def _use_archive(self, stored: bytes) -> None:
        try:
            model = Model.from_bytes(stored)
        except FormatError as error:
            raise FormatError(f"{self.kind}/{self.channels[0]}: {error}") from None
        if model.layout != self._layout:
            self._model_misfits = True
            return
        self._adopt(model, trained=True)
        self._state.learn_at = math.inf

    def review(self, steps: Steps, errors: Floats) -> Advice:
        state, span = self._state, self._layout.span
        if not len(steps):
            return Advice()
        findings = self._findings(0, state.owed)
        state.owed = []
        state.gaps.add(steps, self._layout)
        new, rows = state.binner.add(steps, errors, self._layout)
        if len(new):
            bins, known = np.concatenate([state.bins, new]), len(state.bins)
            whole = whole_windows(bins[max(0, known - span) :], self._layout)[-len(new) :]
            bins[known:, USUAL] = whole
            for count, row in enumerate(rows.tolist(), known + 1):
                state.bins = bins[max(0, count - self._history) : count]
                findings += self._findings(row, self._take_bin())
            if len(bins) > 2 * self._history:  # a view would keep the whole batch alive
                state.bins = state.bins.copy()
        return Advice(findings)

    def _take_bin(self) -> list[News]:
        state, news = self._state, []
        bins, watch = state.bins, state.watch
        state.whole = bool(bins[-1, USUAL])
        if watch and state.whole and not watch.outdated:
            news = watch.see(bins, state.logbook, self._settings)
            if watch.outdated:
                self._accept_change()
        state.usual += int(bins[-1, USUAL])
        self._learn()
        return news

    def _accept_change(self) -> None:
        """Learn from the event that would not end, less its onset, and from what came before."""
        layout, bins = self._layout, self._state.bins
        count = self._settings.accept_after * layout.span * 3 // 4
        bins[np.flatnonzero(whole_windows(bins, layout))[-count:], USUAL] = 1
        self._state.lesson, self._state.learn_at = None, 0

    def _learn(self) -> None:
        state = self._state
        if state.lesson:
            state.lesson.wait -= 1
            # Scores of two models are not comparable, so an event ends under the one it began with.
            if state.lesson.wait <= 0 and not state.logbook.event:
                assert self._training
                self._adopt(self._training.collect(), trained=False)
                state.lesson = self._training = None
        elif state.usual >= state.learn_at and can_learn(state.bins, self._layout):
            bin_seconds = self._layout.hop * self._layout.cadence
            state.lesson = Lesson(state.bins.copy(), math.ceil(TRAINING_SECONDS / bin_seconds) + 1)
            state.learn_at = GROWTH * state.usual if state.usual < HISTORY else math.inf
            self._start_training(state.lesson)

    def _start_training(self, lesson: Lesson) -> None:
        self._training = Training(
            self._executor, lambda: fit_model(lesson.bins, self._layout, self._settings)
        )

    def _adopt(self, model: Model, trained: bool) -> None:
        state, old = self._state, self._state.watch
        calibration = Calibration(model.peaks, heard=0 if trained else len(model.peaks))
        calibration.fit(self._settings)
        settling = self._settings.settle if trained else 0
        state.watch = Watch(self._layout, model.detectors, calibration, settling)
        if old and not old.outdated:
            state.watch.level, calibration.strain = old.level, old.calibration.strain
        state.trained = trained
        state.logbook.normal = with_patterns(state.logbook.normal, model.normal)

    def label(self, label: Label) -> Advice:
        state = self._state
        if label.channel not in self.channels or not state.watch or not len(state.bins):
            return Advice()
        if label.label != "normal":
            state.watch.unmark(label.time, state.logbook)
            return Advice()
        return Advice(self._findings(0, state.watch.mark(label.time, state.bins, state.logbook)))

    def _findings(self, row: int, news: list[News]) -> list[Finding]:
        name = self.channels[0]
        return [
            Finding(row, "outlier", state, name, f"{name} {message}", sighting.evidence())
            for state, message, sighting in news
        ]

    def status(self) -> dict[str, Any]:
        state, logbook, watch = self._state, self._state.logbook, self._state.watch
        score, shares = self._newest_score()
        return {
            "phase": self._phase(),
            "progress": 1.0 if watch or state.lesson else min(state.usual / state.learn_at, 1.0),
            "model": watch and ("trained" if state.trained else "stream"),
            "notice": self._notice(),
            "window": self._layout.steps,
            "points": self._layout.points,
            "detectors": list(watch.detectors.running(self._settings.detectors) if watch else ()),
            "score": score,
            "threshold": 1.0,
            "shares": shares,
            "alerting": logbook.event is not None and logbook.event.standing == "alert",
            "alerts": logbook.alerts,
            "windows": logbook.windows,
            "budget": self._settings.budget,
            "gaps": state.gaps.count,
            "recent_gaps": [{"start": start, "end": end} for start, end in state.gaps.recent],
            "normal_patterns": len(logbook.normal),
            "oddest": msgspec.to_builtins(logbook.oddest),
        }

    def _phase(self) -> str:
        state = self._state
        if not state.watch or state.watch.outdated:
            return "training" if state.lesson else "learning"
        if state.watch.settling:
            return "learning"
        return "scoring" if state.whole else "gap"

    def _newest_score(self) -> tuple[float | None, dict[str, float]]:
        watch = self._state.watch
        if not watch or self._phase() != "scoring" or not len(self._state.bins):
            return None, {}
        shares = watch.calibration.shares(watch.raw, self._settings)
        return float(self._state.bins[-1, SCORE]), shares

    def _notice(self) -> str | None:
        state, watch = self._state, self._state.watch
        if self._model_misfits:
            return MODEL_MISFITS
        if not state.usual and len(state.bins) > 4 * self._layout.span:
            return NO_WHOLE_WINDOW
        lacks_it = watch and "lstm" in self._settings.detectors and not watch.detectors.autoencoder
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
        old, fresh = load(State, STATE_KIND, STATE_VERSION, data), self._state
        if old.layout == fresh.layout and not (fresh.trained and old.archive != fresh.archive):
            self._state = old
            if old.lesson:
                self._start_training(old.lesson)
            return
        if old.logbook.event:
            old.owed += old.logbook.event.cleared("has a new outlier model")
        fresh.owed = old.owed
        if old.layout == fresh.layout:  # only the trained model is new
            old.logbook.event = None
            old.logbook.normal = with_patterns(old.logbook.normal, fresh.logbook.normal)
            fresh.bins, fresh.binner, fresh.gaps = old.bins, old.binner, old.gaps
            fresh.logbook = old.logbook
