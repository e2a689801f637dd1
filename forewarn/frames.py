"""A backtest from data frames to data frames."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from forewarn.given import as_datetimes, mission_in
from forewarn.results import BacktestResult
from monitor.core.errors import ForewarnError
from monitor.core.outputs import Output
from monitor.engine import Engine
from monitor.mission import Mission
from streams.archive.options import ReadOptions
from streams.archive.reader import open_any
from streams.offline.backtest.contacts import Window, contacts_of, read_contacts
from streams.offline.backtest.files import FORECAST_COLUMNS, Folder, forecast_table
from streams.offline.backtest.issued import issues_in, with_issued
from streams.offline.backtest.options import Options, mission_for, steps_for
from streams.offline.backtest.run import Watcher, run_backtest
from streams.runtime.compiling import prepare
from streams.runtime.forecasters import Forecasters
from streams.storage.element_file import load_elements
from streams.storage.models import load_models


def backtest(
    telemetry: Any,
    mission: Mission | Path | str | None = None,
    *,
    predict: Any = None,
    steps: Sequence[int] | None = None,
    method: str = "blend",
    models: Path | str | Mapping[str, bytes] | None = None,
    out: Path | str | None = None,
    contacts: Any = None,
    dumps: bool = True,
    received_column: str | None = None,
    tle: Path | str | None = None,
    plan: Any = None,
    baselines: Sequence[str] = (),
    source: str = "backtest",
) -> BacktestResult:
    """Forecast telemetry as if it were live, and score the result.

    `telemetry` and `predict` are each a polars or pandas data frame, or a file's path. With
    `out`, the files of `forewarn backtest` are written there too. `plan` is for the plan model in
    `models`. It and `predict` may each be a dict by time of issue, so that none is seen early.

    `contacts` is a file, a frame with the columns start and end, or pairs of times. Samples then
    arrive live within them and, unless `dumps` is false, the rest early in the next. Or they
    arrive in the order of `received_column`. `tle` is a file of element sets.
    """
    stated = None if mission is None else mission_in(mission).for_source(source)
    options = Options(
        *(steps, method, load_models(models), source),
        contacts=_windows(contacts),
        dumps=dumps,
        baselines=[baselines] if isinstance(baselines, str) else baselines,
        forecasters=Forecasters(stated or Mission()),
    )
    archive = open_any(telemetry, ReadOptions(received_column=received_column))
    archive = replace(archive, elements=load_elements(tle))
    mission = stated or mission_for(archive, steps)
    issues = issues_in(predict), issues_in(plan)
    archive, predicts = with_issued(archive, mission, *issues, ReadOptions())
    options.check(mission, archive)
    scored, tables = steps_for(mission, steps), []

    def keep(engine: Engine, output: Output) -> None:
        if output.trace and len(output.trace.time):
            tables.append(forecast_table(output.trace, engine.channels, scored))

    prepare(mission, options.models)
    with ExitStack() as stack:
        folder = stack.enter_context(Folder(Path(out), scored)) if out else None
        watchers: list[Watcher] = [keep, folder.add] if folder else [keep]
        result = run_backtest(archive, predicts, mission, options, watchers)
        if folder:
            folder.finish(result)
    forecasts = pl.concat(tables) if tables else pl.DataFrame(schema=FORECAST_COLUMNS)
    forecasts = forecasts.with_columns(as_datetimes("issued", "time"))
    return BacktestResult(result.summary, result.alerts, forecasts, result)


def _windows(contacts: Any) -> list[Window] | None:
    if isinstance(contacts, str | PathLike):
        return read_contacts(Path(contacts), ReadOptions())
    if hasattr(contacts, "columns"):
        if not {"start", "end"} <= set(contacts.columns):
            raise ForewarnError("contacts: a data frame needs the columns start and end")
        return contacts_of(zip(contacts["start"], contacts["end"], strict=True))
    return None if contacts is None else contacts_of(contacts)
