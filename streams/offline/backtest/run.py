"""Feeds an archive to the engine, and scores what comes out as it goes."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import msgspec
import numpy as np

from monitor.core.alert import Alert
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Finish, Input
from monitor.core.outputs import ChannelStatus, Output
from monitor.engine import Engine
from monitor.engine.core import check_method
from monitor.mission import Mission
from streams.archive.archive import Archive
from streams.archive.infer import infer_mission
from streams.archive.matching import named_as
from streams.archive.replay_inputs import replay_inputs
from streams.offline.backtest.accuracy import FORECASTERS, LINE_SAMPLES, AccuracyScorer, mean_ratio
from streams.offline.backtest.chart_data import ChartData, ChartRecorder
from streams.offline.backtest.chunks import Chunk, Chunker
from streams.offline.backtest.crossings import (
    CrossingScorer,
    Limit,
    Truth,
    score_warnings,
    warning_spans,
)
from streams.offline.backtest.summary import Summary

SUMMARY_VERSION = 1
USUAL_STEPS = (1, 3, 12, 36)
CHARTED_STEP = 12
SLICE = 100_000  # samples fed at a time

Watcher = Callable[[Engine, Output], None]


@dataclass(frozen=True)
class Options:
    steps: Sequence[int] | None = None  # None: those of 1, 3, 12 and 36 within the horizon
    method: str = "blend"
    models: Mapping[str, bytes] = field(default_factory=dict)
    source: str = "backtest"
    warm_up: int = 500

    def check(self, mission: Mission) -> None:
        check_method(self.method)
        steps_for(mission, self.steps)
        if self.warm_up <= LINE_SAMPLES:
            raise ForewarnError(f"the warm-up must be more than {LINE_SAMPLES} steps")
        if self.method == "ensemble" and not any(g.ensemble for g in mission.groups.values()):
            raise ForewarnError(
                "the method ensemble needs `ensemble = { ... }` on a mission's group"
            )


@dataclass(frozen=True)
class Backtest:
    summary: Summary
    alerts: list[Alert]
    statuses: dict[str, ChannelStatus]  # as the data ended
    truths: dict[Limit, Truth]
    charts: dict[str, ChartData]
    charted_step: int


def mission_for(archive: Archive, steps: Sequence[int] | None) -> Mission:
    """An inferred mission whose horizon reaches the steps asked for."""
    inferred = infer_mission(archive)
    channels = {
        name: msgspec.structs.replace(channel, horizon=max(channel.horizon, *(steps or [1])))
        for name, channel in inferred.channels.items()
    }
    return Mission(inferred.defaults, channels)


def steps_for(mission: Mission, wanted: Sequence[int] | None) -> list[int]:
    horizon = mission.largest("horizon")
    if wanted is None:
        return [step for step in USUAL_STEPS if step <= horizon]
    if not wanted or min(wanted) < 1 or max(wanted) > horizon:
        raise ForewarnError(
            f"steps must be from 1 to the mission's longest horizon, {horizon}; "
            "change them, or raise `horizon` in the mission file"
        )
    return sorted(set(wanted))


def run_backtest(
    archive: Archive,
    predicts: Archive | None,
    mission: Mission,
    options: Options,
    watchers: Sequence[Watcher] = (),
) -> Backtest:
    """Each watcher is shown every output, for what is too large to keep."""
    options.check(mission)
    steps = steps_for(mission, options.steps)
    engine = Engine(
        mission, options.source, models=options.models, method=options.method, trace_steps=steps
    )
    archive = named_as(archive, mission)
    engine.spellings.hear(archive.names)
    scoring = _Scoring(engine, steps, options.warm_up, len(archive.names))
    for given in chain(_in_slices(replay_inputs(archive, predicts, mission)), [Finish()]):
        output = engine.feed(given)
        for watcher in (scoring.add, *watchers):
            watcher(engine, output)
    return scoring.finish(options)


def _in_slices(inputs: Iterator[Input]) -> Iterator[Input]:
    for given in inputs:
        if isinstance(given, Batch):
            yield from (given.take(slice(at, at + SLICE)) for at in range(0, len(given), SLICE))
        else:
            yield given


class _Scoring:
    def __init__(self, engine: Engine, steps: list[int], warm_up: int, channels: int) -> None:
        self._engine, self._steps = engine, steps
        self._alerts: list[Alert] = []
        self._chunker = Chunker(engine.mission.largest("horizon") + LINE_SAMPLES + 1)
        self._accuracy, self._crossings = AccuracyScorer(steps, warm_up), CrossingScorer(warm_up)
        charted = min(steps, key=lambda step: abs(step - CHARTED_STEP))
        self._recorder = ChartRecorder(channels, steps.index(charted), charted)

    def add(self, _: Engine, output: Output) -> None:
        self._alerts += output.alerts
        if output.trace:
            self._score(self._chunker.add(output.trace))

    def _score(self, chunk: Chunk | None) -> None:
        if chunk:
            horizons = [self._engine.mission.channel(n).horizon for n in self._engine.channels]
            self._accuracy.add(chunk)
            self._crossings.add(chunk, np.array(horizons))
            self._recorder.add(chunk)

    def finish(self, options: Options) -> Backtest:
        self._score(self._chunker.flush())
        names, truths = self._engine.channels, self._crossings.truths
        channels = {name: self._accuracy.of_channel(row) for row, name in enumerate(names)}
        columns = range(len(self._steps))
        spans = warning_spans(self._alerts, names)
        brier, brier_of_base_rate = self._crossings.brier()
        summary = Summary(
            version=SUMMARY_VERSION,
            source=options.source,
            method=options.method,
            warm_up=options.warm_up,
            steps=self._steps,
            samples=self._engine.counts()._asdict(),
            events=dict(Counter(alert.kind for alert in self._alerts if alert.state == "raised")),
            ratios={
                name: [mean_ratio(channels.values(), name, at) for at in columns]
                for name in FORECASTERS
            },
            coverage=[_mean([c.coverage[at] for c in channels.values()]) for at in columns],
            warnings=score_warnings(truths, spans),
            warnings_by_level={
                level: score_warnings(truths, spans, level) for level in ("warning", "critical")
            },
            brier=brier,
            brier_of_base_rate=brier_of_base_rate,
            reliability=self._crossings.reliability(),
            channels=channels,
        )
        return Backtest(
            summary,
            self._alerts,
            {name: self._engine.status(name) for name in names},
            truths,
            {names[row]: chart for row, chart in self._recorder.charts.items()},
            self._recorder.step,
        )


def _mean(shares: list[float | None]) -> float | None:
    stated = [share for share in shares if share is not None]
    return sum(stated) / len(stated) if stated else None
