"""The table of features that trees are grown on: a row for each step."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct, field

from monitor.core.arrays import Floats, Singles
from monitor.core.timeline import Timeline
from monitor.core.times import format_duration
from monitor.mission.plan import ContextSettings
from monitor.plan.grid import PlanGrid
from monitor.plan.lags import lagged
from monitor.plan.signals import Key, Signal, SignalStats, Vocabulary, measure, times_by_subsystem
from monitor.plan.solar import history_lengths

_GROUPS = {
    "series": "series",
    "energy": "solar energy",
    "share": "intervals",
    "flag": "commands",
    "latch": "commands",
}
_LARGEST = 1e30  # trees work in single precision and refuse infinity


class Feature(NamedTuple):
    name: str
    group: str


class FeatureSpec(Struct, frozen=True):
    """What training learned about its inputs, so that a later plan gets the same features."""

    settings: ContextSettings
    vocabulary: Vocabulary
    signal_stats: list[SignalStats] = field(name="habits")  # one for each signal; as stored


@dataclass(frozen=True, eq=False)
class Sampled:
    """A timeline on a grid."""

    timeline: Timeline
    grid: PlanGrid
    spec: FeatureSpec
    measured: Mapping[Key, Floats]

    @classmethod
    def for_training(cls, timeline: Timeline, grid: PlanGrid, settings: ContextSettings) -> Self:
        vocabulary = Vocabulary.of(timeline)
        measured = dict(measure(timeline, grid, vocabulary, settings))
        signal_stats = [SignalStats.of(values, grid.step) for values in measured.values()]
        return cls(timeline, grid, FeatureSpec(settings, vocabulary, signal_stats), measured)

    @classmethod
    def following(cls, spec: FeatureSpec, timeline: Timeline, grid: PlanGrid) -> Self:
        measured = dict(measure(timeline, grid, spec.vocabulary, spec.settings))
        return cls(timeline, grid, spec, measured)

    @cached_property
    def signals(self) -> dict[Key, Signal]:
        pairs = zip(self.measured.items(), self.spec.signal_stats, strict=True)
        return {key: Signal.of(values, self.grid, stats) for (key, values), stats in pairs}

    def features(self, spare_columns: int = 0) -> tuple[list[Feature], Singles]:
        """The features, and their table with room at its end for further columns."""
        features, columns = [], []
        for feature, values in (*self._of_signals(), *self._of_commands()):
            features.append(feature)
            columns.append(values)
        table = np.zeros((len(self.grid), len(columns) + spare_columns), np.float32, order="F")
        while columns:  # freed as they are copied, so the table is never held twice
            table[:, len(columns)] = columns.pop()
        return features, table

    def _of_signals(self) -> Iterator[tuple[Feature, Singles]]:
        step = self.grid.step
        for key, signal in self.signals.items():
            group = _GROUPS[key.sort]
            yield Feature(str(key), group), _single(signal.values)
            if key.sort == "energy":
                for length in history_lengths(step):
                    sums = np.convolve(signal.departures, np.ones(length))[: len(self.grid)]
                    name = f"{key}, last {format_duration(length * step)}"
                    yield Feature(name, group), _single(sums + length * signal.mean)
            if key.sort in ("series", "energy"):
                for lag in self.spec.settings.tuning.lags:
                    averages = lagged(signal.departures, lag, step) + signal.mean
                    yield Feature(f"{key}, lag {format_duration(lag)}", group), _single(averages)

    def _of_commands(self) -> Iterator[tuple[Feature, Singles]]:
        for name, subsystems in self.spec.vocabulary.commands.items():
            by_command = self.timeline.events.get(name, {})
            by_subsystem = times_by_subsystem(self.timeline, name)
            for subsystem, commands in subsystems.items():
                sent = {command: by_command.get(command) for command in commands}
                if len(commands) > 1:
                    sent[f"any of {subsystem}"] = by_subsystem.get(subsystem)
                for label, times in sent.items():
                    minutes = self.grid.minutes_since(np.empty(0) if times is None else times)
                    yield Feature(f"{name}: minutes since {label}", "commands"), _single(minutes)


def _single(values: Floats) -> Singles:
    return values.clip(-_LARGEST, _LARGEST).astype(np.float32)
