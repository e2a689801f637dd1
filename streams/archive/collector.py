"""Gathers the samples of many tables into one archive, and names its channels."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from shlex import quote
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.text import listed, shown
from monitor.core.times import iso
from streams.archive.archive import Archive, ChannelStats
from streams.archive.clashes import Clashes
from streams.archive.findings import Findings
from streams.archive.names import distinct, words
from streams.archive.namesakes import Namesakes
from streams.archive.options import ReadOptions
from streams.archive.store import NO_STATE, ArchiveSamples, ArrivalStore, SampleStore
from streams.archive.units import size_of
from streams.archive.vocabulary import OWNER
from streams.wire.choice import ChannelChoice, Labels

LEFT_OUT = -1  # in place of the number of a channel that was not asked for


class SeriesKey(NamedTuple):
    """A channel as a file identifies it. Labels enter its name only where they tell two apart."""

    name: str
    labels: Labels = ()
    header: str | None = None  # set if `name` is the file's: its header, such as "value", or ""
    source: str = ""


class Collector:
    def __init__(self, options: ReadOptions) -> None:
        self.namesakes = Namesakes()
        self.by_file: Mapping[tuple[str, str], str] = {}  # what an earlier reading's namesakes gave
        self._scales: dict[int, float] = {}  # to its base unit, for a channel written in several
        self.findings = Findings(options.skip_bad_rows)
        self._choice = ChannelChoice(options.channels, options.exclude)
        self.clashes, self._options = Clashes(), options
        self._sources: dict[str, None] = {}  # all that were seen, wanted or not
        self._left_out: Counter[str] = Counter()  # how often each channel was left out
        self._arrivals = ArrivalStore() if options.received_column else None
        self._store = SampleStore()
        self._numbers: dict[SeriesKey, int] = {}
        self._spellings: dict[SeriesKey, tuple[SeriesKey, str]] = {}
        self._units: dict[int, str] = {}
        self._cell_units: dict[int, str] = {}
        self._faults: dict[int, str] = {}
        self._states: dict[str, int] = {}
        self._first_states: dict[int, tuple[int, float]] = {}  # by channel: which, and when
        self._counts = np.zeros((3, 0), np.int64)  # samples, states, invalid
        self._spans = np.zeros((4, 0))  # start, end, low, high

    def admits(self, name: str, labels: Labels | None = (), header: str | None = None) -> bool:
        """Whether a channel was asked for. A reader may ask first, to spare itself the work."""
        is_admitted = self._choice.admits(name, labels, header)
        if not is_admitted:
            self._left_out[name] += 1
        return is_admitted

    def channel(self, series: SeriesKey, unit: str, place: str) -> int:
        """The number of a series. Two files that differ in letter case mean the same one."""
        self._sources[series.source] = None
        if series.source and self._options.source not in (None, series.source):
            return LEFT_OUT
        if not self.admits(series.name, series.labels, series.header):
            return LEFT_OUT
        if series not in self._numbers:
            folded = SeriesKey(series.name.casefold(), series.labels, None, series.source)
            known, known_place = self._spellings.setdefault(folded, (series, place))
            if known_place != place:
                self.findings.note(place, f"{series.name!r} is the channel {known.name!r}")
                series = known
        number = self._numbers.setdefault(series, len(self._numbers))
        if unit and self._units.setdefault(number, unit).casefold() != unit.casefold():
            self.findings.warn(
                place,
                f"{series.name!r} is in {unit} here and in {self._units[number]} earlier; "
                "nothing is converted",
            )
        return number

    def unit_in_cell(self, channel: int, unit: str, where: str) -> float:
        """Take the unit of a value such as "3.3 V", which dashboards rescale from row to row.

        Gives the factor to the channel's first unit, in which it is stored.
        """
        self._units.setdefault(channel, unit)
        if (earlier := self._cell_units.setdefault(channel, unit)) == unit:
            return 1.0
        own, first = size_of(unit), size_of(earlier)
        if own.base == first.base:
            self._units[channel], self._scales[channel] = first.base, first.factor
            self.findings.note(where.partition(",")[0], f"units are converted to {first.base}")
        else:
            self.spoil(
                channel,
                f"{where}: a value is in {unit} and others of its channel are in {earlier}; "
                'export plain numbers (from Grafana, with "Formatted data" off)',
            )
        return own.factor / first.factor

    def spoil(self, channel: int, fault: str) -> None:
        """Leave out a channel that cannot be read rightly. The others are none the worse."""
        if channel != LEFT_OUT:
            self._faults.setdefault(channel, fault)

    def state(self, text: str) -> int:
        return self._states.setdefault(text, len(self._states))

    def add(self, samples: ArchiveSamples, place: str, received: Floats | None = None) -> None:
        """Samples with no time of reception count as received when they were taken."""
        self._make_room()
        channel = samples.channel.astype(np.intp)
        not_finite = np.flatnonzero(~np.isfinite(samples.value))
        is_state = samples.state[not_finite] != NO_STATE
        states, invalid = not_finite[is_state], not_finite[~is_state]
        for counts, group in zip(
            self._counts, (channel, channel[states], channel[invalid]), strict=True
        ):
            counts += np.bincount(group, minlength=len(counts))
        for row in states[np.unique(channel[states], return_index=True)[1]]:
            self._first_states.setdefault(channel[row], (samples.state[row], samples.time[row]))
        spans = np.tile([[np.inf], [-np.inf]], self._spans.shape[1])
        np.minimum.at(spans[0], channel, samples.time)
        np.maximum.at(spans[1], channel, samples.time)
        self.clashes.cover(place, spans, self._spans)
        self._spans[:2] = np.minimum(self._spans[0], spans[0]), np.maximum(self._spans[1], spans[1])
        finite = np.isfinite(samples.value) if len(not_finite) else slice(None)
        np.minimum.at(self._spans[2], channel[finite], samples.value[finite])
        np.maximum.at(self._spans[3], channel[finite], samples.value[finite])
        self._store.add(samples)
        if self._arrivals:
            self._arrivals.add(samples, samples.time if received is None else received)

    def finish(self, place: str) -> dict[str, Archive]:
        """By source, in order of name. With no source column there is one, which is called ""."""
        self._make_room()
        kept: dict[str, dict[SeriesKey, int]] = defaultdict(dict)
        for series, number in self._numbers.items():
            if number in self._faults:
                self.findings.warn(f"left out {shown(series.name)}", self._faults[number])
            elif self._counts[0, number]:
                kept[series.source][series] = number
        names = {
            number: name
            for own in kept.values()
            for name, number in zip(_names(list(own)), own.values(), strict=True)
        }
        channels = {
            source: {names[n]: self._stats(series, n, names[n]) for series, n in own.items()}
            for source, own in kept.items()
        }
        sound = {series.name for series, n in self._numbers.items() if n not in self._faults}
        if empty := sound - {series.name for own in kept.values() for series in own}:
            self.findings.note("columns with no values", listed(sorted(empty)))
        self._report_choice(place)
        self.clashes.report(self._store.in_order(), names, self.findings)
        notes, warnings = self.findings.notes, self.findings.warnings
        if not kept:
            raise ForewarnError("; ".join([f"found no samples in {place}", *warnings[:1]]))
        self.findings.log_warnings()
        parts, positions = np.full((2, len(self._numbers)), LEFT_OUT)
        for part, source in enumerate(sources := sorted(kept)):
            numbers = list(kept[source].values())
            parts[numbers], positions[numbers] = part, np.arange(len(numbers))
        stores, arrivals = [self._store], [self._arrivals] * len(kept)
        if len(kept) > 1:
            stores = self._store.split(parts, len(kept))
            arrivals = [*self._arrivals.split(parts, len(kept))] if self._arrivals else arrivals
        scales = np.array([self._scales.get(n, 1.0) for n in range(len(parts))])
        texts, advice = list(self._states), self._advice(kept.get("", ()))
        return {
            source: Archive(
                channels[source], notes, warnings, store, positions, texts, own, advice, scales
            )
            for source, store, own in zip(sources, stores, arrivals, strict=True)
        }

    def _stats(self, series: SeriesKey, number: int, name: str) -> ChannelStats:
        samples, states, invalid = counts = self._counts[:, number].tolist()
        if 0 < states <= samples - states - invalid:
            state, time = self._first_states[number]
            self.findings.warn(
                shown(name) + (series.source and f" of {shown(series.source)}"),
                f"{shown(list(self._states)[state])} at {iso(time)} is not a number, "
                f"and is kept as a text state ({states:,} in all)",
            )
        unit, aliases = self._units.get(number, ""), filter(None, (series.name, series.header))
        scale = self._scales.get(number, 1.0)
        spans = (self._spans[:, number] * (1, 1, scale, scale)).tolist()
        return ChannelStats(unit, tuple(aliases), series.header is None, *counts, *spans)

    def _advice(self, all_series: Iterable[SeriesKey]) -> str | None:
        """Of a label that has the name for it, or else under which the same channels recur."""
        channels: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for series in all_series:
            for key, value in series.labels:
                channels[key][value].add(series.name)
        for key in sorted(channels, key=lambda each: "".join(words(each)) not in OWNER):
            first, *others = channels[key].values()
            recurs = len(first.intersection(*others)) > 1 and key != self._options.label_column
            if others and (recurs or "".join(words(key)) in OWNER):
                return (
                    f"if {listed(channels[key], 3)} are spacecraft, give "
                    f"--source-column {quote(key.removeprefix('column '))}, "
                    "so that their channels are named as they are live"
                )
        return None

    def _report_choice(self, place: str) -> None:
        left_out, wanted = self._left_out, self._options.source
        if wanted and self._sources and not self._sources.keys() & {"", wanted}:
            raise ForewarnError(
                f"{place}: it has no rows of the source {shown(wanted)}, "
                f"only of {listed(self._sources)}"
            )
        if left_out and not (self._counts.any() or self._faults):
            raise ForewarnError(
                f"{place}: --channels and --exclude leave no samples; it holds {listed(left_out)}"
            )
        if left_out:
            self.findings.note("left out as asked", listed(left_out))
        for pattern in self._choice.unmatched:
            self.findings.warn(place, f"{pattern} matches no channel")

    @property
    def progress(self) -> tuple[int, ...]:
        """Changes whenever a table turns out to hold telemetry, wanted and sound or not."""
        return (
            int(self._counts[0].sum()),
            self._left_out.total(),
            len(self._faults),
            len(self._sources),
        )

    def _make_room(self) -> None:
        if new := len(self._numbers) - self._counts.shape[1]:
            self._counts = np.pad(self._counts, ((0, 0), (0, new)))
            self._spans = np.hstack([self._spans, np.tile([[np.inf], [-np.inf]] * 2, new)])


def _names(all_series: list[SeriesKey]) -> list[str]:
    """A distinct name for each series, as short as will do: `temp`, or `temp{host=a}`."""
    if len(all_series) == 1 and all_series[0].header:
        return [all_series[0].header]
    namesakes = defaultdict(list)
    for series in all_series:
        namesakes[series.name].append(dict(series.labels))
    telling = {
        name: {key for key in set().union(*group) if len({each.get(key) for each in group}) > 1}
        for name, group in namesakes.items()
    }
    names = []
    for series in all_series:
        labels = ",".join(f"{k}={v}" for k, v in series.labels if k in telling[series.name])
        names.append(f"{series.name}{{{labels}}}" if labels else series.name)
    return distinct(names)
