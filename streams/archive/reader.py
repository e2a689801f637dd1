"""Opens users' files, or a data frame, as an archive."""

import gzip
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from streams.archive.archive import Archive
from streams.archive.collector import Collector, Series
from streams.archive.options import ReadOptions
from streams.archive.store import Samples
from streams.archive.timetext import match_time, parse_time, unix_seconds


def open_archive(paths: Iterable[Path | str], options: ReadOptions | None = None) -> Archive:
    collector = Collector()
    for path in map(Path, paths):
        data = path.read_bytes()
        data = gzip.decompress(data) if path.suffix == ".gz" else data
        has_header = not match_time(data[:200].decode().split(",")[0])
        frame = pl.read_csv(data, has_header=has_header, infer_schema_length=None)
        if not has_header:
            frame = frame.rename({frame.columns[1]: path.name.split(".")[0]})
        _add(collector, frame)
    return collector.finish()


def open_predicts(path: Path | str | None, options: ReadOptions | None = None) -> Archive | None:
    return None if path is None else open_archive([path], (options or ReadOptions()).loosened())


def archive_of(frame: Any, options: ReadOptions | None = None) -> Archive:
    collector = Collector()
    _add(collector, pl.DataFrame({name: list(frame[name]) for name in frame.columns}))
    return collector.finish()


def _add(collector: Collector, frame: pl.DataFrame) -> None:
    stamps = frame.to_series(0)
    times = np.array(
        [unix_seconds(t) if stamps.dtype.is_numeric() else parse_time(str(t)) for t in stamps]
    )
    for column in frame.get_columns()[1:]:
        rows = column.is_not_null().to_numpy()
        column = column.drop_nulls()
        number = collector.channel(Series(column.name), "", "")
        states = [collector.state(v) if isinstance(v, str) else -1 for v in column]
        values = column.cast(pl.Float64, strict=False).to_numpy()
        collector.add(
            Samples(
                times[rows],
                values,
                np.full(len(values), number, np.int32),
                np.array(states, np.int32),
            )
        )
