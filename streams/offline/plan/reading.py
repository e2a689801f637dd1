"""Reads plan files of any sort into one timeline."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import structs

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.timeline import Series, Spans, Timeline, spans_of_states
from streams.archive.archive import Archive, rows_by_channel
from streams.archive.findings import log
from streams.archive.matching import renamed_to
from streams.archive.options import ReadOptions
from streams.archive.reader import open_any
from streams.archive.table import NoTableError
from streams.offline.plan import mars_express
from streams.offline.plan.lists import Listing

States = dict[str, dict[str, list[float]]]  # when each state was set, by input


def read_plan(paths: Sequence[Any], reading: ReadOptions, wanted: Sequence[str] = ()) -> Timeline:
    """Read files, folders or data frames. An input that is like a wanted one is spelt as that."""
    files = list(_files(paths))
    parts: list[Timeline] = []
    states: States = defaultdict(lambda: defaultdict(list))
    for path in files:
        try:
            parts += _read_file(path, reading.loosened(), wanted, states)
        except NoTableError as error:
            if len(files) == 1:
                raise
            log.warning(f"left out a file: {error}")  # such as a week with no commands
    # States are joined first, since one file's last state ends with the next file's first.
    held = {
        name: spans_of_states({state: np.array(times) for state, times in by_state.items()})
        for name, by_state in states.items()
    }
    timeline = Timeline.joined(parts)
    return structs.replace(timeline, intervals=timeline.intervals | held)


def is_numeric(archive: Archive, name: str) -> bool:
    channel = archive.channels[name]
    return channel.samples - channel.states - channel.invalid > channel.states


def series_of(archive: Archive, names: Collection[str]) -> dict[str, Series]:
    """Channels sampled together share their times, which halves the memory of a wide archive."""
    pieces: dict[str, list[tuple[Floats, Floats]]] = {name: [] for name in names}
    times = np.empty(0)
    for batch in archive.batches() if names else ():
        for name, rows in rows_by_channel(batch):
            if name in pieces:
                times = _reusing(times, batch.time[rows])
                pieces[name].append((times, batch.value[rows]))
    found = {}
    for name in names:
        series = Series.of(*map(np.concatenate, zip(*pieces.pop(name), strict=True)))
        times = _reusing(times, series.times)
        found[name] = Series(times, series.values)
    return found


def _reusing(old: Floats, new: Floats) -> Floats:
    return old if np.array_equal(old, new) else new


def _files(paths: Sequence[Any]) -> Iterator[Any]:
    for path in (Path(each) if isinstance(each, str | PathLike) else each for each in paths):
        if not (isinstance(path, Path) and path.is_dir()):
            yield path
            continue
        found = sorted(p for p in path.iterdir() if p.is_file() and not p.name.startswith("."))
        if not (found := [p for p in found if not mars_express.is_telemetry(p)]):
            raise ForewarnError(f"the folder {path} holds no plan files")
        yield from found


def _read_file(
    path: Any, options: ReadOptions, wanted: Sequence[str], states: States
) -> list[Timeline]:
    """A file's commands or intervals and its series. Its text states are added to `states`."""
    listing = Listing.read(path, options, wanted)
    if (known := mars_express.timeline_of(listing)) is not None:
        return [known]
    listed, used = listing.listed()
    if not any(listing.table[n].count() for n in listing.columns if n not in used):
        return [listed]
    if listing.end_column:
        options = replace(options, time_column=listing.start_column)
    archive = renamed_to(open_any(path, options), wanted)
    names = [name for name in archive.names if name not in (*used, listing.end_column)]
    series = series_of(archive, [name for name in names if is_numeric(archive, name)])
    if listing.end_column:
        spans = listing.spans()
        series = {name: _during(spans, starting) for name, starting in series.items()}
    else:
        _add_states(archive, set(names) - set(series), states)
    return [listed, Timeline(series)]


def _during(spans: Spans, starting: Series) -> Series:
    """Each value held through the interval that starts at its time."""
    spans = spans[np.isin(spans[:, 0], starting.times)]
    last = spans[np.isfinite(spans)].max()
    return Series.during(
        spans.clip(max=last), np.interp(spans[:, 0], starting.times, starting.values)
    )


def _add_states(archive: Archive, names: Collection[str], states: States) -> None:
    for batch in archive.batches() if names else ():
        for row, state in batch.states.items():
            if (name := batch.names[batch.channel[row]]) in names:
                states[name][state].append(float(batch.time[row]))
