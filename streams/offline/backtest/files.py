"""The folder that a backtest writes."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import msgspec
import numpy as np
import polars as pl

from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.outputs import Output, Trace, joined
from monitor.engine import Engine
from streams.archive.describe import iso_texts
from streams.local import journal
from streams.offline.backtest.chunks import Traces
from streams.offline.backtest.report import render_report
from streams.offline.backtest.run import Backtest
from streams.sinks.library.store import LIBRARY_FILE, Library
from streams.storage.cells import text_cell
from streams.storage.files import write_whole

WRITTEN_ROWS = 20_000  # of the trace, at least
FORECASTS_FILE = "forecasts.csv"
FORECAST_COLUMNS = ("channel", "issued", "step", "time", "value", "low", "high")


def forecast_table(
    trace: Trace,
    names: Sequence[str],
    steps: Sequence[int],
    written: Callable[[Floats], pl.Series] = pl.Series,
) -> pl.DataFrame:
    """A row for each forecast and step. Times are Unix seconds, unless `written` changes them."""
    cells = np.flatnonzero(~np.isnan(trace.value))
    row = cells // len(steps)
    due = trace.time[:, None] + np.asarray(steps) * trace.cadence[:, None]
    columns = (
        pl.Series(names, dtype=pl.String).gather(trace.channel[row]),
        written(trace.issued).gather(row),
        np.tile(steps, len(due))[cells],
        written(due.take(cells)),
        *(curve.take(cells) for curve in (trace.value, trace.low, trace.high)),
    )
    return pl.DataFrame(dict(zip(FORECAST_COLUMNS, columns, strict=True)))


class Folder:
    """Writes forecasts and cycles as they come, and the rest at the end.

    All of it goes to a hidden folder first, so that a run which is cut short spoils no earlier one.
    """

    def __init__(self, path: Path, steps: Sequence[int], forecasts: bool = True) -> None:
        self._path, self._steps, self._wants_forecasts = path, steps, forecasts
        self._open, self._waiting = ExitStack(), Traces(WRITTEN_ROWS)
        self._names: Sequence[str] = ()
        self._partial = path / ".partial"
        self._library: Library | None = None

    def __enter__(self) -> Self:
        if (self._path / journal.FILE_NAME).exists():
            raise ForewarnError(
                f"{self._path} is the data folder of `forewarn run`, whose pattern library a "
                "backtest would replace; choose another folder"
            )
        shutil.rmtree(self._partial, ignore_errors=True)
        self._partial.mkdir(parents=True)
        if self._wants_forecasts:
            self._forecasts = self._open.enter_context((self._partial / FORECASTS_FILE).open("wb"))
            self._forecasts.write(",".join(FORECAST_COLUMNS).encode() + b"\n")
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()
        shutil.rmtree(self._partial, ignore_errors=True)

    def add(self, engine: Engine, output: Output) -> None:
        self._names = engine.channels
        if output.trace and self._wants_forecasts and self._waiting.add(output.trace):
            self._write_forecasts()
        if output.records:
            if self._library is None:
                self._library = self._open.enter_context(Library(self._partial / LIBRARY_FILE))
            self._library.add(engine.source, output.records)

    def _write_forecasts(self) -> None:
        if parts := self._waiting.take():
            names = [text_cell(name) for name in self._names]
            table = forecast_table(joined(parts), names, self._steps, iso_texts)
            table.write_csv(self._forecasts, include_header=False)

    def finish(self, backtest: Backtest) -> None:
        self._write_forecasts()
        write_alerts(self._partial, backtest.alerts)
        summary = msgspec.json.format(msgspec.json.encode(backtest.summary))
        (self._partial / "summary.json").write_bytes(summary + b"\n")
        (self._partial / "report.html").write_text(render_report(backtest, self._library), "utf-8")
        self._open.close()
        for name in LIBRARY_FILE, FORECASTS_FILE:  # an earlier backtest's would pass for this one's
            (self._path / name).unlink(missing_ok=True)
        for file in self._partial.iterdir():
            file.replace(self._path / file.name)


def write_alerts(folder: Path, alerts: Iterable[Alert]) -> None:
    write_whole(folder / "alerts.jsonl", msgspec.json.Encoder().encode_lines(alerts))
