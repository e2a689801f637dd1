"""Gathers the samples of many tables into one archive, and names its channels."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from streams.archive.archive import Archive, ChannelSummary, log
from streams.archive.store import NO_STATE, Samples, SampleStore

Labels = tuple[tuple[str, str], ...]


class Series(NamedTuple):
    """A channel as a file identifies it. Labels enter its name only where they tell two apart."""

    name: str
    labels: Labels = ()
    header: str | None = None  # set if `name` is the file's: its header, such as "value", or ""


class Collector:
    def __init__(self) -> None:
        self._store = SampleStore()
        self._numbers: dict[Series, int] = {}
        self._spellings: dict[Series, tuple[Series, str]] = {}
        self._units: dict[int, str] = {}
        self._states: dict[str, int] = {}
        self._counts = np.zeros((3, 0), np.int64)  # samples, states, invalid
        self._spans = np.zeros((2, 0))
        self._notes: dict[str, None] = {}
        self._warnings: dict[str, None] = {}

    def note(self, text: str) -> None:
        """Record something that was understood."""
        self._notes[text] = None

    def warn(self, text: str) -> None:
        """Record a guess, or something left out, which the user should see unasked."""
        self._warnings[text] = None

    def channel(self, series: Series, unit: str, place: str) -> int:
        """The number of a series. Files that differ in letter case mean the same one."""
        if series not in self._numbers:
            folded = series._replace(name=series.name.casefold())
            known, known_place = self._spellings.setdefault(folded, (series, place))
            if known_place != place:
                self.note(f"{place}: {series.name!r} is taken to be {known.name!r}")
                series = known
        number = self._numbers.setdefault(series, len(self._numbers))
        if unit and self._units.setdefault(number, unit).casefold() != unit.casefold():
            self.warn(
                f"{place}: {series.name!r} is in {unit} here, and in {self._units[number]} "
                "earlier; nothing is converted"
            )
        return number

    def state(self, text: str) -> int:
        return self._states.setdefault(text, len(self._states))

    def add(self, samples: Samples) -> None:
        self._make_room()
        channel = samples.channel.astype(np.intp)
        is_state = samples.state != NO_STATE
        is_invalid = ~(np.isfinite(samples.value) | is_state)
        groups = (channel, channel[is_state], channel[is_invalid])
        for counts, group in zip(self._counts, groups, strict=True):
            counts += np.bincount(group, minlength=len(counts))
        np.minimum.at(self._spans[0], channel, samples.time)
        np.maximum.at(self._spans[1], channel, samples.time)
        self._store.add(samples)

    def finish(self) -> Archive:
        self._make_room()
        has_samples = self._counts[0] > 0
        kept = {series: number for series, number in self._numbers.items() if has_samples[number]}
        channels = {}
        for name, (series, number) in zip(_names(list(kept)), kept.items(), strict=True):
            samples, states, invalid = self._counts[:, number].tolist()
            start, end = self._spans[:, number].tolist()
            unit = self._units.get(number, "")
            aliases = tuple(filter(None, (series.name, series.header)))
            channels[name] = ChannelSummary(
                unit, samples, states, invalid, start, end, aliases, series.header is None
            )
            if 0 < states < samples - states - invalid:
                self.warn(f"{name!r} has {states:,} text values among its numbers, kept as states")
        for series in self._numbers:
            if series not in kept and not series.labels:
                self.note(f"{series.name!r} has no values")
        for warning in self._warnings:
            log.warning(warning)
        positions = np.cumsum(has_samples) - 1
        notes, warnings = tuple(self._notes), tuple(self._warnings)
        return Archive(channels, notes, warnings, self._store, positions, list(self._states))

    def _make_room(self) -> None:
        if new := len(self._numbers) - self._counts.shape[1]:
            self._counts = np.pad(self._counts, ((0, 0), (0, new)))
            self._spans = np.hstack([self._spans, np.tile([[np.inf], [-np.inf]], new)])


def _names(all_series: list[Series]) -> list[str]:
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


def distinct(names: list[str]) -> list[str]:
    """Number the repeats.

    >>> distinct(["a", "b", "a"])
    ['a', 'b', 'a (2)']
    """
    originals, result = set(names), dict[str, None]()
    for name in names:
        candidate, count = name, 1
        while candidate in result or (count > 1 and candidate in originals):
            count += 1
            candidate = f"{name} ({count})"
        result[candidate] = None
    return list(result)
