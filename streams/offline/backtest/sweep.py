"""The warnings that would have come at other thresholds, and from baselines at each look-ahead.

Settings are nested: what warns at one also warns at all that are more eager. So a step needs only
one number, its *strength*, which is how many settings warn there. Only its changes are kept.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Floats, Ints
from monitor.core.inputs import Predict
from monitor.intake.expressions import Column, evaluate
from monitor.limits.schema import SIGNS
from monitor.mission import Mission
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.episodes import PATIENCE, Limit, rows_between
from streams.offline.backtest.kernels import count_look_aheads

THRESHOLDS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
MOST_LOOK_AHEADS = 48
_CALM = -1  # the strength at which a probability's warning clears
_END = np.array([np.inf]), np.array([_CALM], np.int8), np.zeros(1)

Strengths = NDArray[np.int8]
Changes = tuple[Floats, Strengths, Floats]  # when, to what, and the wait to the crossing then


def look_aheads(horizon: int) -> Ints:
    """Every step of a short horizon, and a geometric choice from a long one."""
    if horizon <= MOST_LOOK_AHEADS:
        return np.arange(1, horizon + 1)
    return np.unique(np.geomspace(1, horizon, MOST_LOOK_AHEADS).round()).astype(np.int64)


class Predicts:
    """The predicts that the engine was sent, for as long as the baselines need them."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._points: dict[str, Floats] = {}  # times and values, as two rows

    def add(self, predict: Predict) -> None:
        """It replaces the span that it covers."""
        known = self._points.get(predict.channel, np.zeros((2, 0)))
        before = known[:, : known[0].searchsorted(predict.times[0])]
        after = known[:, known[0].searchsorted(predict.times[-1], "right") :]
        self._points[predict.channel] = np.hstack([before, [predict.times, predict.values], after])

    def curve(self, name: str) -> Floats | None:
        """Times and values. That of a formula is made from its terms', and lacks its `plus`."""
        settings = self._mission.channel(name)
        if name in self._points or settings.rate or not settings.expression:
            return self._points.get(name)
        curves = {term: curve for term in settings.terms if (curve := self.curve(term)) is not None}
        if len(curves) < len(settings.terms):
            return None
        times = np.unique(np.concatenate([curve[0] for curve in curves.values()]))
        terms = {n: Column(np.interp(times, c[0], c[1], np.nan, np.nan)) for n, c in curves.items()}
        return np.array([times, evaluate(settings.expression, terms)])

    def drop_before(self, name: str, time: float) -> None:
        if (points := self._points.get(name)) is not None:
            self._points[name] = points[:, max(points[0].searchsorted(time) - 1, 0) :]


class Sweep:
    def __init__(self, mission: Mission) -> None:
        self._rule, self.predicts = mission.defaults.warnings, Predicts(mission)
        self._aheads = look_aheads(mission.largest("horizon"))
        self.memory = max(self._rule.raise_after, self._rule.clear_after, PATIENCE)  # steps
        self._changes: dict[tuple[str, Limit], list[Changes]] = defaultdict(list)
        self.has_predict = False

    def settings(self, forecaster: str) -> list[float]:
        """The most eager first."""
        return list(THRESHOLDS) if forecaster == "forecast" else self._aheads[::-1].tolist()

    def add(self, chunk: Chunk) -> None:
        trace, (level, slope) = chunk.trace, chunk.line
        for bound, sign in enumerate(SIGNS):
            room = sign * (trace.limit[:, bound] - trace.actual)
            if np.isnan(room).all():
                continue
            self._keep(chunk, "forecast", bound, self._by_probability(chunk, bound, room))
            line = self._by_line(sign * (trace.limit[:, bound] - level), sign * slope)
            line[room < 0] = len(self._aheads)
            offset = self._by_predict(chunk, sign, room, line.copy())
            for name, strength in (("straight_line", line), ("offset", offset)):
                self._keep(chunk, name, bound, _recent(np.maximum, chunk, strength, PATIENCE))

    def changes(self, forecaster: str, limit: Limit) -> Changes:
        """A last one clears at infinity."""
        parts = [*self._changes.get((forecaster, limit), ()), _END]
        times, strength, waits = map(np.concatenate, zip(*parts, strict=True))
        return times, strength, waits

    def warnings(self, forecaster: str, strength: Strengths) -> Iterator[tuple[Ints, Ints]]:
        """At each setting in turn, the changes at which warnings are raised and cleared."""
        for place in range(len(self.settings(forecaster))):
            clears = strength == _CALM if forecaster == "forecast" else strength <= place
            yield rows_between(strength > place, clears)

    def limits(self) -> set[Limit]:
        return {limit for _, limit in self._changes}

    def _by_probability(self, chunk: Chunk, bound: int, room: Floats) -> Strengths:
        """As in the engine, a warning ends with the crossing, or when its chance stays low."""
        chance, rule = np.where(chunk.trace.ready, chunk.trace.probability[:, bound], 0), self._rule
        passed = np.add.reduce([chance >= each for each in THRESHOLDS], dtype=np.int8)
        strength = _recent(np.minimum, chunk, passed, rule.raise_after)
        calm = _recent(np.minimum, chunk, chance <= rule.clear_at, rule.clear_after)
        strength[calm | (room < 0)] = _CALM
        return strength

    def _by_line(self, room: Floats, slope: Floats) -> Strengths:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            steps = np.where(room < 0, 0, np.where(slope > 0, room / slope, np.inf))
        strength, near = np.zeros(len(steps), np.int8), steps < self._aheads[-1]
        strength[near] = len(self._aheads) - self._aheads.searchsorted(steps[near], "right")
        return strength

    def _by_predict(
        self, chunk: Chunk, sign: float, room: Floats, strength: Strengths
    ) -> Strengths:
        """`strength` stands where there is no predict: the last value could never warn."""
        trace = chunk.trace
        covered = np.flatnonzero(~np.isnan(trace.predict_now + room))
        columns, counts = (trace.time, trace.cadence, room), np.zeros(len(self._aheads) + 1, int)
        for name, part in chunk.channels(covered):
            if (curve := self.predicts.curve(name)) is None:
                continue
            self.has_predict = True
            rows, predict = covered[part], (curve[0].copy(), sign * curve[1])
            strength[rows] = 0
            present = np.interp(trace.time[rows], *predict)
            near = rows[present + room[rows] < np.fmax.reduce(predict[1])]
            count_look_aheads(predict, columns, near, self._aheads, counts, strength)
        return strength

    def _keep(self, chunk: Chunk, forecaster: str, bound: int, strength: Strengths) -> None:
        at_rest = _CALM if forecaster == "forecast" else 0
        before = np.where(chunk.place > 0, np.roll(strength, 1), at_rest)
        rows = np.flatnonzero(chunk.new & (strength != before))
        times, changed = chunk.trace.issued[rows], strength[rows]
        if forecaster == "forecast":
            waits = np.nan_to_num(chunk.trace.wait[rows, bound])
        else:  # the shortest look-ahead that warns
            waits = self._aheads[-changed.astype(np.int64)] * chunk.trace.cadence[rows]
        for name, part in chunk.channels(rows):
            self._changes[forecaster, (name, bound)] += [(times[part], changed[part], waits[part])]


def _recent(extreme: np.ufunc, chunk: Chunk, column: np.ndarray, steps: int) -> np.ndarray:
    """The least or greatest of each channel's last few rows."""
    result, reach = column.copy(), 1
    while reach < min(steps, len(column)):  # the reach doubles at each pass
        back = min(reach, steps - reach)
        is_own = chunk.place[back:] >= back
        result[back:] = np.where(is_own, extreme(result[back:], result[:-back]), result[back:])
        reach += back
    return result
