"""Warnings and probabilities on every real mission, beside the baselines.

Each mission is run with weights that were fitted without its spacecraft.
"""

import argparse
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks import forecast_weights, trend_weights
from benchmarks.forecasts import Table, figures, show
from monitor.core.arrays import Floats
from monitor.core.times import roughly
from monitor.engine import compile_kernels
from monitor.engine.state.shapes import Sizes
from monitor.engine.steps.scratch import scratch_buffers_for
from monitor.mission import Mission
from streams.offline.backtest.episodes import Score, at_equal_lead
from tests.support.baselines import line_waits, line_warnings
from tests.support.missions import MISSIONS, SLOW_FALLS, WITH_PREDICT
from tests.support.trials import (
    Trial,
    baseline_scores,
    reliability,
    run_trial,
    trial_limits,
    warning_score,
)

HYSTERESIS = 0.05  # in deviations of the channel
LINE_SCALES = (1, 2, 4, 8, 16, 32)  # times the fall's own time scale
FEWEST_STATED = 500  # probabilities in a tenth, for one mission's gap there to be quoted


def row(label: str, score: Score) -> list[str]:
    shares = (f"{share or 0:.0%}" for share in (score.share_warned, score.share_true))
    lead = roughly(score.median_lead_seconds or 0)
    return [label, str(score.episodes), *shares, str(score.mistakes), lead]


def total(scores: Iterable[Score]) -> Score:
    return sum(scores, Score())


def offset_row(trials: list[Trial], lead: float) -> list[str]:
    each = [baseline_scores(trial, HYSTERESIS) for trial in trials]
    scores = {ahead: total(one[ahead] for one in each) for ahead in each[0]}
    return row("  offset baseline, at the nearest lead", scores[at_equal_lead(scores, lead) or 36])


def line_rows(trials: list[Trial], lead: float) -> Table:
    """A line through the last day or so, which looks half as far ahead; and longer ones."""

    def scored(trial: Trial, bound: int, scale: int) -> Score:
        times, values, span = trial.series.times, trial.series.values, scale * trial.series.line
        waits = line_waits(times, -values, span, -trial.limits[bound])
        return trial.score(bound, line_warnings(times, waits, span / 2))

    scores = {
        k: total(scored(t, bound, k) for t in trials for bound in (0, 1)) for k in LINE_SCALES
    }
    nearest = at_equal_lead(scores, lead) or 1
    return [
        row(f"  a line through {roughly(scale * trials[0].series.line)}", scores[scale])
        for scale in sorted({1, nearest})
    ]


def run(near: dict[str, Floats], far: dict[str, Floats], mission: str) -> tuple[Table, Floats]:
    """Its rows, and the sums behind its reliability."""
    weights = forecast_weights.fit(near, without=mission)
    prepare = forecast_weights.starting_from(weights, mission in WITH_PREDICT)
    scratch_buffers_for(Sizes.of(Mission().defaults)).work["weights"] = trend_weights.fit(
        far, mission
    )
    channels = MISSIONS[mission]()
    trials = [run_trial(s, limits, prepare=prepare) for s in channels for limits in trial_limits(s)]
    notices = total(map(warning_score, trials))
    warnings = total(warning_score(trial, "predicted_crossing") for trial in trials)
    rows, sums = [row(mission, notices), row("  warnings alone", warnings)], np.zeros((3, 10))
    if not channels[0].apart:
        stated, expected, came = sums = np.sum([reliability(trial) for trial in trials], axis=0)
        gaps = abs(came - expected) / np.maximum(stated, 1)
        rows[0] += figures([gaps[stated >= FEWEST_STATED].max()])
    if mission in WITH_PREDICT:
        rows.append(offset_row(trials, warnings.median_lead_steps or 0))
    if mission in SLOW_FALLS:
        rows += line_rows(trials, notices.median_lead_steps or 0)
    return rows, sums


def main(missions: list[str]) -> None:
    compile_kernels()
    with ProcessPoolExecutor(2) as pool:
        near, far = pool.submit(forecast_weights.gather), pool.submit(trend_weights.gather)
        results = list(pool.map(partial(run, near.result(), far.result()), missions))
    heading = ["", "episodes", "warned", "true", "mistakes", "lead", "worst gap"]
    rows = [each for found, _ in results for each in found]
    show(
        "Trends and warnings. Silence makes as many mistakes as there are episodes",
        [heading, *rows],
    )
    stated, expected, came = np.sum([sums for _, sums in results], axis=0)
    rates = zip(stated, expected / stated, came / stated, strict=True)
    rows = [[f"{n:,.0f} probabilities", *figures(pair)] for n, *pair in rates]
    show("Each tenth of the range, over all steady missions", [["", "stated", "observed"], *rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", nargs="*", default=list(MISSIONS))
    main(parser.parse_args().missions)
