"""What an analyser would see of some inputs, for training on them."""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import cache

import msgspec
import numpy as np

from monitor.analysers.base import Recording, Steps
from monitor.analysers.registry import ALL_KINDS
from monitor.core.inputs import Finish, Input, Predict
from monitor.engine import Engine
from monitor.mission import Channel, Mission
from monitor.mission.model import Match


def record_steps(mission: Mission, channels: Sequence[str], inputs: Iterable[Input]) -> Recording:
    """Stream the inputs through an engine with no analysers, and keep these channels' steps."""
    mission = _without_analysers(mission)
    engine = Engine(mission, trace_steps=(1,))
    keeper = Engine(mission)  # sees no samples, so it never drops a predict's past
    places = {name: place for place, name in enumerate(channels)}
    no_numbers, no_flags = np.zeros(0), np.zeros(0, bool)
    parts = [(np.zeros(0, np.int64), no_numbers, no_numbers, no_flags, no_flags, no_numbers)]

    def take(given: Input) -> None:
        if isinstance(given, Predict):
            keeper.feed(given)
        if trace := engine.feed(given).trace:
            place = np.array([places.get(name, -1) for name in engine.channels])[trace.channel]
            counter = np.array([mission.channel(name).counter for name in engine.channels])
            value = np.where(counter[trace.channel], trace.rise, trace.actual)
            own = place >= 0
            timing = trace.time[own], value[own], trace.age[own] == 1, trace.filled[own]
            parts.append((place[own], *timing, trace.error[own]))

    for given in inputs:
        take(given)
    take(Finish())
    *steps, errors = map(np.concatenate, zip(*parts, strict=True))
    return Recording(Steps(*steps), errors, keeper.predict_at)


def _without_analysers(mission: Mission) -> Mission:
    def plain(channel: Channel) -> Channel:
        tables = [kind.table or name for name, kind in ALL_KINDS.items() if kind.is_in(channel)]
        return msgspec.structs.replace(channel, **dict.fromkeys(tables))

    return dataclasses.replace(
        mission,
        defaults=plain(mission.defaults),
        channels={name: plain(channel) for name, channel in mission.channels.items()},
        groups={},
        matched=cache(lambda name: Match(plain(mission.channel(name)))),
        of_source=None,
    )
