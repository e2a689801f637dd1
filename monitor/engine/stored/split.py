"""Opens the engines of releases 1 and 2, which split a source over partitions, and merges them.

Each such engine held some of the source's channels. In release 2 it reported its quiet channels to
the engine in partition 0, the judge, which raised the stale alerts of them all.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import msgspec
import numpy as np

from monitor.alerts.grouping import AlertGrouping, QuietChannels
from monitor.alerts.ids import merge_stored_ids
from monitor.core.alert import Alert
from monitor.core.packing import pack
from monitor.engine.core import Engine
from monitor.engine.emitter import AlertEmitter
from monitor.engine.outages.stale_alerts import Outages
from monitor.engine.state.channels import Channels
from monitor.engine.stored import snapshot
from monitor.engine.stored.engine_parts import HEAD
from monitor.intake.absence import Absences


@dataclass
class Share:
    """What one partition had of its sources."""

    holds: Callable[[str, str], bool]  # given a source and a channel
    has_judge: bool = False  # release 1 had none, and gave each stale channel its own alert


class _SplitOutages(Outages):
    def __init__(
        self, channels: Channels, emitter: AlertEmitter, source: str, share: Share
    ) -> None:
        super().__init__(channels, emitter)
        self.reports: dict[int, QuietChannels] = {}  # by partition
        self.absences = Absences(
            channels.mission, lambda name: channels.is_awaited(name) and share.holds(source, name)
        )
        self._share = share

    def judge(self, wall: float, changed: Mapping[int, QuietChannels]) -> list[Alert]:
        self.reports |= changed
        quiet = {name: each for some in self.reports.values() for name, each in some.items()}
        return self._emit(self.grouping.take(wall, quiet, has_changed=bool(changed)))

    def hear(self, name: str, time: float | None) -> list[Alert]:
        return []

    def _group(self, wall: float) -> list[Alert]:
        return []

    def _is_grouped(self, name: str) -> bool:
        return self._share.has_judge and super()._is_grouped(name)


class SplitEngine(Engine):
    """Takes the inputs that followed an old checkpoint, and gives the alerts that they gave."""

    def __init__(self, *arguments: Any, share: Share, **options: Any) -> None:
        self._share = share
        super().__init__(*arguments, **options)

    def judge(self, wall: float, changed: Mapping[int, QuietChannels]) -> list[Alert]:
        """Every partition has reported up to `wall`. These reports, by partition, are new."""
        return self._outages.judge(wall, changed)

    def snapshot_parts(self, at_once: bool = False) -> Iterator[tuple[str, bytes]]:
        parts = super().snapshot_parts(at_once)
        head = snapshot.read_head(next(parts)[1])
        head["gathering"]["shares"] = self._outages.reports
        head["newest"] = {name: self._state.channels.newest_time(name) for name in head["channels"]}
        return chain([(HEAD, pack("engine state", snapshot.VERSION, head))], parts)

    def _restore(self, parts: Mapping[str, bytes]) -> None:
        super()._restore(parts)
        stored = snapshot.read_head(parts[HEAD]).get("gathering", {}).get("shares", {})
        self._outages.reports = msgspec.convert(stored, dict[int, QuietChannels])

    def _new_outages(self, channels: Channels, emitter: AlertEmitter) -> Outages:
        self._outages = _SplitOutages(channels, emitter, self.source, self._share)
        return self._outages


def merged(snapshots: Sequence[Mapping[str, bytes]]) -> dict[str, bytes]:
    """One engine's snapshot from those of a source's `SplitEngine`s, in order of partition."""
    if len(snapshots) == 1:
        return dict(snapshots[0])
    heads = [snapshot.read_head(each[HEAD]) for each in snapshots]
    holders = _holders(heads)
    parts = {key: data for each in snapshots for key, data in each.items()}
    for name, holder in holders.items():
        keys = {f"{part}/{name}" for part in ("channel", "outlook", "aggregates")} & snapshots[
            holder
        ].keys()
        parts |= {key: snapshots[holder][key] for key in keys}

    def of_holders(key: str) -> list[Any]:
        """The entries, each of which starts with a subject. The judge has others' stale alerts."""
        return [
            entry
            for number, head in enumerate(heads)
            for entry in head[key]
            if entry[0][1] == "stale" or holders.get(entry[0][0], number) == number
        ]

    def of_formula(name: str, part: int) -> Any:
        """Only the engine that held its terms has anything but NaN."""
        return np.fmax.reduce([head["sums"][name][part] for head in heads if name in head["sums"]])

    absences = [head["absences"] for head in heads]
    first_wall = min((wall for _, wall, _ in absences if wall is not None), default=None)
    absent = {name for names, _, _ in absences for name in names}
    links = [head["link"] for head in heads]
    link = max(links, key=lambda each: (each["heard_wall"] or -math.inf, each["time"] or -math.inf))
    head = heads[0] | {
        "channels": list(holders),
        "names": sorted({name for head in heads for name in head["names"]}),
        "spellings": None,  # they are worked out again from the names
        "absences": (sorted(absent - holders.keys()), first_wall, absences[0][-1]),
        "link": link | {"heard": any(each["heard"] for each in links)},
        "gathering": msgspec.convert(heads[0]["gathering"], AlertGrouping),
        "ids": merge_stored_ids(head["ids"] for head in heads),
        "alerts": of_holders("alerts"),
        "sums": {
            name: (terms, of_formula(name, 1), texts, of_formula(name, 3))
            for name, (terms, _, texts, _) in heads[0]["sums"].items()
        },
    }
    return parts | {HEAD: pack("engine state", snapshot.VERSION, head)}


def _holders(heads: list[dict[str, Any]]) -> dict[str, int]:
    """A channel that had moved may be in two engines. The one that heard it last has it."""
    newest = [
        (-math.inf if math.isnan(time) else time, number, name)
        for number, head in enumerate(heads)
        for name, time in head["newest"].items()
    ]
    holders = {name: number for _, number, name in newest}
    return holders | {name: number for _, number, name in sorted(newest)}
