"""Scores the engine's warnings and trend notices, and the sweep's, against every episode."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import numpy as np

from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.mission import Mission
from streams.archive.infer import cadence_of
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.episodes import Limit, Score, Spans, merged, score, warning_spans
from streams.offline.backtest.kernels import BINS, PARTS, score_probabilities
from streams.offline.backtest.summary import CurvePoint, Outcomes, Reliability, WarningScore
from streams.offline.backtest.sweep import Sweep
from streams.offline.backtest.truth import Truth

_OPENING = 5000  # samples
_NO_RUNS = Spans(np.zeros(0), np.zeros(0))


class Cadences:
    """How long each channel's step was, at any time."""

    def __init__(self, truth: Truth, mission: Mission) -> None:
        self._truth, self._mission = truth, mission
        self._changes: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def add(self, chunk: Chunk) -> None:
        trace = chunk.trace
        changed = (chunk.place == 0) | (trace.cadence != np.roll(trace.cadence, 1))
        for row in np.flatnonzero(chunk.new & changed).tolist():
            self._changes[chunk.names[trace.channel[row]]] += [
                (trace.time[row], trace.cadence[row])
            ]

    def at(self, name: str, times: Floats) -> Floats:
        if not self._changes[name]:  # the engine never took a step
            opening = self._truth.series(name)[0][:_OPENING]
            self._changes[name] = [
                (0, self._mission.channel(name).cadence or cadence_of(opening) or 1)
            ]
        if len(self._changes[name]) == 1:
            return np.full(len(times), self._changes[name][0][1], np.float64)
        since, cadence = np.array(self._changes[name], np.float64).T
        return np.asarray(cadence[(since.searchsorted(times, "right") - 1).clip(0)])


class Crossings:
    """Made once the engine has finished."""

    def __init__(
        self, truth: Truth, mission: Mission, cadences: Cadences, alerts: list[Alert]
    ) -> None:
        self._mission, self._cadences = mission, cadences
        self._episodes = {
            limit: merged(runs, self._horizon(limit[0], runs.start))
            for limit, runs in truth.runs.items()
        }
        self._warnings, self._notices = warning_spans(alerts), warning_spans(alerts, "trend")
        self.warnings, self.trends = self._scores(self._warnings), self._scores(self._notices)

    def first_crossings(self) -> dict[Limit, Score]:
        """The first episode of each limit, and its notice of either kind."""
        scores = {}
        for limit, episodes in self._episodes.items():
            first = Spans(episodes.start[:1], episodes.end[:1])
            spans = np.hstack([self._warnings[limit], self._notices[limit]]).T.tolist()
            before = Spans.of((raised, end) for raised, end in spans if raised < first.start[0])
            scores[limit] = self._score(limit, before, first)
        return scores

    def curve(self, sweep: Sweep, forecaster: str) -> dict[float, Score]:
        """Over all limits, by setting."""
        limits = sorted(sweep.limits() | self._episodes.keys())
        episodes, changes = [np.zeros((4, 0))], [np.zeros((4, 0))]
        for number, limit in enumerate(limits):
            if spans := self._episodes.get(limit):
                steps = self._cadences.at(limit[0], spans.start)
                episodes.append(np.array([*spans, steps, np.full(len(steps), number)]))
            times, strength = sweep.changes(forecaster, limit)
            horizons = self._horizon(limit[0], times)
            changes.append(np.array([times, strength, horizons, np.full(len(times), number)]))
        start, end, steps, of_episode = np.hstack(episodes)
        times, strengths, horizons, of_change = np.hstack(changes)
        scores = (
            score(
                Spans(start, end),
                Spans(times[raised], times[cleared]),
                steps,
                horizons[raised],
                (of_episode, of_change[raised]),
            )
            for raised, cleared in sweep.warnings(forecaster, strengths.astype(np.int8))
        )
        return dict(sorted(zip(sweep.settings(forecaster), scores, strict=True)))

    def _scores(self, spans: Mapping[Limit, Spans]) -> dict[Limit, Score]:
        limits = sorted(spans.keys() | self._episodes.keys())
        return {limit: self._score(limit, spans.get(limit) or Spans.of()) for limit in limits}

    def _score(self, limit: Limit, spans: Spans, episodes: Spans | None = None) -> Score:
        name, episodes = limit[0], episodes or self._episodes.get(limit) or Spans.of()
        if not len(episodes.start):
            return Score(warnings=len(spans.start))
        step = self._cadences.at(name, episodes.start)
        return score(episodes, spans, step, self._horizon(name, spans.start))

    def _horizon(self, name: str, times: Floats) -> Floats:
        return self._mission.channel(name).horizon * self._cadences.at(name, times)


def total(scores: Iterable[Score]) -> Score:
    """A field at a time, as adding whole scores would copy the leads again for each."""
    *counts, seconds, steps = zip(
        *(vars(each).values() for each in (Score(), *scores)), strict=True
    )
    episodes, warnings, true, inside = map(sum, counts)
    return Score(episodes, warnings, true, inside, tuple(chain(*seconds)), tuple(chain(*steps)))


def warning_score(scores: Iterable[Score]) -> WarningScore:
    found = total(scores)
    return WarningScore(
        **_fields(found), lead_seconds=list(found.lead_seconds), inside=found.inside
    )


def curve_point(setting: float, found: Score) -> CurvePoint:
    return CurvePoint(**_fields(found), setting=setting)


def _fields(found: Score) -> dict[str, Any]:
    shared = [name for name in Outcomes.__struct_fields__ if name != "crossings"]
    return {"crossings": found.episodes} | {name: getattr(found, name) for name in shared}


class ReliabilityScorer:
    """Scores the probability of a crossing against whether an episode began within the horizon."""

    def __init__(self, truth: Truth, mission: Mission) -> None:
        self._truth, self._mission = truth, mission
        self._bins = np.zeros((4, BINS))  # forecasts, probability, outcomes, squared error

    def add(self, chunk: Chunk) -> None:
        trace = chunk.trace
        columns = trace.issued, trace.time, trace.cadence
        asked = chunk.new & trace.ready & ~trace.filled
        counts = np.zeros(PARTS + 1, np.int64)
        for bound, limit in enumerate(trace.limit.T):
            rows = np.flatnonzero(asked & ~np.isnan(limit))
            chance = trace.probability[:, bound].copy()
            for name, part in chunk.channels(rows):
                times, steps = self._truth.series(name)[0], self._mission.channel(name).horizon
                runs = self._truth.runs.get((name, bound), _NO_RUNS)[:]
                if len(times):
                    score_probabilities(
                        times, runs, columns, chance, rows[part], int(steps), counts, self._bins
                    )

    def brier(self) -> tuple[float | None, float | None]:
        """The Brier score, and that of always giving the base rate."""
        count, _, came, squared = self._bins.sum(axis=1).tolist()
        return (squared / count, came / count * (1 - came / count)) if count else (None, None)

    def reliability(self) -> list[Reliability]:
        return [
            Reliability(probability / count, came / count, int(count), tenth)
            for tenth, (count, probability, came, _) in enumerate(self._bins.T.tolist())
            if count
        ]
