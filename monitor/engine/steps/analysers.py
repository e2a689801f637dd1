"""The supervisor: makes the analysers a mission asks for, and routes each channel's steps."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitor.alerts.ids import Subject
from monitor.analysers.base import Analyser, AnalyserContext, AnalyserOutput, Finding, Steps
from monitor.analysers.registry import (
    ALL_KINDS,
    CUSTOM,
    check_models,
    keys_for,
    kinds_in,
    split_key,
)
from monitor.analysers.training import LoggedTraining
from monitor.core.arrays import Floats, Ints
from monitor.core.inputs import Predict, Trained
from monitor.core.outputs import Failure, LibraryEntry
from monitor.core.structs import Table
from monitor.engine.steps.quarantine import Quarantine

_PART = "training/"  # in a snapshot, before the analyser's key


@dataclass
class AnalyserRound:
    """The analysers' part in one batch. Each entry starts with the work item it belongs to."""

    shares: list[tuple[str, Ints, Steps]] = field(default_factory=list)
    findings: list[tuple[int, Finding]] = field(default_factory=list)
    templates: list[tuple[int, Predict]] = field(default_factory=list)
    records: list[LibraryEntry] = field(default_factory=list)
    offers: Floats | None = None  # the ensembles' and the custom forecasts

    def take(self, output: AnalyserOutput, places: Ints) -> None:
        self.findings += [(int(places[found.row]), found) for found in output.findings]
        self.templates += [(int(places[row]), template) for row, template in output.templates]
        self.records += output.records


class Analysers:
    def __init__(self, context: AnalyserContext, quarantine: Quarantine) -> None:
        self._quarantine = quarantine
        check_models(context.mission, context.models)
        self._context, mission = context, context.mission
        self._are_wanted = bool(kinds_in(mission)) or any(map(CUSTOM.is_in, mission.tables))
        self.by_key: dict[str, Analyser] = {}
        self._watching: dict[str, list[tuple[str, int]]] = defaultdict(list)  # by channel

    def on(self, channel: str) -> list[Analyser]:
        keys = keys_for(self._context.mission, channel) if self.by_key else []
        return [self.by_key[key] for key in keys if key in self.by_key]

    def disowns(self, subject: Subject) -> bool:
        """Whether an alert's analyser is gone, or has started afresh and knows nothing of it."""
        kinds = [name for name, kind in ALL_KINDS.items() if kind.alert_kind == subject.kind]
        owners = [analyser for analyser in self.on(subject.channel) if analyser.kind in kinds]
        return bool(kinds) and all(owner.alerting() != subject.channel for owner in owners)

    def make_for_all(self, channels: Iterable[str]) -> None:
        for channel in channels if self._are_wanted else ():
            self._make_for(channel)

    def _make_for(self, channel: str) -> None:
        """Also makes those of the channel's group, which may watch it for context."""
        mission = self._context.mission
        group = mission.groups.get(mission.group_of(channel) or "")
        members = group.channels if group else ()
        for member in (channel, *(each for each in members if each in mission.channels)):
            for key in keys_for(mission, member):
                if key not in self.by_key:
                    kind, name = split_key(key)
                    self.add(key, kind.analyser(name, self._context))

    def add(self, key: str, analyser: Analyser) -> None:
        self.by_key[key] = analyser
        for place, channel in enumerate(analyser.channels):
            self._watching[channel].append((key, place))

    def drop_for(self, channel: str) -> None:
        for key in keys_for(self._context.mission, channel):
            self._drop(key)

    def before_forecast(self, items: Table, names: Sequence[str]) -> AnalyserRound | None:
        """Show each analyser its steps, and point the items at the forecasts that come back."""
        if not self.by_key or self._quarantine.cause:
            return None
        this_round, offered = AnalyserRound(), []
        for key, places, steps in self._shares(items, names):
            analyser = self.by_key[key]
            output = self._call(key, analyser.before_forecast, steps)
            this_round.shares.append((key, places, steps))
            this_round.take(output, places)
            if output.forecasts is not None:
                forecasts = self._as_values(output.forecasts, items, places, steps, analyser)
                column = "custom_offer" if analyser.kind == CUSTOM.name else "offer"
                offered.append((column, places, forecasts))
        if offered:
            rows = sum(len(places) for _, places, _ in offered)
            offers = this_round.offers = np.full(
                (rows, max(f.shape[1] for *_, f in offered)), np.nan
            )
            first = 0
            for column, places, forecasts in offered:
                offers[first : first + len(places), : forecasts.shape[1]] = forecasts
                items[column][places] = np.arange(first, first + len(places))
                first += len(places)
        return this_round

    def after_forecast(self, this_round: AnalyserRound, items: Table) -> None:
        """Show each analyser the errors of the forecasts for its steps."""
        for key, places, steps in this_round.shares:
            if analyser := self.by_key.get(key):
                output = self._call(key, analyser.after_forecast, steps, items["error"][places])
                this_round.take(output, places)

    def _call(self, key: str, method: Callable[..., AnalyserOutput], *given: Any) -> AnalyserOutput:
        """An analyser that fails may be half changed, so it is dropped, to start afresh later."""
        try:
            return method(*given)
        except Exception as error:
            if not self._quarantine.catches(Failure(error)):
                raise
            self._drop(key)
            return AnalyserOutput()

    def _drop(self, key: str) -> None:
        for watched in self.by_key.pop(key).channels if key in self.by_key else ():
            self._watching[watched] = [w for w in self._watching[watched] if w[0] != key]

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

    def _shares(self, items: Table, names: Sequence[str]) -> Iterator[tuple[str, Ints, Steps]]:
        places = np.flatnonzero(items["analysed"])
        places = places[np.argsort(items["channel"][places], kind="stable")]
        rows, starts = np.unique(items["channel"][places], return_index=True)
        parts: dict[str, list[tuple[int, Ints]]] = defaultdict(list)
        bounds = [*starts.tolist(), len(places)]
        for index, row in enumerate(rows.tolist()):
            for key, member in self._watching.get(names[row], ()):
                parts[key].append((member, places[bounds[index] : bounds[index + 1]]))
        for key in sorted(parts):
            members, pieces = zip(*parts[key], strict=True)
            own = np.concatenate(pieces)
            arrival = np.argsort(own)
            own, channel = own[arrival], np.repeat(members, list(map(len, pieces)))[arrival]
            analyser, value = self.by_key[key], items["value"][own]
            if counters := self._counters(analyser):
                value = np.where(np.isin(channel, counters), items["rise"][own], value)
            restart, filled = items["restart"][own] | items["jumps"][own], items["filled"][own]
            yield key, own, Steps(channel, items["time"][own], value, restart, filled)


class Trainings:
    """The trainings of an engine that does not wait for them: their models come as inputs."""

    def __init__(self, analysers: Analysers) -> None:
        self._analysers = analysers.by_key

    def awaited(self) -> Iterator[tuple[str, LoggedTraining]]:
        """Those whose model has yet to come, with their analysers' keys."""
        return ((key, training) for key, training in self._logged() if not training.is_ready)

    def leeway(self) -> float:
        """Seconds of samples in which no training that has yet to start can fall due."""
        return min((analyser.leeway() for analyser in self._analysers.values()), default=math.inf)

    def take(self, trained: Trained) -> None:
        analyser = self._analysers.get(trained.analyser)
        if analyser and isinstance(analyser.training, LoggedTraining):
            analyser.training.take(trained)

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        for key, training in sorted(self._logged()):
            if data := training.snapshot():
                yield _PART + key, data

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """After the analysers, which start their trainings again."""
        for key, training in self._logged():
            if data := parts.get(_PART + key):
                training.restore(data)

    def _logged(self) -> Iterator[tuple[str, LoggedTraining]]:
        for key, analyser in self._analysers.items():
            if isinstance(analyser.training, LoggedTraining):
                yield key, analyser.training
