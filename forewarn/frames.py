"""A backtest from data frames to data frames."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from monitor.core.alert import Alert
from monitor.core.outputs import Output
from monitor.engine import Engine
from monitor.mission import Mission
from streams.archive.archive import Archive
from streams.archive.options import ReadOptions
from streams.archive.reader import archive_of, open_archive, open_predicts
from streams.offline.backtest.files import FORECAST_COLUMNS, Folder, as_datetime, forecast_table
from streams.offline.backtest.run import Options, Watcher, mission_for, run_backtest, steps_for
from streams.offline.backtest.summary import Summary
from streams.runtime.compiling import prepare
from streams.storage.models import load_models


@dataclass(frozen=True)
class BacktestResult:
    summary: Summary  # as in summary.json
    alerts: list[Alert]
    forecasts: pl.DataFrame  # as in forecasts.csv, with times as UTC datetimes


def backtest(
    telemetry: Any,
    mission: Mission | None = None,
    *,
    predict: Any = None,
    steps: Sequence[int] | None = None,
    method: str = "blend",
    models: Path | str | None = None,
    out: Path | str | None = None,
) -> BacktestResult:
    """Forecast telemetry as if it were live, and score the result.

    `telemetry` and `predict` are each a polars or pandas data frame, or a file's path. With
    `out`, the files of `forewarn backtest` are written there too.
    """
    options = Options(steps, method, load_models(models))
    archive = _archive(telemetry)
    is_file = predict is None or isinstance(predict, str | PathLike)
    predicts = (
        open_predicts(predict and Path(predict), ReadOptions()) if is_file else _archive(predict)
    )
    mission = mission or mission_for(archive, steps)
    options.check(mission)
    scored, tables = steps_for(mission, steps), []

    def keep(engine: Engine, output: Output) -> None:
        if output.trace:
            tables.append(forecast_table(output.trace, engine.channels, scored))

    prepare(mission, options.models)
    with ExitStack() as stack:
        folder = stack.enter_context(Folder(Path(out), scored)) if out else None
        watchers: list[Watcher] = [keep, folder.add] if folder else [keep]
        result = run_backtest(archive, predicts, mission, options, watchers)
        if folder:
            folder.finish(result)
    forecasts = pl.concat(tables) if tables else pl.DataFrame(schema=FORECAST_COLUMNS)
    times = {name: as_datetime(forecasts[name].cast(pl.Float64)) for name in ("issued", "time")}
    return BacktestResult(result.summary, result.alerts, forecasts.with_columns(**times))


def _archive(given: Any) -> Archive:
    if isinstance(given, str | PathLike):
        return open_archive([Path(given)], ReadOptions())
    return archive_of(given, ReadOptions())
