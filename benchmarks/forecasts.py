"""Accuracy and warnings with default settings, beside the baselines."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.mission import Mission, parse_mission
from streams.archive.archive import Archive
from streams.archive.options import ReadOptions
from streams.archive.reader import archive_of, open_archive, open_predicts
from streams.offline.backtest.crossings import warning_score
from streams.offline.backtest.digest import figures, score_rows
from streams.offline.backtest.episodes import (
    Score,
    at_equal_lead,
    baseline_warnings,
    episodes_of,
    predicted_rise,
    score,
)
from streams.offline.backtest.options import Options
from streams.offline.backtest.run import Backtest, run_backtest
from streams.offline.backtest.summary import WarningScore
from streams.storage.mission_file import load_mission
from tests.support.data import FLIGHT_DATA

HYSTERESIS = 0.5  # degC


def show(rows: Iterable[list[str]]) -> None:
    for label, *cells in rows:
        print(f"  {label:<34}" + "".join(f"{cell:>9}" for cell in cells))


def offset_warnings(result: Backtest, mission: Mission, predicts: Archive, lead: float) -> Score:
    """At the warning limits, looking as far ahead as gives this median lead."""
    scores: dict[int, Score] = defaultdict(Score)
    for name, (predict_times, predict) in predicts.series().items():
        channel, (times, values) = mission.channel(name), result.truth.series(name)
        step = channel.cadence or 0.0
        for sign, limit in ((-1, channel.limits.warning_low), (1, channel.limits.warning_high)):
            if limit is not None:
                horizon = channel.horizon * step
                episodes = episodes_of(times, sign * values > sign * limit, horizon)
                rises = predicted_rise(
                    times, (predict_times, sign * predict), step, channel.horizon
                )
                for ahead, rise in enumerate(rises.T, 1):
                    spans = baseline_warnings(times, sign * values + rise, sign * limit, HYSTERESIS)
                    scores[ahead] += score(episodes, spans, step, horizon)
    return scores[at_equal_lead(scores, lead) or 1]


def warning_row(label: str, score: WarningScore) -> list[str]:
    shares = [score.share_warned, score.share_true]
    counts = [f"{score.warned}/{score.crossings}", f"{score.true}/{score.warnings}"]
    total = sum(share or 0 for share in shares)
    return [label, *counts, *figures(shares, ".1%"), f"{total:.3f}", f"{score.median_lead_steps:g}"]


def chandra() -> None:
    folder = FLIGHT_DATA / "chandra"
    mission = load_mission(folder / "mission.toml")
    telemetry = open_archive([folder / "telemetry.csv.gz"], ReadOptions())
    predicts = open_predicts(folder / "predict.csv.gz", ReadOptions())
    assert predicts
    result = run_backtest(telemetry, predicts, mission, Options())
    summary = result.summary
    print("Chandra: RMSE over the offset baseline's")
    show(score_rows(summary))
    for method in ("adjusted", "regression"):
        alone = run_backtest(telemetry, predicts, mission, Options(method=method)).summary
        show([[f"--method {method}", *figures(alone.ratios["forecast"], ".2f")]])
    show([name, *figures(scored.ratio, ".2f")] for name, scored in summary.channels.items())
    show(
        [f"{name}, inside the band", *figures(s.coverage, ".1%")]
        for name, s in summary.channels.items()
    )
    lead = summary.warnings_by_level["warning"].median_lead_steps or 0
    print("Chandra: warnings at the warning limits")
    show(
        [
            ["", "warned", "true", "warned", "true", "sum", "lead"],
            warning_row("Forewarn", summary.warnings_by_level["warning"]),
            warning_row(
                "Offset baseline, hysteresis",
                warning_score([offset_warnings(result, mission, predicts, lead)]),
            ),
        ]
    )
    print(f"  Brier score: {summary.brier:.4f}; base rate {summary.brier_of_base_rate:.4f}")
    print("Chandra without its predict: RMSE over the last value's")
    show(score_rows(run_backtest(telemetry, None, mission, Options()).summary))


def lasp() -> None:
    telemetry = open_archive([FLIGHT_DATA / "lasp" / "wheel-temperature.csv.gz"], ReadOptions())
    for label, keys in (("with its period", 'period = "101min"'), ("with no period", "")):
        mission = parse_mission(f'[defaults]\ncadence = "10min"\n{keys}')
        summary = run_backtest(telemetry, None, mission, Options()).summary
        overall = np.exp(np.log(np.array(summary.ratios["forecast"], float)).mean())
        print(f"LASP, {label}: RMSE over the last value's, {overall:.3f} over the steps")
        show(score_rows(summary))


def heated(starts: Floats, lengths: Floats, count: int) -> Floats:
    """A simulated box that warms during each activity and cools after it."""
    steps = np.arange(count)[:, None]
    on, off = (np.clip(steps - edge, 0, None) for edge in (starts, starts + lengths))
    return np.asarray(10 + 12 * (np.exp(-off / 15) - np.exp(-on / 15)).sum(axis=1))


def slips() -> None:
    random, count = np.random.default_rng(0), 20_000
    starts = np.cumsum(random.uniform(90, 170, count // 120)).round()
    lengths = random.uniform(20, 60, len(starts)).round()
    times = 1.7e9 + 60.0 * np.arange(count)
    predicts = archive_of(
        pl.DataFrame({"time": times, "box": heated(starts, lengths, count)}), ReadOptions()
    )
    for together in (20, 5, 1):
        slip = np.repeat(random.integers(-15, 16, len(starts)), together)[: len(starts)]
        values = 1.1 * heated(starts + slip, lengths, count) + 2 + random.normal(0, 0.1, count)
        telemetry = archive_of(pl.DataFrame({"time": times, "box": values}), ReadOptions())
        print(f"Simulated activities that slip by up to 15 steps, {together} at a time: RMSE")
        for method in ("adjusted", "blend"):
            for reach in (0, 15):
                mission = parse_mission(f'[defaults]\ncadence = "60s"\nmax_shift = {reach}')
                scored = run_backtest(telemetry, predicts, mission, Options(method=method)).summary
                errors = figures(scored.channels["box"].rmse["forecast"], ".2f")
                show([[f"{method}, max_shift = {reach}", *errors]])


if __name__ == "__main__":
    chandra()
    lasp()
    slips()
