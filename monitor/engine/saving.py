"""A whole engine as the parts of a snapshot, and back."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import msgspec
import numpy as np

from monitor.alerts.gathering import Gathering
from monitor.core.errors import FormatError
from monitor.core.packing import pack
from monitor.engine import snapshot
from monitor.engine.channels import Channels
from monitor.engine.migrations import description
from monitor.engine.outlooks import Outlooks
from monitor.engine.predicts import Predicts
from monitor.engine.spares import Spares
from monitor.engine.workings import Workings
from monitor.intake.link import Link
from monitor.outlook.stored import LAYOUT

Parts = Iterator[tuple[str, bytes]]


def parts_of(workings: Workings, at_once: bool) -> Parts:
    """Channels take long to pack, and little time to copy. So `at_once`, they are copied."""
    head, analysed = _head_of(workings), _analysers_parts(workings)
    channels, spares = workings.channels, workings.spares
    predicts, outlooks = workings.predicts, workings.outlooks
    if at_once:
        analysed, channels = iter(list(analysed)), channels.still()
        spares = spares.still(channels)
        predicts = predicts.still(channels, spares)
        outlooks = outlooks.still(channels, predicts)
    return chain(
        [("engine", head)], _channels_parts(channels, spares, predicts, outlooks), analysed
    )


def _head_of(workings: Workings) -> bytes:
    head = {
        "channels": list(workings.channels.rows),
        "layouts": description(),
        "names": sorted(workings.spellings.heard),
        "absences": workings.silences.absences.snapshot(),
        "link": workings.emitter.link,
        "gathering": workings.silences.gathering,
        "ids": workings.emitter.open.ids.snapshot(),
        "alerts": workings.emitter.open.snapshot(),
        "shelved": workings.emitter.open.shelved,
        "stories": workings.emitter.far_alerts.snapshot(),
        "outlook_layout": LAYOUT,
        "sums": workings.derived.snapshot(),
    }
    return pack("engine state", snapshot.VERSION, head)


def _channels_parts(
    channels: Channels, spares: Spares, predicts: Predicts, outlooks: Outlooks
) -> Parts:
    for name in channels.rows:
        yield f"channel/{name}", snapshot.store_channel(channels, spares, predicts, name)
        if rollups := outlooks.store(name):
            yield f"outlook/{name}", rollups


def _analysers_parts(workings: Workings) -> Parts:
    for key, analyser in sorted(workings.analysers.by_key.items()):
        yield key, analyser.snapshot()
    yield from workings.trainings.snapshot_parts()


def restore(workings: Workings, parts: Mapping[str, bytes], source: str) -> None:
    """Into workings that have not been fed."""

    def part(key: str) -> bytes:
        if key not in parts:
            raise FormatError(f"the stored state of {source!r} lacks its part {key!r}")
        return parts[key]

    head = snapshot.read_head(part("engine"))
    reader = snapshot.ChannelReader(
        workings.channels, workings.spares, workings.predicts, head["layouts"]
    )
    workings.channels.reserve(head["channels"])
    for name in head["channels"]:
        reader.restore(name, part(f"channel/{name}"))
    for name in head["channels"]:
        if rollups := parts.get(f"outlook/{name}"):
            workings.outlooks.restore(name, rollups, head["outlook_layout"])
    workings.emitter.far_alerts.restore(head.get("stories", []))
    workings.note_changes(np.arange(len(workings.channels.names)))
    for key, analyser in workings.analysers.by_key.items():
        if key in parts:
            analyser.restore(parts[key])
    workings.trainings.restore(parts)
    workings.emitter.open.restore(head["alerts"], head.get("shelved", ()))
    workings.derived.restore(head["sums"])
    _restore_names(workings, head)


def _restore_names(workings: Workings, head: dict[str, Any]) -> None:
    ids, heard = workings.emitter.open.ids, head.get("names")
    if heard is None:  # version 1
        heard = list(filter(workings.channels.has_live, workings.channels.names))
        for name in heard:
            ids.assume_used(name, workings.channels.newest_time(name))
    else:
        ids.restore(head["ids"])
        workings.silences.absences.restore(head["absences"])
        workings.emitter.link = msgspec.convert(head["link"], Link)
        workings.silences.gathering = msgspec.convert(head.get("gathering", {}), Gathering)
    workings.spellings.hear(heard)
