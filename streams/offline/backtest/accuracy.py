"""Scores forecasts, and four baselines, against the raw samples that they were for."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from monitor.core.arrays import Floats, Ints, known
from monitor.mission import Mission
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.summary import Accuracy, MeanAccuracy
from streams.offline.backtest.truth import Truth

FORECASTERS = ("forecast", "offset", "last_value", "straight_line", "predict")
BESIDE_PERFECT = 100.0  # the ratio of any error to none
ROUNDING = 1e-12  # of a value: an error this small is none


def ratio_of(error: float | None, baseline: float | None) -> float | None:
    """None where nothing was scored, or both are perfect.

    >>> ratio_of(1, 2), ratio_of(1, 0), ratio_of(0, 1), ratio_of(0, 0)
    (0.5, 100.0, 0.01, None)
    """
    if error is None or baseline is None or not (error or baseline):
        return None
    if error and baseline:
        return error / baseline
    return BESIDE_PERFECT if error else 1 / BESIDE_PERFECT


def geometric_mean(ratios: Iterable[float | None]) -> float | None:
    stated = [ratio for ratio in ratios if ratio]
    return float(np.exp(np.log(stated).mean())) if stated else None


def mean_ratio(channels: Iterable[Accuracy], forecaster: str, column: int) -> float | None:
    return geometric_mean(
        ratio_of(c.rmse[forecaster][column], c.rmse["offset"][column]) for c in channels
    )


def mean_accuracy(channels: Collection[Accuracy], columns: int) -> MeanAccuracy:
    shares = [
        [share for c in channels if (share := c.coverage[at]) is not None] for at in range(columns)
    ]
    return MeanAccuracy(
        {name: [mean_ratio(channels, name, at) for at in range(columns)] for name in FORECASTERS},
        [sum(each) / len(each) if each else None for each in shares],
    )


def around(angles: Floats, middle: Floats | float, wrap: float) -> Floats:
    """Each angle as it is nearest to `middle`.

    >>> around(np.array([358.0, 3.0]), 0, 360)
    array([-2.,  3.])
    """
    return np.asarray(angles - wrap * np.round((angles - middle) / wrap))


def samples_near(
    times: Floats, values: Floats, due: Floats, reach: Floats, after: Floats
) -> Floats:
    """The value nearest to each time that is due, if it is within reach and came after `after`."""
    later = times.searchsorted(due).clip(max=len(times) - 1)
    earlier = (later - 1).clip(0)
    nearest = np.where(due - times[earlier] < times[later] - due, earlier, later)
    found = times[nearest]
    return np.where((np.abs(found - due) <= reach) & (found > after), values[nearest], np.nan)


class AccuracyScorer:
    def __init__(self, truth: Truth, mission: Mission, steps: Sequence[int], warm_up: int) -> None:
        self._truth, self._mission = truth, mission
        self._steps, self._warm_up = np.array(steps)[:, None], warm_up
        # (sum, count) x (each forecaster, then band hits) x steps x (all, after the warm-up)
        shape = (2, len(FORECASTERS) + 1, len(steps), 2)
        self._totals: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        # Steps taken; those with a forecast that was scored; those at which it could warn.
        self.tallies: dict[str, Floats] = defaultdict(lambda: np.zeros(3))

    def add(self, chunk: Chunk) -> None:
        rows = np.flatnonzero(chunk.new & ~chunk.trace.filled)
        for name, part in chunk.channels(rows):
            for block in np.array_split(rows[part], 1 + (part.stop - part.start) // 20_000):
                scores = self._scores(chunk, name, block)
                scored = ~np.isnan(scores)
                settled = chunk.trace.age[block] > self._warm_up
                weights = np.column_stack([np.ones(len(block)), settled])
                self._totals[name][0] += np.where(scored, scores, 0.0) @ weights
                self._totals[name][1] += scored @ weights
                ready = chunk.trace.ready[block]
                self.tallies[name] += len(block), scored[0].any(axis=0).sum(), ready.sum()

    def _scores(self, chunk: Chunk, name: str, rows: Ints) -> Floats:
        """(Each forecaster's squared error, then band hits) x steps x rows; NaN if not scored."""
        trace, (times, values) = chunk.trace, self._truth.series(name)
        value, predict = trace.value[rows].T, trace.predict[rows].T
        if not len(times):
            return np.full((len(FORECASTERS) + 1, *value.shape), np.nan)
        issued, cadence = trace.issued[rows], trace.cadence[rows]
        due = trace.time[rows] + self._steps * cadence
        outcome = samples_near(times, values, due, cadence / 2, issued)
        outcome[np.isnan(value)] = np.nan
        now = values[(times.searchsorted(issued, "right") - 1).clip(0)]
        offset = trace.actual[rows] + (predict - trace.predict_now[rows])
        level, slope = (each[rows] for each in chunk.line)
        forecasts = (
            value,
            np.where(np.isnan(offset), now, offset),
            now,
            level + slope * self._steps,
        )
        errors = np.array([forecast - outcome for forecast in (*forecasts, predict)])
        if wrap := self._mission.channel(name).wrap:
            errors, outcome = around(errors, 0.0, wrap), around(outcome, value, wrap)
        errors[np.abs(errors) <= ROUNDING * np.abs(outcome)] = 0.0
        inside = (outcome >= trace.low[rows].T) & (outcome <= trace.high[rows].T)
        return np.concatenate([errors**2, [np.where(np.isnan(outcome), np.nan, inside)]])

    def of_channel(self, name: str, after_warm_up: bool) -> Accuracy:
        sums, counts = self._totals[name][..., int(after_warm_up)]
        with np.errstate(invalid="ignore"):
            *squares, coverage = sums / counts
        rmse = {
            forecaster: [known(error) for error in np.sqrt(each)]
            for forecaster, each in zip(FORECASTERS, squares, strict=True)
        }
        return Accuracy(
            scored=counts[0].astype(int).tolist(),
            baseline="offset" if counts[FORECASTERS.index("predict")].any() else "last_value",
            rmse=rmse,
            ratio=list(map(ratio_of, rmse["forecast"], rmse["offset"])),
            coverage=[known(share) for share in coverage],
        )
