"""Runs one series through an engine, and scores what it forecast against the raw samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.core.alert import Alert
from monitor.core.arrays import Bools, Floats
from monitor.core.inputs import Batch, Predict
from monitor.core.outputs import BOUND_KEYS, Trace, joined
from monitor.engine import Engine
from monitor.limits.schema import SIGNS
from monitor.mission import parse_mission
from streams.offline.backtest import episodes
from streams.offline.backtest.episodes import Notices, Score, Spans
from tests.support.baselines import baseline_warnings, episodes_of, predicted_rise
from tests.support.missions import Series

STEPS = (1, 3, 12, 36)
HORIZON = 36
LOOK_AHEADS = (*range(3, HORIZON + 1), 42, 50, 60, 72, 90, 120)  # the long outlook warns early too
NO_LIMITS = np.zeros(0)
# Each set gives the four limits of one run, as quantiles of the channel's values.
TRIAL_QUANTILES = ((0.02, 0.1, 0.9, 0.98), (0.05, 0.25, 0.75, 0.95))
FALLING_QUANTILES = ((0.03, 0.1), (0.05, 0.2))  # the two low limits, for a slow fall


@dataclass(frozen=True)
class Trial:
    series: Series
    limits: Floats  # by bound
    trace: Trace
    alerts: list[Alert]

    def beyond(self, bound: int) -> Bools:
        return np.asarray(SIGNS[bound] * (self.series.values - self.limits[bound]) > 0)

    def episodes(self, bound: int) -> Spans:
        span = self.series.apart or HORIZON * self.series.cadence
        return episodes_of(self.series.times, self.beyond(bound), span)

    def score(self, bound: int, warnings: Notices) -> Score:
        return episodes.score(self.episodes(bound), warnings, self.series.cadence)


def trial_limits(series: Series) -> Floats:
    return np.quantile(series.values, FALLING_QUANTILES if series.line else TRIAL_QUANTILES)


def engine_for(series: Series, limits: Floats, **options: Any) -> Engine:
    stated = ", ".join(f"{k} = {v!r}" for k, v in zip(BOUND_KEYS, limits.tolist(), strict=False))
    cadence = "" if series.apart else f'cadence = "{series.cadence:g}s"'
    keys = f"{cadence}\nlimits = {{ {stated} }}\n{series.keys}"
    return Engine(parse_mission(f"[channels.x]\n{keys}"), **options)


def run_trial(
    series: Series,
    limits: Floats = NO_LIMITS,
    method: str = "blend",
    prepare: Callable[[Engine], None] = lambda _: None,
) -> Trial:
    engine = engine_for(series, limits, method=method, trace_steps=STEPS)
    prepare(engine)
    starts = [series.times.searchsorted(times[0]) for times, _ in series.predicts[1:]]
    outputs = []
    for index, rows in enumerate(np.split(np.arange(len(series.times)), starts)):
        if series.predicts:
            engine.feed(Predict("x", *series.predicts[index]))
        batch = Batch(("x",), np.zeros(len(rows), int), series.times[rows], series.values[rows])
        outputs.append(engine.feed(batch))
    trace = joined([output.trace for output in outputs if output.trace])
    return Trial(series, limits, trace, [alert for output in outputs for alert in output.alerts])


def errors_at(trial: Trial, column: int) -> tuple[Floats, Floats, Floats]:
    """Times of issue, with the errors of the forecast and of the offset baseline.

    Each forecast of a channel that is ready to warn meets the sample nearest to its step.
    """
    series, trace = trial.series, trial.trace
    due = trace.time + STEPS[column] * trace.cadence
    nearest = np.interp(due, series.times, np.arange(len(series.times))).round().astype(int)
    kept = (
        trace.ready & np.isfinite(trace.value[:, column]) & (series.times[nearest] > trace.issued)
    )
    kept &= abs(series.times[nearest] - due) <= trace.cadence / 2
    last = np.interp(trace.issued, series.times, series.values)
    baseline = last + np.nan_to_num(trace.predict[:, column] - trace.predict_now)
    actual = series.values[nearest]
    return trace.issued[kept], (trace.value[:, column] - actual)[kept], (baseline - actual)[kept]


def rmse_ratios(trial: Trial) -> Floats:
    """Over the offset baseline's, at each of STEPS. NaN where neither erred."""
    pairs = (errors_at(trial, column)[1:] for column in range(len(STEPS)))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.sqrt([np.sum(ours**2) / np.sum(baseline**2) for ours, baseline in pairs])


def warning_score(trial: Trial, *kinds: str) -> Score:
    spans = episodes.notices_in(trial.alerts, *kinds)
    return sum((trial.score(b, spans["x", b]) for b in range(len(trial.limits))), Score())


def baseline_scores(trial: Trial, hysteresis: float = 0.0) -> dict[int, Score]:
    """The offset baseline's warnings at each look-ahead. `hysteresis` is in deviations."""
    series, scores = trial.series, dict.fromkeys(LOOK_AHEADS, Score())
    for bound, sign in enumerate(SIGNS):
        rise = np.zeros((len(series.times), LOOK_AHEADS[-1]))
        for times, values in series.predicts:
            known = series.times >= times[0]
            curve = (times, sign * values)
            rise[known] = predicted_rise(
                series.times[known], curve, series.cadence, LOOK_AHEADS[-1]
            )
        limit, slack = sign * trial.limits[bound], hysteresis * float(series.values.std())
        peaks = sign * series.values[:, None] + rise
        for ahead in scores:
            spans = baseline_warnings(series.times, peaks[:, :ahead], series.cadence, limit, slack)
            scores[ahead] += trial.score(bound, spans)
    return scores


def outcomes(trial: Trial, bound: int) -> tuple[Bools, Bools]:
    """Which steps gave a chance of crossing that can be checked, and which were followed by one."""
    series, trace = trial.series, trial.trace
    beyond, span = trial.beyond(bound), HORIZON * trace.cadence
    now = series.times.searchsorted(trace.issued, "right") - 1
    end = series.times.searchsorted(trace.time + span + trace.cadence / 4, "right") - 1
    is_heard = series.times[end] >= trace.time + 0.75 * span
    asked = trace.ready & np.isfinite(trace.value[:, 0]) & ~beyond[now] & is_heard
    so_far = beyond.cumsum()
    return asked, so_far[end] > so_far[now]


def reliability(trial: Trial) -> Floats:
    """For each tenth of the range: how many chances were given, their sum, and how many came."""
    sums = np.zeros((3, 10))
    for bound in range(len(trial.limits)):
        asked, came = outcomes(trial, bound)
        stated = trial.trace.probability[asked, bound]
        tenth = np.minimum(10 * stated, 9).astype(int)
        sums += [np.bincount(tenth, weights, 10) for weights in (None, stated, came[asked])]
    return sums
