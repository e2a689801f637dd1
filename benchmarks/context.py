"""A predict learned from Chandra's plan, beside the mission's own physics model.

python -m benchmarks.context [july] [validation]
"""

import sys
import time
from collections.abc import Mapping

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.mission.plan import ContextSettings
from monitor.plan.training import train_model
from streams.archive.archive import Archive
from streams.archive.options import ReadOptions
from streams.archive.reader import archive_of
from streams.offline.backtest.options import Options
from streams.offline.backtest.run import run_backtest
from streams.offline.plan.reading import read_plan
from streams.storage.mission_file import load_mission
from tests.support.chandra_plan import CADENCE, CHANDRA, JUNE, Curves, learned, read, values_at

MODELS = {
    "default": ContextSettings(),
    "without season": ContextSettings(season=False),
    "lag model alone": ContextSettings(methods=()),
    "boosting alone": ContextSettings(lag_model=False),
}


def print_errors(times: Floats, predicts: Mapping[str, Curves]) -> None:
    actual = values_at("telemetry", times)

    def rmse(curves: Curves) -> Floats:
        return np.sqrt([np.mean((curves[name] - actual[name]) ** 2) for name in actual])

    physics = rmse(values_at("predict", times))
    print(f"  {'':18}" + "".join(f"{name:>14}" for name in actual) + "  geometric mean")
    print(f"  {'physics model':18}" + "".join(f"{error:14.2f}" for error in physics))
    for name, curves in predicts.items():
        ratios = rmse(curves) / physics
        cells = "".join(f"{r * p:7.2f} ({r:.2f})" for r, p in zip(ratios, physics, strict=True))
        print(f"  {name:18}{cells}{np.exp(np.log(ratios).mean()):16.2f}")


def as_archive(times: Floats, curves: Curves) -> Archive:
    return archive_of(pl.DataFrame({"time": times, **curves}))


def print_warnings(times: Floats, predicts: Mapping[str, Curves | None]) -> None:
    mission = load_mission(CHANDRA / "mission.toml")
    telemetry = as_archive(times, values_at("telemetry", times))
    for name, curves in predicts.items():
        archive = as_archive(times, curves) if curves else None
        summary = run_backtest(telemetry, archive, mission, Options(steps=(12, 36))).summary
        score = summary.warnings
        errors = np.array([c.rmse["forecast"] for c in summary.channels.values()], np.float64)
        near, far = np.exp(np.log(errors).mean(axis=0))
        print(
            f"  {name:18}{score.warned} of {score.crossings} crossings warned, "
            f"{score.true} of {score.warnings} warnings true, "
            f"median lead {(score.median_lead_seconds or 0) / 60:.0f} min, "
            f"forecast RMSE {near:.2f} at 12 steps and {far:.2f} at 36"
        )


def july() -> None:
    times = read("telemetry")["1dpamzt"].between(JUNE, np.inf).times
    predicts = {}
    for name, settings in MODELS.items():
        started = time.process_time()
        predicts[name] = learned(settings, JUNE, times)
        print(f"{name}: read, trained and predicted in {time.process_time() - started:.1f} s CPU")
    # Not a test: it shows how much of July these inputs could explain at all.
    plan = read_plan([CHANDRA / "context.csv.gz"], ReadOptions())
    model, _ = train_model(plan, read("telemetry"), ContextSettings(holdout=0), CADENCE)
    predicts["fitted to July too"] = model.predict(plan, times)
    print("Trained on February to April, tested on July: RMSE in degC (over the physics model's)")
    print_errors(times, predicts)
    print("Live warnings in July")
    physics = values_at("predict", times)
    print_warnings(
        times, {"no predict": None, "learned": predicts["default"], "physics model": physics}
    )


def validation() -> None:
    print("Inside February to April: each of the last three fifths, trained on all before it")
    fifths = np.array_split(read("telemetry")["1dpamzt"].between(0, JUNE).times, 5)[2:]
    predicts = {}
    for name, settings in MODELS.items():
        parts = [learned(settings, times[0], times) for times in fifths]
        predicts[name] = {c: np.concatenate([part[c] for part in parts]) for c in parts[0]}
    print_errors(np.concatenate(fifths), predicts)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("validation", "july"):
        {"validation": validation, "july": july}[part]()
