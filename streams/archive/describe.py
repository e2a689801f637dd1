"""Writes out an archive: as a summary for people, or sample by sample."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.core.text import aligned, printable
from monitor.core.times import format_duration, iso
from streams.archive.archive import Archive
from streams.archive.infer import UNSIGNED, cadences_in, opening_series, unsigned_turn
from streams.storage.cells import text_cell

_LOOKED_AT = 50_000  # samples of each channel


def description(archives: Mapping[str, Archive]) -> str:
    """They are by source."""
    lines = []
    for source, archive in archives.items():
        count = len(archive.channels)
        lines += [
            f"{source and source + ': '}{archive.samples:,} samples of {count:,} "
            f"channel{'s' * (count > 1)}, from {iso(archive.start)} to {iso(archive.end)}",
            "",
            *aligned(_without_empty_columns(_channel_rows(archive))),
            *(
                f"{name}: {UNSIGNED}; if so, set wrap = {turn}"
                for name, (_, values) in opening_series(archive, _LOOKED_AT).items()
                if (turn := unsigned_turn(values))
            ),
            "",
        ]
    lines += ["Understood:", *(f"  {note}" for note in (*archive.notes, archive.advice) if note)]
    return "".join(printable(line) + "\n" for line in lines)


def csv_chunks(archives: Mapping[str, Archive]) -> Iterator[bytes]:
    """Every sample as time,channel,value in UTF-8, which the reader reads back the same.

    Sources that have names follow one another, with a column for the name.
    """
    yield b"time,channel,value,source\n" if any(archives) else b"time,channel,value\n"
    for source, archive in archives.items():
        for table in _tables(archive):
            named = table.with_columns(source=pl.lit(text_cell(source))) if source else table
            yield named.write_csv(include_header=False).encode()


def _tables(archive: Archive) -> Iterator[pl.DataFrame]:
    names = pl.Series([text_cell(name) for name in archive.names])
    for batch in archive.batches():
        value = pl.Series(batch.value).cast(pl.String)
        if batch.states:
            value = value.scatter(list(batch.states), list(map(text_cell, batch.states.values())))
        columns = {
            "time": iso_texts(batch.time),
            "channel": names.gather(batch.channel),
            "value": value,
        }
        yield pl.DataFrame(columns)


def iso_texts(times: Floats) -> pl.Series:
    """`iso` for a column. Channels mostly share their times, so each is written only once."""
    instants, places = np.unique(times, return_inverse=True)
    whole = np.floor(instants)
    micros = whole.astype(np.int64) * 10**6 + np.rint((instants - whole) * 1e6).astype(np.int64)
    texts = pl.Series(micros).cast(pl.Datetime("us")).dt.to_string("%Y-%m-%dT%H:%M:%S%.6fZ")
    return texts.str.replace("000Z", "Z", literal=True).gather(places)


def _channel_rows(archive: Archive) -> Iterator[Sequence[str]]:
    yield "channel", "unit", "samples", "cadence", "min", "max", "text", "invalid", "from", "to"
    cadences = cadences_in(archive)
    for name, channel in archive.channels.items():
        yield (
            name,
            channel.unit,
            f"{channel.samples:,}",
            format_duration(cadences[name]) if cadences[name] else "",
            *(f"{end:.6g}" if np.isfinite(end) else "" for end in (channel.low, channel.high)),
            *(f"{count:,}" if count else "" for count in (channel.states, channel.invalid)),
            *(iso(time)[:16] for time in (channel.start, channel.end)),
        )


def _without_empty_columns(rows: Iterable[Sequence[str]]) -> Iterable[Sequence[str]]:
    return zip(*(column for column in zip(*rows, strict=True) if any(column[1:])), strict=True)
