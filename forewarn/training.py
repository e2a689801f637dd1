"""`forewarn train` and `forewarn predict`, from data frames."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from forewarn.given import as_datetimes, mission_in, parts_in
from monitor.core.errors import ForewarnError
from monitor.mission import Mission
from streams.archive.options import ReadOptions
from streams.archive.reader import open_any
from streams.offline.train.jobs import jobs_for
from streams.storage.element_file import load_elements
from streams.storage.models import save_models


def train(
    telemetry: Any,
    mission: Mission | Path | str,
    models: Path | str | None = None,
    *,
    predict: Any = None,
    plan: Any = None,
    tle: Path | str | None = None,
) -> dict[str, bytes]:
    """Fit the models that the mission asks for, and with a `plan`, one that predicts from plans.

    `telemetry`, `predict` and `plan` are data frames or paths. The result is what `models=` takes
    elsewhere, and is also saved in the folder `models`, if that is given.
    """
    reading, trained = ReadOptions(), dict[str, bytes]()
    archive = replace(open_any(telemetry, reading), elements=load_elements(tle))
    predicts = None if predict is None else open_any(predict, reading.loosened())
    with TemporaryDirectory() as scratch:
        folder = Path(models or scratch)
        jobs = jobs_for(mission_in(mission), archive, predicts, parts_in(plan), folder, reading)
        save_models(folder, {})
        for job in jobs:
            save_models(folder, own := job.run(lambda _: None))
            trained |= own
    return trained


def predict(
    plan: Any,
    mission: Mission | Path | str,
    models: Mapping[str, bytes] | Path | str,
    *,
    tle: Path | str | None = None,
) -> pl.DataFrame:
    """What the models of `train` expect under a plan: `time`, and a column for each channel."""
    from streams.offline.plan.predicting import predict_plan

    if plan is None and tle is None:
        raise ForewarnError("give a plan, or element sets as `tle`")
    sets = load_elements(tle)
    curves = predict_plan(mission_in(mission), models, parts_in(plan), ReadOptions(), sets)
    columns = {"time": curves[0].times} | {each.channel: each.values for each in curves}
    return pl.DataFrame(columns, nan_to_null=True).with_columns(as_datetimes("time"))
