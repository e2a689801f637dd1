"""Signals: a timeline as one value a step, from which both the lag model and the trees are fed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats
from monitor.core.timeline import Labelled, Timeline, spans_of_states, within
from monitor.mission.plan import ContextSettings
from monitor.plan.grid import PlanGrid
from monitor.plan.lags import memory_steps
from monitor.plan.solar import solar_energy

Sort = Literal["series", "energy", "share", "flag", "latch"]

_MOST_LABELS = 500  # of one input; the rarest of any more get no feature
_MOST_LATCHED_COMMANDS = 6
_NO_TIMES = np.empty(0)
_NO_SPANS = np.empty((0, 2))


class Key(NamedTuple):
    sort: Sort
    input: str
    label: str = ""  # the surface, kind of interval, subsystem or command

    def __str__(self) -> str:
        return {
            "series": self.input,
            "energy": f"energy on {self.label}",
            "share": f"{self.input}: share of {self.label}",
            "flag": f"{self.input}: {self.label} active",
            "latch": f"{self.input}: {self.label} stands",
        }[self.sort]


class Vocabulary(Struct, frozen=True):
    """The inputs, commands and kinds of interval that have features, commonest first."""

    series: list[str]
    commands: dict[str, dict[str, list[str]]]  # by input, then by subsystem
    kinds: dict[str, list[str]]  # by input

    @classmethod
    def of(cls, timeline: Timeline) -> Self:
        commands: dict[str, dict[str, list[str]]] = {name: {} for name in timeline.events}
        for name, labels in _commonest(timeline.events).items():
            for label in labels:
                commands[name].setdefault(timeline.subsystems.get(label, label), []).append(label)
        return cls(list(timeline.series), commands, _commonest(timeline.intervals))

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys([*self.series, *self.commands, *self.kinds]))


class SignalStats(Struct, frozen=True):
    """What a signal did in training, which stands in for it where a plan is silent."""

    mean: float
    memory: float  # seconds

    @classmethod
    def of(cls, values: Floats, step: float) -> Self:
        if np.isnan(values).all():
            return cls(0.0, step)
        return cls(float(np.nanmean(values)), memory_steps(values) * step)


@dataclass(frozen=True, eq=False)
class Signal:
    """A value for each step, and a best guess for the steps that lack one.

    The guess is the nearest known value, trusted less the further off it is. What trust is
    lacking goes to the mean.
    """

    values: Floats  # NaN where unknown
    nearest: Floats
    trust: Floats
    mean: float

    @classmethod
    def of(cls, values: Floats, grid: PlanGrid, stats: SignalStats) -> Self:
        known = np.flatnonzero(~np.isnan(values))
        if not len(known):
            return cls(values, np.full(len(grid), stats.mean), np.zeros(len(grid)), stats.mean)
        halfway = (grid.numbers[known[1:]] + grid.numbers[known[:-1]]) / 2
        nearest = known[np.searchsorted(halfway, grid.numbers)]
        distance = np.abs(grid.numbers - grid.numbers[nearest]) * grid.step
        return cls(values, values[nearest], np.exp(-distance / stats.memory), stats.mean)

    @property
    def departures(self) -> Floats:
        """From the mean, guesses included."""
        return (self.nearest - self.mean) * self.trust


def measure(
    timeline: Timeline, grid: PlanGrid, vocabulary: Vocabulary, settings: ContextSettings
) -> Iterator[tuple[Key, Floats]]:
    """Every signal's values, NaN where the timeline does not say."""
    for name in vocabulary.series:
        yield Key("series", name), grid.means(timeline.series[name], settings.max_gap)
    for surface, energy in solar_energy(timeline, grid, settings.solar, settings.max_gap).items():
        yield Key("energy", "solar energy", surface), energy
    unknown = np.where(grid.shares(timeline.coverage(settings.max_gap)) > 0, 0.0, np.nan)
    for name, kinds in vocabulary.kinds.items():
        for kind in kinds:
            spans = timeline.intervals.get(name, {}).get(kind, _NO_SPANS)
            yield Key("share", name, kind), grid.shares(spans) + unknown
    for name, subsystems in vocabulary.commands.items():
        fired = times_by_subsystem(timeline, name)
        for subsystem, commands in subsystems.items():
            flags = grid.activations(fired.get(subsystem, _NO_TIMES))
            yield Key("flag", name, subsystem), flags + unknown
            if settings.tuning.latches and 1 < len(commands) <= _MOST_LATCHED_COMMANDS:
                times = {c: timeline.events.get(name, {}).get(c, _NO_TIMES) for c in commands}
                for command, share in _latches(times, grid):
                    yield Key("latch", name, command), share + unknown


def times_by_subsystem(timeline: Timeline, name: str) -> dict[str, Floats]:
    """When any command of each subsystem was sent, known to the model or not."""
    found: dict[str, list[Floats]] = {}
    for command, times in timeline.events.get(name, {}).items():
        found.setdefault(timeline.subsystems.get(command, command), []).append(times)
    return {subsystem: np.sort(np.concatenate(parts)) for subsystem, parts in found.items()}


def _latches(times: Mapping[str, Floats], grid: PlanGrid) -> Iterator[tuple[str, Floats]]:
    """The share of each step for which a command, such as HEATER_ON, is its subsystem's latest."""
    first = min(each.min(initial=np.inf) for each in times.values())
    commanded = within(np.array([[first, np.inf]]), grid.starts + grid.step)
    for command, spans in spans_of_states(times).items():
        yield command, np.where(commanded, grid.shares(spans), np.nan)


def _commonest(inputs: Labelled) -> dict[str, list[str]]:
    ranked = {
        name: sorted((-len(rows), label) for label, rows in labels.items() if len(rows))
        for name, labels in inputs.items()
    }
    return {name: [label for _, label in ranks[:_MOST_LABELS]] for name, ranks in ranked.items()}
