"""Takes many engines through the kernels in one pass.

Live, an engine gets a few samples at a time, and feeding it alone costs more in Python than in
kernels. A formation does what is routine, and leaves the rest to each engine's own driver. What
comes of it is the same either way.
"""

import math
import threading
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import sub
from typing import Protocol

import numpy as np

from monitor.core.outputs import Output, Samples
from monitor.core.pinning import Bytes
from monitor.core.structs import table
from monitor.engine.core import Engine
from monitor.engine.driver import (
    AS_THEY_CAME,
    MOST_ITEMS,
    NO_OFFERS,
    UNTRACED,
    Arrivals,
    Begun,
    Driver,
)
from monitor.engine.formation_pass import Progress, Room, Used, feed_each, tick_each
from monitor.engine.gear import PinnedGear
from monitor.engine.workbench import Sizes, workbench_for
from monitor.engine.workings import Workings
from monitor.intake.schema import LIVE, TEXT, Item
from monitor.intake.spellings import modes_first
from monitor.limits.rules import text_code


class LiveFrame(Protocol):
    @property
    def time(self) -> float: ...
    @property
    def values(self) -> dict[str, float | str]: ...


class Formation:
    """Live frames for engines of one mission. Each engine joins once, and then all are fed."""

    def __init__(self) -> None:
        self._members: list[Workings] = []
        self._starts = [0]  # of each member's arrivals
        self._rows: list[int] = []
        self._times: list[float] = []
        self._values: list[float | str] = []
        self._texts: dict[int, float] = {}  # their codes, by arrival

    def join(self, engine: Engine, frames: Sequence[LiveFrame]) -> bool:
        """False if the frames are not routine, and so are for the engine alone."""
        workings = engine._workings
        if not workings.is_routine:
            return False
        known, rows, times, values = workings.routine_rows, list[int](), [], list[float | str]()
        modes = workings.spellings.modes
        known.renew()
        try:
            for frame in frames:
                named = modes_first(frame.values, modes) if modes else frame.values
                rows += map(known.__getitem__, named)
                values += named.values()
                times += [frame.time] * len(named)
                if len(rows) > len(workings.channels.names):  # a backlog, best sorted by channel
                    return False
        except KeyError:
            return False
        if str in map(type, values) and not self._take_texts(workings, rows, values):
            return False
        self._members.append(workings)
        self._rows += rows
        self._times += times
        self._values += values
        self._starts.append(len(self._rows))
        return True

    def feed(self) -> Iterator[Output]:
        """What comes of it for each engine, in the order of joining. Feed none alone meanwhile."""
        members, starts = self._members, self._starts
        if not members:
            return
        arrivals, bounds = self._arrivals(), np.array(starts)
        room = _room_for(members[0].driver, max(map(sub, starts[1:], starts)))
        rows, ends = np.empty_like(arrivals.rows), np.empty_like(bounds)
        times, values, predicts = np.empty((3, len(rows)))
        used, gears = Used(rows, times, values, predicts, ends), [m.pinned_gear() for m in members]
        slept_through = np.array([member.silences.ticker.stir() for member in members])
        passing = gears[0].gear, _side_by_side(gears), slept_through, bounds, arrivals, room, used
        stopped = -1
        for place, member in enumerate(members):
            if place > stopped:
                stopped = feed_each(*passing, place)
            first, end = starts[place], starts[place + 1]
            member.emitter.link.hear(float(self._times[end - 1]))
            member.changes.edition += 1
            if place == stopped:
                yield _go_on_alone(member, arrivals.take(slice(first, end)), room)
            else:
                member.spares.take_back()
                own = slice(first, ends.item(place))
                yield Output([], [], Samples(rows[own], times[own], values[own], predicts[own]))

    def _take_texts(self, workings: Workings, rows: list[int], values: list[float | str]) -> bool:
        """A text is routine while it stays as it was."""
        channels = workings.channels
        texts = {place: value for place, value in enumerate(values) if isinstance(value, str)}
        if any(channels.texts.get(channels.names[rows[p]]) != text for p, text in texts.items()):
            return False
        for place, text in texts.items():
            values[place], self._texts[len(self._rows) + place] = math.nan, text_code(text)
        return True

    def _arrivals(self) -> Arrivals:
        values, kinds = np.array(self._values, np.float64), np.full(len(self._rows), LIVE)
        if (readings := self._members[0].derived.readings).change_values:
            names = [
                member.channels.names[row]
                for place, member in enumerate(self._members)
                for row in self._rows[self._starts[place] : self._starts[place + 1]]
            ]
            values = readings.read(names, np.arange(len(names)), values)
        if texts := self._texts:
            kinds[list(texts)], values[list(texts)] = TEXT, list(texts.values())
        return Arrivals(np.array(self._rows), kinds, np.array(self._times, np.float64), values)


def _room_for(driver: Driver, arrivals: int) -> Room:
    items = min(1 << driver.room_for(arrivals).bit_length(), MOST_ITEMS)
    return _room(threading.get_ident(), driver.sizes, items)


@lru_cache(maxsize=16)
def _room(thread: int, sizes: Sizes, items: int) -> Room:
    bench = workbench_for(sizes)
    shared = bench.works, bench.scratch, bench.events, bench.causes
    return Room(table(Item, items), AS_THEY_CAME, *shared, NO_OFFERS, UNTRACED, table(Progress, 1))


def _go_on_alone(member: Workings, arrivals: Arrivals, room: Room) -> Output:
    output, (taken, surveyed, worked) = Output(), room.progress[0].item()
    begun = Begun(room.items, surveyed, member.pinned_gear().gear.surveyed_modes, worked)
    member.wake()
    member.driver.go_on(begun, arrivals.take(slice(taken, None)), output)
    return output


def tick_in_formation(engines: Sequence[Engine], wall: float) -> list[bool]:
    """For each engine, whether nothing could come of the tick, which then counts as fed."""
    workings = [engine._workings for engine in engines]
    members = {p: each for p, each in enumerate(workings) if each.silences.ticker.is_calm_at(wall)}
    are_done = [False] * len(engines)
    if members:
        gears = [member.pinned_gear() for member in members.values()]
        bearable = np.array([member.silences.ticker.bearable for member in members.values()])
        longest = np.empty(len(members))
        tick_each(gears[0].gear, _side_by_side(gears), float(wall), bearable, longest)
        for (place, member), silence in zip(members.items(), longest.tolist(), strict=True):
            are_done[place] = member.silences.ticker.stays_calm(member.emitter.link, wall, silence)
    return are_done


def _side_by_side(gears: list[PinnedGear]) -> Bytes:
    pinned = b"".join([gear.pinned for gear in gears])
    return np.frombuffer(pinned, np.uint8).reshape(len(gears), -1)
