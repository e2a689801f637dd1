"""Opens users' files, or a data frame, as an archive."""

from collections.abc import Iterable, Iterator
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.archive.archive import Archive
from streams.archive.collector import Collector
from streams.archive.columns.listing import listing_of
from streams.archive.columns.rows import RowReader
from streams.archive.columns.sides import side_by_side
from streams.archive.findings import Findings
from streams.archive.formats.delimited import delimited_table
from streams.archive.formats.influx import influx_tables, is_influx
from streams.archive.formats.packets import PacketReader
from streams.archive.formats.records import is_json, json_tables
from streams.archive.formats.text import text_blocks
from streams.archive.formats.typed import frame_table, parquet_tables, workbook_tables
from streams.archive.formats.unpacking import InputFile, files_in, reading
from streams.archive.options import ReadOptions
from streams.archive.table import NoTableError, Table


def open_archive(
    paths: Iterable[Path | str] | Path | str, options: ReadOptions | None = None
) -> Archive:
    """That of one source."""
    return _only(open_sources(paths, options or ReadOptions()))


def _only(archives: dict[str, Archive]) -> Archive:
    if len(archives) > 1:
        raise ForewarnError(f"there are the sources {listed(archives)}; choose one with --source")
    return next(iter(archives.values()))


def open_sources(
    paths: Iterable[Path | str] | Path | str, options: ReadOptions
) -> dict[str, Archive]:
    """Read files, folders and zip archives through, so that any fault shows before work starts."""
    if options.xtce and options.source_column:
        raise ForewarnError("--source-column does not go with --xtce: packets have no columns")
    given = [Path(paths)] if isinstance(paths, Path | str) else [Path(path) for path in paths]
    unreadable: dict[str, ForewarnError] = {}
    is_spoilt = _read_files(given, options, collector := Collector(options), unreadable)
    if (by_file := collector.namesakes.names()) or is_spoilt:
        collector = Collector(options)
        collector.by_file = by_file
        _read_files(given, options, collector, unreadable)
    for error in unreadable.values():
        collector.findings.warn("left out a file", str(error))
    return collector.finish(", ".join(map(str, given)))


def _read_files(
    given: list[Path],
    options: ReadOptions,
    collector: Collector,
    unreadable: dict[str, ForewarnError],
) -> bool:
    """One empty day among many, or one damaged file in a folder, need not stop the rest.

    Says whether a file that is now `unreadable` had already given samples.
    """
    packets = PacketReader(options.xtce, options, collector) if options.xtce else None
    is_spoilt, read, faults = False, 0, []
    for file in chain.from_iterable(map(files_in, given)):
        before = collector.progress
        try:
            if file.place not in unreadable:
                _read_file(file, packets, options, collector)
                read += 1
        except ForewarnError as error:
            is_empty = isinstance(error, NoTableError) and collector.progress == before
            if not file.is_member and not (is_empty and len(given) > 1):
                raise
            unreadable[file.place] = error
            faults += [] if is_empty else [error]
            is_spoilt |= collector.progress != before
    if len(faults) > read:  # more likely a flag is lacking
        raise faults[0]
    return is_spoilt


def _read_file(
    file: InputFile, packets: PacketReader | None, options: ReadOptions, collector: Collector
) -> None:
    before = collector.progress
    with reading(file.place):
        if packets:
            packets.read(file)
        else:
            for table in _tables(file, options, collector.findings):
                _read(table, options, collector)
    if collector.progress == before:
        causes = [w for w in collector.findings.warnings if file.place in w]
        hint = f" ({causes[0]})" if causes else ""
        raise NoTableError(f"{file.place}: it holds no samples{hint}")


def open_predicts(path: Path | str | None, options: ReadOptions | None = None) -> Archive | None:
    return None if path is None else open_archive(path, (options or ReadOptions()).loosened())


def archive_of(frame: Any, options: ReadOptions | None = None) -> Archive:
    """A polars or pandas data frame as an archive. A pandas index may hold the times."""
    options = options or ReadOptions()
    collector = Collector(options)
    table = frame_table(frame, collector.findings)
    _read(table, options, collector)
    return _only(collector.finish(table.place))


def open_any(given: Any, options: ReadOptions) -> Archive:
    """A path, or a data frame."""
    if isinstance(given, str | PathLike):
        return open_archive([Path(given)], options)
    return archive_of(given, options)


def read_table(given: Any, options: ReadOptions | None = None) -> tuple[pl.DataFrame, list[str]]:
    """A file's or data frame's own columns, for lists of events, and the names of its time columns.

    Time columns come first, as Unix seconds. The others are stripped text, or null.
    """
    options = options or ReadOptions()
    findings = Findings(options.skip_bad_rows)
    if isinstance(given, Path):
        tables = (table for file in files_in(given) for table in _tables(file, options, findings))
        listings = [listing_of(table, options) for table in tables]
    else:
        listings = [listing_of(frame_table(given, findings), options)]
    if not listings:
        raise ForewarnError(f"{given}: it holds no table")
    findings.log_warnings()
    return pl.concat([frame for frame, _ in listings], how="diagonal_relaxed"), listings[0][1]


def _read(table: Table, options: ReadOptions, collector: Collector) -> None:
    if table.sample.height:
        is_whole = options.time_column or options.received_column or options.source_column
        for part in [table] if is_whole else side_by_side(table):
            try:
                RowReader(part, options, collector).read()
            except NoTableError as error:
                if not table.has_siblings:
                    raise
                collector.findings.warn("left out a sheet", str(error))


def _tables(file: InputFile, options: ReadOptions, findings: Findings) -> Iterator[Table]:
    if file.kind == "parquet":
        yield from parquet_tables(file, findings)
    elif file.kind == "workbook":
        yield from workbook_tables(file, options, findings)
    else:
        blocks = text_blocks(file, options.encoding, findings)
        head = next(blocks, b"")
        if not head.strip():
            raise NoTableError(f"{file.place}: the file is empty")
        if is_json(head):
            yield from json_tables(file, head, blocks, findings)
        elif is_influx(head):
            yield from influx_tables(file, chain([head], blocks), findings)
        else:
            yield delimited_table(file, head, options, findings)
