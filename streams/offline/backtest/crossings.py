"""Scores the engine's warnings and trend notices, and the sweep's, against every episode."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.outputs import BOUNDS
from monitor.mission import Mission
from streams.archive.infer import cadence_of
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.episodes import (
    Limit,
    Notices,
    Score,
    Spans,
    judge,
    merged,
    notices_in,
    score,
)
from streams.offline.backtest.kernels import BINS, PARTS, score_probabilities
from streams.offline.backtest.summary import CurvePoint, Outcomes, Reliability, WarningScore
from streams.offline.backtest.sweep import Sweep
from streams.offline.backtest.truth import Truth

_OPENING = 5000  # samples
_NO_RUNS = Spans(np.zeros(0), np.zeros(0))
_NO_NOTICES = Notices.of()


class Outcome(NamedTuple):
    start: float
    end: float  # infinite for a warning that outlasted the data
    verdict: str
    bound: int
    lead: float | None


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
        self._notices = notices_in(alerts)
        self._warnings = notices_in(alerts, "predicted_crossing")
        self.warnings = self._scores(self._warnings)
        self.trends = self._scores(notices_in(alerts, "trend"))
        self.notices = self._scores(self._notices)

    def outcomes(self) -> dict[str, list[Outcome]]:
        """By channel, in order of time: each episode and each warning, as `warnings` counts it."""
        found: dict[str, list[Outcome]] = defaultdict(list)
        for name, bound in self.warnings:
            episodes = self._episodes.get((name, bound)) or _NO_RUNS
            notices = self._warnings.get((name, bound)) or _NO_NOTICES
            judged = judge(episodes, notices, self._cadences.at(name, episodes.start))
            for start, end, lead, is_warned in zip(*episodes, *judged[:2], strict=True):
                verdict = "Warned crossing" if is_warned else "Missed crossing"
                found[name].append(Outcome(start, end, verdict, bound, lead if is_warned else None))
            for number in np.unique(notices.number[judged.counts]):
                own = (notices.number == number) & judged.counts
                verdict = "True warning" if judged.true[own].any() else "False warning"
                span = notices.start[own].min(), notices.end[own].max()
                found[name].append(Outcome(*span, verdict, bound, None))
        return {name: sorted(each, key=lambda one: one.start) for name, each in found.items()}

    def first_crossings(self) -> dict[Limit, Score]:
        """The first episode of each limit, and its notice of either kind."""
        scores = {}
        for limit, episodes in self._episodes.items():
            first = Spans(episodes.start[:1], episodes.end[:1])
            scores[limit] = self._score(limit, self._notices[limit].before(first.start[0]), first)
        return scores

    def curve(self, sweep: Sweep, forecaster: str, name: str | None = None) -> dict[float, Score]:
        """By setting, over all limits or one channel's."""
        own = [(name, bound) for bound in range(len(BOUNDS))] if name is not None else None
        episodes, changes = [np.zeros((4, 0))], [np.zeros((4, 0))]
        for number, limit in enumerate(own or sorted(sweep.limits() | self._episodes.keys())):
            if spans := self._episodes.get(limit):
                steps = self._cadences.at(limit[0], spans.start)
                episodes.append(np.array([*spans, steps, np.full(len(steps), number)]))
            times, strength, waits = sweep.changes(forecaster, limit)
            changes.append(np.array([times, strength, waits, np.full(len(times), number)]))
        start, end, steps, of_episode = np.hstack(episodes)
        times, strengths, waits, of_change = np.hstack(changes)
        scores = (
            score(
                Spans(start, end),
                Notices(times[raised], times[cleared], waits[raised], raised.astype(float)),
                steps,
                (of_episode, of_change[raised]),
            )
            for raised, cleared in sweep.warnings(forecaster, strengths.astype(np.int8))
        )
        return dict(sorted(zip(sweep.settings(forecaster), scores, strict=True)))

    def _scores(self, notices: Mapping[Limit, Notices]) -> dict[Limit, Score]:
        limits = sorted(notices.keys() | self._episodes.keys())
        return {limit: self._score(limit, notices.get(limit) or _NO_NOTICES) for limit in limits}

    def _score(self, limit: Limit, notices: Notices, episodes: Spans | None = None) -> Score:
        episodes = episodes or self._episodes.get(limit) or _NO_RUNS
        if not len(episodes.start):
            return Score(warnings=len(np.unique(notices.number)))
        return score(episodes, notices, self._cadences.at(limit[0], episodes.start))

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
