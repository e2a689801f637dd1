"""Scores each window against a model, and follows events from their start to their end."""

import math

import msgspec
import numpy as np

from monitor.analysers.outliers.bins import (
    EMPTY,
    LEVEL,
    SCORE,
    SEGMENT,
    TIME,
    USUAL,
    ChannelLevel,
    WindowSpec,
)
from monitor.analysers.outliers.calibration import OBVIOUS, Calibration
from monitor.analysers.outliers.detectors import Detectors, no_scores, shape_of
from monitor.analysers.outliers.events import (
    CALM,
    OutlierEvent,
    ScoredWindow,
    Transition,
    ranked_with,
    ranks,
)
from monitor.analysers.outliers.normal import NormalPattern, is_marked, with_patterns
from monitor.core.arrays import Floats
from monitor.mission.analysers import DETECTORS, OutlierSettings

PAST_EVENTS = 20  # kept for the operator to mark, however old they are
PATCHED = 2.0  # the score that a window with an empty bin needs to raise an alert


class OutlierLog(msgspec.Struct):
    """What outlives a change of model."""

    event: OutlierEvent | None = None
    past_events: list[Floats] = []  # the bins of each
    normal: list[NormalPattern] = []
    oddest: list[ScoredWindow] = []
    alerts: int = 0
    windows: int = 0


class OutlierScorer(msgspec.Struct, rename={"spec": "layout", "segment": "stretch"}):
    """One model at work. `bins` always ends with the newest bin."""

    spec: WindowSpec
    detectors: Detectors
    calibration: Calibration
    settling: int  # blocks that only calibrate, before alerts are raised
    level: ChannelLevel = msgspec.field(default_factory=ChannelLevel)
    segment: float = -1.0  # of the newest window
    raw: Floats = msgspec.field(default_factory=no_scores)  # of the newest window
    block_peaks: Floats = msgspec.field(default_factory=no_scores)
    block_size: int = 0
    block_is_usual: bool = True
    outdated: bool = False  # the channel has changed for good

    def see(self, bins: Floats, log: OutlierLog, settings: OutlierSettings) -> list[Transition]:
        """Score the newest window, which is whole."""
        window = bins[-self.spec.span :]
        if window[-1, SEGMENT] != self.segment and not log.event:
            self.level.resume(window)
        self.segment = float(window[-1, SEGMENT])
        window[-1, LEVEL] = self.level.value
        self.raw = self.detectors.score(window, settings.detectors)
        window[-1, SCORE] = score = self.calibration.score(self.raw, settings)
        log.windows += 1
        transitions = [] if self.settling else self._judge(bins, score, log, settings)
        window[-1, USUAL] = not log.event
        self._add_to_block(window, settings)
        return transitions

    def _add_to_block(self, window: Floats, settings: OutlierSettings) -> None:
        self.block_peaks = np.fmax(self.block_peaks, self.raw)
        self.block_size += 1
        self.block_is_usual &= bool(window[-1, USUAL])
        if self.block_size < self.spec.span:
            return
        # The level stays put through a plain fault, whose end would otherwise look like another.
        if self.settling or window[-1, SCORE] < OBVIOUS:
            self.level.add(window)
        if self.block_is_usual:
            self.calibration.add(self.block_peaks, settings, at_once=self.settling > 0)
            self.settling = max(0, self.settling - 1)
        self.block_peaks, self.block_size, self.block_is_usual = no_scores(), 0, True

    def _judge(
        self, bins: Floats, score: float, log: OutlierLog, settings: OutlierSettings
    ) -> list[Transition]:
        window = bins[-self.spec.span :]
        end = float(window[-1, TIME])
        event, transitions = log.event, []
        marked = is_marked(end, settings.normal_spans, self.spec)
        odd = score > 1 and (score > PATCHED or not window[:, EMPTY].any())
        if odd and (event is None or event.standing == "familiar"):
            scored = self._scored_window(window, score, settings)
            event = log.event = event or OutlierEvent("familiar", scored.start, scored)
            if not marked and not self._is_familiar(window, score, log.normal):
                transitions += event.raised(scored)
                log.alerts += 1
        if event and marked:
            transitions += _mark_event(event, log.oddest)
        if ranks(log.oddest, end - self.spec.seconds, end, score):
            scored = self._scored_window(window, score, settings)
            scored.normal = marked or (event is not None and event.standing != "alert")
            log.oddest = ranked_with(log.oddest, scored)
        if event:
            if score > event.peak.score:
                event.peak = self._scored_window(window, score, settings)
            transitions += self._follow(event, bins, log, settings)
        return transitions

    def _follow(
        self, event: OutlierEvent, bins: Floats, log: OutlierLog, settings: OutlierSettings
    ) -> list[Transition]:
        span = self.spec.span
        event.age += 1
        event.calm = event.calm + 1 if bins[-1, SCORE] < CALM else 0
        if event.calm >= span:
            reason = "has its usual shape again"
        elif event.age >= settings.accept_after * span:
            reason = (
                f"has been unusual for {settings.accept_after} windows, "
                "so that is taken as its new normal and learned afresh"
            )
            self.outdated = True
        else:
            return event.updated() if event.age % span == 0 else []
        # The window before the first odd one has a part in the pattern too.
        its_bins = bins[-(event.age + 2 * span) :].copy()
        if event.standing == "alert":
            self.calibration.spend(event.peak.score)
            log.past_events = [*log.past_events[1 - PAST_EVENTS :], its_bins]
        elif event.standing == "marked":
            self._remember(its_bins, log)
        log.event = None
        return event.cleared(reason)

    def mark(self, time: float, bins: Floats, log: OutlierLog) -> list[Transition]:
        """Take what the channel did at `time` as normal."""
        reach, span = self.spec.seconds, self.spec.span
        for its_bins in reversed(log.past_events):
            if (
                its_bins[span - 1, TIME] - reach / 2
                <= time
                <= its_bins[-1, TIME] + self.spec.cadence
            ):
                self._remember(its_bins, log)
                return []
        if log.event and log.event.start - reach <= time <= bins[-1, TIME] + reach:
            return _mark_event(log.event, log.oddest)
        self._remember(bins[np.abs(bins[:, TIME] - time) <= 2 * reach], log)
        return []

    def unmark(self, time: float, log: OutlierLog) -> None:
        """Let the pattern that was marked at `time` alarm again."""
        reach = self.spec.seconds
        for pattern in [p for p in log.normal if p.start - reach <= time <= p.end + reach]:
            log.normal = [other for other in log.normal if other is not pattern]
            _show_as(False, log.oddest, pattern.start, pattern.end)
        event = log.event
        if event and event.standing == "marked" and event.start - reach <= time:
            _show_as(False, log.oddest, event.start, math.inf)
            log.event = None

    def _remember(self, bins: Floats, log: OutlierLog) -> None:
        if pattern := NormalPattern.of(bins, self.spec, self.detectors):
            log.normal = with_patterns(log.normal, [pattern])
            _show_as(True, log.oddest, pattern.start, pattern.end)

    def _is_familiar(self, window: Floats, score: float, patterns: list[NormalPattern]) -> bool:
        shape = shape_of(window, self.spec.points)
        departure = self.detectors.departure(shape)
        usual = np.nan_to_num(self.calibration.usual[DETECTORS.index("kmeans")])
        noise = 2 * usual * self.detectors.spread
        return any(pattern.explains(shape, score, departure, noise) for pattern in patterns)

    def _scored_window(
        self, window: Floats, score: float, settings: OutlierSettings
    ) -> ScoredWindow:
        end, level = float(window[-1, TIME]), window[-1, LEVEL]
        shape = shape_of(window, self.spec.points)
        return ScoredWindow(
            end - self.spec.seconds,
            end,
            score,
            self.calibration.shares(self.raw, settings),
            (shape + level).tolist(),
            (self.detectors.expected(shape) + level).tolist(),
        )


def _mark_event(event: OutlierEvent, oddest: list[ScoredWindow]) -> list[Transition]:
    _show_as(True, oddest, event.start, event.peak.end)
    return event.mark()


def _show_as(normal: bool, oddest: list[ScoredWindow], start: float, end: float) -> None:
    for scored in oddest:
        if scored.overlaps(start, end):
            scored.normal = normal
