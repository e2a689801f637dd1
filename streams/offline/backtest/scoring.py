"""Shows each scorer what the engine gives, and gathers their results into the summary."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import partial

import msgspec
import numpy as np

from monitor.core.alert import NOTICE_KINDS, Alert
from monitor.core.inputs import Batch, Finish, Input, Predict, Tick
from monitor.core.outputs import BOUNDS, ChannelStatus, Output
from monitor.core.times import iso, seconds_of
from monitor.engine import Engine
from streams.archive.archive import Archive
from streams.offline.backtest.accuracy import AccuracyScorer, mean_accuracy
from streams.offline.backtest.advice import advise
from streams.offline.backtest.chart_data import ChartRecorder
from streams.offline.backtest.chunks import LINE_SAMPLES, Chunker, rows_of
from streams.offline.backtest.crossings import (
    Cadences,
    Crossings,
    Outcome,
    ReliabilityScorer,
    curve_point,
    warning_score,
)
from streams.offline.backtest.episodes import Limit, Score, at_equal_lead, told_twice
from streams.offline.backtest.not_ready import reasons_in
from streams.offline.backtest.options import Options, steps_for
from streams.offline.backtest.passes import PassRecorder
from streams.offline.backtest.silences import SilenceScorer, over_channels
from streams.offline.backtest.summary import ChannelSummary, CurvePoint, Extent, Summary
from streams.offline.backtest.sweep import Sweep
from streams.offline.backtest.truth import Truth

SUMMARY_VERSION = 2
CHARTED_STEP = 12


class Scoring:
    def __init__(self, engine: Engine, archive: Archive, options: Options) -> None:
        mission = engine.mission
        self._engine, self._archive, self._options = engine, archive, options
        self._steps = steps = steps_for(mission, options.steps)
        self.truth = truth = Truth(archive, mission)
        self.alerts: list[Alert] = []
        self.known: dict[str, float] = {}  # by alert: when the ground had it
        self.outcomes: dict[str, list[Outcome]] = {}  # once there is a summary
        self._wall = -np.inf
        self.delay = 0.0  # seconds for which the samples now being fed were on their way
        self._as_known: list[Alert] = []  # warnings and notices, timed as the ground had them
        self._cadences = Cadences(truth, mission)
        self._accuracy = AccuracyScorer(truth, mission, steps, options.warm_up, options.baselines)
        self._reliability = ReliabilityScorer(truth, mission)
        self._sweep, self.silences = Sweep(mission), SilenceScorer(truth)
        self.passes = PassRecorder(truth, len(archive.names))
        charted = min(steps, key=lambda step: abs(step - CHARTED_STEP))
        self.recorder = ChartRecorder(len(archive.names), steps.index(charted), charted)
        self._overlap = max(charted, LINE_SAMPLES + self._sweep.memory)
        self._chunker = Chunker(self._overlap)

    def add(self, given: Input, output: Output) -> None:
        is_last = isinstance(given, Finish)
        predicts = [given] if isinstance(given, Predict) else output.predicts
        if not isinstance(given, Batch):
            self._take_predicts(predicts)
        self.alerts += output.alerts
        self._wall = float(given.wall) if isinstance(given, Tick) else self._wall
        for alert in output.alerts:
            if alert.state == "raised":
                self.known[alert.alert] = max(seconds_of(alert.time) + self.delay, self._wall)
            # The end of the data clears every alert, but withdraws no warning.
            if alert.kind in NOTICE_KINDS and not (is_last and alert.state == "cleared"):
                self._as_known.append(_delayed(alert, self.delay))
        if (trace := output.trace) and self.truth.unscored:
            is_scored = np.array([n not in self.truth.unscored for n in self._engine.channels])
            trace = rows_of(trace, np.flatnonzero(is_scored[trace.channel]))
        if (trace and self._chunker.add(trace)) or is_last:
            self._score_chunk()
        if isinstance(given, Batch):
            self._take_predicts(predicts)

    def _take_predicts(self, predicts: list[Predict]) -> None:
        """What was forecast under a predict is scored before another replaces it."""
        if predicts and self._archive.issued:
            self._score_chunk()
        for predict in predicts:
            self._sweep.predicts.add(predict)

    def _score_chunk(self) -> None:
        if chunk := self._chunker.flush(self._engine.channels):
            scorers = self._accuracy, self._reliability, self._sweep, self._cadences, self.recorder
            for scorer in scorers:
                scorer.add(chunk)
            for name, part in chunk.channels(np.arange(len(chunk.new))):
                oldest_kept = chunk.trace.time[part][-self._overlap :].min()
                self._sweep.predicts.drop_before(name, oldest_kept)

    def summary(self, statuses: Mapping[str, ChannelStatus]) -> Summary:
        options, archive, mission = self._options, self._archive, self._engine.mission
        crossings = Crossings(self.truth, mission, self._cadences, self._as_known)
        self.outcomes = crossings.outcomes()
        twice = told_twice(self.alerts)
        raised = [a for a in self.alerts if a.state == "raised" and a.alert not in twice]
        channels = self._channels(crossings, raised, statuses)
        events = dict(Counter(str(alert.kind) for alert in raised))
        days = self.truth.days
        settled = mean_accuracy(channels.values(), len(self._steps))
        warnings = warning_score(crossings.warnings.values())
        curves, baselines = self._curves(crossings, warnings.median_lead_steps)
        thresholds = partial(crossings.curve, self._sweep, "forecast")
        brier, brier_of_base_rate = self._reliability.brier()
        return Summary(
            version=SUMMARY_VERSION,
            source=options.source,
            method=options.method,
            warm_up=options.warm_up,
            steps=self._steps,
            order=options.order_of(archive),
            days=days,
            samples=self._engine.counts()._asdict(),
            extent=self._extent(*channels),
            events=events,
            alerts_per_day={kind: count / days for kind, count in events.items() if days},
            all_forecasts=mean_accuracy(
                [channel.all_forecasts for channel in channels.values()], len(self._steps)
            ),
            ratios=settled.ratios,
            coverage=settled.coverage,
            loss_of_signal=over_channels(
                [c.loss_of_signal for c in channels.values() if c.loss_of_signal]
            ),
            warnings=warnings,
            warnings_by_level={
                level: warning_score(
                    each for (_, b), each in crossings.warnings.items() if BOUNDS[b][0] == level
                )
                for level in ("warning", "critical")
            },
            trends=warning_score(crossings.trends.values()),
            notices=warning_score(crossings.notices.values()),
            first_crossings=warning_score(crossings.first_crossings().values()),
            baselines=baselines,
            curves=curves,
            brier=brier,
            brier_of_base_rate=brier_of_base_rate,
            reliability=self._reliability.reliability(),
            cannot_warn=reasons_in(mission, statuses, archive.names),
            advice=list(advise(channels, statuses, mission, self.truth, days, thresholds)),
            channels=channels,
        )

    def _channels(
        self, crossings: Crossings, raised: list[Alert], statuses: Mapping[str, ChannelStatus]
    ) -> dict[str, ChannelSummary]:
        events: dict[str, Counter[str]] = defaultdict(Counter)
        for alert in raised:
            events[alert.channel][alert.kind] += 1
        unheard = (name for name, count in self.truth.counts.items() if count)
        return {
            name: ChannelSummary(
                **msgspec.structs.asdict(self._accuracy.of_channel(name, after_warm_up=True)),
                all_forecasts=self._accuracy.of_channel(name, after_warm_up=False),
                extent=self._extent(name),
                warnings=warning_score(_of_channel(crossings.warnings, name)),
                trends=warning_score(_of_channel(crossings.trends, name)),
                notices=warning_score(_of_channel(crossings.notices, name)),
                events=dict(events[name]),
                loss_of_signal=self.silences.of_channel(name),
                outlook=statuses[name].outlook if name in statuses else None,
            )
            for name in dict.fromkeys([*self._engine.channels, *unheard])
            if name not in self.truth.unscored
        }

    def _extent(self, *names: str) -> Extent:
        steps, scored, ready = sum((self._accuracy.tallies[n] for n in names), np.zeros(3)).tolist()
        samples = sum(self.truth.counts.get(name, 0) for name in names)
        return Extent(samples, int(steps), scored / max(steps, 1), ready / max(steps, 1))

    def _curves(
        self, crossings: Crossings, lead: float | None
    ) -> tuple[dict[str, list[CurvePoint]], dict[str, CurvePoint]]:
        """Each forecaster's curve, and each baseline's point on it at this median lead."""
        curves, matched = {}, {}
        for name in ("forecast", *["offset"] * self._sweep.has_predict, "straight_line"):
            scores = crossings.curve(self._sweep, name)
            curves[name] = [curve_point(*each) for each in scores.items()]
            if name != "forecast" and (ahead := lead and at_equal_lead(scores, lead)):
                matched[name] = curve_point(ahead, scores[ahead])
        return curves, matched


def _of_channel(scores: Mapping[Limit, Score], name: str) -> list[Score]:
    return [scores[name, bound] for bound in range(len(BOUNDS)) if (name, bound) in scores]


def _delayed(alert: Alert, delay: float) -> Alert:
    if not delay:
        return alert
    return msgspec.structs.replace(alert, time=iso(seconds_of(alert.time) + delay))
