"""The supervisor: makes the analysers a mission asks for, and routes each channel's steps."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib import import_module

import numpy as np

from monitor.analysers.base import Analyser, AnalyserContext, AnalyserOutput, Finding, Steps
from monitor.core.arrays import Floats, Ints
from monitor.core.inputs import Predict
from monitor.core.outputs import LibraryEntry
from monitor.core.structs import Table
from monitor.intake.schema import STEP
from monitor.mission import Mission

# Imported when first needed, since their libraries are slow to load.
_CLASSES = {
    "ensemble": "EnsembleAnalyser",
    "outliers": "OutlierAnalyser",
    "patterns": "PatternAnalyser",
}


def keys_for(mission: Mission, channel: str) -> list[str]:
    """The analysers that report on a channel."""
    settings, group = mission.channel(channel), mission.group_of(channel)
    wanted = {
        f"ensemble/{group}": group is not None and mission.groups[group].ensemble is not None,
        f"outliers/{channel}": settings.outliers is not None,
        f"patterns/{channel}": settings.patterns is not None,
    }
    return [key for key, is_wanted in wanted.items() if is_wanted]


def kinds_in(mission: Mission) -> list[str]:
    """The kinds of analyser that a mission uses."""
    tables = (mission.defaults, *mission.channels.values(), *mission.groups.values())
    return [kind for kind in _CLASSES if any(getattr(t, kind, None) is not None for t in tables)]


@dataclass
class AnalyserRound:
    """The analysers' part in one batch. Each entry starts with the work item it belongs to."""

    shares: list[tuple[Analyser, Ints, Steps]] = field(default_factory=list)
    findings: list[tuple[int, Finding]] = field(default_factory=list)
    templates: list[tuple[int, Predict]] = field(default_factory=list)
    records: list[LibraryEntry] = field(default_factory=list)
    forecasts: Floats = field(default_factory=lambda: np.zeros((1, 0)))

    def take(self, output: AnalyserOutput, places: Ints) -> None:
        self.findings += [(int(places[found.row]), found) for found in output.findings]
        self.templates += [(int(places[row]), template) for row, template in output.templates]
        self.records += output.records

    def after_forecast(self, items: Table) -> None:
        for analyser, places, steps in self.shares:
            self.take(analyser.after_forecast(steps, items["error"][places]), places)


class Analysers:
    def __init__(self, context: AnalyserContext) -> None:
        self._context = context
        self.by_key: dict[str, Analyser] = {}
        self._watching: dict[str, list[tuple[str, int]]] = defaultdict(list)  # by channel

    def on(self, channel: str) -> list[Analyser]:
        keys = keys_for(self._context.mission, channel) if self.by_key else []
        return [self.by_key[key] for key in keys if key in self.by_key]

    def make_for(self, channel: str) -> None:
        """Also makes those of the channel's group, which may watch it for context."""
        mission = self._context.mission
        group = mission.group_of(channel)
        for member in mission.groups[group].channels if group is not None else (channel,):
            for key in keys_for(mission, member):
                if key not in self.by_key:
                    kind, name = key.split("/", 1)
                    maker = getattr(
                        import_module(f"monitor.analysers.{kind}.analyser"), _CLASSES[kind]
                    )
                    self.add(key, maker(name, self._context))

    def add(self, key: str, analyser: Analyser) -> None:
        self.by_key[key] = analyser
        for place, channel in enumerate(analyser.channels):
            self._watching[channel].append((key, place))

    def drop_for(self, channel: str) -> None:
        for key in keys_for(self._context.mission, channel):
            for watched in self.by_key.pop(key).channels if key in self.by_key else ():
                self._watching[watched] = [w for w in self._watching[watched] if w[0] != key]

    def before_forecast(self, items: Table, name_of: Callable[[int], str]) -> AnalyserRound:
        """Show each analyser its steps, and point the items at the forecasts that come back."""
        this_round, offered = AnalyserRound(), []
        for analyser, places, steps in self._shares(items, name_of) if self.by_key else ():
            output = analyser.before_forecast(steps)
            this_round.shares.append((analyser, places, steps))
            this_round.take(output, places)
            if output.forecasts is not None:
                offered.append(
                    (places, self._as_values(output.forecasts, items, places, steps, analyser))
                )
        if offered:
            rows = sum(len(places) for places, _ in offered)
            this_round.forecasts = np.full((rows, max(f.shape[1] for _, f in offered)), np.nan)
            first = 0
            for places, forecasts in offered:
                this_round.forecasts[first : first + len(places), : forecasts.shape[1]] = forecasts
                items["advice"][places] = np.arange(first, first + len(places))
                first += len(places)
        return this_round

    def _counters(self, analyser: Analyser) -> list[int]:
        settings = map(self._context.mission.channel, analyser.channels)
        return [place for place, channel in enumerate(settings) if channel.counter]

    def _as_values(
        self, forecasts: Floats, items: Table, places: Ints, steps: Steps, analyser: Analyser
    ) -> Floats:
        """A counter's forecast comes as increments."""
        if counters := self._counters(analyser):
            counted = np.isin(steps.channel, counters)[:, None]
            totals = items["value"][places][:, None] + forecasts.cumsum(axis=1)
            return np.where(counted, totals, forecasts)
        return forecasts

    def _shares(
        self, items: Table, name_of: Callable[[int], str]
    ) -> Iterator[tuple[Analyser, Ints, Steps]]:
        places = np.flatnonzero(items["task"] == STEP)
        places = places[np.argsort(items["channel"][places], kind="stable")]
        rows, starts = np.unique(items["channel"][places], return_index=True)
        parts: dict[str, list[tuple[int, Ints]]] = defaultdict(list)
        bounds = [*starts.tolist(), len(places)]
        for index, row in enumerate(rows.tolist()):
            for key, member in self._watching.get(name_of(row), ()):
                parts[key].append((member, places[bounds[index] : bounds[index + 1]]))
        for key in sorted(parts):
            members, pieces = zip(*parts[key], strict=True)
            own = np.concatenate(pieces)
            arrival = np.argsort(own)
            own, channel = own[arrival], np.repeat(members, list(map(len, pieces)))[arrival]
            analyser, value = self.by_key[key], items["value"][own]
            if counters := self._counters(analyser):
                value = np.where(np.isin(channel, counters), items["rise"][own], value)
            restart, filled = items["restart"][own], items["filled"][own]
            yield analyser, own, Steps(channel, items["time"][own], value, restart, filled)
