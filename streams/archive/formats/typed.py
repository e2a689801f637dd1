"""Tables whose cells have types already: Parquet, workbooks and data frames."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import polars as pl
import polars.selectors as cs

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.archive.findings import Findings
from streams.archive.formats.heading import find_heading
from streams.archive.formats.sizes import whole
from streams.archive.formats.unpacking import InputFile, on_disk
from streams.archive.names import distinct
from streams.archive.options import ReadOptions
from streams.archive.table import NoTableError, Table, numbered, rows_at_once

_FRAME = "the data frame"
_FIRST_ROWS = 1000


def parquet_tables(file: InputFile, findings: Findings) -> Iterator[Table]:
    findings.note(file.place, "Parquet")
    with on_disk(file) as path:
        scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        yield _lazy_table(scan, file.place, file.stem, findings)


def frame_table(frame: Any, findings: Findings) -> Table:
    """A polars frame, eager or lazy, or a pandas frame or series."""
    if hasattr(frame, "reset_index"):
        frame = _from_pandas(frame)
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise ForewarnError(f"expected a polars or pandas data frame, not {type(frame).__name__}")
    return _lazy_table(frame.lazy(), _FRAME, "value", findings)


def _lazy_table(scan: pl.LazyFrame, place: str, stem: str, findings: Findings) -> Table:
    def frames(_: Collection[int]) -> Iterator[pl.DataFrame]:
        row = 1
        try:
            for frame in scan.collect_batches(chunk_size=rows_at_once(sample.width)):
                yield numbered(frame.get_columns(), row)
                row += frame.height
        except (pl.exceptions.PolarsError, OSError) as error:
            raise _unreadable(place, error) from None

    try:
        scan = _plain_columns(scan, place, findings)
        sample = scan.head(_FIRST_ROWS).collect()
    except (pl.exceptions.PolarsError, OSError) as error:
        raise _unreadable(place, error) from None
    if sample.is_empty():
        raise NoTableError(f"{place}: it has no rows")
    header = [name.replace("__index_level_0__", "") for name in sample.columns]  # from pandas
    return Table(place, stem, header, numbered(sample.get_columns(), 1), findings, frames)


def _plain_columns(scan: pl.LazyFrame, place: str, findings: Findings) -> pl.LazyFrame:
    """Only times, numbers and text."""
    while structs := scan.select(cs.struct()).collect_schema().names():
        scan = scan.unnest(structs, separator=".")
    unfit = cs.nested() | cs.binary() | cs.object()
    if names := scan.select(unfit).collect_schema().names():
        findings.warn(place, f"left out {listed(names)}: neither numbers nor text")
    return scan.drop(unfit).with_columns(
        (cs.duration().dt.total_microseconds() / 1e6).name.keep(),
        (cs.boolean() | cs.decimal()).cast(pl.Float64),
        (cs.categorical() | cs.enum() | cs.date() | cs.by_dtype(pl.Null)).cast(pl.String),
        cs.time().dt.to_string("%H:%M:%S%.f"),
    )


def _unreadable(place: str, error: Exception) -> ForewarnError:
    return ForewarnError(f"cannot read {place}: {str(error).partition(chr(10))[0]}")


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, since polars's own conversion needs pyarrow. NaN means no sample."""
    frame = frame.to_frame(frame.name or "value") if frame.ndim == 1 else frame
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for name, (_, cells) in zip(
        distinct(list(map(str, frame.columns))), frame.items(), strict=True
    ):
        if getattr(cells.dtype, "tz", None):
            instants = pl.Series(name, cells.to_numpy("datetime64[ns]"))
            columns.append(instants.dt.replace_time_zone("UTC"))
        elif cells.dtype.kind in "Mm":
            columns.append(pl.Series(name, cells.to_numpy(f"{cells.dtype.kind}8[us]")))
        elif cells.dtype.kind in "iu" and not cells.hasnans:
            columns.append(pl.Series(name, cells.to_numpy()))
        elif cells.dtype.kind in "fiub":
            numbers = cells.to_numpy("float64", na_value=float("nan"))
            columns.append(pl.Series(name, numbers, nan_to_null=True))
        else:
            texts = [None if gap else str(c) for c, gap in zip(cells, cells.isna(), strict=True)]
            columns.append(pl.Series(name, texts, pl.String))
    return pl.DataFrame(columns)


def workbook_tables(file: InputFile, options: ReadOptions, findings: Findings) -> Iterator[Table]:
    """A table for each sheet that holds one."""
    import fastexcel

    with file.open() as stream:
        data = whole(file.place, iter(partial(stream.read, 1 << 22), b""))
    try:
        book = fastexcel.read_excel(data)
        names = [name for name in book.sheet_names if name == options.sheet]
        if options.sheet and not names and not options.loose:
            sheets = listed(book.sheet_names)
            raise ForewarnError(f"{file.place}: --sheet {options.sheet}: there are only {sheets}")
        sheets_read = {name: _cells(book, name) for name in names or book.sheet_names}
    except fastexcel.FastExcelError as error:
        raise _unreadable(file.place, error) from None
    filled = {name: cells for name, cells in sheets_read.items() if not cells.is_empty()}
    for name, cells in filled.items():
        place = f"{file.place}, sheet {name}"
        rows = [[(cell or "").strip() for cell in row] for row in cells.head(_FIRST_ROWS).rows()]
        try:
            heading = find_heading(rows, place, options, findings)
        except NoTableError:
            findings.warn(place, "left out: found no rows with a time and a value")
            continue
        frame = numbered(cells[heading.start :].get_columns(), heading.start + 1)
        frame = frame.filter(~pl.first().str.contains(r"^(#\s|//)").fill_null(False))
        stem = name if len(filled) > 1 else file.stem
        yield Table(
            place,
            stem,
            heading.header,
            frame,
            findings,
            units=heading.units,
            origin="workbook",
            has_siblings=len(filled) > 1,
        )


def _cells(book: Any, sheet: str) -> pl.DataFrame:
    """Every cell as text. fastexcel rounds numbers that it makes text, so they are read twice."""
    texts, numbers = (
        book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype).to_polars()
        for dtype in ("string", "float")
    )
    columns = []
    for text, number in zip(texts, numbers, strict=True):
        is_rounded = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
        exact = number.cast(pl.String).zip_with(is_rounded, text)
        columns.append(exact.str.replace(r"^1899-12-3[01] ", ""))  # a time of day is on day zero
    return pl.DataFrame(columns)
