"""The kinds of analyser. A new one is a subclass of `Analyser` and an entry in `KINDS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, cast

from monitor.analysers.base import TrainedAnalyser
from monitor.core.alert import Kind
from monitor.mission import Mission


@dataclass(frozen=True)
class AnalyserKind:
    """Its code is in the package of its name, and is imported when first needed."""

    name: str  # also of the mission's table that asks for it, and the start of its keys
    alert_kind: Kind
    class_name: str  # in `analyser.py`; its trainer is `train_<name>` in `training.py`
    per_group: bool = False  # otherwise there is one for each channel
    train_options: tuple[str, ...] = ()  # those of `forewarn train` that its trainer takes
    table: str = ""  # where that is not its name

    @property
    def analyser(self) -> type[TrainedAnalyser[Any]]:
        return cast(type[TrainedAnalyser[Any]], self._find("analyser", self.class_name))

    @property
    def trainer(self) -> Callable[..., bytes]:
        """Takes a mission, a group's or channel's name, a recording and a progress callback."""
        return cast(Callable[..., bytes], self._find("training", f"train_{self.name}"))

    def warm_up(self) -> None:
        self.analyser.warm_up()

    def is_asked_for(self, mission: Mission, name: str) -> bool:
        return self.is_in(mission.groups.get(name) if self.per_group else mission.channel(name))

    def is_in(self, table: object) -> bool:
        return getattr(table, self.table or self.name, None) is not None

    def _find(self, module: str, name: str) -> Any:
        return resolve_name(f"{__package__}.{self.name}.{module}:{name}")


KINDS = {
    kind.name: kind
    for kind in (
        AnalyserKind("ensemble", "drift", "EnsembleAnalyser", True, ("hidden_sizes",)),
        AnalyserKind("outliers", "outlier", "OutlierAnalyser"),
        AnalyserKind("patterns", "pattern", "PatternAnalyser"),
    )
}
# Those above can be trained beforehand, and this one cannot.
CUSTOM = AnalyserKind("custom", "forecaster_failed", "CustomAnalyser", table="forecaster")
ALL_KINDS = KINDS | {CUSTOM.name: CUSTOM}

_sound_models: set[tuple[str, int]] = set()  # every engine of a process is given the same ones


def split_key(key: str) -> tuple[AnalyserKind, str]:
    """The kind, and the group or channel, of a key such as "ensemble/acis"."""
    kind, name = key.split("/", 1)
    return ALL_KINDS[kind], name


def keys_for(mission: Mission, channel: str) -> list[str]:
    """The analysers that report on a channel."""
    group = mission.group_of(channel)
    names = ((kind, group if kind.per_group else channel) for kind in ALL_KINDS.values())
    return [
        f"{kind.name}/{name}"
        for kind, name in names
        if name is not None and kind.is_asked_for(mission, name)
    ]


def kinds_in(mission: Mission) -> list[AnalyserKind]:
    """The kinds of trained analyser that a mission uses."""
    tables = (*mission.tables, *mission.groups.values())
    return [kind for kind in KINDS.values() if any(map(kind.is_in, tables))]


def check_models(mission: Mission, models: Mapping[str, bytes]) -> None:
    """Open each model that the mission would use. A damaged one is a `FormatError` naming it."""
    for key, data in models.items():
        kind, _, name = key.partition("/")
        if kind in KINDS and KINDS[kind].is_asked_for(mission, name):
            seen = kind, hash(data)
            if seen not in _sound_models:
                KINDS[kind].analyser.open_model(name, data)
                _sound_models.add(seen)
