"""The Mars Express Power Challenge, from ESA's layout of files to an hourly submission."""

import time
from pathlib import Path

import numpy as np
import polars as pl
from msgspec.structs import replace

from monitor.core.arrays import Floats
from monitor.core.timeline import Series, Timeline, within
from monitor.mission.plan import ContextSettings
from monitor.plan.assessment import averaged_rmse
from monitor.plan.grid import PlanGrid
from monitor.plan.model import PlanModel
from monitor.plan.training import train_model
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive
from streams.offline.plan.reading import read_plan, series_of

HOUR, STEP = 3600.0, 900.0
PAPER = ContextSettings(preset="paper", trees=50, holdout=0)
PAPER_INPUTS = ("sa", "sx", "sy", "sz", "solarconstantmars", "dmop", "ftl", "evtf")


def read_inputs(*folders: Path) -> Timeline:
    return read_plan(folders, ReadOptions()).only(PAPER_INPUTS)


def read_power(folder: Path) -> dict[str, Series]:
    archive = open_archive(sorted(folder.glob("power--*")))
    return series_of(archive, archive.names)


def hours_of(plan: Timeline) -> PlanGrid:
    spans = plan.coverage(PAPER.max_gap)
    return PlanGrid(
        np.arange(spans.min() // HOUR, np.ceil(spans.max() / HOUR), dtype=np.int64), HOUR
    )


def hourly_predictions(model: PlanModel, plan: Timeline, hours: PlanGrid) -> Floats:
    """By hour and line. Where the plan is silent, the nearest hours fill in."""
    minutes = (hours.starts[:, None] + np.arange(30, HOUR, 60)).ravel()
    minutes_known = minutes[within(model.coverage(plan), minutes)]
    curves = model.predict(plan, minutes_known).values()
    return np.column_stack(
        [np.interp(minutes, minutes_known, curve).reshape(-1, 60).mean(axis=1) for curve in curves]
    )


def challenge(folder: Path, submission: Path, settings: ContextSettings = PAPER) -> None:
    """The paper's best method. ESA gives no power for the test year, so the third year scores."""
    flown, power = read_inputs(folder / "train_set"), read_power(folder / "train_set")
    settings = replace(settings, holdout=1 / 3)
    model, assessment = train_model(flown, power, settings, STEP, clock=time.monotonic)
    print(f"Trained in {sum(assessment.seconds.values()):.0f} s")
    if holdout := assessment.holdout:
        for method in holdout.predicted:
            error = averaged_rmse(holdout.rmse(method))
            print(f"  {method}: averaged RMSE {error:.4f} on 15-minute steps of the last third")
    plan = read_inputs(folder / "test_set")
    hours = hours_of(plan)
    predicted = pl.DataFrame(hourly_predictions(model, plan, hours), model.channels, orient="row")
    predicted.insert_column(0, pl.Series("ut_ms", hours.numbers * 3_600_000)).write_csv(submission)
    print(f"Wrote the hourly means of the test year to {submission}")
