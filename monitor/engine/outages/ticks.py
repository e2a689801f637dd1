"""Shows every channel the wall time, and finds the few for which something is due."""

import math
from collections.abc import Set
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Ints, with_room
from monitor.core.kernels import entry_point, undispatched
from monitor.core.structs import Table, table
from monitor.engine.state.channels import Channels
from monitor.engine.state.schema import ChannelState
from monitor.intake.jumps import follow_wall, is_holding
from monitor.intake.link import Link
from monitor.intake.silence import (
    SourceTick,
    Timing,
    has_dump_left,
    is_idle,
    note_hearing,
    time_silence,
    time_the_late,
)


class Overdue(NamedTuple):
    """Rows of channels."""

    held: Ints  # their held samples are due
    dumped: Ints  # they have a dump left to learn
    stale: Ints  # newly
    unchanged: Ints  # sent on change, and no longer stale now that their source talks


NOTHING_DUE = Overdue._make(np.zeros((len(Overdue._fields), 0), np.int64))
_STALE = Overdue._fields.index("stale")


@undispatched
@entry_point
def _pass_time(channels: Table, timings: Table, due: Bools, now: SourceTick) -> tuple[bool, bool]:
    """Says if anything is due, and if any channel is stale."""
    any_due = any_stale = False
    for row in range(len(channels)):
        channel: ChannelState = channels[row]
        silence, order, timing = channel.silence, channel.order, timings[row]
        vouched = channel.rhythm.on_change and now.talking
        sampled = not math.isnan(channel.limits.time)
        heard = note_hearing(silence, order, vouched, now.wall)
        time_silence(timing, silence, channel.rhythm, channel.grid, sampled, now)
        time_the_late(silence, order, heard, timing.timeout, now.wall)
        overdue = timing.silent_for > timing.timeout or (now.contact_missed and sampled)
        follow_wall(order, now.wall)
        held = order.held > 0 and order.quiet_for >= order.wait and not is_holding(order)
        dumped = has_dump_left(channel.backfill) and is_idle(silence, now.wall)
        stale, unchanged = overdue and not silence.stale, vouched and sampled and silence.stale
        silence.stale = (silence.stale or stale) and not unchanged
        due[row, 0], due[row, 1], due[row, 2], due[row, 3] = held, dumped, stale, unchanged
        any_due |= held or dumped or stale or unchanged
        any_stale |= silence.stale
    return any_due, any_stale


class Ticker:
    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self.never_stale: Set[str] = frozenset()
        # These three are as of the last tick.
        self.timings = table(Timing, 0)  # by row
        self.counts_from = -math.inf
        self.any_stale = False
        self._due = np.zeros((0, len(Overdue._fields)), bool)

    def pass_time(self, link: Link, wall: float) -> Overdue:
        channels = self._channels.table
        if len(self._due) != len(channels):
            self.timings = with_room(self.timings, len(channels))
            self._due = np.zeros((len(channels), len(Overdue._fields)), bool)
        talking, counts_from, is_missed = link.pass_time(wall), -math.inf, False
        if link.contacts or link.passes:
            counts_from, missed = link.silence_counts_from(wall), link.missed_contact(wall)
            is_missed = missed is not None and wall > missed[1]
        now = SourceTick(wall, counts_from, link.interval, talking, is_missed)
        any_due, self.any_stale = _pass_time(channels, self.timings, self._due, now)
        self.counts_from = counts_from
        for name in self.never_stale:
            if (row := self._channels.rows.get(name)) is not None:
                channels["silence"]["stale"][row] = self._due[row, _STALE] = False
                self.timings["silent_for"][row] = 0.0
        return Overdue._make(map(np.flatnonzero, self._due.T)) if any_due else NOTHING_DUE
