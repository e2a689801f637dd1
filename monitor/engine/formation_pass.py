"""The kernels of a formation: each takes one engine after another, without coming up to Python."""

import math
from typing import NamedTuple

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import entry_point, kernel, undispatched
from monitor.core.pinning import Bytes, unpin
from monitor.core.structs import Struct, Table
from monitor.engine.admit import admit
from monitor.engine.driver import Arrivals
from monitor.engine.gear import Gear
from monitor.engine.outlook_update import update_outlooks
from monitor.engine.prefetch import fetch_intake
from monitor.engine.ticks import longest_calm_silence, note_time
from monitor.engine.trace import Tracer
from monitor.engine.work import work
from monitor.forecast.schema import Scratch
from monitor.intake.schema import NOTHING, USE
from monitor.limits.schema import Rules


class Progress(Struct):
    """How far an engine's arrivals have got."""

    taken: int  # arrivals
    surveyed: int  # items, as is the next
    worked: int


class Room(NamedTuple):
    """What the engines use in turn."""

    items: Table
    turns: Ints  # 0, 1, 2 and so on
    works: Table
    scratch: Scratch
    events: Table
    causes: Table
    no_offers: Floats
    no_tracer: Tracer
    progress: Table


class Used(NamedTuple):
    """The columns of `Samples`. An engine's start where its arrivals do."""

    rows: Ints
    times: Floats
    values: Floats
    predicts: Floats
    ends: Ints  # by engine


@kernel
def _admit(gear: Gear, arrivals: Arrivals, first: int, end: int, room: Room) -> bool:
    rows, queue, progress = arrivals.rows[first:end], gear.queues[0], room.progress[0]
    for row in rows:
        gear.changed[row] = True
        fetch_intake(gear.channels, row)
    queue.size, queue.channels = 0, len(gear.channels)
    progress.surveyed = progress.worked = 0
    progress.taken = admit(
        gear.channels,
        gear.spare,
        rows,
        arrivals.kinds[first:end],
        arrivals.times[first:end],
        arrivals.values[first:end],
        room.items,
        gear.queues,
    )
    return bool(progress.taken == len(rows) and queue.needs == NOTHING and not queue.catching_up)


@kernel
def _survey(gear: Gear, items: Table, room: Room) -> bool:
    rules, modes, turns = gear.rules, gear.surveyed_modes, room.turns[: len(items)]
    for mode in range(len(modes)):
        modes[mode] = rules.modes[mode]
    own = Rules(rules.ranges, rules.tests, modes, rules.states)
    room.progress[0].surveyed = update_outlooks(
        gear.channels, gear.ladders, gear.places, gear.curves, own, items, turns, room.works
    )
    return not (room.works[0].transition_count or room.works[0].has_template)


@kernel
def _work(gear: Gear, items: Table, room: Room) -> bool:
    room.progress[0].worked = work(
        gear.channels,
        gear.arena,
        gear.spare,
        gear.curves,
        gear.rules,
        room.scratch,
        items,
        room.no_offers,
        room.no_tracer,
        room.events,
        room.causes,
        room.turns[: len(items)],
    )
    return not room.causes[0].events


@kernel
def _note_used(items: Table, used: Used, engine: int, first: int, end: int) -> bool:
    """False if there are more than arrivals, as when held samples are released."""
    place = first
    for item in items:
        if item.task == USE:
            if place < end:
                used.rows[place], used.times[place] = item.channel, item.time
                used.values[place], used.predicts[place] = item.value, item.predict
            place += 1
    used.ends[engine] = place
    return place <= end


@undispatched
@entry_point
def feed_each(
    like: Gear,
    gears: Bytes,
    slept_through: Floats,
    starts: Ints,
    arrivals: Arrivals,
    room: Room,
    used: Used,
    first_engine: int,
) -> int:
    """Gives the first engine that needs Python, with its `progress` and its findings in `room`."""
    for engine in range(first_engine, len(gears)):
        gear: Gear = unpin(like, gears[engine])
        first, end = starts[engine], starts[engine + 1]
        if not math.isnan(slept_through[engine]):
            note_time(gear.channels, slept_through[engine])
        if not _admit(gear, arrivals, first, end, room):
            return engine
        items = room.items[: gear.queues[0].size]
        if not _survey(gear, items, room):
            return engine
        if not (_work(gear, items, room) and _note_used(items, used, engine, first, end)):
            return engine
    return len(gears)


@undispatched
@entry_point
def tick_each(like: Gear, gears: Bytes, wall: float, bearable: Floats, longest: Floats) -> None:
    """Only those engines take the tick whose longest silence is less than is bearable."""
    for engine in range(len(gears)):
        gear: Gear = unpin(like, gears[engine])
        longest[engine] = longest_calm_silence(gear.channels, wall)
        if longest[engine] < bearable[engine]:
            note_time(gear.channels, wall)
