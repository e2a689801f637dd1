"""Scores each window against a model, and follows events from their start to their end."""

import math

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.outliers.alarm import CALM, Event, News
from monitor.outliers.bins import FILLED, LEVEL, SCORE, TIME, USUAL, Layout, Level
from monitor.outliers.calibration import OBVIOUS, Calibration
from monitor.outliers.detectors import Detectors, shape_of
from monitor.outliers.normal import Pattern, is_marked, with_patterns
from monitor.outliers.settings import DETECTORS, OutlierSettings
from monitor.outliers.sightings import Sighting, ranked_with, ranks

PAST_EVENTS = 20  # kept for the operator to mark, however old they are
PATCHED = 2.0  # the score that a window with an interpolated step needs to raise an alert


def _no_scores() -> Floats:
    return np.full(len(DETECTORS), np.nan)


class Findings(msgspec.Struct):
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
    raw: Floats = msgspec.field(default_factory=_no_scores)  # of the newest window
    block_peaks: Floats = msgspec.field(default_factory=_no_scores)
    block_size: int = 0
    outdated: bool = False  # the channel has changed for good

    def see(self, bins: Floats, findings: Findings, settings: OutlierSettings) -> list[News]:
        """Score the newest window, which is whole."""
        window = bins[-self.layout.span :]
        if not self.level.means:
            self.level.add(window)
        window[-1, LEVEL] = self.level.value
        self.raw = self.detectors.score(window, self.detectors.running(settings.detectors))
        window[-1, SCORE] = score = self.calibration.score(self.raw, settings)
        findings.windows += 1
        news = [] if self.settling else self._judge(bins, score, findings, settings)
        window[-1, USUAL] = not findings.event
        self._add_to_block(window, settings)
        return news

    def _add_to_block(self, window: Floats, settings: OutlierSettings) -> None:
        self.block_peaks = np.fmax(self.block_peaks, self.raw)
        self.block_size += 1
        if self.block_size < self.layout.span:
            return
        # The level stays put through a plain fault, whose end would otherwise look like another.
        if self.settling or window[-1, SCORE] < OBVIOUS:
            self.level.add(window)
        if window[:, USUAL].all():
            self.calibration.add(self.block_peaks, settings, at_once=self.settling > 0)
            self.settling = max(0, self.settling - 1)
        self.block_peaks, self.block_size = _no_scores(), 0

    def _judge(
        self, bins: Floats, score: float, findings: Findings, settings: OutlierSettings
    ) -> list[News]:
        window = bins[-self.layout.span :]
        end = float(window[-1, TIME])
        event, news = findings.event, []
        marked = is_marked(end, settings.normal_spans, self.layout)
        odd = score > 1 and (score > PATCHED or not window[:, FILLED].any())
        if odd and (event is None or event.standing == "familiar"):
            sighting = self._sighting(window, score, settings)
            event = findings.event = event or Event("familiar", sighting.start, sighting)
            if not marked and not self._is_familiar(window, score, findings.normal):
                news += event.raised(sighting)
                findings.alerts += 1
        if event and marked:
            news += _mark_event(event, findings.oddest)
        if ranks(findings.oddest, end - self.layout.seconds, end, score):
            sighting = self._sighting(window, score, settings)
            sighting.normal = marked or (event is not None and event.standing != "alert")
            findings.oddest = ranked_with(findings.oddest, sighting)
        if event:
            if score > event.peak.score:
                event.peak = self._sighting(window, score, settings)
            news += self._follow(event, bins, findings, settings)
        return news

    def _follow(
        self, event: Event, bins: Floats, findings: Findings, settings: OutlierSettings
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
            findings.past_events = [*findings.past_events[1 - PAST_EVENTS :], its_bins]
        elif event.standing == "marked":
            self._remember(its_bins, findings)
        findings.event = None
        return event.cleared(reason)

    def mark(self, time: float, bins: Floats, findings: Findings) -> list[News]:
        """Take what the channel did at `time` as normal."""
        reach, span = self.layout.seconds, self.layout.span
        for its_bins in reversed(findings.past_events):
            if its_bins[span - 1, TIME] <= time <= its_bins[-1, TIME] + self.layout.cadence:
                self._remember(its_bins, findings)
                return []
        if findings.event and findings.event.start - reach <= time <= bins[-1, TIME] + reach:
            return _mark_event(findings.event, findings.oddest)
        self._remember(bins[np.abs(bins[:, TIME] - time) <= 2 * reach], findings)
        return []

    def unmark(self, time: float, findings: Findings) -> None:
        """Let the pattern that was marked at `time` alarm again."""
        reach = self.layout.seconds
        for pattern in [p for p in findings.normal if p.start - reach <= time <= p.end + reach]:
            findings.normal = [other for other in findings.normal if other is not pattern]
            _show_as(False, findings.oddest, pattern.start, pattern.end)
        event = findings.event
        if event and event.standing == "marked" and event.start - reach <= time:
            _show_as(False, findings.oddest, event.start, math.inf)
            findings.event = None

    def _remember(self, bins: Floats, findings: Findings) -> None:
        if pattern := Pattern.of(bins, self.layout, self.detectors):
            findings.normal = with_patterns(findings.normal, [pattern])
            _show_as(True, findings.oddest, pattern.start, pattern.end)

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
