"""Writes out an archive: as a summary for people, or sample by sample."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from monitor.arrays import Floats
from monitor.times import format_duration, iso
from streams.archive.archive import Archive
from streams.archive.cells import text_cell
from streams.archive.infer import cadences_in


def description(archive: Archive) -> str:
    count = len(archive.channels)
    lines = [
        f"{archive.samples:,} samples of {count:,} channel{'s' * (count > 1)}, "
        f"from {iso(archive.start)} to {iso(archive.end)}",
        "",
        *_aligned(_channel_rows(archive)),
        "",
        "Understood:",
        *(f"  {note}" for note in archive.notes),
    ]
    return "".join(_printable(line) + "\n" for line in lines)


def csv_chunks(archive: Archive) -> Iterator[bytes]:
    """Every sample as time,channel,value in UTF-8, which the reader reads back the same."""
    yield b"time,channel,value\n"
    names = pl.Series([text_cell(name) for name in archive.names])
    for batch in archive.batches():
        value = pl.Series(batch.value).cast(pl.String)
        if batch.states:
            value = value.scatter(list(batch.states), list(map(text_cell, batch.states.values())))
        columns = {"time": _iso(batch.time), "channel": names.gather(batch.channel), "value": value}
        yield pl.DataFrame(columns).write_csv(include_header=False).encode()


def _iso(times: Floats) -> pl.Series:
    """`monitor.times.iso` for a column, written once for each instant."""
    is_new = np.append(True, np.diff(times) > 0)
    whole = np.floor(times[is_new])
    micros = whole.astype(np.int64) * 10**6 + np.rint((times[is_new] - whole) * 1e6).astype(
        np.int64
    )
    texts = pl.Series(micros).cast(pl.Datetime("us")).dt.to_string("%Y-%m-%dT%H:%M:%S%.6fZ")
    return texts.str.replace("000Z", "Z", literal=True).gather(np.cumsum(is_new) - 1)


def _channel_rows(archive: Archive) -> list[tuple[str, ...]]:
    lowest, highest = np.full((2, len(archive.channels)), [[np.inf], [-np.inf]])
    for batch in archive.batches():
        is_finite = np.isfinite(batch.value)
        np.minimum.at(lowest, batch.channel[is_finite], batch.value[is_finite])
        np.maximum.at(highest, batch.channel[is_finite], batch.value[is_finite])
    cadences = cadences_in(archive)
    rows = [
        ("channel", "unit", "samples", "cadence", "min", "max", "text", "invalid", "from", "to")
    ]
    for (name, channel), low, high in zip(archive.channels.items(), lowest, highest, strict=True):
        cadence = cadences[name]
        rows.append(
            (
                name,
                channel.unit,
                f"{channel.samples:,}",
                format_duration(cadence) if cadence else "",
                f"{low:.6g}" if low <= high else "",
                f"{high:.6g}" if low <= high else "",
                f"{channel.states:,}" if channel.states else "",
                f"{channel.invalid:,}" if channel.invalid else "",
                iso(channel.start)[:16],
                iso(channel.end)[:16],
            )
        )
    return rows  # type: ignore[return-value]


def _aligned(rows: list[tuple[str, ...]]) -> list[str]:
    """A table without its empty columns."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns, strict=True)]


def _printable(line: str) -> str:
    """A file's text must not be able to drive the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)
