"""Scores each window against a model, and follows events from their start to their end."""

import math

import msgspec
import numpy as np

from monitor.analysers.outliers.alarm import CALM, Event, News
from monitor.analysers.outliers.bins import EMPTY, LEVEL, SCORE, STRETCH, TIME, USUAL, Layout, Level
from monitor.analysers.outliers.calibration import OBVIOUS, Calibration
from monitor.analysers.outliers.detectors import Detectors, shape_of
from monitor.analysers.outliers.normal import Pattern, is_marked, with_patterns
from monitor.analysers.outliers.sightings import Sighting, ranked_with, ranks
from monitor.core.arrays import Floats
from monitor.mission.outliers import DETECTORS, OutlierSettings

PAST_EVENTS = 20  # kept for the operator to mark, however old they are
PATCHED = 2.0  # the score that a window with an empty bin needs to raise an alert


def _no_scores() -> Floats:
    return np.full(len(DETECTORS), np.nan)


class Logbook(msgspec.Struct):
    """What outlives a change of model."""

    event: Event | None = None
    past_events: list[Floats] = []  # the bins of each
    normal: list[Pattern] = []
    oddest: list[Sighting] = []
    alerts: int = 0
    windows: int = 0


class Watch(msgspec.Struct):
    """One model at work. `bins` always ends with the newest bin."""

    layout: Layout
    detectors: Detectors
    calibration: Calibration
    settling: int  # blocks that only calibrate, before alerts are raised
    level: Level = msgspec.field(default_factory=Level)
    stretch: float = -1.0  # of the newest window
    raw: Floats = msgspec.field(default_factory=_no_scores)  # of the newest window
    block_peaks: Floats = msgspec.field(default_factory=_no_scores)
    block_size: int = 0
    block_is_usual: bool = True
    outdated: bool = False  # the channel has changed for good

    def see(self, bins: Floats, logbook: Logbook, settings: OutlierSettings) -> list[News]:
        """Score the newest window, which is whole."""
        window = bins[-self.layout.span :]
        if window[-1, STRETCH] != self.stretch and not logbook.event:
            self.level.resume(window)
        self.stretch = float(window[-1, STRETCH])
        window[-1, LEVEL] = self.level.value
        self.raw = self.detectors.score(window, self.detectors.running(settings.detectors))
        window[-1, SCORE] = score = self.calibration.score(self.raw, settings)
        logbook.windows += 1
        news = [] if self.settling else self._judge(bins, score, logbook, settings)
        window[-1, USUAL] = not logbook.event
        self._add_to_block(window, settings)
        return news

    def _add_to_block(self, window: Floats, settings: OutlierSettings) -> None:
        self.block_peaks = np.fmax(self.block_peaks, self.raw)
        self.block_size += 1
        self.block_is_usual &= bool(window[-1, USUAL])
        if self.block_size < self.layout.span:
            return
        # The level stays put through a plain fault, whose end would otherwise look like another.
        if self.settling or window[-1, SCORE] < OBVIOUS:
            self.level.add(window)
        if self.block_is_usual:
            self.calibration.add(self.block_peaks, settings, at_once=self.settling > 0)
            self.settling = max(0, self.settling - 1)
        self.block_peaks, self.block_size, self.block_is_usual = _no_scores(), 0, True

    def _judge(
        self, bins: Floats, score: float, logbook: Logbook, settings: OutlierSettings
    ) -> list[News]:
        window = bins[-self.layout.span :]
        end = float(window[-1, TIME])
        event, news = logbook.event, []
        marked = is_marked(end, settings.normal_spans, self.layout)
        odd = score > 1 and (score > PATCHED or not window[:, EMPTY].any())
        if odd and (event is None or event.standing == "familiar"):
            sighting = self._sighting(window, score, settings)
            event = logbook.event = event or Event("familiar", sighting.start, sighting)
            if not marked and not self._is_familiar(window, score, logbook.normal):
                news += event.raised(sighting)
                logbook.alerts += 1
        if event and marked:
            news += _mark_event(event, logbook.oddest)
        if ranks(logbook.oddest, end - self.layout.seconds, end, score):
            sighting = self._sighting(window, score, settings)
            sighting.normal = marked or (event is not None and event.standing != "alert")
            logbook.oddest = ranked_with(logbook.oddest, sighting)
        if event:
            if score > event.peak.score:
                event.peak = self._sighting(window, score, settings)
            news += self._follow(event, bins, logbook, settings)
        return news

    def _follow(
        self, event: Event, bins: Floats, logbook: Logbook, settings: OutlierSettings
    ) -> list[News]:
        span = self.layout.span
        event.age += 1
        event.calm = event.calm + 1 if bins[-1, SCORE] < CALM else 0
        if event.calm >= span:
            reason = "has its usual shape again"
        elif event.age >= settings.accept_after * span:
            reason = f"has been unusual for {settings.accept_after} windows and is learned afresh"
            self.outdated = True
        else:
            return event.updated() if event.age % span == 0 else []
        # The window before the first odd one has a part in the pattern too.
        its_bins = bins[-(event.age + 2 * span) :].copy()
        if event.standing == "alert":
            self.calibration.spend(event.peak.score)
            logbook.past_events = [*logbook.past_events[1 - PAST_EVENTS :], its_bins]
        elif event.standing == "marked":
            self._remember(its_bins, logbook)
        logbook.event = None
        return event.cleared(reason)

    def mark(self, time: float, bins: Floats, logbook: Logbook) -> list[News]:
        """Take what the channel did at `time` as normal."""
        reach, span = self.layout.seconds, self.layout.span
        for its_bins in reversed(logbook.past_events):
            if its_bins[span - 1, TIME] <= time <= its_bins[-1, TIME] + self.layout.cadence:
                self._remember(its_bins, logbook)
                return []
        if logbook.event and logbook.event.start - reach <= time <= bins[-1, TIME] + reach:
            return _mark_event(logbook.event, logbook.oddest)
        self._remember(bins[np.abs(bins[:, TIME] - time) <= 2 * reach], logbook)
        return []

    def unmark(self, time: float, logbook: Logbook) -> None:
        """Let the pattern that was marked at `time` alarm again."""
        reach = self.layout.seconds
        for pattern in [p for p in logbook.normal if p.start - reach <= time <= p.end + reach]:
            logbook.normal = [other for other in logbook.normal if other is not pattern]
            _show_as(False, logbook.oddest, pattern.start, pattern.end)
        event = logbook.event
        if event and event.standing == "marked" and event.start - reach <= time:
            _show_as(False, logbook.oddest, event.start, math.inf)
            logbook.event = None

    def _remember(self, bins: Floats, logbook: Logbook) -> None:
        if pattern := Pattern.of(bins, self.layout, self.detectors):
            logbook.normal = with_patterns(logbook.normal, [pattern])
            _show_as(True, logbook.oddest, pattern.start, pattern.end)

    def _is_familiar(self, window: Floats, score: float, patterns: list[Pattern]) -> bool:
        shape = shape_of(window, self.layout.points)
        departure = self.detectors.departure(shape)
        usual = np.nan_to_num(self.calibration.usual[DETECTORS.index("kmeans")])
        noise = 2 * usual * self.detectors.spread
        return any(pattern.explains(shape, score, departure, noise) for pattern in patterns)

    def _sighting(self, window: Floats, score: float, settings: OutlierSettings) -> Sighting:
        end, level = float(window[-1, TIME]), window[-1, LEVEL]
        shape = shape_of(window, self.layout.points)
        return Sighting(
            end - self.layout.seconds,
            end,
            score,
            self.calibration.shares(self.raw, settings),
            (shape + level).tolist(),
            (self.detectors.expected(shape) + level).tolist(),
        )


def _mark_event(event: Event, oddest: list[Sighting]) -> list[News]:
    _show_as(True, oddest, event.start, event.peak.end)
    return event.mark()


def _show_as(normal: bool, oddest: list[Sighting], start: float, end: float) -> None:
    for sighting in oddest:
        if sighting.overlaps(start, end):
            sighting.normal = normal
